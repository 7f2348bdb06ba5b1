"""What only the cells can show: other quantities, times as numbers, and undated series."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fastrfa as rfa
from fastrfa.io.sites import read_targets
from tests.io.samples import read, rows

DAYS = pd.date_range("2003-01-01", "2004-12-31")
YEARS = np.arange(1981, 2011)
RNG = np.random.default_rng(0)


def rain(rng):
    return rng.exponential(5, DAYS.size) * (rng.random(DAYS.size) < 0.3)


def river(falls, decay=0.85):
    return (3 + lfilter([2], [1, -decay], falls)).round(2)


RAIN = rain(RNG)
FLOW = river(RAIN)
PEAK = RNG.lognormal(5, 0.5, 30).round(1)
MAXIMA = [(2003, FLOW[:365].max()), (2004, FLOW[365:].max())]
OTHERS = {
    "stage": (40 * FLOW**0.45 + RNG.normal(0, 1, DAYS.size)).round(),
    "temperature": 12 - 8 * np.cos(np.arange(DAYS.size) / 58.1) + RNG.normal(0, 1, DAYS.size),
    "rain": RAIN.round(1),
    "never changes": 412.5,
    "flags": RNG.integers(1, 4, DAYS.size),
}


@pytest.mark.parametrize("sign", OTHERS)
def test_another_quantity_under_an_unknown_word_is_no_station(sign):
    table = pd.DataFrame({"datum": DAYS, "neco": OTHERS[sign], "odtok": FLOW})
    with pytest.raises(rfa.InputError, match=f"'neco'.*{sign}.*flow_column"):
        read(table)
    assert rows(read(table, flow_column="odtok")[0], "year peak") == MAXIMA
    assert len(read(table, wide=True)[0]) == 4


@pytest.mark.parametrize("seed", range(10))
def test_rivers_and_their_tributaries_are_stations(seed):
    rng = np.random.default_rng(seed)
    upper, side = river(rain(rng), 0.7), river(rain(rng), 0.95)
    days = pd.DataFrame({"Upa": upper, "Orlice": side, "Labe": 5 * upper + side}, DAYS)
    peaks, said = read(days)
    assert len(peaks) == 6 and "may be something else" in said
    assert read(days.rename_axis(columns="site"))[1] == ""


def test_twelve_columns_may_be_months(saved):
    table = pd.DataFrame(RNG.lognormal(3, 1, (30, 12)), YEARS, range(1, 13)).rename_axis("rok")
    assert "may be something else" in read(saved(table.to_csv()))[1]


def test_rows_of_quantities_are_no_stations(saved):
    path = saved(pd.DataFrame([PEAK, PEAK % 7], ["Prutok", "Hladina"], YEARS).to_csv())
    with pytest.raises(rfa.InputError, match=r"where=\{1: 'Prutok'\}"):
        read(path)
    assert read(path, where={1: "Prutok"})[0]["peak"].tolist() == PEAK.tolist()


@pytest.mark.parametrize("name", ["unit", "jednotka"])
def test_a_column_of_centimetres_shows_stages(saved, name):
    path = saved(pd.DataFrame({"year": YEARS, "value": PEAK, name: "cm"}).to_csv(index=False))
    with pytest.raises(rfa.InputError, match="the unit cm"):
        read(path)


SECONDS, LENGTH = DAYS.as_unit("s").astype("int64"), 365 + DAYS.is_leap_year
TIMES = {
    "seconds": SECONDS,
    "milliseconds at noon": (SECONDS + 43_200) * 1000,
    "decimal years": np.round(DAYS.year + (DAYS.day_of_year - 1) / LENGTH, 3),
    "decimal years at noon": np.round(DAYS.year + (DAYS.day_of_year - 0.5) / LENGTH, 4),
}


@pytest.mark.parametrize("name", ["t", "timestamp", "year"])
@pytest.mark.parametrize("how", TIMES)
def test_times_as_numbers_are_dates(saved, how, name):
    path = saved(pd.DataFrame({"flow": FLOW, name: TIMES[how]}).to_csv(index=False))
    days, said = read(path, rfa.read_daily)
    assert days["date"].tolist() == DAYS.tolist() and "is 2003-01-01" in said


@pytest.mark.parametrize("count", [{}, {"day": range(1, 61)}, {"jd": 2452640.5 + np.arange(60)}])
def test_a_short_hydrograph_is_not_annual_peaks(saved, count):
    path = saved(pd.DataFrame(count | {"flow": FLOW[:60]}).to_csv(index=False))
    with pytest.raises(rfa.InputError, match="hydrograph"):
        read(path)


def test_undated_peaks_may_be_ranked_or_change_with_a_dam(saved):
    for peaks in (np.sort(PEAK), np.append(PEAK, PEAK / 20)):
        table, said = read(saved(pd.DataFrame({"peak": peaks}).to_csv(index=False)))
        assert len(table) == len(peaks) and not said


def test_years_of_another_calendar_are_not_dropped_silently(saved):
    path = saved(pd.DataFrame({"pi": YEARS + 543, "Q": PEAK}).to_csv(index=False))
    assert "'pi' was not used" in read(path)[1]


@pytest.mark.parametrize("name", ["name", "target", "id", "misto", ""])
@pytest.mark.parametrize("gauges", [["0123", "7"], ["7", "7"], ["12.10", ""]])
def test_the_gauge_of_a_target_is_text_and_not_its_site(saved, name, gauges):
    text = f"Gauge,{name},area\n{gauges[0]},bridge,5\n{gauges[1]},weir,6\n"
    targets, _ = read(saved(text), read_targets)
    assert targets["Gauge"].fillna("").to_dict() == dict(
        zip(["bridge", "weir"], gauges, strict=True)
    )


def test_gauge_still_names_stations(saved):
    assert rfa.read_sites(saved("name,gauge\na,1\nb,2\n")).index.tolist() == ["1", "2"]
    assert read_targets(saved("gauge,area\n1,5\n2,6\n")).index.tolist() == ["1", "2"]
    with pytest.raises(rfa.InputError, match="no column of sites"):
        read_targets(saved("gauge,area\n1,5\n1,6\n"))


def test_a_study_with_no_thresholds_has_none(saved):
    study = saved("I ASCI peaks.txt\nStation 1\n", "study.psf")
    assert rfa.read_thresholds(study).empty
    peaks = pd.DataFrame({"site": "1", "year": YEARS, "peak": PEAK})
    fits = [rfa.at_site(peaks, [100], method="b17c", thresholds=t) for t in (study, None)]
    pd.testing.assert_frame_equal(*fits)


def test_series_that_two_columns_tell_apart_are_not_merged(saved):
    dates = [f"{year}-04-25" for year in YEARS]
    series = [("Débit", "haut", PEAK), ("Cote", "haut", PEAK + 900), ("Débit", "bas", PEAK / 50)]
    table = pd.concat(
        pd.DataFrame({"site": "a", "date": dates, "quoi": what, "sens": end, "value": values})
        for what, end, values in series
    )
    path = saved(table.to_csv(index=False))
    with pytest.raises(rfa.InputError, match="'quoi' tells apart"):
        read(path)
    peaks, _ = read(path, where={"quoi": "Débit", "sens": "haut"})
    assert peaks["peak"].tolist() == PEAK.tolist()


def test_a_title_of_stages_is_heeded_in_any_language(saved):
    body = "\nyear,value\n2001,5\n2002,6\n"
    with pytest.raises(rfa.InputError, match="the unit cm"):
        read(saved(f"Vattenstånd (cm){body}"))
    assert "says 'Wasserstand'" in read(saved(f"Wasserstand{body}"))[1]
    assert read(saved(f"Altitude (m): 412{body}"))[1] == ""


def test_days_that_may_count_from_1970_bring_a_warning(saved):
    assert "11323 is 1930-12-31" in read(saved("date,peak\n11323,5\n12000,6\n"))[1]


@pytest.mark.parametrize("name", ["Wasserhoehe", "H"])
def test_a_lone_column_is_a_station_only_with_a_warning(name):
    table = pd.DataFrame({"year": YEARS, name: PEAK})
    peaks, said = read(table)
    assert set(peaks["site"]) == {name} and "flows of a station of that name" in said
    assert read(table, wide=True)[1] == read(table.rename(columns={name: "28041"}))[1] == ""


@pytest.mark.parametrize("column", ["Rzeka", "code"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_stations_that_share_no_year_do_not_merge_in_silence(column, shuffled):
    table = pd.DataFrame({column: np.repeat(["Odra", "Warta"], 15), "year": YEARS, "peak": PEAK})
    table = table.sample(frac=1, random_state=0, ignore_index=True) if shuffled else table
    assert f"site_column='{column}'" in read(table)[1]
    peaks, said = read(table, site_column=column)
    assert peaks["site"].value_counts().to_dict() == {"Odra": 15, "Warta": 15} and not said
    assert read(table, roles={column: "ignore"})[1] == ""


def test_a_label_that_comes_and_goes_is_no_station():
    table = pd.DataFrame({"year": YEARS, "peak": PEAK, "cause": ["rain", "snow", "rain"] * 10})
    assert read(table)[1] == ""


def test_water_years_keep_their_dates_when_calendar_years_are_asked_for():
    table = pd.DataFrame({"water_year": [1981, 1983], "month": [11, 3], "day": 5, "peak": [7, 9]})
    peaks = read(table, year_start=1)[0]
    assert list(peaks["date"].astype(str)) == ["1980-11-05", "1983-03-05"]
    assert list(peaks["year"]) == [1980, 1983]


@pytest.mark.parametrize("word", ["Outlier", "Apr-87"])
def test_a_word_that_begins_like_a_month_is_no_year(saved, word):
    with pytest.raises(rfa.InputError, match=f"line 3.*{word}.*not a year"):
        read(saved(f"year,peak\n1986,5\n{word},66\n1988,6\n1989,9\n"))


def test_one_role_cannot_be_given_to_two_columns():
    table = pd.DataFrame({"a": YEARS, "b": YEARS + 1, "peak": PEAK})
    with pytest.raises(rfa.InputError, match="'a', 'b' are each given as the year"):
        read(table, year_column="a", roles={"b": "year"})


def test_the_index_that_some_rows_have_kept_is_no_time():
    assert read(pd.DataFrame({"peak": PEAK}, np.arange(30) + 412))[1] == ""
