import io
import re

import numpy as np
import pandas as pd
import pytest
import xlrd
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayesdsge import DataError
from bayesdsge.data import cells, read_data, reading

pytestmark = pytest.mark.filterwarnings("error")

TEXT = """\
date,pie,y
1980Q3,1.25,-0.5
1980Q4,0.75,0.125
1981Q1,NA,0.3
1981Q2,2.5,-1.75
1981Q3,1.1,1234.5
"""
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
SPACED = TEXT.replace(",", "   ")
UNDATED = re.sub(r"(?m)^[^,]*,", "", TEXT)

GUISES = {
    "tabs": TEXT.replace(",", "\t").replace("NA", ""),
    "tabs that align": TEXT.replace(",", "\t").replace("date", "date\t").replace("NA", "NA\t"),
    "spaces": SPACED,
    "spaces in dates too": SPACED.replace("Q", " Q"),
    "spaces and a title": "Quarterly US data\n" + SPACED,
    "numpy's header": "# " + SPACED,
    "R's header": SPACED.replace("date", ""),
    "bars": TEXT.replace(",", " | "),
    "padded": TEXT.replace(",", " ,\t"),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands with points": EUROPEAN.replace("1234", "1.234"),
    "thousands with commas": TEXT.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "exponents": TEXT.replace("1234.5", "1.2345D+03").replace("0.125", "125e-3"),
    "typeset minus": TEXT.replace("-", "\u2212"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "latin-1 title": ("Données révisées\n\n" + TEXT).encode("latin-1"),
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    "titles": "My data,,\nUpdated,2020-01-05,\n2019\nUnits: percent\n,,\n" + TEXT,
    "descriptions above names": ",Inflation,Output\n" + TEXT,
    "notes": TEXT + "\nSource: an office, 2020\nProvisional\n",
    "empty rows": "\n" + TEXT.replace("1981Q1", ",,\n\n1981Q1") + ",,\n",
    "comments": TEXT.replace("1981Q1", "# revised, 2020\n1981Q1"),
    "trailing commas": TEXT.replace("\n", ",,\n"),
    "empty first column": re.sub(r"(?m)^(?=.)", ",", TEXT),
    "stray spaces": TEXT.replace("date,pie,y", " Date , pie\u200b,y "),
    "no name over the dates": TEXT.replace("date", ""),
    "pandas' row numbers": pd.read_csv(io.StringIO(TEXT)).to_csv(),
    "newest first": "\n".join(["date,pie,y", *TEXT.split()[:0:-1]]),
    "dates last": re.sub(r"(?m)^([^,]*),(.*)", r"\2,\1", TEXT),
    **{f"missing as {mark!r}": TEXT.replace("NA", mark) for mark in ["", ".", "#N/A", ":", "NaN"]},
}


@pytest.mark.parametrize("guise", GUISES)
def test_ordinary_variants_read_as_the_clean_file(read, clean, guise):
    assert_frame_equal(read(GUISES[guise]), clean, check_exact=True)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_without_dates(read, clean, delimiter):
    assert_frame_equal(read(UNDATED.replace(",", delimiter)), clean.reset_index(drop=True))


def test_periods_with_nothing_observed_stay(read):
    assert read("x,y\nNaN,NaN\n1,2\n,\t3\nNA,NA\n").shape == (4, 2)
    assert read("x\n1\nNaN\n3\n").shape == (3, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("0.75", "O.75"), r"line 3, column 2 \('pie'\) holds 'O.75'.*not a number"),
        (TEXT.replace("1.25,-0.5", "a,b"), "line 2, column 2.*not a number"),
        (TEXT.replace("0.75", "#DIV/0!"), "line 3, column 2"),
        (UNDATED.replace("0.75", "#DIV/0!"), "line 3, column 1"),
        (UNDATED.replace("0.75", "#NULL"), "line 3, column 1"),
        (UNDATED.replace("1.25", "x"), "line 2, column 1"),
        (UNDATED.replace("1.25,-0.5", "a,b"), "line 1 and line 2 could each be the names"),
        (UNDATED.replace("1.1,1234.5", "a,b"), "line 6, column 1"),
        (UNDATED.replace("NA,0.3", ","), "line 4 is empty"),
        ("x\n1\n\n3\n", "line 3 is empty"),
        (TEXT.replace("0.75", "1e999"), "infinite"),
        (TEXT.replace("0.75", "-999"), "code for a missing value"),
        ("date,r\n1980Q1,3.5%\n1980Q2,4%\n", "percent sign"),
        (TEXT.replace("0.75", "0,75"), "line 3 has 4 cells, but line 1 names 3"),
        (TEXT.replace("0.75,", ""), "line 3 has 2 cells"),
        (SPACED.replace("NA", ""), "line 4 has 2 cells"),
        ("x\n1,5\n2,5\n", "line 2 has 2 cells"),
        (EUROPEAN.replace("0,75", "0.75"), "decimal comma, but line 3, column 2"),
        ("x;y\n1.250;2\n3.500;4\n", "decimals or thousands"),
        ("x\ty\n1,250\t2\n3,500\t4\n", "decimals or thousands"),
        (TEXT.replace("0.75", '"1,750"'), "line 3, column 2.*decimals or thousands"),
        (TEXT.replace("0.75", '"0.75'), "line 3 opens a quotation mark"),
        (TEXT.replace("pie", "y"), "two columns are named 'y'"),
        (TEXT.replace("pie", ""), "column with no name"),
        (TEXT.split("\n", 1)[1], "no row above it names the series"),
        (TEXT + TEXT, "line 7, column 1.*not a date"),
        (TEXT + "Mean,1.4,2\n", "line 7, column 1.*not a date"),
        ("date,pie\n", "no numbers"),
        (" \n", "empty"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and more", "not text"),
    ],
)
def test_bad_files_name_the_cause(read, text, message):
    with pytest.raises(DataError, match=f"In .*data.csv: .*{message}"):
        read(text)


