"""Tables that parse cleanly and could be taken for something that they are not."""

import pandas as pd
import pytest

import fastrfa as rfa
from tests.io.samples import daily, read, rows

MONTHS = "Jan;Feb;Mrz;Apr;Mai;Jun;Jul;Aug;Sep;Okt;Nov;Dez"
TWO_PLACES = daily("X,{day:%Y-%m-%d},{flow}\nY,{day:%Y-%m-%d},{flow}1", "Ort,date,flow\n")

REFUSED = {
    "stage": ("year,Annual max (m)\n2001,3.2\n", "no column of flows"),
    "stage by its row of units": ("year,peak\n,ft\n2001,3.2\n", "no column of flows"),
    "rain": ("site,year,variable,value\na,2001,rainfall,55\n", "no row is a flow"),
    "mixed row of units": ("year,a,b\n,m3/s,cfs\n2001,5,6\n", "mix units"),
    "flows by the hour": ("year,a (m3/h),b (m3/s)\n2001,5,6\n", "mix units"),
    "largest of the stations": ("year,a,b,Max\n2001,5,6,6\n", "wide="),
    "a flow beside a peak": ("year,Flow,Peak at weir\n2001,5,9\n", "flow_column="),
    "a column a month": (f"Jahr;{MONTHS}\n2001{';5' * 12}\n", "no column of flows"),
    "a row a month": ("Month,2001,2002,2003\nJan,5,6,7\nFeb,7,8,9\n", "a row for each 'Month'"),
    "own years": ("Year,a,Year,b\n2001,5,1993,7\n", "side by side"),
    "own dates": ("Date,a,Date,b\n2001-04-25,5,1993-04-25,7\n", "side by side"),
    "month for a year": ("year,peak\n1999-05,5\n", "not a year"),
    "two short blocks": ("A\nyear,peak\n2001,5\n\nB\nYear,Peak\n2004,7\n", "'B' is not a year"),
    "daily stations": (TWO_PLACES, "site_column="),
    "a short record beside a long one": (
        "Ort,year,peak\n"
        + "".join(f"X,{year},5\n" for year in range(1950, 2000))
        + "".join(f"Y,{year},9\n" for year in range(1990, 2000)),
        "site_column=",
    ),
}

REPORTED = {
    "title": ("Annual maximum stage\nyear,value\n2001,3.2\n", "title says 'stage'"),
    "means": ("year,Mean flow\n2001,5\n", "named as mean flows"),
    "unknown name": ("site,year,WL\na,2001,5\n", "'WL' was taken for the flows"),
    "remark": ("year,peak,type\n1890,50,Historic\n2001,5,\n", "says 'Historic'"),
    "case": ("site,year,peak\nAvon,2001,5\nAVON,2002,4\n", "kept apart: Avon, AVON"),
    "zeros": ("site,year,peak\n0123,2001,5\n123,2002,4\n", "kept apart: 0123, 123"),
    "count and sum": ("year,peak\n2001,5\n2002,6\n2,11\n", "jump from 2 to 2001"),
    "two digits": ("year,peak\n99,5\n00,6\n", "jump from 0 to 99"),
    "commas": ("year\tpeak\n1999\t12,345\n2000\t110\n", "decimal="),
    "fill value": ("year,peak\n2001,1e20\n", "1e+20"),
    "mean of the region": ("site,2001,2002\na,1,2\nb,3,4\nRegional mean,2,3\n", "footer"),
}


@pytest.mark.parametrize("trap", REFUSED)
def test_a_trap_is_refused(saved, trap):
    text, cause = REFUSED[trap]
    with pytest.raises(rfa.InputError, match=cause):
        read(saved(text))


@pytest.mark.parametrize("trap", REPORTED)
def test_a_doubt_is_reported(saved, trap):
    text, remark = REPORTED[trap]
    assert remark in read(saved(text))[1]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("year,Peak (ft),Q\n2001,3.2,500\n", {}, [("file", 2001, 500)]),
        ("year,Max (m)\n2001,3.2\n", {"flow_column": "Max"}, [("file", 2001, 3.2)]),
        ("year,a,b,Max\n2001,5,6,6\n", {"wide": True}, [("a", 2001, 5), ("b", 2001, 6)]),
        ("year,a,year,b\n2001,5,2001,6\n", {}, [("a", 2001, 5), ("b", 2001, 6)]),
        ("year,variable,value\n2001,peak stage,9\n2001,peak flow,6\n", {}, [("file", 2001, 6)]),
        ("year,peak\n2001,1e20\n2002,6\n", {"missing": "1e20"}, [("file", 2002, 6)]),
        ('site,year,peak\n="01",2001,5\n\'01,2002,6\n', {}, [("01", 2001, 5), ("01", 2002, 6)]),
        (
            "year,a,b\n,m3/s,L/s\n2001,5,6000\n",
            {"to_units": "m3/s"},
            [("a", 2001, 5), ("b", 2001, 6)],
        ),
    ],
)
def test_the_flows_are_found(saved, text, options, expected):
    assert rows(read(saved(text), **options)[0]) == expected


def test_several_flows_a_day_need_their_times_or_an_option(saved):
    timed = TWO_PLACES.replace("X,", "06:00,").replace("Y,", "18:00,")
    assert read(saved(timed))[0]["peak"].tolist() == [9.01, 8.01]
    assert read(saved(TWO_PLACES), daily=True)[0]["peak"].tolist() == [9.01, 8.01]
    assert len(read(saved(TWO_PLACES), site_column="Ort")[0]) == 4


@pytest.mark.parametrize(
    ("above", "units"),
    [
        ("Peaks over 1000 cfs\nyear,peak", "cfs"),
        ("year,peak\n,1000 cfs", "kcfs"),
        ("year,peak ('000 cusecs)", "kcfs"),
        ("year,peak (lakh cusecs)", "lakh cfs"),
    ],
)
def test_a_multiplier_is_told_from_a_threshold(saved, above, units):
    assert read(saved(f"{above}\n2001,5\n"))[0].attrs == {"units": units}


@pytest.mark.parametrize(
    "day", ["25-Apr", "April 25", '"Wed, April 25, 2001"', "25 de abril de 2001"]
)
def test_dates_beside_years(saved, day):
    peaks, _ = read(saved(f"year,date,peak\n2001,{day},5\n"))
    assert peaks["date"].tolist() == [pd.Timestamp("2001-04-25")]


def test_design_floods_in_the_folder_are_not_read_as_peaks(saved):
    folder = saved("site,year,peak\na,2001,5\n", "peaks.csv").parent
    saved("site,return_period,flow\na,100,50\n", "results.csv")
    peaks, said = read(folder)
    assert rows(peaks) == [("a", 2001, 5)] and "results.csv: left out" in said


def test_annual_peaks_get_no_dates_from_a_day_of_some_year(saved):
    peaks, _ = read(saved("year,doy,peak\n2001,40,6\n2002,41,6\n2003,42,7\n"))
    assert peaks["date"].isna().all()
