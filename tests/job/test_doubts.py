"""What is known to be wrong, or was not used, is said beside the flood that it bears on."""

from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastrfa as rfa
from fastrfa.io.records import as_records
from fastrfa.io.sites import read_targets
from fastrfa.job.assembly import assemble
from fastrfa.models.preparation import Needs
from fastrfa.report.analysis_sheets import sheets_of
from fastrfa.report.wording import significant
from fastrfa.suspects.trends import gross_trends
from tests.cli.run import EXAMPLE, NETWORK, run

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
SITES, PEAKS = rfa.read_sites(EXAMPLE / "sites.csv"), rfa.read_peaks(EXAMPLE / "peaks.csv")
BRIDGES = read_targets(EXAMPLE / "bridges.csv")
X = SITES.loc[PEAKS["site"].unique(), ["area_km2", "precip_mm"]]
GAUGE, SHORT = PEAKS["site"] == "SIM001", PEAKS["site"] == "SIM090"


def times(rows, amount):
    return PEAKS.assign(peak=PEAKS["peak"].mask(rows, PEAKS["peak"] * amount))


def job(peaks=PEAKS, targets=BRIDGES, **choices):
    return rfa.estimate(X, peaks, targets, folds=2, **choices)


def predicted(model, targets, folder, *flags):
    rfa.save(model, folder / "model.rfa")
    targets.to_csv(folder / "targets.csv")
    written = run("predict", folder / "model.rfa", folder / "targets.csv", *flags).stdout
    return pd.read_csv(StringIO(written), index_col="site").fillna({"note": ""})


@cache
def fitted(name):
    return getattr(rfa, name)().fit(X, peaks=PEAKS)


WILD = times(GAUGE & (PEAKS["peak"] == PEAKS["peak"][GAUGE].max()), 5)


@pytest.mark.parametrize(
    ("peaks", "choices", "doubt"),
    [
        (WILD, {}, "far above all the others"),
        (times(GAUGE, 5 ** ((PEAKS["year"] - 2002) / 35)), {}, "gross trend"),
        (times(GAUGE, 35.3), {}, "out of line"),
        (times(GAUGE, 35.3), {"keep": "all"}, "far from what the other stations imply"),
    ],
)
def test_a_doubt_on_a_gauge_reaches_the_targets_on_its_river(peaks, choices, doubt, tmp_path):
    targets = BRIDGES.assign(gauge=["SIM001", "SIM002", None])
    found = job(peaks, targets, **choices)
    assert doubt in found.gauged.at["SIM001", "note"]
    for table in (found.estimates, predicted(found.model, targets, tmp_path)):
        assert table["note"].str.contains(doubt).tolist() == [True, False, False]


def test_a_model_fitted_by_itself_passes_on_its_suspects():
    model = rfa.Hierarchical().fit(X[::-1], peaks=times(GAUGE, 35.3))
    assert model.estimate(BRIDGES)["note"].str.contains("out of line").all()


def test_chance_and_a_mild_trend_are_no_gross_trend():
    site, year = np.divmod(np.arange(2000 * 40), 40)
    noise = np.random.default_rng(0).normal(size=site.size)

    def found(logs):
        peaks = pd.DataFrame({"site": site, "year": 1980 + year, "peak": np.exp(logs)})
        return len(list(gross_trends(as_records(peaks))))

    assert found(noise) <= 2 and found(0.05 * noise + np.log(1.5) * year / 39) == 0
    assert found(0.3 * noise - np.log(5) * year / 39) >= 1980


def test_a_short_record_in_other_units_is_a_suspect_of_a_regression():
    assert "out of line" in job(times(SHORT, 35.3), model="loglinear").short_records["note"].item()
    network = assemble(X, times(SHORT, 35.3), models=["auto"])
    assert network.verdicts.unused().tolist() == ["SIM090"]


def test_a_study_by_gls_has_one_allowance_and_one_level(tmp_path):
    found = job(targets=None, model="gls", method="b17c", climate_factor=1.5, level=0.95)
    today, columns = found.model.gauged(0.95), ["Q100", "Q100_lower", "Q100_upper"]
    assert_allclose(found.tables["weighted_flows"][columns], 1.5 * today[columns])
    [sheet] = sheets_of(found, ["SIM001"]).blocks[-1]["sheets"]["groups"]
    weighted = sheet["beside"]["Weighted with the equation"][0][-1]
    assert weighted == pytest.approx(1.5 * today.at["SIM001", "Q100"], rel=0.01)
    rfa.write_report(found, tmp_path / "report.html", sheets=[])
    least = significant(1.5 * found.at_site["Q100"].min())
    assert f"ranges from {least} " in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "not used (no fit: b17c needs 10 years" in found.short_records.at["SIM090", "note"]


@pytest.mark.parametrize("name", ["gage", "Gauge ID", "USGS_gage_no"])
def test_other_spellings_of_the_gauge_column_count(name, tmp_path):
    targets, model = BRIDGES.rename(columns={"gauge": name}), fitted("Hierarchical")
    expected = model.estimate(BRIDGES)["Q100"]
    assert_allclose(predicted(model, targets, tmp_path)["Q100"], expected, 1e-6)
    assert read_targets(targets.rename_axis("name").reset_index()).index.equals(BRIDGES.index)
    assert fitted("LogLinear").estimate(targets)["note"].str.contains("does not use").all()


