"""Small files, as statistical offices and spreadsheets save them, that were once misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayesdsge.data import read_data

pytestmark = pytest.mark.filterwarnings("error")

CASES, NAN = Path(__file__).with_name("cases"), np.nan


def table(first, **series):
    frame = pd.DataFrame(series)
    return frame.set_axis(pd.period_range(pd.Period(first), periods=len(frame), name="date"))


@pytest.mark.parametrize("columns", [["OBS_VALUE"], None])
def test_rows_that_begin_with_a_colon_are_no_footnotes(columns):
    expected = table("2011Q1", OBS_VALUE=[101.5, 102.5, 103.5, 104.5])
    assert_frame_equal(read_data(CASES / "colon_rows.csv", columns), expected)


def test_each_series_keeps_its_own_dates():
    expected = table("1990Q1", u=[5.1, 5.2, 5.3, 5.4, NAN, NAN], r=[NAN, NAN, 3.0, 3.1, 3.2, 3.3])
    assert_frame_equal(read_data(CASES / "two_calendars.csv"), expected)
    assert_frame_equal(read_data(CASES / "two_calendars.csv", "r"), expected[["r"]].dropna())
    assert_frame_equal(read_data(pd.read_csv(CASES / "two_calendars.csv")), expected)


def test_short_rows():
    series = {"Loans (A.1)": [41.5, 42.5, 43.5, 44.5], "Debt (B.2)": [NAN, NAN, 7.25, 7.75]}
    with pytest.warns(UserWarning, match="lines that end early"):
        assert_frame_equal(read_data(CASES / "short_rows.csv"), table("2011Q1", **series))


def test_rows_of_codes():
    expected = table("2011Q1", OUT=[101.5, 102.5, 103.5, 104.5], RATE=[2.25, 2.5, 2.75, 3.0])
    with pytest.warns(UserWarning, match=r"line 2 \('factors'\), line 3 \('transform'\)"):
        assert_frame_equal(read_data(CASES / "code_rows.csv"), expected)


def test_rows_of_metadata():
    expected = table("2011-01", **{"ZZ.M.RATE": [1.25, 1.5, NAN, 1.75]})
    with pytest.warns(UserWarning, match="left out"):
        assert_frame_equal(read_data(CASES / "metadata_rows.csv"), expected)


def test_years_across():
    expected = table("2011", out=[1.5, 2.5, 3.5, 4.5, 5.5], rate=[1.1, 2.1, 3.1, 4.1, 5.1])
    assert_frame_equal(read_data(CASES / "years_across.csv"), expected)


def test_fred_qd_as_downloaded(shared_data):
    path = shared_data / "us" / "2026-02-QD.csv"
    with pytest.warns(UserWarning, match="factors"):
        frame = read_data(path)
    assert (str(frame.index[0]), str(frame.index[-1])) == ("1959Q1", "2025Q4")
    expected = pd.read_csv(path, skiprows=[1, 2], index_col=0).dropna(how="all")
    assert list(frame) == list(expected)
    np.testing.assert_allclose(frame, expected, rtol=1e-13)