def test_options_settle_what_a_file_leaves_open(read):
    assert read("x;y\n1.250;2\n", decimal=".").iat[0, 0] == 1.25
    assert read("x;y\n1.250;2\n", decimal=",").iat[0, 0] == 1250
    assert read("x\n1,5\n2,5\n", decimal=",")["x"].tolist() == [1.5, 2.5]
    assert list(read("úrok,růst\n1,2\n".encode("cp1250"), encoding="cp1250")) == ["úrok", "růst"]


def test_what_is_left_out_is_announced(read, clean):
    with pytest.warns(UserWarning, match="line 2, under the names"):
        assert_frame_equal(read(TEXT.replace("y\n", "y\n,percent,index\n")), clean)
    with pytest.warns(UserWarning, match="line 2, under the names"):
        assert len(read(UNDATED.replace("y\n", "y\n-,-\n"))) == len(clean)
    labelled = re.sub(r"(?m)^1", "Euro area,1", "area," + TEXT)
    with pytest.warns(UserWarning, match="text are left out: 'area'") as caught:
        assert_frame_equal(read(labelled), clean)
    assert caught[0].filename.endswith("conftest.py")


def test_columns_not_asked_for_may_hold_anything(read, clean):
    assert_frame_equal(read(TEXT.replace("0.75", "?!").replace(",y", ", Y"), "y"), clean[["y"]])


def test_paths_that_are_not_data(read, tmp_path):
    read(TEXT)
    with pytest.raises(DataError, match="no such file. Did you mean 'data.csv'"):
        read_data(tmp_path / "date.csv")
    with pytest.raises(DataError, match="cannot be read"):
        read_data(tmp_path)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 10)
    with pytest.raises(DataError, match="more than 10 cells"):
        read(TEXT)
    monkeypatch.setattr(reading, "MAX_BYTES", 10)
    with pytest.raises(DataError, match="larger than"):
        read(TEXT)


@given(
    st.lists(st.lists(st.floats(-99, 1e200), min_size=2, max_size=2), min_size=1, max_size=6),
    st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ",")]),
    st.booleans(),
)
def test_what_pandas_writes_comes_back_exactly(tmp_path_factory, rows, marks, dated):
    index = pd.period_range("1999Q4", periods=len(rows), freq="Q", name="date") if dated else None
    frame, path = pd.DataFrame(rows, index, ["a", "b"]), tmp_path_factory.getbasetemp() / "any.txt"
    frame.to_csv(path, sep=marks[0], decimal=marks[1], index=dated)
    assert_frame_equal(read_data(path, decimal=marks[1]), frame, check_exact=True)


@pytest.mark.parametrize(
    ("name", "first", "last", "value"),
    [
        ("ecb_portal_hicp_monthly.csv", "1997-01", "2023-06", lambda p: pd.read_csv(p).iloc[:, 2]),
        ("fred_GDPDEF_observation_date.csv", "1960Q1", "2018Q4", lambda p: pd.read_csv(p).GDPDEF),
        (
            "fred_GDPC1_title_rows.xls",
            "1947Q1",
            "2024Q3",
            lambda p: xlrd.open_workbook(p)[0].col_values(1, 11),
        ),
    ],
)
def test_downloads_load_as_saved(shared_data, name, first, last, value):
    path = shared_data / "as_saved" / name
    frame = read_data(path)
    assert (str(frame.index[0]), str(frame.index[-1]), frame.shape[1]) == (first, last, 1)
    np.testing.assert_allclose(frame.iloc[:, 0], value(path), rtol=1e-15)
