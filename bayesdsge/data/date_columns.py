"""Find the columns that date a table's rows, and read them."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bayesdsge.data import date_forms
from bayesdsge.data.cells import Column, loosely
from bayesdsge.data.date_forms import Written
from bayesdsge.data.date_names import (
    MONTH_NAMES,
    QUARTER_NAMES,
    YEAR_NAMES,
    date_word,
    is_unnamed,
    names_dates,
    names_stamps,
)
from bayesdsge.data.dates import Dates, disagreement, settle
from bayesdsge.data.numerals import is_missing, is_number
from bayesdsge.errors import DataError


def split_off_dates(
    columns: Sequence[Column], series: Sequence[Column] = ()
) -> tuple[Dates | None, list[Column]]:
    """Return the rows' dates, if they have any, and the columns that are left.

    The columns in `series` were asked for as data, whatever their names suggest.
    """
    candidates = [column for column in columns if column not in series]
    unstamped = [column for column in candidates if not is_stamp(column)]
    dates, used = _find_dates(unstamped, columns[0])
    if dates is None and unstamped != candidates:
        dates, used = _find_dates(candidates, columns[0])
    return dates, [column for column in columns if column not in used]


def _find_dates(candidates: list[Column], first: Column) -> tuple[Dates | None, list[Column]]:
    spelled = [column for column in candidates if spells_dates(column)]
    spelled.sort(key=lambda column: (not names_dates(column.name), not date_word(column.name)))
    full = [column for column in spelled if 2 * len(filled_rows(column)) >= len(column.cells)]
    named = [
        column
        for column in candidates
        if names_dates(column.name) or (column is first and is_unnamed(column.name))
        if not all(map(is_missing, column.cells))
    ]
    if full:
        agreed, used = _agreed_dates(full[0], [other for other in spelled if other is not full[0]])
        # A series may happen to be called "time" or "obs".
        return agreed, used + [column for column in named if _is_calendar_or_counter(column)]
    year, part = _year_and_part(candidates)
    if year and part:
        return settle(year, _paired_dates(year, part)), [*named, part]
    if named:
        found = [dates for column in named if (dates := _numbered_dates(column))]
        for other in found[1:]:
            if (row := disagreement(found[0], other)) is not None:
                raise two_calendars(found[0].column, other.column, row)
        return max(found, key=Dates.count, default=None), named
    if first in candidates and counts_quarters(first):
        return _numbered_dates(first), [first]
    return None, []


def _agreed_dates(column: Column, others: list[Column]) -> tuple[Dates, list[Column]]:
    """The dates, and all the columns that give them, as the ECB's days and quarters do."""
    dates, used = _spelled_dates(column), [column]
    finest = dates
    for other in others:
        rows = filled_rows(other)
        row: int | None = 0
        with suppress(DataError):
            theirs = _spelled_dates(other.take(rows))
            row = disagreement(dates.take(rows), theirs)
        if row is None:
            used.append(other)
            finest = max(finest, theirs, key=lambda found: (len(found.written), found.count()))
        elif date_word(other.name) or not date_word(column.name):
            raise two_calendars(column, other, rows[row])
    return finest, used


def two_calendars(column: Column, other: Column, row: int) -> DataError:
    return other.error(
        row,
        f"but {column.describe(row)} gives other dates, and it is not clear which series go with "
        "which. Put a column named 'date' just before each group of series, or keep only one.",
    )


def filled_rows(column: Column) -> list[int]:
    return [at for at, cell in enumerate(column.cells) if not is_missing(cell)]


