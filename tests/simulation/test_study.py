import runpy
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.atsite.methods import METHODS
from fastrfa.cli import main
from tests.naive import simulation as naive
from tests.shared import ROOT

GEV = rfa.distribution("gev", location=100, scale=30, k=-0.1)
KEYS = ["parent", "size", "method", "return_period"]
STUDIES = ROOT / "examples" / "studies"
pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def assert_scores_follow_from_estimates(study):
    table = study.table.set_index(KEYS).sort_index()
    cells = study.estimates.groupby(KEYS, observed=True)
    assert len(cells) == len(table)
    for key, rows in cells:
        expected = pd.Series(naive.scores(rows))
        found = table.loc[key, expected.index].to_numpy(float)
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def test_scores_and_their_errors_agree_with_numpy():
    parents = {"gev": GEV, "record": rfa.draw(GEV, 60)[0]}
    study = rfa.simulate(
        parents, [12, 40], ["gev", "kappa"], [10, 50], replicates=70, level=0.8, resamples=20,
        estimates=True,
    )  # fmt: skip
    assert study.table["failures"].max() > 0
    assert_scores_follow_from_estimates(study)


def test_a_large_study_agrees_with_an_independent_one_within_its_error():
    table = rfa.simulate(GEV, 30, "gev", [10, 100], replicates=100_000).table
    bias, rmse = naive.gev_study(100, 30, -0.1, 30, [10, 100], 100_000)
    assert (abs(table["bias"] - bias) < 5 * table["bias_se"]).all()
    assert (abs(table["rmse"] - rmse) < 5 * table["rmse_se"]).all()
    assert (table["rmse_se"] < 0.005 * table["rmse"]).all()


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    tables = pd.concat(rfa.simulate(GEV, 20, "gev", 10, seed=s).table for s in range(80))
    for score in ("bias", "rmse"):
        assert tables[score].std() == pytest.approx(tables[f"{score}_se"].mean(), rel=0.25)


@pytest.mark.parametrize("method", METHODS)
def test_a_study_fits_as_quantiles_does(method):
    study = rfa.simulate(GEV, 40, method, [10, 100], replicates=12, seed=5, estimates=True)
    expected = rfa.quantiles(rfa.draw(GEV, 40, 12, seed=5), [10, 100], method)
    np.testing.assert_allclose(study.estimates["estimate"], expected.ravel(), rtol=1e-9)


def test_estimates_do_not_depend_on_the_rest_of_the_study():
    alone = rfa.simulate(GEV, 30, "gev", 100, replicates=300, estimates=True).estimates
    parents = {"other": [1, 2, 4, 8, 16], "gev": GEV}
    among = rfa.simulate(parents, [9, 30], ["tcev", "gev"], 100, replicates=400, estimates=True)
    rows = among.estimates.query("parent == 'gev' and method == 'gev' and size == 30")[:300]
    np.testing.assert_array_equal(rows["estimate"], alone["estimate"])


def test_a_function_takes_part_with_its_own_intervals_and_failures():
    seen = []

    def largest(peaks, periods):
        seen.append(peaks.copy())
        if peaks[0] > 150:
            raise ValueError("too wet")
        flows = np.full(len(periods), peaks.max())
        return flows, 0 * flows, flows

    with rfa.options(threads=1), pytest.warns(rfa.DataWarning, match="largest failed"):
        study = rfa.simulate(GEV, 10, largest, 10, replicates=1000, estimates=True)
    np.testing.assert_array_equal(seen, rfa.draw(GEV, 10, 1000))
    row, wet = study.table.iloc[0], int((np.array(seen)[:, 0] > 150).sum())
    assert row["failures"] == pytest.approx(wet / 10)
    assert row["note"] == f"ValueError: too wet ({wet} of 1,000)"
    assert row["coverage"] == pytest.approx(100 * (1 - 0.9**9), abs=5)
    assert_scores_follow_from_estimates(study)


def test_a_bug_in_a_function_is_not_a_failure():
    with pytest.raises(KeyError):
        rfa.simulate(GEV, 10, lambda peaks, periods: {}["x"], 10)


def test_notes_tell_of_fallbacks_and_of_a_record_s_reach():
    notes = rfa.simulate(rfa.draw(GEV, 30)[0], 15, "wakeby", [10, 100]).table["note"]
    assert "fell back to generalized Pareto" in notes[0]
    assert ["largest peak" in note for note in notes] == [False, True]


