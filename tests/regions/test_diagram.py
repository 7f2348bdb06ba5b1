import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastrfa as rfa
from tests.shared import read_shared


def at(t3, t4):
    return rfa.ratio_diagram(pd.DataFrame({"years": [30], "t3": t3, "t4": t4}))


def ratios_of(cdf, x):
    """L-moments as integrals of polynomials in the CDF."""
    mass = cdf * (1 - cdf) * np.gradient(x)
    return mass @ (2 * cdf - 1) / mass.sum(), mass @ (5 * cdf**2 - 5 * cdf + 1) / mass.sum()


def test_points_are_those_of_the_thesis_table():
    found = at(0.2, 0.2).points.loc[["uniform", "normal", "exponential", "gumbel"]]
    assert_allclose(found, [[0, 0], [0, 0.1226], [0.3333, 0.1667], [0.1699, 0.1504]], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gev", stats.genextreme(-0.15)),
        ("glo", stats.fisk(5)),
        ("gpa", stats.genpareto(-0.2)),
        ("ln3", stats.lognorm(1.3)),
        ("pe3", stats.gamma(0.6)),
        ("pe3", stats.pearson3(-1)),
    ],
)
def test_curves_pass_through_scipys_distributions(name, law):
    x = np.sinh(np.linspace(-4, 10, 200_001))
    t3, t4 = ratios_of(law.cdf(x), x)
    diagram = at(t3, t4)
    assert abs(diagram.distances[name]) < 1e-5
    assert np.interp(t3, diagram.curves.index, diagram.curves[name]) == pytest.approx(t4, abs=1e-4)
    assert diagram.curves.min(axis=1).equals(diagram.curves["bound"])


def test_the_tcev_space_holds_every_tcev_and_no_more():
    x = np.sinh(np.linspace(-6.5, 11, 6001))
    with np.errstate(over="ignore"):
        t3, t4 = np.transpose(
            [
                ratios_of(np.exp(-np.exp(-x) - rate * np.exp(-x / scale)), x)
                for scale in (1.3, 2, 5, 30, 1000)
                for rate in np.geomspace(1e-4, 4, 40)
            ]
        )
    space = at(0.2, 0.2).tcev
    above, below = (
        t4 - np.interp(t3, space.index, space["lower"]),
        np.interp(t3, space.index, space["upper"]) - t4,
    )
    wide = above + below > 0.05
    assert -1e-4 < above[wide].min() < 1e-3 and -1e-4 < below[wide].min() < 1e-3
    assert min(above.min(), below.min()) > -1e-4
    assert at(0.3, 0.22).within_tcev
    assert not any(at(*point).within_tcev for point in [(0.3, 0.3), (0.3, 0.08), (0.1, 0.12)])


def test_weighted_ratios_of_new_brunswick():
    table = read_shared("data/networks/new_brunswick/sites.csv")
    regional = rfa.ratio_diagram(table).regional[["t3", "t4"]]
    assert_allclose(regional, np.average(table[["t3", "t4"]], 0, table["years"]))
    assert regional.round(3).tolist() == [0.217, 0.189]  # the thesis prints 0.208 and 0.185
