"""From published series to observables. Each function returns a new Series or DataFrame."""

import os
from typing import TypeVar

import numpy as np
import pandas as pd

from bayesdsge.data.date_forms import numeric_dates, written_date
from bayesdsge.data.reading import read_data, read_tables
from bayesdsge.data.subperiods import finest, on_one_calendar, unit_of
from bayesdsge.errors import DataError

Data = TypeVar("Data", pd.Series, pd.DataFrame)
_POLYNOMIAL_DEGREES = {"mean": 0, "linear": 1, "quadratic": 2}


def join_series(*sources: str | os.PathLike[str] | pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Put dated series side by side, over every period that any of them covers.

    Parameters
    ----------
    *sources : path, DataFrame or Series
        Anything that `read_data` takes, all of one frequency. See `quarterly_mean`.

    Returns
    -------
    DataFrame
        With NaN where a series has no value.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> output = pd.Series({"1990Q1": 1.0, "1990Q2": 2.0}, name="y")
    >>> rate = pd.Series({"1990Q2": 5.0, "1990Q3": 6.0}, name="r")
    >>> print(bd.data.join_series(output, rate).to_string(index_names=False))
              y    r
    1990Q1  1.0  NaN
    1990Q2  2.0  5.0
    1990Q3  NaN  6.0
    """
    frames = [_dated(source, "be joined") for source in sources]
    for frame in frames:
        if frame.index.freqstr != frames[0].index.freqstr:
            raise DataError(
                f"'{frames[0].columns[0]}' has dates such as {frames[0].index[0]}, but "
                f"'{frame.columns[0]}' has dates such as {frame.index[0]}. "
                "Bring them to one frequency first, with quarterly_mean, or use join_frequencies."
            )
    return joined_tables(frames)


def join_frequencies(*sources: str | os.PathLike[str] | pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Put monthly, quarterly and annual series side by side, on the finest of their calendars.

    The result is for a model with aggregates: see `Model.with_aggregates`.

    Parameters
    ----------
    *sources : path, DataFrame or Series
        Anything dated that `read_data` takes. A file may hold several frequencies.

    Returns
    -------
    DataFrame
        A quarter's value stands in its last month, and a year's in its last month or quarter. The
        rest is NaN.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> output = pd.Series({"1990Q1": 1.0}, name="y")
    >>> rate = pd.Series({"1990-02": 5.0, "1990-03": 6.0, "1990-04": 7.0}, name="r")
    >>> print(bd.data.join_frequencies(output, rate).to_string(index_names=False))
               y    r
    1990-01  NaN  NaN
    1990-02  NaN  5.0
    1990-03  1.0  6.0
    1990-04  NaN  7.0
    """
    return joined_tables([table for source in sources for table in read_tables(source)])


def joined_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Of any frequencies, as they were read."""
    if not tables:
        raise DataError("There is nothing to join: give at least one file or table.")
    for table in tables:
        _require_dates(table, "be joined")
    series = [column for table in tables for _, column in table.items()]
    joined = on_one_calendar(series, finest([*map(unit_of, tables)]))
    for name in joined.columns[joined.columns.duplicated()]:
        raise DataError(f"Two of the series to join are named '{name}'. Rename one.")
    return joined


def quarterly_mean(data: Data) -> Data:
    """Average monthly, weekly or daily values over each quarter.

    Parameters
    ----------
    data : Series or DataFrame
        With dates. Quarterly data come back as they are.

    Returns
    -------
    Series or DataFrame
        A quarter with no value in one of its three months is missing. Such quarters are dropped
        from the two ends.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> months = pd.period_range("1990-01", "1990-07", freq="M")
    >>> bd.data.quarterly_mean(pd.Series([1, 2, 3, 4, 5, 6, 7], months, name="r")).to_dict()
    {Period('1990Q1', 'Q-DEC'): 2.0, Period('1990Q2', 'Q-DEC'): 5.0}
    """
    frame = _dated(data, "be averaged")
    if frame.index.freqstr.startswith("Y"):
        raise DataError("Annual data cannot be averaged to quarters.")
    if not frame.index.freqstr.startswith("Q"):
        has_month = frame.notna().groupby(frame.index.asfreq("M")).any()
        complete = has_month.groupby(has_month.index.asfreq("Q")).sum() == 3
        frame = frame.groupby(frame.index.asfreq("Q")).mean().where(complete)
        if not complete.any(axis=None):
            raise DataError("No quarter has values in all three of its months.")
        frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    return _like(data, frame)


def cut_sample(
    data: Data,
    first: str | int | pd.Period | None = None,
    last: str | int | pd.Period | None = None,
) -> Data:
    """Keep the periods from `first` to `last`, both included.

    Parameters
    ----------
    data : Series or DataFrame
        With dates.
    first, last : str, int or Period, optional
        Such as "1980Q2", or a year. By default the data's own ends.

    Returns
    -------
    Series or DataFrame

    Raises
    ------
    DataError
        If the data do not reach that far, where a slice would silently give a shorter sample.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.m1 import observables
    >>> [str(date) for date in bd.data.cut_sample(observables(), "1990Q3", 1990).index]
    ['1990Q3', '1990Q4']
    """
    frame = _dated(data, "be cut by date")
    index = frame.index
    start = index[0] if first is None else _period(first).asfreq(index.freq, "start")
    stop = index[-1] if last is None else _period(last).asfreq(index.freq, "end")
    if not index[0] <= start <= stop <= index[-1]:
        raise DataError(
            f"The sample {start} to {stop} cannot be cut from data that run from {index[0]} to "
            f"{index[-1]}. Choose dates within them, the earlier one first."
        )
    return _like(data, frame.loc[start:stop])


def log_level(data: Data) -> Data:
    """The natural logarithm.

    Parameters
    ----------
    data : Series or DataFrame

    Returns
    -------
    Series or DataFrame

    Raises
    ------
    DataError
        If a value is not positive. The message names it.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> bd.data.log_level(pd.Series([1.0, 10.0], name="gdp")).round(3).tolist()
    [0.0, 2.303]
    """
    frame = read_data(data)
    for row, column in np.argwhere(frame.to_numpy() <= 0):
        raise DataError(
            f"'{frame.columns[column]}' is {frame.iat[row, column]:g} at {frame.index[row]}, "
            "which has no logarithm. Is it already in logs, or a rate?"
        )
    return _like(data, np.log(frame))


def growth_rate(data: Data, periods: int = 1) -> Data:
    """The change in the logarithm.

    Parameters
    ----------
    data : Series or DataFrame
        Positive levels.
    periods : int
        Over which the change is taken: 4 gives year-on-year growth from quarterly data.

    Returns
    -------
    Series or DataFrame
        The first `periods` values are missing. Multiply by 100 for percent, or by 400 for
        annualised percent from quarterly changes.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> prices = pd.Series([100.0, 101.0, 101.5], name="cpi")
    >>> (400 * bd.data.growth_rate(prices)).round(2).tolist()
    [nan, 3.98, 1.98]
    """
    if not isinstance(periods, int | np.integer) or periods < 1:
        raise DataError(f"A growth rate is taken over one or more whole periods, not {periods!r}.")
    return log_level(data).diff(periods)


def detrend(data: Data, trend: str = "linear", *, smoothing: float = 1600) -> Data:
    """Each series less its trend, fitted to the values that are present.

    Parameters
    ----------
    data : Series or DataFrame
        Cut it first to the periods over which the trend is to be fitted.
    trend : {"mean", "linear", "quadratic", "hp"}
        A least-squares polynomial in time, or the two-sided Hodrick-Prescott trend, which
        minimises sum (y - trend)^2 + smoothing * sum (second difference of trend)^2.
    smoothing : float
        For "hp". The default is the custom for quarterly data.

    Returns
    -------
    Series or DataFrame

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> bd.data.detrend(pd.Series([1.0, 0.0, 1.0, 4.0], name="y"), "linear").round(6).tolist()
    [1.0, -1.0, -1.0, 1.0]
    """
    if trend != "hp" and trend not in _POLYNOMIAL_DEGREES:
        raise DataError(f"The trend is 'mean', 'linear', 'quadratic' or 'hp', not {trend!r}.")
    if not 0 < smoothing < np.inf:
        raise DataError(f"The smoothing must be a positive number such as 1600, not {smoothing}.")
    frame = read_data(data)
    degree = _POLYNOMIAL_DEGREES.get(trend, 1)
    for name in frame:
        values = frame[name].to_numpy(copy=True)
        present = np.flatnonzero(~np.isnan(values))
        if len(present) < degree + 2:
            raise DataError(f"'{name}' has {len(present)} values, too few to fit a trend to.")
        polynomial = np.polynomial.Polynomial.fit(present, values[present], degree)
        # The HP trend of a line is that line, and removing it first saves digits.
        values -= polynomial(np.arange(len(values)))
        if trend == "hp":
            span = slice(present[0], present[-1] + 1)
            values[span] -= _hodrick_prescott_trend(values[span], smoothing)
        frame[name] = values
    return _like(data, frame)


def _hodrick_prescott_trend(values: np.ndarray, smoothing: float) -> np.ndarray:
    # statsmodels' filter turns one missing value into a series of them. Here it has weight zero.
    from scipy.linalg import solveh_banded

    ones = np.ones(len(values) - 2)
    bands = np.zeros((3, len(values)))
    bands[0] = smoothing * np.convolve(ones, [1, 4, 1]) + ~np.isnan(values)
    bands[1, :-1] = smoothing * np.convolve(ones, [-2, -2])
    bands[2, :-2] = smoothing
    return solveh_banded(bands, np.nan_to_num(values), lower=True)


def _dated(source: str | os.PathLike[str] | pd.DataFrame | pd.Series, action: str) -> pd.DataFrame:
    return _require_dates(read_data(source), action)


def _require_dates(frame: pd.DataFrame, action: str) -> pd.DataFrame:
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(f"'{frame.columns[0]}' has no dates, so it cannot {action}. Add them.")
    return frame


def _like(data: Data, frame: pd.DataFrame) -> Data:
    return frame.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else frame


def _period(label: str | int | pd.Period) -> pd.Period:
    date = written_date(label) or next(iter(numeric_dates([label]) or []), None)
    try:
        match date:
            case ("year", year, _, _):
                return pd.Period(f"{year}", "Y")
            case ("quarter", year, quarter, _):
                return pd.Period(f"{year}Q{quarter}", "Q")
            case ("quarter or month", year, quarter, _) if ":" in str(label) and quarter <= 4:
                return pd.Period(f"{year}Q{quarter}", "Q")
            case ("month" | "quarter or month" | "month or quarter", year, month, _):
                return pd.Period(f"{year}-{month:02}", "M")
            case ("day", year, month, day):
                return pd.Period(f"{year}-{month:02}-{day:02}", "D")
    except ValueError:
        pass
    raise DataError(f"{label!r} is not a date. Write it as '1980Q1' or '1980-01-01'.")