def test_models_are_scored_against_the_true_flows_at_targets():
    region = rfa.SimulatedRegion(targets=6)

    def by_hand(peaks, sites, targets, periods):
        flows = rfa.at_site(peaks, periods, "gumbel")
        X = sites.drop(columns=["x_km", "y_km"])
        model = rfa.LogLinear().fit(X, flows[["Q2", "Q100"]], flows["years"])
        return model.predict(targets[X.columns]), *model.predict_interval(targets[X.columns], 0.8)

    with warnings.catch_warnings(action="error"):
        study = rfa.simulate(
            region, 25, ["loglinear", by_hand], [2, 100], replicates=6, level=0.8,
            at_site="gumbel", estimates=True,
        )  # fmt: skip
    assert_scores_follow_from_estimates(study)
    ours, own = (rows.iloc[:, -4:] for _, rows in study.estimates.groupby("method", observed=True))
    np.testing.assert_allclose(ours, own)
    true = region.draw(25, replicate=5).true_flows([2, 100]).iloc[25:]
    np.testing.assert_array_equal(ours["true"][-12:], true.to_numpy().ravel())
    assert study.table["rmse_log"].between(0.15, 0.4).all()


def test_a_model_that_cannot_be_fitted_is_a_failure_with_its_reason():
    row = rfa.simulate(rfa.SimulatedRegion(), 4, rfa.LogLinear(), 10, replicates=2).table.iloc[0]
    assert row["failures"] == 100
    assert np.isnan(row["rmse"])
    assert "cannot carry a regression" in row["note"]


def test_memory_does_not_grow_with_the_replicates():
    def peak(replicates):
        tracemalloc.start()
        with rfa.options(threads=1):
            rfa.simulate(GEV, 75, "gev", [10, 100], replicates=replicates)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(600_000) < 1.1 * peak(30_000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": "gve"}, "method 'gve'.*choose from"),
        ({"methods": []}, "methods is empty"),
        ({"methods": ["gev", "gev"]}, "two methods are called"),
        ({"methods": rfa.LogLinear()}, "needs a SimulatedRegion"),
        ({"methods": lambda peaks, periods: [1, 2]}, r"shape \(1,\)"),
        ({"methods": lambda peaks, periods: None}, "returned None"),
        ({"parents": [GEV, rfa.SimulatedRegion()]}, "a study for each kind"),
        ({"parents": rfa.SimulatedRegion(targets=0)}, "targets of at least 1"),
        ({"parents": {"a": {"region": {"size": 3}}}}, "takes only"),
        ({"parents": {"a": {"distribution": "gev", "k": 0}}}, "parent 'a'.*all of its"),
        ({"sizes": [20.5]}, "whole number"),
        ({"sizes": []}, "sizes is empty"),
        ({"return_periods": 1}, "above 1"),
        ({"at_site": "glo"}, "for the gauged flows"),
        ({"replicates": 10**9, "estimates": True}, "over the limit"),
        ({"seed": None, "checkpoint": "unused"}, "needs a seed"),
    ],
)
def test_bad_studies_are_refused(change, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.simulate(
            **{"parents": GEV, "sizes": 20, "methods": "gev", "return_periods": 10} | change
        )


def test_estimates_must_be_asked_for():
    with pytest.raises(rfa.InputError, match="estimates=True"):
        _ = rfa.simulate(GEV, 20, "gev", 10, replicates=2).estimates


def command(*words):
    return CliRunner().invoke(main, ["simulate", *map(str, words)])


def test_the_study_of_apipattanavis_ranks_the_methods(tmp_path):
    assert command(STUDIES / "apipattanavis.toml", "--out", tmp_path, "--estimates").exit_code == 0
    table = pd.read_csv(tmp_path / "study.csv").query("return_period == 100")
    best = table.loc[table.groupby("parent")["rrmse"].idxmin()].set_index("parent")["method"]
    assert best[["gumbel", "lognormal", "two_normals"]].tolist() == ["gumbel", "ln2", "locpoly"]
    assert len(pd.read_csv(tmp_path / "replicates.csv")) == 4 * 4 * 5 * 500


def test_the_study_of_networks_runs():
    done = command(STUDIES / "networks.toml", "--replicates", 1, "--quiet")
    assert (done.exit_code, len(done.stdout.splitlines())) == (0, 17)


def test_the_studies_of_gingras_show_the_main_findings():
    def study(name, replicates):
        return runpy.run_path(str(STUDIES / f"gingras_{name}.py"))["study"](replicates)

    bimodal = study("shapes", 20)["bimodal"]
    assert bimodal["24 Gumbel"] < 30 < 60 < bimodal["16 at 1000, 8 at 3000"]
    ise = study("ise", 2).mean()
    assert ise["fitted", "kernel wins, %"] > 50 > ise["new", "kernel wins, %"]
    intervals = study("intervals", 3)
    np.testing.assert_allclose(intervals["theory / bootstrap"], 1, atol=0.15)
    assert (intervals.loc["x^2", "linear covers, %"] == 0).all()


def test_a_study_file_reads_a_record_beside_it(tmp_path):
    peaks = pd.DataFrame({"site": ["007"] * 20 + ["8"] * 20, "year": [*range(2000, 2020)] * 2})
    peaks.assign(peak=np.arange(1, 41)).to_csv(tmp_path / "peaks.csv", index=False)
    text = 'sizes = 15\nmethods = "gev"\nreturn_periods = 10\n[parents.a]\nrecord = "peaks.csv"\n'
    (tmp_path / "study.toml").write_text(text + 'site = "007"')
    assert command(tmp_path / "study.toml").stdout.splitlines()[1].startswith("a,15,gev,10.0,18.0,")
    (tmp_path / "study.toml").write_text(text)
    assert "choose the record's site" in command(tmp_path / "study.toml").stderr


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (None, [], "cannot be read"),
        ("sizes = [", [], "not a TOML file"),
        ("size = 3", [], "no use for size"),
        ("sizes = 3", [], "needs parents, methods"),
        ("parents = 1\nsizes = 9\nmethods = 'gev'\nreturn_periods = 2", [], "a parent is"),
        ("", ["--estimates"], "give --out"),
    ],
)
def test_a_bad_study_file_exits_with_one_message(tmp_path, text, flags, message):
    if text is not None:
        (tmp_path / "study.toml").write_text(text)
    done = command(tmp_path / "study.toml", *flags)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_resampled_record_with_no_kappa_says_what_it_got():
    table = rfa.simulate([*range(80, 110), 400], 30, "kappa", 10, replicates=50).table
    assert "fell back to generalized logistic" in table.loc[0, "note"]


