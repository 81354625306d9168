"""Series pasted side by side, each group with dates of its own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from bayesdsge.data.cells import Column
from bayesdsge.data.date_columns import (
    counts_quarters,
    filled_rows,
    is_stamp,
    spells_dates,
    split_off_dates,
    two_calendars,
)
from bayesdsge.data.date_forms import numeric_dates, part_of_year
from bayesdsge.data.date_names import date_word, is_unnamed, names_dates, unnumbered
from bayesdsge.data.dates import Dates, disagreement
from bayesdsge.data.numerals import has_numbers, is_missing, is_number
from bayesdsge.errors import DataError


@dataclass(frozen=True)
class _Calendar:
    """Neighbouring columns that give dates together, as a year and a quarter do."""

    start: int
    columns: list[Column]
    rows: list[int]  # those that it fills
    dates: Dates | None  # of those rows, if they can be read

    @property
    def stop(self) -> int:
        return self.start + len(self.columns)

    @property
    def is_named(self) -> bool:
        return any(date_word(column.name) for column in self.columns)


def side_by_side(columns: list[Column], series: Sequence[Column]) -> list[list[Column]]:
    """Cut a table into tables of one calendar each. The columns in `series` are not dates."""
    calendars = _calendars(columns, series)
    if all(_agree(calendars[0], other) for other in calendars[1:]):
        return [columns]
    first = calendars[0]
    dating = {at for calendar in calendars for at in range(calendar.start, calendar.stop)}
    holders = [
        at
        for at, column in enumerate(columns)
        if at not in dating and not is_unnamed(column.name) and has_numbers(column)
    ]
    if not holders:
        return [columns]
    if first.start < holders[0]:
        cuts = [calendar.start for calendar in calendars if calendar.start < holders[-1]][1:]
    elif calendars[-1].start > holders[-1]:
        cuts = [calendar.stop for calendar in calendars[:-1]]
    else:
        raise _unclear(first, calendars[1])
    if not cuts and all(any(map(spells_dates, other.columns)) for other in calendars):
        return [columns]  # the last dates stand before no series, and may be a remark
    for other in calendars[1:]:
        # Beside a column named "date", one named "next meeting" may date nothing.
        if other.is_named != first.is_named or (
            first.start < holders[-1] < other.start and (first.start < holders[0])
        ):
            raise _unclear(first, other)
    columns = list(columns)
    for calendar in calendars:
        columns[calendar.start : calendar.stop] = _plainly_named(calendar.columns)
    edges = [0, *cuts, len(columns)]
    return [_trimmed(columns, range(*pair), dating) for pair in zip(edges, edges[1:], strict=False)]


def _calendars(columns: list[Column], series: Sequence[Column]) -> list[_Calendar]:
    marks = [column not in series and _could_date(column) for column in columns]
    runs = [list(run) for mark, run in groupby(range(len(marks)), marks.__getitem__) if mark]
    if len(runs) < 2:
        return []
    names = [{unnumbered(columns[at].name) for at in run} for run in runs]
    calendars = []
    for run, own in zip(runs, names, strict=True):
        members = [columns[at] for at in run]
        rows = sorted({row for column in members for row in filled_rows(column)})
        dates = None
        with suppress(DataError):  # it is raised when the dates are needed
            dates, _ = split_off_dates([column.take(rows) for column in _plainly_named(members)])
        # Numbers must earn the name: a series may be called "time", or hold a fiscal year.
        has_namesake = sum(bool(own & other) for other in names) > 1
        if any(map(spells_dates, members)) or has_namesake or (dates and dates.is_regular()):
            calendars.append(_Calendar(run[0], members, rows, dates))
    return calendars


def _could_date(column: Column) -> bool:
    if spells_dates(column):
        return not is_stamp(column)
    if not date_word(column.name) and unnumbered(column.name) not in ("q", "m"):
        return counts_quarters(column)
    cells = [cell for cell in column.cells if not is_missing(cell)]
    is_part = not is_unnamed(column.name) and all(map(part_of_year, cells))
    return bool(cells and (names_dates(unnumbered(column.name)) or is_part or numeric_dates(cells)))


def _plainly_named(columns: list[Column]) -> list[Column]:
    """Dates that are bare numbers are known by their names, so year.1 becomes year."""
    if any(map(spells_dates, columns)):
        return columns
    lone = "date" if len(columns) == 1 else None
    return [
        column.named(date_word(column.name) or lone or unnumbered(column.name))
        for column in columns
    ]


def _agree(calendar: _Calendar, other: _Calendar) -> bool:
    if calendar.dates is None or other.dates is None or calendar.rows != other.rows:
        return [list(column.cells) for column in calendar.columns] == [
            list(column.cells) for column in other.columns
        ]
    return disagreement(calendar.dates, other.dates) is None


def _unclear(calendar: _Calendar, other: _Calendar) -> DataError:
    return two_calendars(calendar.columns[0], other.columns[0], other.rows[0])


def _trimmed(columns: list[Column], group: range, dating: set[int]) -> list[Column]:
    """The group's columns, without the rows that only longer groups fill."""
    rows = {
        row
        for at in group
        for row in filled_rows(columns[at])
        if at in dating or (columns[at].name and is_number(columns[at].cells[row]))
    }
    return [columns[at].take(sorted(rows)) for at in group]
