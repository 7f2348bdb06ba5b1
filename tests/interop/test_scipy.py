"""SciPy's distributions as the parents of studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastrfa as rfa

OURS = rfa.distribution("gumbel", location=100, scale=30)


def test_it_gives_the_draws_of_the_same_distribution_of_ours():
    theirs = stats.gumbel_r(100, 30)
    assert_allclose(rfa.draw(theirs, 30, 20), rfa.draw(OURS, 30, 20), rtol=1e-4)
    assert rfa.Mixture([theirs, OURS]).quantile(100) == pytest.approx(OURS.quantile(100))
    if hasattr(stats, "Normal"):
        assert_allclose(rfa.draw(stats.Normal(mu=9, sigma=2), 9), rfa.draw(stats.norm(9, 2), 9))


def test_a_checkpoint_knows_it_by_its_flows(tmp_path):
    def study(*parents):
        return rfa.simulate(list(parents), [20], ["gev"], [100], replicates=20, checkpoint=file)

    file, burr = tmp_path / "study.npz", stats.burr12(3, 2, scale=100)
    first = study(stats.lognorm(0.5, 0, 100), burr).table
    assert list(first.reset_index()["parent"]) == ["lognorm", "burr12"]
    np.random.random()  # noqa: NPY002 (the state that a frozen distribution holds)
    assert study(stats.lognorm(s=0.5, scale=100), burr).table.equals(first)
    with pytest.raises(rfa.InputError, match="other parents"):
        study(stats.lognorm(0.5001, 0, 100), burr)


@pytest.mark.parametrize("parent", [stats.genextreme, stats.norm(0, -1), stats.norm([1, 2])])
def test_one_without_its_parameters_is_refused(parent):
    with pytest.raises(rfa.InputError, match="one valid value of each parameter"):
        rfa.draw(parent, 10)
