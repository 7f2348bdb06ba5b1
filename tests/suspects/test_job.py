"""Slips in the input of the main job."""

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.job.assembly import assemble
from fastrfa.report.doubts import doubts
from tests import shared, simulated
from tests.cli.run import run

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, Q, YEARS = simulated.network(70, coords=True)
PEAKS = simulated.peaks_of(Q[10:], YEARS[10:])
WRONG = "S00017"
OWN = PEAKS["site"] == WRONG


def times(rows, amount, peaks=PEAKS):
    return peaks.assign(peak=peaks["peak"].mask(rows, peaks["peak"] * amount))


def suspects(sites=X, peaks=PEAKS, **choices):
    table = assemble(sites, peaks, models=["auto"], **choices).verdicts.table()
    return table[table["what"] != "curve"]


def test_a_station_in_other_units_is_listed_and_moves_nothing():
    targets = X[:20]  # the station itself among them
    found = rfa.estimate(X, times(OWN, 35.3), targets, folds=2)
    assert found.suspects.iloc[0][["site", "what"]].tolist() == [WRONG, "flows"]
    expected = rfa.estimate(X, PEAKS[~OWN], targets, folds=2).estimates
    pd.testing.assert_frame_equal(found.estimates.iloc[:, :-1], expected.iloc[:, :-1])
    assert "own record is suspect" in found.estimates.at[WRONG, "note"]
    assert (found.validation["stations"] == 60).all()
    assert WRONG in next(doubts(found))


def test_a_code_does_not_take_the_log_from_its_column():
    sites = X.copy()
    sites.loc[WRONG, "slope"] = -99
    network = assemble(sites, PEAKS)
    assert network.transforms["slope"] == "log" and WRONG not in network.gauged
    sites.loc[X.index[20:40], "slope"] = -99
    assert assemble(sites, PEAKS).passed_over["missing at many stations"] == ["slope"]


@pytest.mark.parametrize("years", [[2010], [2009, 2015]])
def test_wild_peaks_are_named_with_their_years(years):
    peaks = times(OWN & PEAKS["year"].isin(years), 1000)
    found = suspects(peaks=peaks)
    assert sorted(found["year"]) == years and set(found["done"]) == {"left out"}
    notes = rfa.at_site(peaks)["note"]
    assert all(list(notes.index[notes.str.contains(f"peak of {y}")]) == [WRONG] for y in years)


def test_a_wild_peak_in_a_short_record_is_not_combined_with_its_estimate():
    short = simulated.peaks_of(Q[:1], YEARS[:1] * 0 + 8)
    peaks = pd.concat([PEAKS, times(short["year"] == 2015, 1000, short)])
    found = rfa.estimate(X, peaks, X[:1], model="loglinear", folds=2)
    assert found.estimates["Q100"].iloc[0] == found.model.predict(X[:1])["Q100"].iloc[0]
    assert found.suspects["year"].iloc[0] == 2015


@pytest.mark.parametrize(
    "part",
    [
        lambda own: own,
        lambda own: own[:11],
        lambda own: own[::2],
        lambda own: own.assign(year=own["year"] - 1),
    ],
)
def test_a_record_pasted_under_another_catchment_is_left_out(part):
    longest = YEARS[10:].idxmax()
    other = np.log(Q["Q2"][:10] / Q.at[longest, "Q2"]).abs().idxmax()
    copy = part(PEAKS[PEAKS["site"] == longest]).assign(site=other)
    found = suspects(peaks=pd.concat([PEAKS, copy]))
    assert found[["site", "what", "done"]].to_numpy().tolist() == [[other, "copy", "left out"]]


@pytest.mark.parametrize("name", ["area", "rain", "lakes", "x_km"])
def test_no_value_at_other_targets_changes_an_estimate(name):
    def first(targets):
        return rfa.estimate(X, PEAKS, targets, model="loglinear", folds=2).estimates.iloc[:2]

    targets = X[:8].copy()
    targets.iloc[1, 2] = np.nan
    expected = first(targets)
    for value in (0, -99, np.nan):
        targets.loc[targets.index[2:], name] = value
        pd.testing.assert_frame_equal(first(targets), expected, check_exact=True)


def test_a_target_with_a_gap_gets_the_model_without_that_descriptor():
    targets = X[:3].assign(slope=[np.nan, 9, 9], area=[90, np.nan, 90])
    found = rfa.estimate(X, PEAKS, targets, folds=2).estimates
    expected = rfa.estimate(X, PEAKS, targets.drop(columns="slope"), folds=2).estimates
    assert found["Q100"].iloc[0] == expected["Q100"].iloc[0] and np.isnan(found["Q100"].iloc[1])
    assert "missing slope: from a model without it" in found["note"].iloc[0]


