import pandas as pd
import pytest

from bayesdsge import DataError

pytestmark = pytest.mark.filterwarnings("error")

QUARTERS = pd.period_range("1979Q3", periods=9, freq="Q", name="date")
MONTHS = pd.period_range("1979-08", periods=9, freq="M", name="date")


def table(dates, name="date"):
    return f"{name};x\n" + "".join(f"{date};{at}\n" for at, date in enumerate(dates))


@pytest.mark.parametrize(
    "form",
    [
        *["%YQ%q", "%Y-Q%q", "%Y q%q", "%Y:Q%q", "%YT%q", "Q%q %Y", "Q%q-%Y", "%qQ%Y"],
        *["%Y:%q", "%Y:0%q", "%Y.%q", "%Y,%q", "%Y-%q", "%Y%q", "%Y0%q"],
        *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"],
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y"],
        *["%Y-%m", "%b %Y", "%YM%m", "%Y%m"],
    ],
)
@pytest.mark.parametrize("day", ["start", "end"])
def test_quarters_in_every_form(read, form, day):
    assert read(table(QUARTERS.asfreq("D", day).strftime(form))).index.equals(QUARTERS)


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%YM%m", "%Y%b", "%Y:%m", "%Y.%m", "%Y%m", "%m/%Y", "%d/%m/%Y", "%m/%d/%Y"]
)
def test_months_in_every_form(read, form):
    assert read(table(MONTHS.asfreq("D", "start").strftime(form))).index.equals(MONTHS)


def test_dates_as_numbers(read):
    days = (QUARTERS.to_timestamp() - pd.Timestamp("1899-12-30")).days
    assert read(table(days)).index.equals(QUARTERS)
    assert read(table(days + 693960)).index.equals(QUARTERS)  # MATLAB's datenum
    assert read(table(QUARTERS.year + (QUARTERS.quarter - 1) / 4)).index.equals(QUARTERS)
    assert read(table(QUARTERS.strftime("%Y.%q"), "t")).index.equals(QUARTERS)
    assert read(table([1980, 1981], "Year")).index.equals(pd.period_range("1980", "1981", freq="Y"))


@pytest.mark.parametrize(
    ("names", "form"), [("year;quarter", "%Y;%q"), ("Qtr;YEAR", "Q%q;%Y"), ("year;q", "%Y.0;%q.0")]
)
def test_year_and_quarter_columns(read, names, form):
    for delimiter in "; ":
        frame = read(table(QUARTERS.strftime(form), names).replace(";", delimiter))
        assert frame.index.equals(QUARTERS)
        assert list(frame) == ["x"]


def test_a_year_written_once_covers_its_quarters(read):
    assert read(table(["1979;III", ";IV", "1980;I"], "year;quarter")).index.equals(QUARTERS[:3])


def test_series_are_not_taken_for_dates(read):
    assert list(read("gdp,q\n1980.1,1\n1981.3,2\n1990.2,3\n")) == ["gdp", "q"]
    assert list(read("year,q\n1980,1.3\n1981,0.9\n")) == ["q"]
    assert read("time,x\n0.3,1\n0.4,2\n", "time")["time"].tolist() == [0.3, 0.4]


def test_a_counter_is_dropped_unless_it_skips(read):
    assert list(read(table([1, 2, 3], "obs"))) == ["x"]
    with pytest.raises(DataError, match="line 4, column 1.*after 2"):
        read(table([1, 2, 4], "obs"))


def test_skipped_quarters_become_missing_values_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"skip 2 quarters \(between 1980Q1 and 1980Q4\)"):
        frame = read(table(QUARTERS.delete([3, 4])))
    assert frame.index.equals(QUARTERS)
    assert frame["x"].fillna(-1).tolist() == [0, 1, 2, -1, -1, 3, 4, 5, 6]


def test_business_days(read):
    days = pd.bdate_range("2001-01-01", periods=12)
    frame = read(table(days.strftime("%Y-%m-%d")))
    assert frame.dropna().index.equals(days.to_period("D"))


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["1980Q1", "1980Q2", "1980Q2"], "line 4, column 1.*repeats the quarter of line 3"),
        (["1980-01-01", "1980-04-01", "1980-04-01"], "line 4.*repeats the quarter of line 3"),
        (["1980-01-01", "1980-01-01"], "line 3.*repeats"),
        (["1980Q4", "1980Q5"], "line 3.*not in the calendar"),
        (["1980-01-31", "1980-02-30"], "line 3.*not in the calendar"),
        (["1980Q1", "198OQ2", "1980Q3"], "line 3.*not a date"),
        (["1980Q1", "", "1980Q3"], "line 3.*holds nothing"),
        (["1980Q1", "1980Q2", "2980Q3"], "widest gap is between 1980Q2 and 2980Q3"),
        (["1/1/80", "4/1/80"], "line 2.*four-digit years"),
        (["01/02/1980", "02/03/1980"], "line 2.*day or the month may come first"),
        (["1980Q1", "1980-04", "1980-05", "1980-06"], "line 3.*one frequency"),
    ],
)
def test_bad_dates_name_the_cell(read, dates, message):
    with pytest.raises(DataError, match=message):
        read(table(dates))
