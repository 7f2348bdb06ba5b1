"""The main job with its default model, and the climate allowance."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.report.analysis_sheets import sheets_of
from tests.cli.run import run
from tests.models.checks import PEAKS as EVERY_PEAK
from tests.models.checks import TARGETS, X

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
SHORT, LONG = X.index[0], EVERY_PEAK["site"].value_counts().idxmax()
PEAKS = EVERY_PEAK[(EVERY_PEAK["site"] != SHORT) | (EVERY_PEAK.groupby("site").cumcount() < 3)]
FLOWS = ["Q2", "Q10", "Q100"]
BOUNDED = [q + end for q in FLOWS for end in ("", "_lower", "_upper", "_expected")]


def job(sites=X, peaks=PEAKS, targets=TARGETS[:3], **choices):
    return rfa.estimate(sites, peaks, targets, folds=2, **choices)


plain = cache(job)


def test_the_default_model_follows_the_input_and_the_choice_of_curve():
    assert type(plain().model) is rfa.Hierarchical
    assert type(job(method="gev").model) is rfa.Auto
    given = job(X.join(plain().at_site[FLOWS]), None)
    assert type(given.model) is rfa.Auto and given.gauged is None


def test_every_station_has_the_models_pooled_flows_however_short_its_record():
    gauged = plain().gauged
    assert gauged.index.tolist() == X.index.tolist() and gauged.at[SHORT, "years"] == 3
    assert_frame_equal(gauged[BOUNDED], plain().model.gauged()[BOUNDED], check_index_type=False)
    assert 0 < gauged.at[SHORT, "Q2_weight"] < gauged.at[LONG, "Q2_weight"] < 1
    assert SHORT in plain().short_records.index and LONG not in plain().short_records.index


def test_a_station_that_is_not_pooled_says_why():
    sites = X.drop(X.index[2]).assign(rain=X["rain"].mask(X.index == X.index[3]))
    gauged = job(sites, min_years=10, exclude=[X.index[1]]).gauged
    notes = gauged["note"].tolist()
    assert "too short" in notes[0] and "excluded" in notes[1]
    assert notes[2:4] == ["not among the sites", "missing rain"]
    assert gauged["Q100"].isna().tolist()[:4] == [False, False, True, True]


def test_a_slip_in_the_units_of_a_short_record_is_named():
    wrong = PEAKS.assign(peak=PEAKS["peak"] * np.where(PEAKS["site"] == SHORT, 35.3, 1))
    analysis = job(peaks=wrong)
    assert SHORT in analysis.suspects["site"].tolist()
    assert "suspect" in analysis.gauged.at[SHORT, "note"]
    # Its sheet shows the curve of those flows, and not that of an ungauged site.
    [sheet] = sheets_of(analysis, [SHORT]).blocks[-1]["sheets"]["groups"]
    curve = dict(zip(sheet["curve"]["periods"], sheet["curve"]["flows"][0], strict=True))
    assert curve[2] == pytest.approx(analysis.gauged.at[SHORT, "Q2"], rel=0.01)
    assert sheet["facts"][0]["rows"][0][0] == pytest.approx(curve[2], rel=0.3)
    assert_allclose(analysis.gauged[BOUNDED], analysis.model.gauged()[BOUNDED])


def test_a_target_that_is_a_station_or_names_one_gets_its_flows():
    targets = X.loc[[LONG] * 2].set_axis([LONG, "bridge"]).assign(gauge=[None, LONG])
    analysis = job(targets=targets)
    assert_allclose(analysis.estimates[BOUNDED], analysis.gauged.loc[[LONG] * 2, BOUNDED], 1e-3)
    notes = job(targets=targets, model="loglinear").estimates["note"]
    assert notes.str.contains("does not use the gauge").tolist() == [False, True]


BY_SITE = pd.Series([1.1, 1.3], TARGETS.index[:2])


@pytest.mark.parametrize(
    ("given", "factors"),
    [
        (1.2, [[1.2] * 3] * 3),
        ({100: 1.3, "Q10": 1.2, 2: 1.1}, [[1.1, 1.2, 1.3]] * 3),
        (BY_SITE, [[1.1] * 3, [1.3] * 3, [1] * 3]),
        (
            pd.DataFrame({"q2": 1.0, "Q10": 1.0, "Q100": BY_SITE}),
            [[1, 1, 1.1], [1, 1, 1.3], [1] * 3],
        ),
    ],
)
def test_a_climate_allowance_multiplies_flows_and_bounds(given, factors):
    before, after = job(model="loglinear"), job(model="loglinear", climate_factor=given)
    for end in ("", "_lower", "_upper"):
        columns = [q + end for q in FLOWS]
        assert_allclose(after.estimates[columns] / before.estimates[columns], factors)
    assert_allclose(after.estimates.filter(like="climate_factor"), factors)
    lacking = after.estimates["note"].str.contains("no climate factor")
    assert lacking.tolist() == [row == [1] * 3 for row in factors]
    assert_frame_equal(after.validation, before.validation)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (20, "1.2 adds 20%"),
        (0.2, "cannot be 0.2"),
        (np.nan, "cannot be nan"),
        ({100: 1.2}, "no factor for Q2, Q10"),
        ({"east": 1.2}, "must be a number, factors by return period"),
        (pd.Series({"elsewhere": 1.2}), "names none of the sites"),
    ],
)
def test_a_climate_factor_that_cannot_be_meant_is_refused(given, cause):
    with pytest.raises(rfa.InputError, match=cause):
        job(model="loglinear", climate_factor=given)


def test_the_commands_write_the_gauges_and_read_a_gauge_as_text(tmp_path):
    numbered = {site: f"0{k + 100}" for k, site in enumerate(X.index)}
    X.rename(index=numbered).to_csv(tmp_path / "sites.csv")
    PEAKS.assign(site=PEAKS["site"].map(numbered)).to_csv(tmp_path / "peaks.csv", index=False)
    bridge = X.loc[[LONG]].rename(index=lambda _: "bridge").assign(gauge=numbered[LONG])
    bridge[["gauge", *X]].to_csv(tmp_path / "targets.csv")
    files = [f"--{name}={tmp_path / name}.csv" for name in ("sites", "peaks", "targets")]
    run("estimate", *files, "--folds=2", "--climate-factor=1.2", "--out", tmp_path / "out")
    gauged, estimates = (
        pd.read_csv(tmp_path / "out" / name, dtype={"site": str}, index_col="site")
        for name in ("gauged.csv", "estimates.csv")
    )
    assert_allclose(gauged[BOUNDED], 1.2 * plain().gauged[BOUNDED], 1e-6)
    assert_allclose(estimates[FLOWS].loc["bridge"], gauged[FLOWS].loc[numbered[LONG]], 1e-3)
    assert "a factor of 1.2" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    (tmp_path / "factors.csv").write_text("site,factor\nbridge,1.2\n")
    arguments = tmp_path / "out/model.rfa", tmp_path / "targets.csv", "-T", "100,500"
    factors = f"--climate-factor={tmp_path / 'factors.csv'}"
    run("predict", *arguments, factors, "--out", tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv").iloc[0]
    assert again["Q500"] > again["Q100"] == pytest.approx(estimates.at["bridge", "Q100"])
