import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.io import records
from fastrfa.regions import forming, partition
from tests.regions.samples import region, two_shapes
from tests.shared import read_shared

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
WET = np.arange(24) >= 14
PEAKS = region(24, 50, np.where(WET, 0.1, 0.25))
SITES = pd.DataFrame(
    {"rain": np.where(WET, 1500, 600) + np.arange(24.0), "kind": np.where(WET, "wet", "dry")},
    pd.Index(PEAKS["site"].unique(), name="site"),
)
NEW = pd.DataFrame({"rain": [610, 1520, np.nan, 9000]}, [*"abcd"])


def test_each_given_region_is_tested_as_if_alone():
    regions = rfa.given_regions(PEAKS, SITES["kind"][::-1])
    alone = PEAKS[PEAKS["site"].isin(SITES.index[WET])]
    assert regions.tests["wet"].H.tolist() == rfa.homogeneity(alone).H.tolist()
    assert regions.stations["discordancy"][WET].equals(rfa.homogeneity(alone).discordancy)
    curve = rfa.growth_curve(alone, "gev")
    assert regions.growth_curves("gev")["wet"].params == curve.params
    assert rfa.given_regions(PEAKS).table["verdict"].tolist() == ["definitely heterogeneous"]
    with pytest.raises(rfa.InputError, match="only names"):
        regions.assign(NEW)


def test_unlabelled_lone_and_discordant_stations_are_named():
    moments = rfa.lmoments(PEAKS)
    moments.loc["S005", "t4"] = 0.7
    labels = SITES["kind"].mask(SITES.index == "S000").mask(SITES.index == "S023", "island")
    with pytest.warns(rfa.DataWarning, match=r"no region \(1 site: S000\)"):
        regions = rfa.given_regions(moments, labels)
    assert regions.stations.loc["S000", "note"] == "no region" and pd.isna(regions.labels["S000"])
    assert regions.table.loc["island", "verdict"] == "not tested"
    assert "dry: S005" in str(regions) and regions.stations.loc["S005", "discordant"]


def test_clusters_are_the_fewest_that_are_homogeneous():
    regions = rfa.cluster_regions(PEAKS, SITES[["rain"]])
    assert regions.labels.tolist() == np.where(WET, "2", "1").tolist()
    shuffled = rfa.cluster_regions(PEAKS[::-1], SITES[["rain"]].sample(frac=1, random_state=0))
    assert_frame_equal(shuffled.table, regions.table, check_exact=True)
    assert len(rfa.cluster_regions(region(24, 50, seed=1), SITES[["rain"]]).tests) == 1
    assert list(rfa.cluster_regions(PEAKS, SITES[["rain"]], 11).tests) == [*map(str, range(1, 12))]


