"""An ordinary table gives the same peaks however it was saved, or an error that says why not."""

import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from tests.io.samples import CLEAN, read, rows, workbook

HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(pattern):
    text = CLEAN
    for day in ("2001-04-25", "2002-05-03", "2001-11-14"):
        text = text.replace(day, datetime.date.fromisoformat(day).strftime(pattern))
    return text


SAVED_AS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and phrases": "Station no.  Water year  Peak flow  Date\n" + BODY.replace(",", "  "),
    "spaces and commas": EUROPEAN.replace(";", " "),
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\xa0234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "told separator": "sep=;\n" + EUROPEAN,
    "titles": "Annual peak flow, by station\nExported:,2024-01-13\nStation,all\n\n" + CLEAN,
    "comments": '# a, "b\n' + CLEAN.replace("\nRiv", '\n# c, "d, e, f, g, h\nRiv'),
    "commented header": "# " + CLEAN,
    "footer": CLEAN + "Total,,2233.75,\n\nSource: an agency, a, b, c, d\n",
    "empty rows": CLEAN.replace("\nRiv", "\n\n,,,\n  \nRiv") + ",,,\n",
    "joined files": CLEAN.replace("\nRiv", f"\n{HEADER}\nRiv"),
    "units row": f"{HEADER}\n,,(?),\n{BODY}",
    "wrapped header": 'site,year,"peak\nflow",date\n' + BODY,
    "no header": BODY,
    "other names": " STATION_ID ,Yr,Annual Maximum Discharge,Date of peak\n" + BODY,
    "row names from R": f"{HEADER}\n"
    + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split(), 1)),
    "pandas index": f",{HEADER}\n"
    + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split())),
    "missing values": CLEAN + "a,2001,n/a,\na,2002,-999,\na,2003,#N/A,\na,2004,-,\n",
    **{
        pattern: dated(pattern)
        for pattern in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", '"%B %d, %Y"')
    },
    "times": dated("%Y-%m-%dT23:30:00-05:00"),
    "workbook": workbook(
        notes=[["Read me"]],
        data=[["Floods"], [], [None, *HEADER.split(",")]]
        + [
            [None, site, int(year), float(peak), datetime.date.fromisoformat(day)]
            for site, year, peak, day in (line.split(",") for line in BODY.split())
        ],
    ),
    "parquet": pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"]).set_index("site").to_parquet(),
}


def test_a_clean_file_gives_the_six_columns_without_a_word(saved):
    peaks, said = read(saved(CLEAN))
    assert list(peaks) == ["site", "year", "peak", "date", "code", "status"]
    assert rows(peaks, "site year peak date code status")[0] == (
        ("01234500", 2001, 1234.5, pd.Timestamp("2001-04-25"), "", "systematic")
    )
    assert (peaks["peak"].tolist(), said, peaks.attrs) == ([1234.5, 987, 12.25], "", {})
    pd.testing.assert_frame_equal(rfa.read_peaks(peaks), peaks)


@pytest.mark.parametrize("how", SAVED_AS)
def test_the_way_a_file_was_saved_changes_nothing(saved, how):
    expected = rfa.read_peaks(saved(CLEAN, "clean.csv"))
    pd.testing.assert_frame_equal(read(saved(SAVED_AS[how], "any.dat"))[0], expected)


@pytest.mark.parametrize(
    "text",
    [
        "year,01,02\n2001,1.5,3\n2002,,4\n",
        ",01,02\n2001,1.5,3\n2002,,4\n",
        "Year;01 (cfs);02 (cfs)\n2001;1,5;3\n2002;NA;4\n",
        "station,lat,2001,2002\n01,45.5,1.5,\n02,46.5,3,4\n",
        "Year,2001,2002\n01,1.5,\n02,3,4\n",
        ",WY2001,WY2002\n01,1.5,\n02,3,4\n",
        "site,2000/01,2001/02\n01,1.5,\n02,3,4\n",
    ],
)
def test_wide_tables(saved, text):
    assert rows(rfa.read_peaks(saved(text))) == [
        ("01", 2001, 1.5),
        ("02", 2001, 3),
        ("02", 2002, 4),
    ]


