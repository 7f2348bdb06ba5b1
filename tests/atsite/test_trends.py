"""Trends by likelihood: reference fits, the test's size, intervals, risk and awkward input."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import fastrfa as rfa
from fastrfa.cli import main
from tests.naive.profile import deviance
from tests.shared import read_shared

BOTH = ("location", "scale")
YEARS = np.arange(1951, 2001)
STANDARD = stats.genextreme(-0.1)


def network(count, rise=0.0, seed=0):
    """Simulated stations whose location gains ``rise`` a year, and is 200 in 2000."""
    flows = 200 + rise * (YEARS - 2000) + 30 * STANDARD.rvs((count, 50), random_state=seed)
    sites = np.repeat([f"s{n:04}" for n in range(count)], 50)
    return pd.DataFrame({"site": sites, "year": np.tile(YEARS, count), "peak": flows.ravel()})


@pytest.mark.parametrize(("model", "varying"), [("location", "location"), ("location_scale", BOTH)])
def test_fits_equal_the_reference(model, varying):
    peaks = read_shared("reference/gev/series.csv").rename(columns={"case": "site"})
    fits = read_shared("reference/gev/fits.csv").set_index(["model", "case"])
    expected = fits.loc[model]
    found = rfa.nonstationary(peaks, 100, varying).loc[expected.index]
    np.testing.assert_allclose(found["nll"], expected["nll"], rtol=0, atol=1e-6)
    flat = fits.loc["stationary"]["nll"]
    np.testing.assert_allclose(found["aic_stationary"], 2 * flat + 6, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found["likelihood_ratio"], 2 * (flat - expected["nll"]), atol=1e-5)
    names = expected.columns.intersection(found.columns)
    assert len(names) == 7 + (varying == BOTH)
    np.testing.assert_allclose(found[names], expected[names], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("varying", "method"), [("location", "gev"), (BOTH, "gev"), ("location", "gumbel")]
)
def test_one_stationary_record_in_twenty_is_rejected_and_no_network(varying, method):
    peaks = network(3000)
    if method == "gumbel":
        peaks["peak"] = np.random.default_rng(0).gumbel(200, 30, len(peaks))
    table = rfa.nonstationary(peaks, 100, varying, method=method)
    assert 0.04 < (table["p_value"] < 0.05).mean() < 0.065 and table["significant"].sum() <= 1
    tested = table.dropna(subset="p_value")
    np.testing.assert_allclose(tested["q_value"], stats.false_discovery_control(tested["p_value"]))


@pytest.mark.parametrize("varying", ["location", BOTH])
def test_intervals_hold_the_flows_of_the_last_year(varying):
    table = rfa.nonstationary(network(1000, 1.2), [2, 100], varying, at={"year": 2000}, level=0.9)
    assert table["significant"].mean() > 0.8
    for period in (2, 100):
        truth = 200 + 30 * STANDARD.isf(1 / period)
        inside = (table[f"Q{period}_lower"] < truth) & (truth < table[f"Q{period}_upper"])
        assert 0.87 < inside.mean() < 0.93


@pytest.mark.parametrize(("varying", "slopes"), [("location", 1), (BOTH, 2)])
def test_the_deviance_at_each_bound_is_the_corrected_limit(varying, slopes):
    peaks = network(1, 1.0, seed=4)
    row = rfa.nonstationary(peaks, 100, varying, at={"year": 2010}, level=0.9).iloc[0]
    flows, limit = peaks["peak"].to_numpy(), stats.chi2.ppf(0.9, 1) * (1 + 5.5 / 50)
    for end in ("Q100_lower", "Q100_upper"):
        found = deviance(flows, flows, row[end], 100, covariate=YEARS - 2010, slopes=slopes)
        assert found == pytest.approx(limit, abs=2e-3)
    assert "beyond the record" in row["note"]


def test_the_risk_is_one_less_the_product_of_the_years():
    row = rfa.nonstationary(network(1, 1.0), 100, BOTH, at={"year": 2000}, life=(2001, 2050)).iloc[
        0
    ]
    since = np.arange(2001, 2051) - row["centre_year"]
    location = row["location"] + row["location_slope"] * since
    scale = row["scale"] * np.exp(row["log_scale_slope"] * since)
    spared = stats.genextreme.cdf(row["Q100"], row["k"], location, scale).prod()
    assert row["Q100_risk"] == pytest.approx(1 - spared) and "assumption" in row["note"]
    one = rfa.nonstationary(network(1), 100, at={"year": 1990}, life=(1990, 1990)).iloc[0]
    assert one["Q100_risk"] == pytest.approx(0.01) and not one["note"]


def test_covariates_may_be_given_in_any_form(tmp_path):
    index = pd.Series(np.random.default_rng(1).normal(size=50), YEARS, name="nao")
    peaks = network(2)
    peaks["peak"] += 25 * index[peaks["year"]].to_numpy()
    table = index.rename_axis("Year").reset_index()
    table.to_csv(path := tmp_path / "nao.csv", index=False, sep=";", decimal=",")
    joined = peaks.assign(nao=index[peaks["year"]].to_numpy())
    expected = rfa.nonstationary(joined, 100, covariates="nao", at={"nao": index[1980]})
    assert expected["location_slope"].between(15, 35).all() and expected["significant"].all()
    for given in (index, table, path, [str(path)], joined.drop(columns="peak")[::-1]):
        found = rfa.nonstationary(peaks, 100, covariates=given, at={"year": 1980})
        pd.testing.assert_frame_equal(found, expected)
    by_site = pd.Series({"s0001": index[1980]})
    two = rfa.nonstationary(peaks, 100, BOTH, ["year", index], at={"nao": by_site})
    assert {"location_slope_nao", "log_scale_slope_year", "at_year", "centre_nao"} < set(two)
    assert two["Q100"].isna().tolist() == [True, False] and "no value" in two["note"].iloc[0]
    lost = rfa.nonstationary(peaks, 100, covariates=index, life=(1990, 2010))
    assert lost["Q100_risk"].isna().all() and lost["note"].str.contains("no risk").all()


def test_a_climate_indexs_code_for_a_gap_is_no_value():
    index = pd.Series(np.sin(YEARS), YEARS, name="nao").where(YEARS != 2000, -99.9)
    with pytest.warns(rfa.DataWarning, match="read as missing"):
        table = rfa.nonstationary(network(1), 100, covariates=index)
    assert "nao is missing" in table["note"].item()


def test_a_station_that_fails_is_alone():
    peaks = network(6).assign(x=lambda table: np.sin(table["year"]))
    peaks.loc[3, "x"] = np.nan
    peaks.loc[peaks["site"] == "s0001", "x"] = 1.0
    peaks.loc[peaks["site"] == "s0002", "peak"] = 7.0
    peaks.loc[peaks["site"] == "s0003", "peak"] = 100 - np.geomspace(1e-3, 90, 50)
    peaks = peaks[(peaks["site"] != "s0004") | (peaks["year"] > 1994)]
    table = rfa.nonstationary(peaks, 100, covariates="x", level=0.9, life=(1960, 1970))
    causes = ["x is missing", "x never changes", "no gev fit", "no gev fit", "short record"]
    for cause, (_, row) in zip(causes, table.iterrows(), strict=False):
        assert cause in row["note"] and ";" not in row["note"] and not row["significant"]
        assert row.filter(regex="Q100|slope|value|nll").isna().all()
    last = peaks[peaks["site"] == "s0005"]
    alone = rfa.nonstationary(last, 100, covariates="x", level=0.9, life=(1960, 1970))
    pd.testing.assert_frame_equal(table[5:], alone)


def test_historical_floods_count():
    peaks, seen = network(1, 1.0), {"first_year": 1851, "last_year": 1950, "lower": 260}
    used, unused = (rfa.nonstationary(peaks, 100, thresholds=given) for given in (seen, None))
    assert used["centre_year"].item() == 1925.5 and used["nll"].item() > unused["nll"].item()
    assert used["at_year"].item() == unused["at_year"].item() == 1975.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"varying": "shape"}, "varying"),
        ({"varying": ()}, "varying"),
        ({"covariates": "nao"}, "not the year, a file"),
        ({"covariates": ["year", "year"]}, "twice"),
        ({"covariates": pd.DataFrame({"nao": [1.0, 2.0]})}, "need a column year"),
        ({"covariates": pd.DataFrame({"year": 1960, "nao": [1.0, 2.0]})}, "second value"),
        ({"at": {"yaer": 2020}}, "any of: year"),
        ({"at": {"year": "soon"}}, "finite number"),
        ({"life": 50}, "first and a last"),
        ({"life": (2050, 2020)}, "last year"),
        ({"false_discovery_rate": 5}, "between 0 and 1"),
        ({"method": "lp3"}, "method"),
        ({"peaks": np.arange(1.0, 40)}, "needs the year"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(rfa.InputError, match=cause):
        rfa.nonstationary(**{"peaks": network(1), **arguments})


def test_the_command(tmp_path):
    (peaks := network(3, 1.0)).to_csv(path := tmp_path / "peaks.csv", index=False)
    flags = "-T 100 --varying location,scale --at 2020 --level 0.9 --life 2021-2070"
    result = CliRunner().invoke(main, ["nonstationary", str(path), *flags.split()])
    found = pd.read_csv(io.StringIO(result.stdout), index_col="site")
    expected = rfa.nonstationary(peaks, 100, BOTH, None, {"year": 2020}, 0.9, life=(2021, 2070))
    assert list(found) == list(expected) and "3 of 3 stations fitted" in result.stderr
    np.testing.assert_allclose(found.select_dtypes(float), expected.select_dtypes(float), rtol=1e-4)
    twice = CliRunner().invoke(main, ["nonstationary", str(path), "--at", "2020", "--at", "2050"])
    assert twice.exit_code == 2 and "one value" in twice.stderr


def test_the_year_may_be_given_by_site():
    peaks, years = network(2, 1.0), {"s0001": 1990, "s0000": 1960}
    assert rfa.nonstationary(peaks, 100, at={"year": years})["at_year"].tolist() == [1960, 1990]
    wrong = {"twice": ["s0000", "s0000"], "none of its sites": [0, 1]}
    for cause, sites in wrong.items():
        with pytest.raises(rfa.InputError, match=cause):
            rfa.nonstationary(peaks, 100, at={"year": pd.Series([1960, 1990], sites)})


def test_a_slipped_peak_is_named_as_at_site_names_it():
    peaks = network(1)
    peaks.loc[5, "peak"] *= 1000
    notes = [rfa.nonstationary(peaks, 100)["note"].item(), rfa.at_site(peaks)["note"].item()]
    notes += [rfa.fit(peaks, method).note for method in ("gev", "b17c")]
    assert all("the peak of 1956 is far above" in note for note in notes)


def test_the_plot_draws_each_years_flow():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    peaks = network(1, 1.0)
    line = rfa.plot.trend(peaks, [100], ax=figure.subplots()).lines[-1]
    expected = rfa.nonstationary(peaks, 100, at={"year": 2000})["Q100"].item()
    assert line.get_xydata()[-1] == pytest.approx([2000, expected])