@pytest.mark.parametrize("seed", range(3))
def test_screening_the_counts_of_clusters_keeps_the_choice(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    rain = rng.uniform(500, 2000, 60)
    peaks = region(60, 50, 0.08 + rain / 1e4 + rng.uniform(0, 0.04 * seed, 60), seed=seed)
    sites = pd.DataFrame({"rain": rain}, peaks["site"].unique())
    screened = rfa.cluster_regions(peaks, sites)
    monkeypatch.setattr(forming, "_PLAINLY", np.inf)
    whole = rfa.cluster_regions(peaks, sites)
    assert screened.method == whole.method
    assert_frame_equal(screened.table, whole.table, check_exact=True)


def test_a_large_network_reports_its_steps(caplog, monkeypatch):
    monkeypatch.setattr(partition, "_SLOW_FROM", 24)
    with caplog.at_level("INFO", "fastrfa"):
        rfa.cluster_regions(PEAKS, SITES[["rain"]]).growth_curves(simulations=20)
    steps = [text.split()[0] for text in caplog.messages if text.endswith(": 24 stations")]
    assert steps == ["Choosing", "Testing", "Simulating"]


def test_an_odd_catchment_does_not_stop_the_clustering():
    sites = SITES[["rain"]].assign(lake=np.arange(24) == 3)
    assert rfa.cluster_regions(PEAKS, sites).table["stations"].tolist() == [14, 10]


def test_new_sites_join_a_region_with_their_doubts():
    clusters = rfa.cluster_regions(PEAKS, SITES[["rain"]], 2)
    given = rfa.given_regions(PEAKS, SITES["kind"], SITES[["rain"]])
    for regions, names in ((clusters, ["1", "2"]), (given, ["dry", "wet"])):
        with pytest.warns(rfa.DataWarning, match="missing rain"):
            found = regions.assign(NEW)
        assert found["region"].dropna().tolist() == [*names, names[1]]
        assert found["note"].tolist() == ["", "", "missing rain", "far from any gauged station"]
        assert regions.assign(SITES)["region"].equals(regions.labels)
        assert regions.assign(NEW[2:3])["region"].isna().all()
    assert "between regions" in given.assign({"rain": 963})["note"].iloc[0]


def test_shape_regions_follow_the_mechanisms():
    peaks, sites = two_shapes()
    regions = rfa.shape_regions(peaks, sites[["x", "y"]])
    assert regions.labels.tolist() == ["unimodal"] * 16 + ["bimodal"] * 16
    assert (regions.table["H1"] < 2).all() and regions.stations["fall"][16:].min() > 5
    assert regions.assign({"x": [5, 65], "y": [5, 5]})["region"].tolist() == ["unimodal", "bimodal"]


def test_a_lone_shape_is_absorbed_and_mixed_seasons_hide_a_second_mode():
    peaks, sites = two_shapes()
    places, east = sites[["x", "y"]], sites["x"] >= 40
    shapes = east.map({False: "unimodal", True: "bimodal"})
    expected = shapes.tolist()
    shapes.iloc[5], shapes.iloc[6] = "heavy-tailed", None
    shapes[east & ((sites["x"] + sites["y"]) % 20 > 0)] = "unimodal"
    assert rfa.shape_regions(peaks, places, shapes=shapes).labels.tolist() == expected
    with pytest.warns(rfa.DataWarning, match="no peak has a date"):
        undated = rfa.shape_regions(peaks.drop(columns="date"), places, shapes=shapes)
    assert (undated.labels[east] == "unimodal").sum() > 4


def test_new_brunswick_has_a_unimodal_north():
    places = read_shared("data/networks/canada_atlantic/sites.csv").set_index("site")
    peaks = read_shared("data/networks/new_brunswick/peaks.csv")
    labels = rfa.shape_regions(peaks, places[["lon", "lat"]]).labels
    assert labels[["01BE001", "01BJ003"]].tolist() == ["unimodal"] * 2
    assert labels["01AP002"] == labels.mode()[0] == "bimodal"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rfa.given_regions(PEAKS, ["a"] * 24), "indexed by site"),
        (lambda: rfa.given_regions(PEAKS, SITES), "one column"),
        (lambda: rfa.given_regions(PEAKS, {"x": "a"}), "share no site"),
        (lambda: rfa.cluster_regions(PEAKS, SITES), "'kind' of the sites is not numeric"),
        (lambda: rfa.cluster_regions(PEAKS, SITES[["rain"]], 25), "from 1 to 24"),
        (lambda: rfa.shape_regions(PEAKS, SITES[["rain"]]), "two columns"),
        (lambda: rfa.shape_regions(rfa.lmoments(PEAKS), SITES), "need the peaks"),
        (lambda: rfa.shape_regions(PEAKS, SITES.assign(kind=1), shapes=SITES["kind"]), "'dry'"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rfa.InputError, match=message):
        call()


def test_shape_regions_reads_its_peaks_once(monkeypatch):
    reads, read = [], records._read
    monkeypatch.setattr(records, "_read", lambda *given: reads.append(1) or read(*given))
    flows = np.random.default_rng(0).normal(100, 10, 120)
    peaks = pd.DataFrame({"site": np.repeat(range(4), 30), "peak": flows})
    peaks["date"] = [f"{1960 + i % 30}-04-15" for i in range(120)]
    regions = rfa.shape_regions(peaks, pd.DataFrame({"x": range(4), "y": 0}), simulations=20)
    assert len(reads) == 1 and regions.stations["spring"].tolist() == [30] * 4


def test_a_given_count_warns_of_regions_under_the_fewest_stations():
    with pytest.warns(rfa.DataWarning, match=r"under 12 stations \(10\)"):
        regions = rfa.cluster_regions(PEAKS, SITES[["rain"]], 2, min_stations=12, simulations=20)
    assert regions.table["stations"].tolist() == [14, 10]