def test_wide_frames_may_keep_years_or_sites_in_the_index():
    wide = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, np.nan]}, [2001, 2002])
    for frame in (wide, wide.T):
        assert rows(rfa.read_peaks(frame)) == [("a", 2001, 1), ("a", 2002, 2), ("b", 2001, 3)]


@pytest.mark.parametrize(
    "text",
    [
        "peak\n12,5\n14\n",
        "12.5\n14\n",
        "Site,0123\nArea,412\n\n1950,12.5\n1951,14\n",
        "Station:,12\nArea,412\nyear,peak\n1950,12.5\n1951,14\n",
        "id,year,peak\n1,1950,12.5\n2,1951,14\n3,1952,\n",
        "1950 12.5\n1951 14\n",
        "1,1950,12.5\n2,1951,14\n",
        "Year,Annual Mean,Peak,Stage\n1950,1,12.5,2\n1951,1,14,2\n",
    ],
)
def test_a_single_station_is_named_after_its_file(saved, text):
    assert rows(read(saved(text, "weir.txt"))[0], "site peak") == [
        ("weir", 12.5),
        ("weir", 14),
    ]


@pytest.mark.parametrize(
    ("text", "cause", "options", "column", "expected"),
    [
        (
            "year,flow,discharge\n2001,1,2\n",
            "flow_column=",
            {"flow_column": "Discharge"},
            "peak",
            [2],
        ),
        ("2001,1.5,2.5\n2002,3.5,4.5\n", "no header", {"flow_column": 3}, "peak", [2.5, 4.5]),
        ("year,Q a,Q b\n2001,1,2\n", "wide=", {"wide": True}, "site", ["Q a", "Q b"]),
        (
            "date,peak\n01/02/2001,5\n",
            "dayfirst=",
            {"dayfirst": True},
            "date",
            [pd.Timestamp("2001-02-01")],
        ),
        ("year;peak\n2001;1.234\n2002;987\n", "decimal=", {"decimal": ","}, "peak", [1234, 987]),
        ("year,peak\n2001,gap\n2002,5\n", "line 2.*missing=", {"missing": ["gap"]}, "peak", [5]),
        (
            "zone,peak\nx,1\ny,2\nx,3\n",
            "site_column=",
            {"site_column": "zone"},
            "site",
            list("xxy"),
        ),
        (
            "date,flow\n" + "".join(f"2001-{m:02}-01,{m}\n" for m in range(1, 13)),
            "daily=False",
            {"daily": False},
            "peak",
            [12],
        ),
        (
            workbook(a=[["year", "peak"], [2001, 1]], b=[["year", "peak"], [2001, 2]]),
            "sheet=",
            {"sheet": "*"},
            "site",
            ["a", "b"],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    saved, text, cause, options, column, expected
):
    with pytest.raises(rfa.InputError, match=cause):
        read(saved(text))
    assert read(saved(text), **options)[0][column].tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        ("site,year,peak\na,2001,12,5\n", "line 2: has more cells"),
        (
            "site,year,peak\n" + "a,2001,1\n" * 500 + "a,2001,12,5\n" + "a,2001,1\n" * 99,
            "line 502: has more cells",
        ),
        ('site,year,peak,code\na,2001,1,"x\na,2002,2,\na,2003,3,y"\n', "line 2: a quotation mark"),
        ("site,year,peak\na,2001,1\n,2002,2\n", "line 3.*names no site"),
        ("site,year,peak,\na,2001,1,234\n", "line 2: has more cells"),
        ("year,flow\n2001,5\n\nyear,stage\n2001,1\n", "line 4"),
        ("site,year,peak\na,2001.5,1\n", "not a year"),
        ("year,peak\n2001,1\n2002,2\n,3\n", "as a total is"),
        ("year;peak\n2001;1,5\n2002;2,5\n2003;3.5\n", "line 4.*not a number"),
        ("date,peak\n2001-02-30,1\n", "real date"),
        ("date,peak\n13/01/2001,1\n01/13/2002,1\n", "another order"),
        ("year,stage\n2001,1\n", "no column of flows"),
        ("year a b\n2001 1 2\n2002 3\n2003 1 2\n", "line 3: has too few cells"),
        ("year,a,a\n2001,1,2\n", "two columns are named 'a'"),
        ("site,peak,status\na,1,historic\na,2,odd\n", "not a status"),
        ("1 2003 1340 3 1977 542\n2 1988 1225 4 2001 539\n", "side by side"),
        (b"\x89PNG\0\0\0\x01" + bytes(range(1, 200)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_would_be_misread_is_refused(saved, text, cause):
    with pytest.raises(rfa.InputError, match=cause):
        read(saved(text))


def test_a_title_does_not_turn_years_and_peaks_into_decimals(saved):
    assert rows(read(saved("Peak flow\n2001,5\n2002,6\n"))[0], "year peak") == [
        (2001, 5),
        (2002, 6),
    ]


def test_text_in_a_workbook_takes_its_decimal_mark_from_its_neighbours(saved):
    path = saved(workbook(a=[["year", "peak", "stage"], [2001, "21.800", "9,33"]]))
    assert read(path)[0]["peak"].tolist() == [21800]


def test_repeated_years_keep_the_largest_peak_and_list_the_rest(saved):
    peaks, said = read(saved("site,year,peak\na,2001,5\na,2001,7\na,2002,1\na,2002,1\n"))
    assert rows(peaks) == [("a", 2001, 7), ("a", 2002, 1)]
    assert "a in 2001 (5)" in said and "1 peak repeated exactly" in said


def test_peaks_chosen_by_water_year_are_not_lost_to_calendar_years(saved):
    days = ["2001-03-01", "2001-11-01", "2003-02-01", "2003-12-01"]
    peaks, said = read(saved("date,peak\n" + "".join(f"{day},5\n" for day in days)))
    assert peaks["year"].tolist() == [2001, 2002, 2003, 2004] and "October" in said


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("year,peak\n2001,99999\n", "all nines"),
        ("year,date,peak\n2001,1997-01-20,5\n", "disagree"),
        ("site,peak\na,1\n#b,2\n", "comments left out (line 3)"),
        ("site,peak\n4.1E+14,5\n", "rounding"),
        ("year,peak\n2001,1\n2002,2\nMean,1.5\n", "footer, from line 4"),
    ],
)
def test_what_looks_wrong_is_reported(saved, text, remark):
    assert remark in read(saved(text))[1]


def test_a_code_page_is_guessed_aloud_or_given(saved):
    names = ["Волга", "Енисей"]
    path = saved(f"site,peak\n{names[0]},1\n{names[1]},2\n".encode("cp1251"))
    assert "encoding=" in read(path)[1]
    peaks, said = read(path, encoding="cp1251")
    assert (peaks["site"].tolist(), said) == (names, "")


def test_the_users_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"site": [7, 7], "year": [2001, 2002], "peak": [1.0, 2.0]})
    before, peaks = frame.copy(), rfa.read_peaks(frame)
    peaks.loc[0, ["year", "peak", "date"]] = 1999, 5.0, pd.Timestamp("1999-01-01")
    pd.testing.assert_frame_equal(frame, before)
    assert peaks["site"].tolist() == ["7", "7"]


@pytest.mark.parametrize(
    "options",
    [
        {"min_days": 0},
        {"year_start": 13},
        {"units": "buckets"},
        {"decimal": ";"},
        {"encoding": "hex"},
        {"separator": "ab"},
        {"daily": "yes"},
        {"flow_column": "nope"},
    ],
)
def test_bad_options_are_named(saved, options):
    with pytest.raises(rfa.InputError, match=next(iter(options))):
        rfa.read_peaks(saved(CLEAN), **options)