def spells_dates(column: Column) -> bool:
    """Whether most of what it holds can only be dates. Years may stand among them."""
    if isinstance(column.cells, np.ndarray):
        return False
    cells = [cell for cell in column.cells if cell != ""]
    sample = [cell for cell in cells[:: max(1, len(cells) // 40)] if not is_missing(cell)]
    dates = sum(map(date_forms.is_date, sample))
    if dates and (date_word(column.name) or 5 * dates >= len(sample)):
        dates += sum(bool(date_forms.bare_year(cell)) for cell in sample)
    return 2 * dates >= len(sample) > 0


def is_stamp(column: Column) -> bool:
    """Whether it holds the dates of publication or of a base period, which date no series."""
    if not spells_dates(column):
        return False
    different = set(column.cells)
    repeats = len(different) < len(column.cells)
    if repeats and not date_word(column.name) and not any(map(date_forms.written_date, different)):
        return True  # codes such as 1.1.30
    is_constant = repeats and len(different) == 1
    return names_stamps(column.name) or (is_constant and not names_dates(column.name))


def _is_calendar_or_counter(column: Column) -> bool:
    whole = all(date_forms.numeral(cell).isdigit() for cell in column.cells)
    return whole or date_forms.numeric_dates(column.cells) is not None


def counts_quarters(column: Column) -> bool:
    """Whether numbers under any name run 1980.1, 1980.2, ... too regularly to be a series."""
    dates = date_forms.numeric_dates(column.cells[:8])
    if not dates or len(dates) < 8 or dates[0].form != "quarter":
        return False
    return bool(np.all(np.diff([4 * date.year + date.part for date in dates]) == 1))


def _year_and_part(columns: Sequence[Column]) -> tuple[Column | None, Column | None]:
    year = next((column for column in columns if loosely(column.name) in YEAR_NAMES), None)
    for column in columns:
        if loosely(column.name) in QUARTER_NAMES | MONTH_NAMES:
            return year, column
    for column in columns:
        # These are also the names of ordinary series, so the cells have to bear them out.
        if loosely(column.name) in ("q", "m", "period") and all(
            date_forms.part_of_year(cell) in range(1, 13) for cell in column.cells
        ):
            return year, column
    return year, None


def _paired_dates(years: Column, parts: Column) -> list[Written]:
    name = loosely(parts.name)
    form = "quarter" if name in QUARTER_NAMES else "quarter or month"
    form = "month" if name in MONTH_NAMES or re.match(r"[mM]\d", str(parts.cells[0])) else form
    dates: list[Written] = []
    for position, (cell, part_cell) in enumerate(zip(years.cells, parts.cells, strict=True)):
        part = date_forms.part_of_year(part_cell)
        if part is None or not 1 <= part <= (4 if form == "quarter" else 12):
            raise parts.error(position, f"which is not a {form}. Number them from 1.")
        if is_missing(cell) and dates and part > dates[-1].part:
            year = dates[-1].year  # it is written only once, beside its first quarter
        elif (read := date_forms.numeric_dates([cell])) and read[0].form == "year":
            year = read[0].year
        else:
            raise years.error(position, "which is not a year. Write it with four digits.")
        dates.append(Written(form, year, part))
    return dates


def _spelled_dates(column: Column) -> Dates:
    dates = []
    for position, cell in enumerate(column.cells):
        date = date_forms.written_date(cell) or date_forms.bare_year(cell)
        if date is None:
            raise _not_a_date(column, position)
        dates.append(date)
    return settle(column, dates)


def _not_a_date(column: Column, position: int) -> DataError:
    if date_forms.has_short_year(column.cells[position]):
        return column.error(position, "which leaves the century open. Use four-digit years.")
    return column.error(
        position, "which is not a date. Write dates as 1980Q1 or 1980-01-01, or delete the row."
    )


def _numbered_dates(column: Column) -> Dates | None:
    """Read a column whose name promises dates. One that only counts the rows gives None."""
    for position, cell in enumerate(column.cells):
        if not is_number(cell):
            raise _not_a_date(column, position)
    if dates := date_forms.numeric_dates(column.cells):
        return settle(column, dates)
    texts = [re.sub(r"[.,]0*$", "", date_forms.numeral(cell)) for cell in column.cells]
    if not all(re.fullmatch(r"-?\d{1,9}", text) for text in texts):
        if is_unnamed(column.name):
            raise column.error(0, "in a column with no name. Name the column, or delete it.")
        readable = (date_forms.numeric_dates([cell]) for cell in column.cells)
        raise _not_a_date(column, next((at for at, date in enumerate(readable) if not date), 0))
    for position in range(1, len(texts)):
        step = int(texts[position]) - int(texts[position - 1])
        new_year = (texts[position - 1], texts[position]) in (("4", "1"), ("12", "1"))
        if step != 1 and not new_year:
            raise column.error(
                position,
                f"after {texts[position - 1]}, so periods are skipped or out of order. "
                "Give every period a row, with NaN for missing values, or write dates.",
            )
    return None
