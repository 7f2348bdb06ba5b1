import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import fastrfa as rfa
from fastrfa_kernels.simulation.fields import field
from tests.naive import simulation as naive


def test_the_field_agrees_with_a_wide_lattice():
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 6))
    layers = np.arange(6)
    expected = [naive.field(7, *point) for point in zip(x, y, layers, strict=True)]
    np.testing.assert_allclose(field(0, 6, 7, x, y, layers), expected, atol=5e-3)


def test_peaks_exceed_the_true_flows_as_often_as_they_should():
    growth = rfa.Mixture([rfa.distribution("gumbel", location=m, scale=0.2) for m in (1, 2)])
    region = rfa.SimulatedRegion(growth=growth, heterogeneity=0.3, correlation=0.5, range_km=5)
    network = region.draw(500)
    true = network.true_flows([2, 10, 50]).loc[network.peaks["site"]].to_numpy()
    exceeded = (network.peaks[["peak"]].to_numpy() > true).mean(axis=0)
    np.testing.assert_allclose(exceeded, [0.5, 0.1, 0.02], rtol=0.1)


def test_correlation_falls_with_distance_as_stated():
    network = rfa.SimulatedRegion(correlation=0.8, years=3000, extent_km=200).draw(10)
    ranks = network.peaks.pivot(index="year", columns="site", values="peak").rank()
    found = np.corrcoef(stats.norm.ppf(ranks / 3001).T)[np.triu_indices(10, 1)]
    distance = pdist(network.sites[["x_km", "y_km"]])
    np.testing.assert_allclose(found, 0.8 * np.exp(-((distance / 100) ** 2)), atol=0.06)


def test_scaling_scatter_and_heterogeneity_are_as_stated():
    descriptors = {"area": {"range": (10, 1000), "exponent": 0.7, "curvature": -0.1}}
    region = rfa.SimulatedRegion(
        descriptors=descriptors, heterogeneity=0.2, years=(2, 4), targets=0
    )
    network = region.draw(4000)
    flows, d = np.log(network.true_flows([2, 100])), np.log(network.sites["area"] / 100)
    coefficients = np.polyfit(d, flows["Q2"], 2)
    np.testing.assert_allclose(coefficients, [-0.1, 0.7, np.log(50)], atol=0.02)
    assert (flows["Q2"] - np.polyval(coefficients, d)).std() == pytest.approx(0.25, rel=0.05)
    assert np.log(flows["Q100"] - flows["Q2"]).std() == pytest.approx(0.2, rel=0.05)
    assert set(network.peaks.groupby("site").size()) == {2, 3, 4}
    assert network.sites["area"].between(10, 1000).all()


def test_spatial_scatter_makes_neighbours_alike():
    flat = {"area": {"range": (1, 2)}}
    network = rfa.SimulatedRegion(descriptors=flat, spatial=1, years=1, targets=0).draw(300)
    distance = pdist(network.sites[["x_km", "y_km"]])
    gap = pdist(np.log(network.true_flows([2])))
    assert gap[distance < 10].mean() < 0.2 * gap[distance > 200].mean()


@pytest.mark.parametrize(("heterogeneity", "low", "high"), [(0, -2.5, 2.5), (0.3, 5, 50)])
def test_the_homogeneity_test_sees_heterogeneity(heterogeneity, low, high):
    network = rfa.SimulatedRegion(heterogeneity=heterogeneity).draw(40)
    assert low < rfa.homogeneity(rfa.lmoments(network.peaks)).H[0] < high


def test_a_network_depends_on_its_seed_and_replicate_alone():
    region = rfa.SimulatedRegion(correlation=0.5)
    first = region.draw(200, seed=3, replicate=1).peaks
    with rfa.options(threads=2):
        again = region.draw(200, seed=3, replicate=1).peaks
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(region.draw(200, seed=3, replicate=2).peaks)
    assert not first.equals(region.draw(200, seed=4, replicate=1).peaks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlation": 1.2}, "from 0 to 1"),
        ({"years": (30, 10)}, "at least 30"),
        ({"years": (1, 2, 3)}, "a lowest and a highest"),
        ({"descriptors": {"area": {"range": (0, 5)}}}, "positive"),
        ({"descriptors": {"area": {"range": (1, 5), "power": 2}}}, "takes only"),
        ({"descriptors": {"x_km": {"range": (1, 5)}}}, "other than"),
        ({"growth": [-3, -2, 1]}, "median above zero"),
    ],
)
def test_bad_regions_are_refused(arguments, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.SimulatedRegion(**arguments)


@pytest.mark.parametrize(
    ("recipe", "arguments", "at_site"),
    [
        ({}, {}, "gev"),
        ({"correlation": 0.4}, {"select": "stepwise", "transform": {"slope_pct": None}}, "lp3"),
        ({"years": (8, 40)}, {}, "gev"),  # some records are too short
    ],
)
@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
def test_a_replicate_gives_what_a_user_gets_from_its_tables(recipe, arguments, at_site):
    region, model = rfa.SimulatedRegion(targets=4, **recipe), rfa.LogLinear(**arguments)
    how = {"replicates": 1, "level": 0.8, "at_site": at_site, "estimates": True}
    found = rfa.simulate(region, 40, model, [10, 100], **how).estimates
    network = region.draw(40)
    flows = rfa.at_site(network.peaks, [10, 100], at_site)
    model.fit(network.sites.iloc[:, :3], flows[["Q10", "Q100"]], flows["years"])
    expected = model.estimate(network.targets, 0.8)
    for column, suffix in {"estimate": "", "lower": "_lower", "upper": "_upper"}.items():
        theirs = expected[[f"Q10{suffix}", f"Q100{suffix}"]].to_numpy()
        np.testing.assert_allclose(np.sort(found[column]), np.sort(theirs, None), rtol=1e-12)
