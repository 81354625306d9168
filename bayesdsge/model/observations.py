"""From a user's table to the sample that a model's likelihood sees."""

import os
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.data.reading import read_data, read_tables
from bayesdsge.errors import DataError, suggestion
from bayesdsge.language.specification import Date, Options, Specification
from bayesdsge.model.mixed_frequencies import on_model_calendar


def observed_table(
    specification: Specification, data: Any, sheet: str | None = None
) -> pd.DataFrame:
    """The observables' columns on the model's calendar, from a table, a file or a list of them."""
    wanted, is_list = specification.observables or None, _is_list_of_sources(data)
    if not (is_list or specification.aggregates):
        return _named(read_data(data, wanted, sheet=sheet), specification)
    if is_list:
        tables = [table for source in data for table in read_tables(source)]
    else:
        tables = read_tables(data, wanted, sheet=sheet)
    tables = [dated(table, specification.options) for table in tables]
    tables = tables if wanted else [_named(table, specification) for table in tables]
    return on_model_calendar(specification, tables)


def _is_list_of_sources(data: Any) -> bool:
    kinds = str | os.PathLike | pd.DataFrame | pd.Series
    return isinstance(data, list | tuple) and any(isinstance(one, kinds) for one in data)


def _named(table: pd.DataFrame, specification: Specification) -> pd.DataFrame:
    table = table.rename(columns=lambda name: _variable(name, specification.variables))
    if table.columns.has_duplicates:
        raise DataError("Two columns of the data stand for the same variable. Keep one.")
    return table


def observed_sample(specification: Specification, data: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The observables' columns, before and after first_obs, nobs and loglinear."""
    source, options = observed_table(specification, data), specification.options
    if options.first_date or options.last_date:
        source = _between_dates(dated(source, options), options)
    stop = len(source) if options.nobs is None else options.first_obs - 1 + options.nobs
    if not options.first_obs - 1 + options.presample < stop <= len(source):
        raise DataError(
            f"The data have {len(source)} rows, too few for first_obs={options.first_obs}, "
            f"nobs={options.nobs or 'all'} and presample={options.presample}."
        )
    sample = source.iloc[options.first_obs - 1 : stop]
    take_logs = options.loglinear and not options.logdata  # logdata: they are in logs already
    for name, column in sample.items():
        bad = np.isinf(column) | (take_logs & (column <= 0))
        if bad.any():
            needed = "positive for loglinear without logdata" if take_logs else "finite"
            raise DataError(
                f"'{name}' is {column[bad].iloc[0]} at {column.index[bad][0]}, and must be "
                f"{needed}. Correct the value, or leave it empty."
            )
        if column.isna().all():
            raise DataError(f"The series '{name}' has no values in the sample. Do not observe it.")
    return source, np.log(sample) if take_logs else sample


def dated(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """A table without dates starts when `set_time` says, if it says."""
    if options.initial_date is None or isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex):
        return table
    dates = pd.period_range(_period(options.initial_date), periods=len(table), name="date")
    return table.set_axis(dates)


def _period(date: Date) -> pd.Period:
    month = date.period * 12 // date.frequency
    return pd.Period(year=date.year, month=month, freq={1: "Y", 4: "Q", 12: "M"}[date.frequency])


def _between_dates(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    rows: list[int | None] = []
    for name, date in (("first_obs", options.first_date), ("last_obs", options.last_date)):
        if date is None:
            rows.append(None)
        elif not isinstance(table.index, pd.PeriodIndex):
            raise DataError(
                f"The model's {name} is the date {date}, but the data have no years, quarters or "
                "months. Add a column of dates, or give the first one with set_time(...)."
            )
        elif _period(date) not in table.index:
            raise DataError(
                f"The model's {name} is {date}, but the data run from {table.index[0]} to "
                f"{table.index[-1]}. Correct that date, or give other data."
            )
        else:
            rows.append(table.index.get_loc(_period(date)) + (name == "last_obs"))
    return table.iloc[slice(*rows)]


def with_sample(specification: Specification, source: pd.DataFrame, values: Any) -> pd.DataFrame:
    """The table from which `observed_sample` would take these values."""
    options, table = specification.options, source.copy()
    take_logs = options.loglinear and not options.logdata
    rows = slice(options.first_obs - 1, options.first_obs - 1 + len(values))
    table.iloc[rows] = np.exp(values) if take_logs else values
    return table


def _variable(column: str, variables: tuple[str, ...]) -> str:
    if column in variables:
        return column
    matches = [name for name in variables if name.lower() == column.lower()]
    if len(matches) != 1:
        raise DataError(
            f"The data's column {column!r} is not a variable of the model."
            f"{suggestion(column, variables)} Rename or drop it, or list the observables in the "
            "model with varobs."
        )
    return matches[0]


class Snapshot:
    """Tells quickly whether a table is still the one seen before. A file never is."""

    def __init__(self, data: Any) -> None:
        self.table = data.copy() if isinstance(data, pd.DataFrame) else None
        self.bits = None
        if self.table is not None and (data.dtypes == np.float64).all():
            self.index, self.columns, self.bits = data.index, data.columns, data.values.tobytes()

    def matches(self, data: Any) -> bool:
        if self.table is None or not isinstance(data, pd.DataFrame):
            return False
        if self.bits is not None and data.index is self.index and data.columns is self.columns:
            return bool(data.values.tobytes() == self.bits)
        return bool(self.table.equals(data))
