"""Small files with made-up values, in each agency's layout."""

import io
import sqlite3
import warnings

import openpyxl
import pandas as pd

import fastrfa as rfa

CLEAN = """\
site,year,peak,date
01234500,2001,1234.5,2001-04-25
01234500,2002,987,2002-05-03
Rivière,2001,12.25,2001-11-14
"""

RDB = """\
# U.S. Geological Survey, "peaks
agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht
5s\t15s\t10d\t6s\t8s\t33s\t8s
USGS\t01234500\t1901-00-00\t\t900\t2,7,Bm\t
USGS\t01234500\t1949-07\t\t\t\t12.1
USGS\t01234500\t1950-09-30\t06:30\t100\t\t5.5
USGS\t01234500\t1950-10-01\t\t200\t6\t
USGS\t01234500\t1952\t\t300\t2\t
"""

WATSTORE = """\
Z01234500                       USGS
H01234500       4330000841500002626111SW04080202597            612.35
N01234500       MADE-UP RIVER
Y01234500
301234500       190403    160007B             15.65
301234500       19481120   851016E             9.852
301234500       1976       0.00
"""

AM = """\
[STATION NUMBER]
99001
[END]
[AM Details]
Year Type,Water Year,Oct
[End]
[AM Rejected]
2002,2002
[END]
[AM Values]
12 Jan 2001,   10.000,     .892
24 Oct 2001,   20.000,    1.056
03 Feb 2003,  999.000,    1.397
2004-10-01 08:45:00Z,   30.000,-9999
[END]
"""

CD3 = """\
[FILE FORMAT]
TYPE,CD3
[END]
[STATION NUMBER]
 99001
[END]
[CDS DETAILS]
NAME,Made-up
NOMINAL NGR,3369,7006
[END]
[DESCRIPTORS]
IHDTM NGR,GB     ,336950,700550
DTM AREA,  416.56
FARL,0.824
RMED-1H,  8.8
URBLOC1990,-9.999
[END]
"""

XML = """\
<?xml version="1.0" encoding="utf-8"?><FEHDescriptors xmlns="urn:made-up">
<CatchmentDescriptors grid="GB" x="455970" y="363620"><area>30.5</area><farl>0.915</farl>
<rmed_1h>11.1</rmed_1h></CatchmentDescriptors><GaugingStation name="Other" number="99002"/>
</FEHDescriptors>
"""

DAYS = pd.date_range("2019-12-01", "2021-12-31")
FLOWS = pd.Series(1.5, DAYS)
FLOWS[["2019-12-05", "2020-12-31", "2021-01-01"]] = 50.0, 9.0, 8.0


def daily(line, header=""):
    return header + "".join(line.format(day=day, flow=flow) + "\n" for day, flow in FLOWS.items())


WSC = (
    daily(
        "08AA001,1,{day:%Y/%m/%d},{flow},B",
        "\ufeff\ufeffDaily Discharge\n ID,PARAM,Date,Value,SYM\n",
    )
    + daily("08AA001,2,{day:%Y/%m/%d},77.5,")
    + '\nDISCLAIMER\n"As is, with no warranty."\n'
)
GRDC_HEAD = "# GRDC-No.:  9999999\n# Catchment area (km²): 412.0\n# Unit:  m³/s\n# DATA\n"
GRDC = daily("{day:%Y-%m-%d};--:--; {flow:9.3f}", GRDC_HEAD + "YYYY-MM-DD;hh:mm; Value\n")
CAMELS = daily("01234500 {day:%Y %m %d} {flow:8.2f} A:e")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def hydat(path):
    database = sqlite3.connect(path)
    database.executescript("""
        CREATE TABLE ANNUAL_INSTANT_PEAKS
            (STATION_NUMBER, DATA_TYPE, YEAR, PEAK_CODE, MONTH, DAY, PEAK, SYMBOL);
        INSERT INTO ANNUAL_INSTANT_PEAKS VALUES ('08AA001', 'Q', 2001, 'H', 6, 2, 10.5, 'E'),
            ('08AA001', 'Q', 2001, 'L', 1, 2, 0.5, NULL),
            ('08AA001', 'H', 2001, 'H', 6, 2, 99, NULL),
            ('08AA001', 'Q', 2002, 'H', NULL, NULL, 20.5, NULL);
        CREATE TABLE STN_REGULATION (STATION_NUMBER, YEAR_FROM, YEAR_TO, REGULATED);
        INSERT INTO STN_REGULATION VALUES ('08AA001', 2002, NULL, 1);
    """)
    database.close()
    return path


def read(source, reader=None, **options):
    """A table, and all that was said in warnings while reading it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rfa.DataWarning)
        table = (reader or rfa.read_peaks)(source, **options)
    return table, "\n".join(str(warning.message) for warning in caught)


def rows(peaks, columns="site year peak"):
    return list(peaks[columns.split()].itertuples(index=False, name=None))
