import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastrfa as rfa
from tests.cli.run import run
from tests.shared import ROOT, shared

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
PEAKS, SITES, TARGETS = (
    ROOT / f"examples/simulated/{n}.csv" for n in ("peaks", "sites", "targets")
)
EXAMPLE = "--peaks", PEAKS, "--sites", SITES, "--targets", TARGETS, "--folds", "2"


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype={"site": str, "station": str}, index_col=0)


def test_the_iowa_study(tmp_path):
    peaks = shared("data/files/usgs_csv/Iowa_1960_2020.csv")
    sites = shared("data/networks/us_gages2/sites.csv")
    descriptors = "--descriptors", "area_km2,precip_cm,slope_pct,bfi_pct,lake_pct"
    study = "--model", "gls", "--at-site", "b17c", "-T", "2,100,500", "--set", "select=stepwise"
    run("estimate", "--peaks", peaks, "--sites", sites, *descriptors, *study, "--out", tmp_path)
    equations, weighted = read(tmp_path, "equations"), read(tmp_path, "weighted_flows")
    assert (equations["stations"] == 143).all() and (equations["pseudo_r2"] > 0.8).all()
    assert equations["prediction_error_percent"].between(20, 55).all()

    # The printed equation gives the estimates, and lies among the stations.
    catchments = rfa.read_sites(sites).loc[weighted.index].select_dtypes("number")
    for flow, text in equations["equation"].items():
        flows = catchments.eval(text.partition(" = ")[2].replace("^", "**"))
        assert_allclose(flows, weighted[f"{flow}_equation"], rtol=0.01)
        assert abs(np.log(flows / weighted[f"{flow}_observed"]).mean()) < 0.05
    assert rfa.load(tmp_path / "model.rfa").gauged().attrs == {"units": "cfs"}
    assert read(tmp_path, "descriptor_ranges").loc["area_km2", "minimum"] == 6.7
    assert len(read(tmp_path, "influential_stations")) and len(read(tmp_path, "covariance"))
    assert -0.5 < read(tmp_path, "regional_skew")["regional_skew"].iloc[0] < 0


def test_the_job_gives_gls_the_flows_and_variances_of_b17c(tmp_path):
    station = rfa.read_peaks(PEAKS)["site"].iloc[0]
    thresholds = tmp_path / "thresholds.csv"
    largest = rfa.read_peaks(PEAKS).query("site == @station")["peak"].max()
    thresholds.write_text(f"site,first_year,last_year,lower\n{station},1700,1850,{largest}\n")
    skew = {"regional_skew": -0.3, "regional_skew_mse": 0.1}
    flags = "--regional-skew", "-0.3", "--regional-skew-mse", "0.1", "--thresholds", thresholds
    model = "--model", "gls", "--at-site", "b17c", "--set", "correlation=0.01,0.98"
    run("estimate", *EXAMPLE, *flags, *model, "--out", tmp_path / "out")
    own = rfa.at_site(PEAKS, method="b17c", se_log=True, thresholds=thresholds, **skew)
    assert own.loc[station, "Q100"] < rfa.at_site(PEAKS, method="b17c", **skew).loc[station, "Q100"]
    saved = rfa.load(tmp_path / "out/model.rfa")
    stations = saved.learned_.stations
    assert saved.correlation_ == (0.01, 0.98)
    assert_allclose(stations.observed[:, 2], own.loc[stations.ids, "Q100"])
    assert_allclose(stations.variances[:, 2], own.loc[stations.ids, "Q100_se_log"] ** 2)
    assert_allclose(read(tmp_path / "out", "weighted_flows")["Q100"], saved.gauged()["Q100"])

    # Another model's run leaves no table of this one's.
    pooling = "--model", "index-flood", "--set", "index=median"
    run("estimate", *EXAMPLE, *pooling, "--out", tmp_path / "out")
    assert not (tmp_path / "out/equations.csv").exists()
    members = read(tmp_path / "out", "pooling_groups").groupby("site")["years"].sum()
    assert members.to_dict() == read(tmp_path / "out", "pools")["years"].to_dict()