def test_labelled_answers_are_matched_by_label():
    def table(peaks, sites, targets, periods):
        return pd.DataFrame({f"Q{T:g}": targets["area_km2"] * T for T in periods})

    def bounded(*given):
        flows = table(*given)
        return flows.iloc[::-1], flows / 2, flows.iloc[:, ::-1] * 2

    methods = {
        "array": lambda *given: table(*given).to_numpy(),
        "rows": lambda *given: table(*given).iloc[::-1],
        "numbers": lambda *given: table(*given).set_axis([2, 100], axis=1).iloc[:, ::-1],
        "unlabelled": lambda *given: pd.DataFrame(table(*given).to_numpy()),
        "bounded": bounded,
    }
    region = rfa.SimulatedRegion(targets=3)
    kept = rfa.simulate(region, 9, methods, [2, 100], replicates=1, estimates=True).estimates
    assert kept.groupby(["target", "return_period"])["estimate"].nunique().eq(1).all()
    assert kept.dropna().eval("upper / estimate").tolist() == [2.0] * 6
    with pytest.raises(rfa.InputError, match="asked for Q2, Q100, and returned Q2, Q50"):
        rfa.simulate(region, 9, lambda *given: table(*given[:3], [2, 50]), [2, 100], replicates=1)

    def series(peaks, periods):
        return pd.Series({"Q100": 9.0, "Q2": 1.0})

    study = rfa.simulate(GEV, 20, series, [2, 100], replicates=1, estimates=True)
    assert study.estimates["estimate"].tolist() == [1.0, 9.0]
    found = rfa.at_site(rfa.draw(GEV, 20, 1)[0], [2, 100], series)
    assert found[["Q2", "Q100"]].to_numpy().tolist() == [[1.0, 9.0]]


SMOOTH = rfa.SimulatedRegion(spatial=0.9, targets=2)


@pytest.mark.parametrize(
    ("parent", "method", "options", "said"),
    [
        (GEV, "gev", {"interval": "bootstrap"}, ["interval is not used"]),
        (GEV, {"method": "gev", "interval": "bootstrap"}, {}, ["interval is not used"]),
        (GEV, "gev", {"resamples": 50}, ["resamples is not used"]),
        (GEV, "gev", {"level": 0.9, "interval": "bootstrap", "resamples": 50}, []),
        (SMOOTH, "loglinear", {"level": 0.9, "interval": "profile"}, ["interval is not used"]),
        (SMOOTH, "loglinear", {"level": 0.9, "resamples": 50}, ["resamples is not used"]),
        (SMOOTH, "kriging", {}, ["The location is not used by kriging"]),
        (SMOOTH, {"model": "kriging", "coords": ["x_km", "y_km"]}, {}, []),
    ],
)
def test_what_a_study_does_not_use_is_named(parent, method, options, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rfa.DataWarning)
        rfa.simulate(parent, 20, method, 100, replicates=1, **options)
    assert [str(one.message).replace(",", ":").split(":")[0] for one in caught] == said
