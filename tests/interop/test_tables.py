"""Other libraries' tables give what the same data give in pandas."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.data.frames import as_pandas
from tests.interop.network import LOCATION, PEAKS, PLACED, SITES, TARGETS, YEARS, Q, X

pl, pa, xr, gpd, shapely = map(
    pytest.importorskip, ["polars", "pyarrow", "xarray", "geopandas", "shapely"]
)
pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def flat(table):
    return table.reset_index() if table.index.name else table


def dataset(table):
    """With the dimensions under other names, and in the order that is not ours."""
    table = flat(table)
    keys = [name for name in ("year", "site") if name in table]
    return table.set_index(keys).to_xarray().rename(site="station")


def mapped(table, crs=3857):
    table = flat(table)
    if "lon" not in table:
        return gpd.GeoDataFrame(table, geometry=[shapely.Point(1, 2)] * len(table), crs=crs)
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=4326)
    return gpd.GeoDataFrame(table.drop(columns=LOCATION), geometry=points).to_crs(crs)


KINDS = {
    "polars": lambda table: pl.from_pandas(flat(table)),
    "lazy": lambda table: pl.from_pandas(flat(table)).lazy(),
    "arrow": lambda table: pa.table(flat(table)),
    "xarray": dataset,
    "geopandas": mapped,
}
GROUPS = (PLACED["lon"] > PLACED["lon"].median()).map({True: "east", False: "west"}).rename("side")
MOMENTS = rfa.lmoments(PEAKS).drop(columns="note")
LINEAR = rfa.LogLinear()


def fitted(to, model=LINEAR, X=X):
    return model.clone().fit(to(X[::-1]), to(Q), to(YEARS[::-1].to_frame()), peaks=to(PEAKS))


CALLS = {
    "at_site": lambda to: rfa.at_site(to(PEAKS), [100]),
    "read_peaks": lambda to: rfa.read_peaks(to(PEAKS)),
    "read_sites": lambda to: rfa.read_sites(to(PLACED))[list(PLACED)],
    "screen": lambda to: rfa.screen(to(PEAKS)),
    "lmoments": lambda to: rfa.lmoments(to(PEAKS)),
    "ready moments": lambda to: rfa.ratio_diagram(to(MOMENTS)).stations,
    "growth_curve": lambda to: rfa.growth_curve(to(PEAKS), "gev", simulations=50).table([100]),
    "given_regions": lambda to: rfa.given_regions(
        to(PEAKS), to(GROUPS.to_frame()), to(PLACED), coords=LOCATION, simulations=50
    ).assign(to(TARGETS)),
    "predict": lambda to: fitted(to).predict(to(TARGETS.iloc[:, ::-1])),
    "kriging": lambda to: fitted(to, rfa.Kriging(coords=LOCATION), PLACED).estimate(to(TARGETS)),
    "index flood": lambda to: fitted(to, rfa.IndexFlood(coords=LOCATION), PLACED).estimate(
        to(TARGETS)
    ),
    "folds": lambda to: (
        rfa.cross_validate(LINEAR, to(X), to(Q), folds=to(GROUPS.to_frame())).scores
    ),
    "spatial_folds": lambda to: rfa.spatial_folds(to(PLACED[LOCATION]), 4).to_frame(),
    "compare_regions": lambda to: rfa.compare_regions(
        LINEAR, to(X), to(Q), to(GROUPS.to_frame()), folds=2
    ),
    "main job": lambda to: (
        rfa.estimate(to(SITES), to(PEAKS), to(TARGETS), model="kriging", folds=2).estimates
    ),
}


@pytest.mark.parametrize("call", CALLS)
def test_each_library_gives_what_pandas_gives(call):
    expected = CALLS[call](lambda table: table)
    for kind, to in KINDS.items():
        loosely = {"check_dtype": False, "check_index_type": False, "check_categorical": False}
        assert_frame_equal(CALLS[call](to), expected, rtol=1e-6, obj=kind, **loosely)


def test_tables_with_no_sites_meet_by_position_and_their_columns_by_name():
    bare = pl.from_pandas(X)
    model = LINEAR.clone().fit(bare, pl.from_pandas(Q["Q100"]), pa.array(YEARS))
    expected = LINEAR.clone().fit(X, Q["Q100"], YEARS).predict(X)
    assert_allclose(model.predict(bare.select(bare.columns[::-1])), expected)
    assert_allclose(LINEAR.clone().fit(bare, Q["Q100"], YEARS).predict(bare), expected)
    with pytest.raises(rfa.InputError, match="give one row a station"):
        LINEAR.clone().fit(bare[1:], pl.from_pandas(Q))
    assert rfa.group_folds(pl.Series(["Tay", "Tay", "Dee", "Don"]), 2).tolist() == [0, 0, 1, 1]


def test_decimals_dates_and_nulls_keep_their_meaning(monkeypatch):
    days = np.array(["2001-03-01", "2002-03-01"], "M8[D]")
    table = pl.DataFrame({"a": [Decimal("1.5"), None], "n": [1, None], "date": days})
    for found in (as_pandas(table), as_pandas(table.to_arrow())):
        assert [kind.kind for kind in found.dtypes] == ["f", "f", "M"]
    monkeypatch.setattr("fastrfa.data.frames.find_spec", lambda name: None)  # no pyarrow
    assert_frame_equal(as_pandas(table), found)


def test_an_array_is_read_by_the_names_of_its_dimensions():
    peaks = dataset(PEAKS)["peak"].rename("amax").assign_attrs(units="m3/s")
    for array in (peaks, peaks.T):
        assert_allclose(rfa.at_site(array, [100]).loc[Q.index, "Q100"], Q["Q100"])
        assert_allclose(rfa.quantiles(array.sel(station=list(Q.index)), [10, 100]), Q)
    unlabelled = peaks.sel(station=list(Q.index)).drop_vars("year")
    assert_allclose(rfa.quantiles(unlabelled, [10, 100]), Q)
    assert rfa.at_site(peaks, [100]).attrs["units"] == "m3/s"
    flows = xr.DataArray(Q.to_numpy().T, {"return_period": [10, 100], "gauge_id": list(Q.index)})
    descriptors = xr.DataArray(X.to_numpy().T, {"descriptor": list(X), "site": list(X.index)})
    found = LINEAR.clone().fit(descriptors, flows).predict(descriptors)
    assert_frame_equal(found, LINEAR.clone().fit(X, Q).predict(X))
    with pytest.raises(rfa.InputError, match="select or reduce"):
        rfa.at_site(peaks.expand_dims(member=3), [100])


def test_one_data_set_holds_the_peaks_the_descriptors_and_the_location():
    both = xr.merge([dataset(PEAKS), dataset(PLACED)], join="inner").set_coords(LOCATION)
    expected = rfa.Kriging(coords=LOCATION).fit(PLACED, Q).predict(PLACED)
    assert_allclose(rfa.Kriging().fit(both, Q).predict(both), expected)
    assert_allclose(rfa.at_site(both, [10, 100])[list(Q)], Q)


def test_a_geometry_is_the_location_in_any_crs_and_no_descriptor():
    expected = rfa.Kriging(coords=LOCATION).fit(PLACED, Q).predict(TARGETS)
    basins = mapped(TARGETS, 3035)
    basins.geometry = basins.buffer(5000)
    assert_allclose(rfa.Kriging().fit(mapped(PLACED), Q).predict(basins), expected, rtol=1e-4)
    assert list(LINEAR.clone().fit(mapped(PLACED), Q).transforms_) == list(X)
    own = mapped(PLACED).assign(east=PLACED["lon"].to_numpy(), north=PLACED["lat"].to_numpy())
    assert list(rfa.Kriging(coords=["east", "north"]).fit(own, Q).transforms_) == list(X)


def test_awkward_geometries():
    across = shapely.MultiPolygon([shapely.box(178, -1, 180, 1), shapely.box(-180, -1, -179, 1)])
    shapes = gpd.GeoSeries([across, None, shapely.Point(), shapely.Point(3, 4, 5)], crs=4326)
    expected = [[179.5, 0], [np.nan] * 2, [np.nan] * 2, [3, 4]]
    assert_allclose(as_pandas(shapes, "sites"), expected, atol=1e-9)
    assert shapes[0].equals(across)
    with pytest.warns(rfa.DataWarning, match="no CRS"):
        assert list(as_pandas(gpd.GeoSeries([shapely.Point(3, 4)]), "sites")) == ["x", "y"]
    with pytest.warns(rfa.DataWarning, match="in place of the columns lon, lat"):
        as_pandas(mapped(PLACED).assign(lon=0.0, lat=0.0), "sites")


DAYS = pd.date_range("1990-01-01", "2004-12-31")
DAILY = pd.Series(np.random.default_rng(0).lognormal(3, 1, len(DAYS)), DAYS)
SERIES = {
    "timestamps": DAILY,
    "zoned": DAILY.tz_localize("UTC"),
    "periods": DAILY.to_period("D"),
    "dates": DAILY.set_axis(DAYS.date),
    "text": DAILY.set_axis(DAYS.strftime("%Y-%m-%d")),
    "day first": DAILY.set_axis(DAYS.strftime("%d/%m/%Y")),
    "xarray": xr.DataArray(DAILY.to_numpy(), {"time": DAYS}),
}


@pytest.mark.parametrize("kind", SERIES)
def test_a_daily_series_is_fitted_on_its_annual_maxima(kind):
    series, maxima = SERIES[kind], DAILY.groupby(DAYS.year).max().to_numpy()
    expected = rfa.fit(maxima).quantile(100)
    assert rfa.fit(series).quantile(100) == pytest.approx(expected)
    assert rfa.quantiles(series, [100]) == pytest.approx(expected)
    assert rfa.at_site(series, [100])["Q100"].item() == pytest.approx(expected)
    assert_allclose(*(rfa.bootstrap(s, [100], resamples=50).upper for s in (series, maxima)))
    assert rfa.lmoments(series)["years"] == rfa.screen(series)["years"] == 15
    assert rfa.density_shape(series, resamples=50)["years"] == 15


def test_a_few_days_are_refused_with_the_way_out():
    with pytest.raises(rfa.InputError, match="read_peaks"):
        rfa.fit(DAILY[:30])


def test_annual_peaks_indexed_by_their_dates_are_all_kept():
    dates = pd.to_datetime(["2001-01-05", "2001-12-20", "2002-12-01", "2004-02-01", "2005-02-01"])
    assert rfa.lmoments(pd.Series([5.0, 3, 8, 4, 9], dates))["years"] == 5


def test_a_table_indexed_by_year_has_a_station_in_each_column():
    wide = PEAKS.pivot(index="year", columns="site", values="peak")[Q.index]
    assert_allclose(rfa.quantiles(wide, [10, 100]), Q)
    assert_allclose(rfa.quantiles(wide.T, [10, 100]), Q)
    for unsure in (wide.rename_axis(None), wide.rename_axis("Jahr").reset_index()):
        with pytest.raises(rfa.InputError, match="seem to be times"):
            rfa.quantiles(unsure, [100])
    stacked = PEAKS.set_index(["site", "year"])["peak"]
    for pooled in (pl.from_pandas(wide.rename_axis("water_year").reset_index()), stacked):
        with pytest.raises(rfa.InputError, match="use at_site"):
            rfa.quantiles(pooled, [100])
    assert_allclose(rfa.at_site(stacked, [10, 100]).loc[Q.index, list(Q)], Q)


def test_none_of_the_libraries_is_imported_unasked():
    script = """
import sys, fastrfa as rfa
rfa.LogLinear().fit([10, 40, 90, 160], [6.4, 12.5, 19.1, 25.2]).predict([50])
rfa.at_site([5.0, 3, 8, 4, 9], [2], min_years=5)
print(sorted({"polars", "narwhals", "xarray", "geopandas", "shapely", "sklearn"} & {*sys.modules}))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
