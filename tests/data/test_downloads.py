"""Made-up numbers in the layouts of statistical offices' downloads."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesdsge import DataError
from bayesdsge.data import reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FRED_MD = "sasdate,RPI\nTransform:,5\n1/1/2011,1.5\n2/1/2011,2.5\n,\n"
SDMX = """\
DATAFLOW,LAST UPDATE,freq,unit,na_item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG
E:X(1.0),06/02/26 23:00:00,Q,EUR,B1GQ,DE:Germany,2011-Q1,1.5,
E:X(1.0),06/02/26 23:00:00,Q,EUR,B1GQ,DE:Germany,2011-Q2,2.5,p
E:X(1.0),06/02/26 23:00:00,Q,USD,B1GQ,DE:Germany,2011-Q1,7.5,
E:X(1.0),06/02/26 23:00:00,Q,EUR,B1GQ,FR:France,2011-Q1,8.5,
E:X(1.0),06/02/26 23:00:00,A,EUR,B1GQ,FR:France,2011,9.5,
"""
ECB = """\
"DATE","TIME PERIOD","HICP (M.1)","GDP (Q.1)"
"2011-02-28","2011Feb","0.1"
"2011-03-31","2011Mar","0.2","1.5"
"2011-04-30","2011Apr","0.3"
"2011-05-31","2011May","0.4"
"2011-06-30","2011Jun","0.5","2.5"
"""
ECB_WAREHOUSE = """\
Data Source in SDW: a link
,ICP.M.U2
,"Euro area, Overall index"
Period\\Unit:,[Percentage change]
2011Feb,2.5
2011Jan,1.5
"""
ONS = """\
"Title","Output, 2015=100"
"CDID","ABCD"
"PreUnit",""
"Unit","m"
"Release date","22-04-2026"
"Next release","20 May 2026"
"Important notes",
"2011","1.5"
"2012","2.5"
"""
ONS_STACKED = ONS + '"2011 Q3","1.5"\n"2011 Q4","2.5"\n"2011 JAN","1.5"\n"2011 FEB","2.5"\n'
BUNDESBANK = """\
"";BBK.M;BBK.M_FLAGS
"";Zins;
Basisjahr;2020;
Dezimalstellen;3;
Stand vom;02.03.2012 10:00:00 Uhr;
2011-01;1,500;
2011-02;2,500;Vorläufiger Wert
"";Bemerkung: Ab 2020 neu.
"""
ABS = """\
,Index Numbers ;  All groups ;
Unit,Index Numbers
Frequency,Quarter
Collection Month,3
Series Start,Mar-2011
No. Obs,2
Series ID,A123K
Mar-2011,1.5
Jun-2011,2.5
"""
STATCAN = """\
REF_DATE,GEO,Estimates,UOM_ID,COORDINATE,VALUE,STATUS
2011-01,Canada,Saving,81,1.1.29,7,
2011-01,Canada,GDP,81,1.1.30,1.5,
2011-04,Canada,Saving,81,1.1.29,8,
2011-04,Canada,GDP,81,1.1.30,2.5,
"""
EUROSTAT = """\
freq,unit,na_item,geo\\TIME_PERIOD\t2011-Q1 \t2011-Q2\x20
Q,EUR,B1GQ,DE\t1.5 \t2.5 bp
Q,EUR,B1GQ,FR\t: c\t9.5\x20
"""
WORLD_BANK = """\
"Data Source","World Development Indicators",

"Last Updated Date","2024-06-28",

