import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.job.assembly import assemble
from tests import shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, Q, YEARS = simulated.network(40, coords=True)
PEAKS = simulated.peaks_of(Q[5:], YEARS[5:])


def test_default_descriptors_and_targets():
    others = dict.fromkeys(["station_id", "HUC2", "fold", "qmed", "se_q2", "lcv", "years"], YEARS)
    sites = X.assign(**others, name="Tay", one=1, soil=YEARS[:20], max_rain_day=YEARS)
    network = assemble(sites, PEAKS)
    assert network.descriptors == ["area", "rain", "slope", "lakes", "max_rain_day"]
    assert network.passed_over["missing at many stations"] == ["soil"]
    assert network.coords == ("x_km", "y_km") and list(network.targets.index) == list(X.index[:5])


def test_a_valid_zero_at_a_target_gets_a_flow_but_a_slip_does_not():
    sites = X.assign(height=np.linspace(5.0, 900, 40))
    targets = sites[:3].assign(area=[0.0, 9, 9], rain=[900.0, 0, 900], height=[9.0, 9, 0])
    found = rfa.estimate(sites, PEAKS, targets, model="loglinear")
    assert list(found.model.transforms_.values()) == ["log", "log", "log", "sqrt", "log"]
    assert found.estimates["Q2"].isna().tolist() == [True, True, False]
    lowest = found.model.predict(targets[2:].assign(height=sites["height"].iloc[5]))
    assert found.estimates["Q2"].iloc[2] == lowest["Q2"].iloc[0]
    assert "height is 0, which has no log" in found.estimates["note"].iloc[2]


def test_flows_from_the_sites_are_weighted_by_their_years():
    sites = X.join(Q[5:].rename(columns=str.lower)).assign(Years=YEARS)
    found = rfa.estimate(sites, model="loglinear", return_periods=[100], coords=[])
    expected = rfa.LogLinear().fit(X.iloc[5:, :4], Q["Q100"][5:], YEARS).estimate(X[:5])
    pd.testing.assert_frame_equal(found.estimates, expected)


def test_sites_that_lost_their_leading_zeros_still_match():
    peaks = PEAKS.assign(site=PEAKS["site"].str.replace("S", "01"))
    with pytest.warns(rfa.DataWarning, match="leading zeros"):
        network = assemble(X.rename(index=lambda site: site.replace("S", "1")), peaks)
    assert len(network.gauged) == 35 and network.gauged[0] == "0100005"


def test_neighbourhoods_use_q10_and_q100_whatever_is_asked():
    found = rfa.estimate(X, PEAKS, model="cca", return_periods=[5], folds=3)
    assert (found.model.per, found.model.distance_flows) == ("area", ["Q10", "Q100"])
    assert list(found.estimates) == ["Q5", "Q5_lower", "Q5_upper", "note"]
    assert list(found.at_site) == ["years", "Q5", "note"] and len(found.validation) == 2


def test_folds_by_block_and_by_column():
    network = assemble(X.assign(basin=np.arange(40) % 4), PEAKS)
    assert network.folds("spatial").nunique() == 10 and network.folds("Basin").nunique() == 4


@pytest.mark.parametrize(
    ("network", "count", "coords"),
    [
        ("canada_floodnet", 11, ("centroid_lon", "centroid_lat")),
        ("us_texas", 3, ("lon", "lat")),
        ("uk_feh1000", 18, ("nominal_ngr_x", "nominal_ngr_y")),
        ("new_brunswick", 1, None),
    ],
)
def test_defaults_on_real_networks(network, count, coords):
    folder = shared.shared(f"data/networks/{network}")
    peaks = rfa.read_peaks(folder / "peaks.csv") if (folder / "peaks.csv").exists() else None
    found = assemble(rfa.read_sites(folder / "sites.csv"), peaks)
    assert (len(found.descriptors), found.coords) == (count, coords)


