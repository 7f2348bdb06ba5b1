import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.regions.pools import Pools
from tests import shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, TRUE, YEARS = simulated.network(60)
PEAKS = simulated.peaks_of(TRUE, YEARS)
Q = rfa.at_site(PEAKS)[["Q2", "Q10", "Q100"]]
NEW = simulated.network(6, seed=1)[0].rename(index=lambda site: "T" + site)
SITE = NEW[:1]


def fitted(*arguments, peaks=PEAKS, **keywords):
    return rfa.IndexFlood(*arguments, **keywords).fit(X, Q, YEARS, peaks=peaks)


@pytest.mark.parametrize(("k", "lcv"), [(0.1, 0.12), (-0.1, 0.2), (-0.3, 0.4)])
@pytest.mark.parametrize("stations", [2, 8, 25])
def test_the_tabulated_tests_are_the_simulated_ones(k, lcv, stations):
    rng = np.random.default_rng(stations)
    site = np.repeat(range(stations), rng.integers(10, 1100 // (stations + 8), stations))
    spread = lcv * rng.lognormal(0, 0.1, stations)[site]
    flows = 1 + spread * (1 - rng.exponential(size=site.size) ** k) / k
    moments = rfa.lmoments(pd.DataFrame({"site": site, "peak": flows}))
    exact = rfa.homogeneity(moments, 5000)
    pools = Pools.of([np.arange(stations)], moments.drop(columns="note").to_numpy())
    for name, z in exact.Z.items():
        assert_allclose(pools.tests(name)[0, 1], z, atol=0.1, rtol=0.05)
    assert_allclose(pools.tests("gev")[0, 0], exact.H[0], atol=0.2, rtol=0.1)
    assert_allclose(pools.discordancy, exact.discordancy)


def test_sound_pools_are_seldom_noted_and_gumbel_is_tested_by_t3():
    flows = np.random.default_rng(0).gumbel(100, 30, 400 * 12 * 40)
    peaks = pd.DataFrame({"site": np.arange(flows.size) // 40, "peak": flows})
    members = list(np.arange(4800).reshape(400, 12))
    sound, skewed = (
        Pools.of(members, rfa.lmoments(table).drop(columns="note").to_numpy())
        for table in (peaks, peaks.assign(peak=flows**2))
    )
    shares = {note.code: rows.mean() for note, rows in sound.doubts("gumbel").items()}
    assert shares["heterogeneous"] < 0.05 and shares["discordant"] < 0.16
    assert shares["rejected_distribution"] == pytest.approx(0.1, abs=0.04)
    assert (skewed.tests("gumbel")[:, 1] < -1.64).all()


@pytest.mark.parametrize("regions", [None, 2])
def test_estimates_say_what_is_wrong_with_their_pools(regions):
    member = fitted("gev", regions=regions).pooling_group(SITE).index[0]
    wild = PEAKS.assign(peak=PEAKS["peak"].mask(PEAKS["site"] == member, PEAKS["peak"] ** 4))
    model = fitted("gpa", regions=regions, peaks=wild)
    note = model.estimate(NEW)["note"].iloc[0]
    assert "is heterogeneous" in note and "discordant" in note and "rejects the gpa" in note
    assert model.pooling_group(SITE)["discordancy"].idxmax() == member
    assert_frame_equal(model.pool_tests(NEW)[:1], model.pool_tests(SITE), check_exact=True)
    pool = model.review(SITE, drop=member)
    assert ("discordant" in pool.estimate()["note"].iloc[0]) == bool(pool.homogeneity.discordant)
    assert pool.model.pool_tests(SITE)["H1"].iloc[0] == pytest.approx(pool.homogeneity.H[0], 0.15)


def test_notes_agree_with_the_simulated_tests_in_britain():
    X, Q, years, _ = shared.table("uk_feh1000")
    peaks = rfa.read_peaks(shared.shared("data/networks/uk_feh1000/peaks.csv"))
    model = rfa.IndexFlood(transform=None).fit(X, Q, years, peaks=peaks)
    for site, note in model.estimate(X[::20])["note"].items():
        exact = rfa.homogeneity(model.pooling_group(X.loc[[site]]), 2000)
        z = abs(exact.Z[model.distribution_])
        assert ("discordant" in note) == bool(exact.discordant)
        assert ("is heterogeneous" in note) == (exact.H[0] >= 2) or abs(exact.H[0] - 2) < 0.4
        assert ("rejects" in note) == (z > 1.64) or abs(z - 1.64) < 0.15


def test_the_table_of_a_pool():
    model = fitted("glo", 300)
    table = model.pooling_group(SITE)
    assert_allclose(table[X.columns], X.loc[table.index])
    assert_allclose(table["weight"] @ table["lcv"], model.factors(SITE)["lcv"])
    assert_allclose(table["index_flow"], table["l1"])
    assert_allclose(table["discordancy"], rfa.homogeneity(table).discordancy[table.index])
    listed = model.tables(NEW)["pooling_groups"].loc[SITE.index[0]]
    assert_frame_equal(listed, table, check_names=False)


@pytest.mark.parametrize("regions", [None, 2])
def test_a_review_changes_one_growth_curve_and_is_saved(regions, tmp_path):
    model = fitted("glo", 300, regions=regions)
    before, members = model.factors(NEW), list(model.pooling_group(SITE).index)
    other = X.index.difference(members)[0]
    pool = model.review(SITE, drop=members[:2], reason="reservoir").review(add=other)
    assert sorted(pool.table.index) == sorted([*members[2:], other])
    assert pool.changes.to_numpy().tolist() == [
        *([member, "dropped", "reservoir"] for member in members[:2]),
        [other, "added", ""],
    ]
    after = pool.model.factors(NEW)
    growth = rfa.growth_curve(pool.table, "glo", simulations=20).quantile([2, 10, 100])
    assert_allclose(after[Q.columns].iloc[0], growth)
    assert after["index_flow"].equals(before["index_flow"]) and after[1:].equals(before[1:])
    assert model.factors(NEW).equals(before) and model.reviews_.empty
    assert "reservoir" in pool.summary() and "by review" in pool.estimate()["note"].iloc[0]

    twice = pool.model.review(NEW[1:2], drop=model.pooling_group(NEW[1:2]).index[0]).model
    rfa.save(twice, tmp_path / "model.rfa")
    loaded = rfa.load(tmp_path / "model.rfa")
    assert_frame_equal(loaded.estimate(NEW)[:1], pool.estimate())
    assert len(loaded.reviews_) == 4 and "reservoir" in loaded.summary()
    assert "not applied" in loaded.estimate(SITE.assign(area=50.0))["note"].iloc[0]


def test_a_wrong_review_is_refused():
    model = fitted("glo", 100)
    members = list(model.pooling_group(SITE).index)
    cases = {
        "cannot drop.*has only": {"drop": X.index.difference(members)[0]},
        "already in the pool": {"add": members[0]},
        "cannot add nowhere": {"add": ["nowhere"]},
        "would be empty": {"drop": members},
    }
    for cause, change in cases.items():
        with pytest.raises(rfa.InputError, match=cause):
            model.review(SITE, **change)
    assert "1 station" not in model.review(SITE, drop=members[1:]).summary()


def test_numbered_stations_may_be_named_as_text():
    numbers = pd.Series(range(28000, 28060), X.index)
    tables = (table.rename(index=numbers) for table in (X, Q))
    model = rfa.IndexFlood("glo").fit(*tables, peaks=PEAKS.assign(site=PEAKS["site"].map(numbers)))
    first = model.pooling_group(SITE).index[0]
    assert first not in model.review(SITE.iloc[0], drop=[str(first)]).table.index
    assert first not in model.review(SITE, drop=first).table.index


def test_the_median_index_is_the_british_method():
    flows = rfa.at_site(PEAKS, method="glo")[Q.columns]
    model = rfa.IndexFlood("glo", index="median").fit(X, flows, YEARS, peaks=PEAKS)
    qmed = rfa.LogLinear().fit(X, PEAKS.groupby("site")["peak"].median(), YEARS).predict(NEW)
    factors = model.factors(NEW)
    # The Flood Estimation Handbook's growth curve, which is 1 at the median.
    t2, k = factors["lcv"], -factors["t3"]
    beta = t2 * k * np.sin(np.pi * k) / (k * np.pi * (k + t2) - t2 * np.sin(np.pi * k))
    assert_allclose(model.predict(NEW)["Q2"], qmed)
    assert_allclose(model.predict(NEW)["Q100"], qmed * (1 + beta / k * (1 - 99.0**-k)))
    in_cfs = model.clone().fit(X, Q * 35.3, YEARS, peaks=PEAKS).predict(NEW)
    assert_allclose(in_cfs / 35.3, model.predict(NEW))
    ready = fitted("glo", index="median", peaks=rfa.lmoments(PEAKS)).predict(NEW)["Q2"]
    assert_allclose(ready, rfa.LogLinear().fit(X, Q["Q2"], YEARS).predict(NEW))
    assert (rfa.cross_validate(model, X, Q, YEARS, peaks=PEAKS).scores["rmse_log"] < 0.5).all()


def test_records_are_kept_only_where_they_are_used():
    assert fitted().learned_.stations.records is None
    assert fitted(model=rfa.GLS(method="wls")).learned_.index.solutions[0].sampling.all()