"Country Name","Country Code","Indicator Name","Indicator Code","2011","2012",
"Aruba","ABW","GDP (current US$)","NY.GDP","1.5","2.5",
"Chad","TCD","GDP (current US$)","NY.GDP","","9.5",
"""
DATABANK = """\
Country Name,Series Name,2011 [YR2011],2012 [YR2012]
Aruba,GDP,1.5,2.5
,,,
Last Updated: 06/28/2024,,,
"""
BEA = """\
"Table 1.1.5. Gross Domestic Product"
"Last Revised on: March 28, 2024"
Line,,2011,2012
Line,,Q4,Q1
1,"    Goods",7,---
,"Addenda:",,
2,"    Goods",1.5,2.5
"1. Consists of 2 things."
"""

# The text, what to ask for, and the name and first date of a series that is 1.5 and then 2.5.
DOWNLOADS = {
    "FRED-MD": (FRED_MD, {}, "RPI", "2011-01"),
    "SDMX": (SDMX, {"geo": "DE", "unit": "eur"}, "OBS_VALUE", "2011Q1"),
    "SDMX by meaning": (SDMX, {"geo": "Germany", "unit": "EUR"}, "B1GQ", "2011Q1"),
    "ECB": (ECB, {"frequency": "quarterly"}, "GDP (Q.1)", "2011Q1"),
    "ECB warehouse": (ECB_WAREHOUSE, {}, "ICP.M.U2", "2011-01"),
    "ONS": (ONS, {}, "ABCD", "2011"),
    "ONS with an empty row": (ONS.replace('"Release', '\n"Release'), {}, "ABCD", "2011"),
    "ONS annual": (ONS_STACKED, {"frequency": "annual"}, "ABCD", "2011"),
    "ONS quarterly": (ONS_STACKED, {"frequency": "Q"}, "ABCD", "2011Q3"),
    "ONS monthly": (ONS_STACKED, {"frequency": "monthly"}, "ABCD", "2011-01"),
    "Bundesbank": (BUNDESBANK, {}, "BBK.M", "2011-01"),
    "ABS": (ABS, {}, "A123K", "2011Q1"),
    "Statistics Canada": (STATCAN, {}, "GDP", "2011Q1"),
    "Eurostat": (EUROSTAT, {"geo": "DE"}, "B1GQ", "2011Q1"),
    "World Bank": (WORLD_BANK, {"Country Code": "ABW"}, "GDP (current US$)", "2011"),
    "DataBank": (DATABANK, {}, "GDP", "2011"),
    "BEA": (BEA, {}, "Goods (line 2)", "2011Q4"),
}


def assert_series(frame, name, first):
    assert (str(frame.index[0]), frame[name].tolist()) == (first, [1.5, 2.5])


@pytest.mark.parametrize("source", DOWNLOADS)
def test_downloads(read, source):
    text, select, name, first = DOWNLOADS[source]
    assert_series(read(text, name, select=select), name, first)
    if source != "SDMX by meaning":
        assert_series(read(text, select=select), name, first)


def test_countries_are_series_on_request(read):
    assert read(WORLD_BANK, "TCD", "ABW").loc["2012"].to_dict() == {"TCD": 9.5, "ABW": 2.5}


@pytest.mark.parametrize(
    ("text", "select", "message"),
    [
        (SDMX, {}, "geo: 'DE:Germany', 'FR:France'\n  unit: 'EUR', 'USD'\n  frequency: 'quart"),
        (SDMX, {"geo": "DE"}, "unit: 'EUR', 'USD'\nChoose, as with `--select unit=EUR`"),
        (SDMX, {"geo": "IT"}, "no row has 'IT' for 'geo'.*'DE:Germany', 'FR:France'"),
        (SDMX, {"goe": "DE"}, "no column 'goe'.*Did you mean 'geo'"),
        (SDMX, "geo=DE", "select pairs columns with values"),
        (ONS_STACKED, {}, "annual.*quarterly.*monthly.*--select frequency=quarterly"),
        (ONS, {"frequency": "monthly"}, "no monthly values, only annual"),
        (ONS, {"frequency": "often"}, "not a frequency"),
        (EUROSTAT, {}, "geo: 'DE', 'FR'"),
        (WORLD_BANK, {}, "'Aruba', 'Chad'\n.*--select 'Country Name=Aruba'"),
        ("x\n1\n2\n", {"frequency": "annual"}, "no dates"),
    ],
)
def test_the_choices_are_listed(read, text, select, message):
    with pytest.raises(DataError, match=message):
        read(text, select=select)


def test_the_abs_index_sheet_is_passed_over(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Data Item Description", "Series ID", "Series Start", "No. Obs."])
    for _ in range(5):
        book.active.append(["All groups", "A123K", datetime.date(2011, 3, 1), 2])
    sheet = book.create_sheet("Data1")
    for line in ABS.splitlines()[:-2]:
        sheet.append(line.split(","))
    sheet.append([datetime.date(2011, 3, 1), 1.5])
    sheet.append([datetime.date(2011, 6, 1), 2.5])
    book.save(content)
    assert_series(read(content.getvalue(), name="abs.xlsx"), "A123K", "2011Q1")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, version):
    table = pd.DataFrame(
        {
            "country": pd.Categorical(["DE", "DE", "FR", "FR"]),
            "t": pd.to_datetime(["2011-01", "2011-04"] * 2),
            "y": np.float32([1.5, 2.5, 1.1, np.nan]),
        }
    )
    content = io.BytesIO()
    table.to_stata(content, convert_dates={"t": "tq"}, write_index=False, version=version)
    assert_series(read(content.getvalue(), select={"country": "DE"}), "y", "2011Q1")
    np.testing.assert_equal(read(content.getvalue(), "FR")["FR"].to_numpy(), [1.1, np.nan])
    with pytest.raises(DataError, match="country: 'DE', 'FR'"):
        read(content.getvalue())
    with pytest.raises(DataError, match="Stata file"):
        read(content.getvalue()[:200])


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return content.getvalue()


def test_packed_downloads(read, monkeypatch):
    packed = gzip.compress(EUROSTAT.encode() + b"\n" * 1000)
    assert_series(read(packed, "DE"), "DE", "2011Q1")
    assert_series(read(zipped(Metadata_API="a,b", API=WORLD_BANK), "ABW"), "ABW", "2011")
    with pytest.raises(DataError, match="several files: 'a.csv', 'b.csv'"):
        read(zipped(a=ONS, b=ABS))
    with pytest.raises(DataError, match="cannot be unpacked"):
        read(packed[:40])
    monkeypatch.setattr(reading, "MAX_BYTES", 500)
    with pytest.raises(DataError, match="larger than"):
        read(packed)


def test_an_empty_row_among_the_metadata_does_not_hide_the_names(read):
    text = '"",A.M,A.M_FLAGS\n\nTime format code,P1M,\nunit,%,\n2011-01,1.5,\n2011-02,2.5,\n'
    assert read(text).to_dict("list") == {"A.M": [1.5, 2.5]}