def test_a_column_that_names_each_target_or_a_near_gauge_places_none():
    own = pd.DataFrame({"gauge_id": ["01", "02"], "gauge_name": ["a", "b"], "area": [1.0, 2.0]})
    assert read_targets(own).index.tolist() == ["01", "02"]
    notes = fitted("Hierarchical").estimate(BRIDGES.rename(columns={"gauge": "nearest_gauge"}))
    assert notes["note"].str.startswith("nearest_gauge is not used").all()


def test_a_station_that_is_estimated_as_ungauged_says_so():
    targets = X[:3].assign(area_km2=X["area_km2"][:3] * [1, 2, 1], gauge=["", "", "SIM003"])
    notes = fitted("Hierarchical").estimate(targets)["note"]
    assert notes.str.contains("taken as ungauged").tolist() == [True, False, False]


def test_a_row_of_units_may_not_contradict_its_column_or_the_sites(tmp_path):
    def read(header, units):
        (tmp_path / "sites.csv").write_text(f"site,{header},x\n,{units},m\na,1,2\nb,3,4\n")
        return rfa.read_sites(tmp_path / "sites.csv")

    for header, units in [("area_km2", "mi2"), ("precip_mm", "in"), ("Q100_cfs", "m3/s")]:
        with pytest.raises(rfa.InputError, match=f"has {units} under '{header}'"):
            read(header, units)
    assert len(read("area_sq_km", "km2")) == len(read("slope_m_km", "m/km")) == 2
    sites = read("area", "km2").set_axis(X.index[:2])
    with pytest.raises(rfa.InputError, match="km2 in the sites, but in mi2 in the targets"):
        assemble(sites, PEAKS, read("area", "mi2"))


def test_a_regression_predicts_any_of_its_own_flows(tmp_path):
    table = predicted(fitted("LogLinear"), BRIDGES, tmp_path, "-T", "100")
    assert list(table) == ["Q100", "Q100_lower", "Q100_upper", "note"]
    arguments = tmp_path / "model.rfa", tmp_path / "targets.csv", "-T", "50,100"
    assert "gives only Q2, Q10, Q100" in run("predict", *arguments, code=2).output


def test_the_job_says_what_it_used():
    sites, thresholds = X.drop("SIM002"), rfa.read_thresholds(EXAMPLE / "thresholds.csv")
    sites.loc["SIM003", "precip_mm"] = np.nan
    found = rfa.estimate(sites, PEAKS, folds=2, thresholds=thresholds, exclude="SIM004")
    lost = "1 suspect or excluded, 1 not among the sites, 1 with a descriptor missing"
    assert f"Not used: {lost}" in " ".join(str(found.summary()).split())
    assert not any("set aside" in text or "no design flood" in text for text in found.warnings)
    warnings = job(model="hierarchical", method="b17c", regional_skew=0.5, regional_skew_mse=0.1)
    assert any("method=, regional_skew=" in text for text in warnings.warnings)


def test_the_report_lists_only_options_that_give_the_same_results(tmp_path):
    run("estimate", *NETWORK, "--model=loglinear", "--folds=2", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "min-years" not in page and ">folds<" in page


@pytest.mark.parametrize(
    ("flag", "cause"),
    [("--report-sheets=SIM01", "names SIM01"), ("--climate-factor=2=1.1,2=1.3", "period twice")],
)
def test_a_slip_in_a_flag_is_refused_before_the_job(flag, cause, tmp_path):
    said = run("estimate", *NETWORK, flag, "--out", tmp_path, code=2).output
    assert cause in said and "Tuning" not in said


def test_gls_weighs_by_the_years_of_its_peaks():
    flows = rfa.at_site(PEAKS)[["Q2", "Q100"]]
    assert "weighted by record length" in str(rfa.GLS().fit(X, flows, peaks=PEAKS).summary())


def test_only_the_librarys_models_fit_whole_curves():
    class Own(rfa.LogLinear):
        needs = Needs(curves=True)

    with pytest.raises(rfa.InputError, match=r"Own sets Needs\(curves=True\)"):
        job(model=Own())


def test_the_report_of_pot_keeps_its_notes_on_files_for_the_appendix(tmp_path):
    flows = np.random.default_rng(0).exponential(size=4000)
    flows[5] = np.nan
    days = pd.date_range("2000-01-01", periods=flows.size)
    daily = [pd.DataFrame({"site": site, "date": days, "flow (m3/s)": flows}) for site in "ab"]
    pd.concat(daily).to_csv(tmp_path / "daily.csv", index=False)
    run("pot", tmp_path / "daily.csv", "--rate=2", "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("Run the command on one station") < page.index("daily.csv")
    assert "1 note on the data" in page and "m³/s" in page.partition(">Threshold")[2][:60]