def test_a_short_record_at_a_target_narrows_its_interval():
    short = simulated.peaks_of(Q[:2], YEARS[:2] * 0 + 8)
    targets = X[:6].copy()
    targets.iloc[1] = X.iloc[9]  # another catchment, which only shares a name with the station
    found = rfa.estimate(X, pd.concat([PEAKS, short]), targets, model="loglinear")
    regional = found.model.estimate(targets)
    narrower = found.estimates.eval("Q2_upper / Q2_lower") < regional.eval("Q2_upper / Q2_lower")
    assert narrower.tolist() == [True] + [False] * 5
    assert "own record" in found.estimates["note"].iloc[0]
    assert "gauged: compare" in found.estimates["note"].iloc[5]
    assert found.short_records["years"].tolist() == [8, 8]
    assert found.short_records["Q100"].iloc[0] == found.estimates["Q100"].iloc[0]


def test_a_short_record_counts_the_same_when_one_period_is_asked():
    peaks = pd.concat([PEAKS, simulated.peaks_of(Q[:5], YEARS[:5] * 0 + 6)])
    alone, among = (
        rfa.estimate(X, peaks, X[:5], model="loglinear", return_periods=periods, folds=2).estimates
        for periods in ([100], [2, 100])
    )
    pd.testing.assert_frame_equal(alone, among[list(alone)], rtol=0.1)


def test_gaps_at_a_few_targets_do_not_change_the_model():
    targets = X[:5].assign(rain=[np.nan, 900, 900, 900, 900])
    assert assemble(X, PEAKS, targets).descriptors == ["area", "rain", "slope", "lakes"]
    with pytest.warns(rfa.DataWarning, match="does without rain, which most targets lack"):
        assert "rain" not in assemble(X, PEAKS, targets.drop(columns="rain")).descriptors


def test_the_area_is_never_passed_over_for_its_gaps():
    assert "area" in assemble(X.assign(area=X["area"][:25]), PEAKS).descriptors
    with pytest.raises(rfa.InputError, match="the targets have no column 'area'"):
        assemble(X, PEAKS, X[:5].drop(columns="area"))


def test_a_descriptor_read_as_text_is_not_taken_from_a_station_of_that_name():
    with pytest.raises(rfa.InputError, match="12 km2"):
        assemble(X, PEAKS, X[:1][["area"]].assign(area="12 km2"), descriptors=["area"])


def test_row_numbers_name_no_station():
    numbered = X.set_axis([str(k) for k in range(40)])
    peaks = simulated.peaks_of(Q.set_axis(numbered.index), YEARS.set_axis(numbered.index))
    found = rfa.estimate(numbered, peaks, X[:3].reset_index(drop=True), model="loglinear", folds=2)
    assert not found.estimates["note"].str.contains("gauged:").any()


def test_targets_without_a_location_are_said_to_cost_the_model_its_own():
    with pytest.warns(rfa.DataWarning, match="location is not used, since the targets lack x_km"):
        assert assemble(X, PEAKS, X[:3].drop(columns=["x_km", "y_km"])).coords is None


def test_three_stations_are_not_told_to_use_more_folds():
    with pytest.raises(rfa.InputError, match=r"at least 4 stations .* not 3"):
        rfa.estimate(X[5:8], PEAKS, model="loglinear", descriptors=["area"])


def test_given_flows_in_two_units_are_refused():
    sites = X.assign(**{"Q2 (cfs)": Q["Q2"], "Q100 (m3/s)": Q["Q100"]})
    with pytest.raises(rfa.InputError, match=r"Q2 \(cfs\).*Q100 \(m3/s\).*flows="):
        assemble(sites)


def test_a_descriptor_named_twice_is_taken_once_with_a_warning():
    with pytest.warns(rfa.DataWarning, match="taken once: area"):
        assert assemble(X, PEAKS, descriptors=["area", "AREA"]).descriptors == ["area"]


@pytest.mark.parametrize("model", ["loglinear", "kriging"])
def test_a_target_far_outside_the_network_is_noted_by_any_model(model):
    targets = X[10:13].assign(x_km=X["x_km"][10:13].add([1, 5000, np.nan])).set_axis([*"abc"])
    notes = rfa.estimate(X, PEAKS, targets, model=model).estimates["note"]
    assert notes.str.count("far from any gauge").tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "meant"), [("at_site", "method"), ("return_period", "return_periods")]
)
def test_a_misspelt_argument_is_not_taken_for_an_option_of_the_curve(name, meant):
    with pytest.raises(rfa.InputError, match=f"no argument '{name}': use {meant}="):
        rfa.estimate("sites.csv", "peaks.csv", **{name: "lp3"})