def test_descriptors_made_from_the_flows_are_found_under_any_name():
    peaks = PEAKS.groupby("site")["peak"]
    sites = X.assign(MHQ=peaks.mean(), AMAXmed=peaks.median(), Hq=peaks.mean() / X["area"])
    network = assemble(sites, PEAKS, return_periods=[100])
    assert network.passed_over["made from the flows"] == ["MHQ", "AMAXmed", "Hq"]
    assert suspects(sites, descriptors=["area", "MHQ"])["done"].tolist() == ["used, as asked"]


def test_a_curve_that_rules_out_its_largest_peak_is_a_doubt():
    flows = Q.at[WRONG, "Q2"] * np.append(1.2 - np.linspace(0, 0.95, OWN.sum() - 1) ** 4, 1.4)
    peaks = PEAKS.copy()
    peaks.loc[OWN, "peak"] = flows
    found = rfa.estimate(X, peaks, model="loglinear", folds=2)
    assert found.suspects.set_index("site").loc[WRONG, ["year", "what"]].tolist() == [2019, "curve"]
    assert any("rules out" in doubt and WRONG in doubt for doubt in doubts(found))


def test_any_station_can_be_excluded_or_kept():
    assert suspects(peaks=times(OWN, 35.3), keep=WRONG)["done"].tolist() == ["kept, as asked"]
    assert WRONG not in assemble(X, PEAKS, exclude=[WRONG]).gauged
    rising = times(OWN, np.exp((PEAKS["year"] - 2010) / 15))
    failing = rfa.screen(rising).query("trend_p < 0.05").index
    assert WRONG in failing
    assert set(suspects(peaks=rising, exclude_failing="trend")["site"]) == set(failing)
    assert WRONG in assemble(X, rising, exclude_failing="any", keep=[WRONG]).gauged


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"exclude": ["S9"]}, "exclude= names S9"),
        ({"exclude": WRONG, "keep": WRONG}, f"both name {WRONG}"),
        ({"exclude": X.index[10:]}, "every station is excluded"),
        ({"exclude_failing": "wobble"}, "choose from 'trend'"),
    ],
)
def test_wrong_choices_are_refused(choices, message):
    with pytest.raises(rfa.InputError, match=message):
        assemble(X, PEAKS, **choices)


def test_the_command_writes_the_suspects_and_python_takes_the_same_files(tmp_path):
    sites, peaks, out = tmp_path / "sites.csv", tmp_path / "peaks.csv", tmp_path / "out"
    X.to_csv(sites)
    times(OWN, 35.3).to_csv(peaks, index=False)
    flags = "--folds", 2, "--exclude", "S00020,S00021", "--exclude", "S00022", "--out", out
    assert WRONG in run("estimate", "--sites", sites, "--peaks", peaks, *flags).stdout
    written = pd.read_csv(out / "suspects.csv")
    assert list(written) == ["site", "year", "what", "why", "done"]
    excluded = ["S00020", "S00021", "S00022"]
    assert list(written["site"][:4]) == [*excluded, WRONG]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index(WRONG) < page.index("chance of being exceeded")
    found = rfa.estimate(str(sites), peaks, [sites], folds=2, exclude=excluded)
    assert list(found.suspects["site"]) == list(written["site"]) and len(found.estimates) == 70


def real(network):
    folder = shared.shared(f"data/networks/{network}")
    return rfa.read_sites(folder / "sites.csv"), rfa.read_peaks(folder / "peaks.csv")


def test_cubic_feet_among_the_reference_stations_of_the_united_states():
    sites, peaks = real("us_hcdn2009")
    clean = set(suspects(sites, peaks)["site"])
    found = suspects(sites, times(peaks["site"] == "03281100", 35.3, peaks))
    assert len(clean) <= 5 and set(found["site"]) - clean == {"03281100"}


def test_a_wild_peak_in_atlantic_canada():
    sites, peaks = real("canada_atlantic")
    found = suspects(sites, times(peaks.eval("site == '01BJ010' and year == 1985"), 1000, peaks))
    assert found.iloc[0][["site", "year", "done"]].tolist() == ["01BJ010", 1985, "left out"]


def test_the_moved_gauges_of_michigan_count_once():
    found = suspects(*real("us_michigan"))
    found = found.set_index("site")["what"]
    assert found[found != "copy"].to_dict() == {"04161000": "trend"} and "04067000" in found
