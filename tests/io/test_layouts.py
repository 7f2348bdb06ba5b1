"""The same flows in many layouts: each is read rightly, or refused with advice that works."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.data.matching import match_sites
from tests.io.samples import DAYS, FLOWS, daily, read, rows, workbook

PEAKS = [(2020, 9), (2021, 8)]
ISO = "{day:%Y-%m-%d}"
RATING = "Rating table\nh;Q\n0,5;1,2\n1,0;4,4\n1,5;9,9\n\n"


def by_month(head, row, cell="{}"):
    grid = FLOWS.groupby([DAYS.to_period("M"), DAYS.day]).first().unstack()
    cells = grid.map(lambda flow: cell.format("" if np.isnan(flow) else flow))
    return (
        head
        + "\n"
        + "".join(
            f"{month.to_timestamp():{row}};{';'.join(flows)}\n" for month, flows in cells.iterrows()
        )
    )


def numbered(pattern):
    return ";".join(pattern.format(n) for n in range(1, 32))


def zrxp(head, line="{day:%Y%m%d}000000 {flow}"):
    return daily(line, head)


DAILY = {
    "Finnish": daily("{day:%d.%m.%Y};{flow}", "Päivä;Arvo\n"),
    "Russian": daily("{day:%d.%m.%Y};7;{flow}", "Дата;Уровень (cm);Расход воды, м³/\u0441\n"),
    "Chinese": daily("{day:%Y年%m月%d日},{flow}", "日期,流量\n"),
    "Hungarian": daily("{day:%Y. %m. %d.};{flow}", "Dátum;Vízhozam (m3/s)\n"),
    "day first, packed": daily("{day:%d%m%Y};{flow}", "date;Q\n"),
    "day of the year": daily("{day:%Y,%j},{flow}", "rok,dzien roku,Q\n"),
    "serial numbers": "when,flow\n" + "".join(f"{43800 + n},{q}\n" for n, q in enumerate(FLOWS)),
    "names below the header": daily(ISO + ",{flow}", "Date,101\n,Avon\n"),
    "a comment and spaces": daily("{day:%Y%m%d}1200 {flow}", "# Level\n"),
    "time first": daily("09:00:00 {day:%d/%m/%Y},{flow},1", "Date,Discharge (ML/d),\n,Mean,Qual\n"),
    "a row a month, unnamed": by_month("Rok;Měsíc;" + numbered("{}"), "%Y;%m"),
    "a row a month, spelt out": by_month("Rok;Kuu;" + numbered("{}"), "%Y;%b"),
    "a padded key": daily("S5,00123,{day:%d-%b-%Y},{flow}", "Station,DBKEY,Daily Date,Obs\n"),
    "flow first": daily("{flow},{day:%d%b%Y}", "Qm,Tid\n"),
    "packed hours": daily("{day:%Y%m%d%H};{flow}", "MESS_DATUM;QMW\n"),
    "packed days": daily("{day:%Y%m%d} {flow}", "tijd waarde\n"),
    "date and clock": daily("{day:%Y%m%d} 0800 {flow}", "dato kl Q\n"),
    "date with spaces": daily("{day:%d/%m/%Y} 09:00 {flow}", "Date Flow\n"),
    "no header, a clock": daily("{day:%d/%m/%Y} 09:00 {flow}"),
    "parts unnamed": daily("{day:%Y;%m;%d};{flow}", "Vuosi;Kk;Pv;Virtaama\n"),
    "parts backwards": daily("{day:%d;%m;%Y};{flow}", "Dzień;Miesiąc;Rok;Przepływ\n"),
    "export date first": daily(f"2024-05-06,{ISO},{{flow}}", "Date,Observed on,Value\n"),
    "year and unnamed date": daily(f"{{day:%Y}},{ISO},{{flow}}", "year,when,flow\n"),
    "dates under a site's name": daily(ISO + "\t{flow}", "gauge_id\t1001001\n"),
    "a flow among weather": daily(ISO + ",-2,3.5,{flow}", "t,T [°C],P [mm],Qd [l/s]\n"),
    "volume and depth": daily(ISO + ",0.2,{flow}", "date,Q (mm/d),Q (m3/s)\n"),
    "observed and simulated": daily(ISO + ",55,{flow}", "date,Qsim,Qobs\n"),
    "a small table above": daily("{day:%d.%m.%Y};{flow};ok", RATING + "Zeit;Abfluss;Prüfung\n"),
    "keys and values above": daily(
        ISO + ";{flow}", "".join(f"Key {n};{n}\n" for n in range(40)) + "Tid;Flöde\n"
    ),
    "a dated preamble": daily(
        "{day:%d.%m.%Y};{flow}", "Gauge zero:\nsince;level\n01.01.1980;412.3\nValues:\n"
    ),
    "a row a month": by_month("Year;Month;" + numbered("{}"), "%Y;%m"),
    "a row a month, dated": by_month("Mois;" + numbered("J{:02}"), "%Y-%m"),
    "a row a month, month first": by_month("Start;" + numbered("D{}"), "%m/%d/%Y"),
    "HYDAT's daily table": by_month(
        "YEAR;MONTH;" + numbered("FLOW{0};FLOW_SYMBOL{0}"), "%Y;%m", "{};"
    ),
    "ZRXP": zrxp(
        "#ZRXPVERSION3014|*|\n#SANR7|*|CNAMEQ|*|CUNITm³/s|*|RINVAL9999|*|\n"
        "#LAYOUT(timestamp,value,status,remark)|*|\n20201231120000 9999 255\n",
        '{day:%Y%m%d}000000 {flow} 40 "a remark"',
    )
    + zrxp("#SANR7|*|CNAMEW|*|CUNITcm|*|\n", "{day:%Y%m%d}000000 412"),
    "LamaH": daily("{day:%Y;%m;%d};{flow};1;0", "YYYY;MM;DD;qobs;ckhs;qceq\n"),
    "records in JSON": json.dumps(
        {"count": 1, "data": [{"t": f"{day:%F}", "debit": flow} for day, flow in FLOWS.items()]}
    ),
}


@pytest.mark.parametrize("how", DAILY)
def test_daily_flows_are_found(saved, how):
    peaks, _ = read(saved(DAILY[how]))
    assert rows(peaks, "year peak") == PEAKS and peaks["site"].nunique() == 1
    assert peaks["date"][0] == pd.Timestamp("2020-12-31")


Q = np.array([212.5, 88, 140.25, 61, 305.75, 97.5, 120, 180])
YEARS = range(2001, 2009)
ANNUAL = list(zip(YEARS, Q, strict=True))


def beside(name, column):
    return pd.DataFrame({"Anno": YEARS, "Colmo": Q, name: column}).round(4).to_csv(index=False)


def two_series(head, line):
    return head + "".join(
        line.format(key=key, year=year, flow=flow * scale)
        for key, scale in (("a", 1), ("b", 3))
        for year, flow in ANNUAL
    )


ADVISED = {
    "logarithms": (beside("y", np.log(Q)), "flow_column=", {"flow_column": "Colmo"}, ANNUAL),
    "squares": (beside("scarto", (Q - Q.mean()) ** 2), "goes exactly", {"flow_column": 2}, ANNUAL),
    "sorted": (beside("ordinati", np.sort(Q)), "goes exactly", {"flow_column": 2}, ANNUAL),
    "deviations": (beside("d", Q - Q.mean()), "negative", {"roles": {"d": "ignore"}}, ANNUAL),
    "a rating": (beside("W", Q**0.4), "goes exactly", {"flow_column": 2}, ANNUAL),
    "a count": (beside("Lfd", range(1, 9)), "numbers the rows", {"flow_column": 2}, ANNUAL),
    "other units": (beside("Lt (grader)", Q % 7), "units of its", {"flow_column": 2}, ANNUAL),
    "two series": (
        two_series("site,type,year,peak\n", "7,{key},{year},{flow}\n"),
        "where={'type': 'a'}",
        {"where": {"type": "a"}},
        ANNUAL,
    ),
    "two quantities a day": (
        daily(f"7,QJ,{ISO},{{flow}}\n7,HJ,{ISO},400", "site,grandeur,date,value\n"),
        "where={'grandeur': 'QJ'}",
        {"where": {"grandeur": "QJ"}},
        PEAKS,
    ),
    "rows with no station": (
        daily(f";{ISO};{{flow}}\nZ1;{ISO};{{flow}}", "code_station;date;debit\n"),
        "roles={'code_station': 'ignore'}",
        {"roles": {"code_station": "ignore"}},
        PEAKS,
    ),
    "stations under the name code": (
        two_series("code,year,peak\n", "{key},{year},{flow}\n"),
        "site_column='code'",
        {"site_column": "code", "where": {"code": "a"}},
        ANNUAL,
    ),
    "two dates": (
        daily(ISO + ",{day:%d/%m}/2024,{flow}", "obs,rev,flow\n"),
        "date_column='obs'",
        {"date_column": "obs"},
        PEAKS,
    ),
    "blocks": (
        "Vuosi A,Ala,Vuosi B,Ylä\n" + "".join(f"{y},{q},{y - 30},{y % 7}\n" for y, q in ANNUAL),
        "year_column= and flow_column=",
        {"year_column": 1, "flow_column": 2},
        ANNUAL,
    ),
    "days with years alone": (
        daily(
            "7,{day:%Y},{flow}{day:%j}",
            "site,year,flow\n",
        ),
        "daily=False",
        {"daily": False, "where": {"year": [2020, 2021]}},
        [(2020, 9.0366), (2021, 8.0001)],
    ),
}


@pytest.mark.parametrize("how", ADVISED)
def test_following_the_advice_gives_the_right_answer(saved, how):
    text, advice, options, expected = ADVISED[how]
    with pytest.raises(rfa.InputError, match=advice):
        read(saved(text))
    assert rows(read(saved(text), **options)[0], "year peak") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("flow\n" + "".join(f"{n % 17}.5\n" for n in range(3000)), "3,000 flows at one station"),
        ("peak\n" + "".join(f"{q}\n" for q in [*Q, Q.sum()]), "line 10.*total of those above"),
        ("peak\n" + "".join(f"{q}\n" for q in [*Q, "", round(Q.mean(), 1)]), "mean of those"),
        ("t,flow\n" + "".join(f"{2451910.5 + n},5\n" for n in range(730)), "730 flows at one"),
    ],
    ids=["thousands", "total", "mean", "times in another unit"],
)
def test_undated_flows_that_are_no_peaks_are_refused_unless_confirmed(saved, text, cause):
    with pytest.raises(rfa.InputError, match=f"{cause}.*daily=False"):
        read(saved(text))
    assert len(read(saved(text), daily=False)[0]) == len(text.split()) - 1


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("year,Peak (x1000)\n2001,5\n", "count in 1,000s"),
        ("year,Peak in thousands\n2001,5\n", "count in 1,000s"),
        ("year,Q (10² m³/s)\n2001,5\n", "are in 100 m3/s"),
        ("year,Q (x 100) m3/s\n2001,5\n", "are in 100 m3/s"),
        ("year,peak\n2000,0\n" + "".join(f"{y},{q}\n" for y, q in ANNUAL), "missing='0'"),
        ("year,0101,0102,0103,Indice\n2001,5,6,7,8\n", "something else: 'Indice'"),
        ("year,peak,Avon\n2001,5,6\n", "and not 'Avon'"),
        (DAILY["a small table above"], "rows above the table left out (line 3"),
        ('{"features": [{"properties": {"peak": 5}}], "links": [{"rel": "next"}]}', "one page"),
    ],
    ids=range(9),
)
def test_a_doubt_is_never_silent(saved, text, remark):
    assert remark in read(saved(text))[1]


def test_a_river_that_runs_dry_keeps_its_zeros_without_a_word(saved):
    text = "year,peak\n1999,0\n2000,2\n" + "".join(f"{y},{q}\n" for y, q in ANNUAL)
    assert read(saved(text))[1] == ""


def test_a_multiplier_converts(saved):
    assert read(saved("year,Q (10^2 m3/s)\n2001,5\n"), to_units="m3/s")[0]["peak"][0] == 500


@pytest.mark.parametrize("book", [False, True])
def test_every_part_of_a_layout_can_be_stated(saved, book):
    cells = [["year", "flow"], *[[1900, 1]] * 300, ["k", "a", "b", "c", "d", "e"], ["x"] * 6]
    cells += [["s", 2001, 4, 25, 5.5, "historic"], ["s", 2002, 5, 3, 6.5, "systematic"]]
    text = "".join(",".join(map(str, row)) + "\n" for row in cells)
    path = saved(workbook(a=cells) if book else text)
    roles = ["site", "year", "month", "day", "flow", "status"]
    for options in (
        {"header_row": 302, "roles": dict(zip("kabcde", roles, strict=True))},
        {"header_row": 0, "roles": dict(enumerate(roles, 1))},
    ):
        peaks, _ = read(path, data_row=304, **options)
        assert rows(peaks, "site peak status") == [("s", 5.5, "historic"), ("s", 6.5, "systematic")]
        assert peaks["date"][1] == pd.Timestamp("2002-05-03")


def test_the_header_of_sites_can_be_stated(saved):
    path = saved("site,date\nall,today\n1,2,3\n07,5,6\n")
    assert read(path, rfa.read_sites, header_row=3, site_column=1)[0].loc["07", "3"] == 6


def test_hidroweb_prefers_reviewed_months_and_refuses_stages(saved):
    head = "// ANA\n\nEstacaoCodigo;NivelConsistencia;Data;Hora;" + numbered("Vazao{:02}")
    text = f"{head};{numbered('Vazao{:02}Status')};\n" + "".join(
        f"7;{level};01/03/2020;;{numbered(flow)};{numbered('2')};\n"
        for level, flow in ((1, "{}00,5"), (2, "{},5"))
    )
    peaks, said = read(saved(text), min_days=31)
    assert rows(peaks, "peak date") == [(31.5, pd.Timestamp("2020-03-31"))] and "estimated" in said
    with pytest.raises(rfa.InputError, match="holds 'Cota'"):
        read(saved(text.replace("Vazao", "Cota")))


def test_ehyd_water_levels_are_refused(saved):
    text = "Messstelle: ;A\nHZB-Nummer: ;7\nEinheit: ;[cm]\nWerte:\n01.01.2020 00:00:00; 53\n"
    with pytest.raises(rfa.InputError, match="holds no flows"):
        read(saved(text))


def test_camels_aus_has_its_units_in_its_name(saved):
    text = daily("{day:%Y,%m,%d},{flow},-99.99", "year,month,day,912101A,912105A\n")
    peaks, _ = read(saved(text, "streamflow_MLd.csv"))
    assert rows(peaks) == [("912101A", *peak) for peak in PEAKS] and peaks.attrs["units"] == "ML/d"


def test_netcdf_gives_flows_and_sites(tmp_path):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    flows = np.outer([1, 2], FLOWS)
    xr.Dataset(
        {
            "tp": (("station", "time"), flows * 7, {"units": "mm"}),
            "dis24": (("station", "time"), flows, {"units": "m**3 s**-1"}),
            "area": ("station", [5.0, 6.0]),
        },
        {"station": ["01", "02"], "time": DAYS},
    ).to_netcdf(path := tmp_path / "flows")
    peaks, _ = read(path)
    assert peaks["peak"].tolist() == [9, 8, 18, 16] and peaks.attrs == {"units": "m3/s"}
    assert read(path, flow_column="tp")[0]["peak"][0] == 63
    assert rfa.read_sites(path)["area"].to_dict() == {"01": 5, "02": 6}
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(rfa.InputError, match="NetCDF"):
        read(path)


def test_thousands_of_columns_are_read_as_pandas_reads_them(saved):
    flows = np.random.default_rng(0).lognormal(4, 1, (12, 600)).round(2)
    flows[flows < 20] = np.nan
    text = pd.DataFrame(flows, range(2001, 2013), [f"{n:08}" for n in range(600)]).to_csv()
    peaks, said = read(saved(text))
    expected = pd.read_csv(io.StringIO(text), index_col=0).T.stack().dropna()
    assert rows(peaks) == [(*key, peak) for key, peak in expected.items()] and not said
    with pytest.raises(rfa.InputError, match="line 13, column '00000599'"):
        read(saved(text.rstrip("\n") + "x\n"))


def test_daily_flows_keep_the_largest_of_a_day_and_refuse_peaks(saved):
    text = daily(f"b,{ISO} 06:00,{{flow}}\nb,{ISO} 18:00,0\na,{ISO},-999", "site,time,q (cfs)\n")
    days, said = read(saved(text), rfa.read_daily)
    assert days["flow"].tolist() == FLOWS.tolist() and days["date"].tolist() == DAYS.tolist()
    assert "largest" in said and "negative" in said and days.attrs == {"units": "cfs"}
    with pytest.raises(rfa.InputError, match="not daily"):
        rfa.read_daily(saved("year,peak\n2001,5\n"))
    with pytest.raises(rfa.InputError, match="min_days"):
        rfa.read_daily(saved(text), min_days=3)


@pytest.mark.parametrize(
    "text",
    [
        "Nom,Ouverture,Surface\nAvon,inconnue,5\nExe,1950,6\nDart,1960,7\nTaw,1970,8\n",
        "Nom,Surface,Pluie\nAvon,env. 5,900\nExe,5,600\nDart,19,700\nTaw,1,1\n",
        "site,name,type\nAvon,Station,Flow\nExe,Year,Date\nDart,a,b\nTaw,a,b\n",
        'site,name,area\nAvon,"a\nb",5\nExe,c,6\nDart,d,7\nTaw,e,8\n',
    ],
)
def test_no_row_of_sites_is_taken_for_the_header(saved, text):
    assert read(saved(text), rfa.read_sites)[0].index.tolist() == ["Avon", "Exe", "Dart", "Taw"]


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{1700 + 37 * n},{2001 + n}\n" for n in range(3)),
        "Campagne;Le;QIX\n"
        + "".join(f"200{n}-200{n + 1};15/11/200{n};{1700 + 37 * n}\n" for n in range(3)),
    ],
)
def test_years_are_told_from_flows_that_look_like_them(saved, text):
    assert rows(read(saved(text))[0], "year peak") == [(2001, 1700), (2002, 1737), (2003, 1774)]


def test_codes_saved_as_numbers_and_units_in_any_column_are_understood(saved):
    peaks, _ = read(saved("site,year,peak,code,Enhet\n01234500,2001,5,7.0,m³/s\n"))
    assert rows(peaks, "code status") == [("7", "historic")] and peaks.attrs == {"units": "m3/s"}


@pytest.mark.parametrize(
    "text",
    [
        daily("{day:%d.%m.%Y};{flow}", "Pegel:;Erlenfurt\nEinheit:;cm\nDaten:\n"),
        daily(
            f"Z;{ISO};{{flow}};HIXnJ",
            "code_site;date_obs_elab;resultat_obs_elab;grandeur_hydro_elab\n",
        ),
        zrxp("#SANR7|*|CUNITcm|*|\n"),
    ],
    ids=["title", "Hub'Eau", "ZRXP"],
)
def test_stages_are_not_read_as_flows(saved, text):
    with pytest.raises(rfa.InputError, match=r"no flow|no row is a flow"):
        read(saved(text))


def test_the_usgs_old_and_new_numbers_are_one_station(saved):
    new = saved("monitoring_location_id,value,water_year\nUSGS-01234500,5,2001\n", "new.csv")
    peaks, said = read([new, saved("site,year,peak\n01234500,2002,6\n")])
    assert set(peaks["site"]) == {"USGS-01234500"} and "ignoring USGS-" in said
    with pytest.warns(rfa.DataWarning, match="USGS-"):
        assert match_sites(pd.Index(["USGS-012"]), pd.Index(["7", "012"])).tolist() == [1]
