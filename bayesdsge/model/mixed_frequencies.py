"""A model's observables from several tables, or of several frequencies, on its own calendar."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesdsge.data.cells import notify
from bayesdsge.data.dates import UNITS
from bayesdsge.data.selection import FREQUENCIES, match_series, matches
from bayesdsge.data.subperiods import (
    finest,
    hidden_frequency,
    in_last_subperiods,
    on_one_calendar,
    unit_of,
)
from bayesdsge.errors import DataError
from bayesdsge.language.specification import Aggregate, Specification

LETTERS = {word: unit for unit, word in FREQUENCIES.items()}


def on_model_calendar(specification: Specification, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tables' columns bear the variables' names, unless the model lists its observables."""
    for table in tables:
        if not isinstance(table.index, pd.PeriodIndex):
            raise DataError(
                f"'{table.columns[0]}' has no dates, so it cannot be placed among the months, "
                "quarters or years of the other series and the aggregates. Add a column of dates."
            )
    aggregates = specification.aggregates
    columns = [column for table in tables for _, column in table.items()]
    names = specification.observables or [*dict.fromkeys(column.name for column in columns)]
    own = next((LETTERS[one.model_frequency] for one in aggregates.values()), None)
    units = {name: LETTERS[one.frequency] for name, one in aggregates.items()}
    series = [_chosen(columns, name, names, units.get(name, own)) for name in names]
    own = own or finest([*map(unit_of, series)])
    _notice_unobserved(columns, aggregates, names)
    return on_one_calendar([_checked(one, own, units.get(one.name, own)) for one in series], own)


def _chosen(
    columns: list[pd.Series], name: str, names: Sequence[str], unit: str | None
) -> pd.Series:
    """Statistical offices give a series one name at all its frequencies."""
    present = [column.name for column in columns]
    found = [columns[at] for at in matches(present, name, names)]
    if not found:
        match_series([*dict.fromkeys(present)], names)  # raises, with what there is
    found = [one for one in found if unit_of(one) == unit] or found
    if len(found) > 1:
        raise DataError(f"The data hold the series '{name}' twice. Rename or drop one.")
    return found[0].rename(name)


def _notice_unobserved(
    columns: list[pd.Series], aggregates: Mapping[str, Aggregate], names: Sequence[str]
) -> None:
    for column in columns:
        if column.name in aggregates and column.name not in names:
            notify(f"The data hold the aggregate '{column.name}', which varobs leaves out.")


def _checked(series: pd.Series, own: str, declared: str) -> pd.Series:
    name, given = series.name, unit_of(series)
    if finest([given, own]) != own:
        raise DataError(
            f"'{name}' is {FREQUENCIES[given]}, which is finer than the {FREQUENCIES[own]} model. "
            f"Bring it to {UNITS[declared]}s first, or write the model at the higher frequency."
        )
    if finest([given, declared]) != given:
        raise DataError(f"'{name}' is {FREQUENCIES[given]}, {_redeclare(given, own, declared)}")
    if given != declared:
        series = in_last_subperiods(series, declared)
    hidden = hidden_frequency(series)
    if hidden and finest([hidden, declared]) != hidden:
        notify(f"'{name}' has one value a {UNITS[hidden]}, {_redeclare(hidden, own, declared)}")
    # A longer period that has no value should not stretch the calendar.
    if given != own and series.count():
        series = series.loc[series.first_valid_index() : series.last_valid_index()]
    return series


def _redeclare(found: str, own: str, declared: str) -> str:
    phrase = f"{FREQUENCIES[found]} average of {FREQUENCIES[own]} VARIABLE"
    return (
        f"but the model takes it for {FREQUENCIES[declared]}. Say what it aggregates, as with "
        f"model.with_aggregates({{NAME: {phrase!r}}}) or in a '// bayesdsge: aggregate' comment."
    )
