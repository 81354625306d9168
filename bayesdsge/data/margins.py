"""Comments, titles and notes around a table. None that may be data is passed over in silence."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bayesdsge.data.cells import Grid, count_filled, listed, notify
from bayesdsge.data.date_forms import bare_year, is_date
from bayesdsge.data.numerals import is_missing, is_number, is_value

_YEAR = re.compile(r"(?<![\d.,])[12]\d{3}(?!\d)")


def is_comment(row: Sequence[Any]) -> bool:
    start = row[0]
    if not isinstance(start, str) or not start.startswith(("#", "%", "//")) or is_missing(start):
        return False
    # A spreadsheet's #DIV/0! or #### is a bad cell, and its row must not vanish.
    is_code = len(start) > 1 and start[0] == "#" and start == start.upper() and " " not in start
    return not (is_code and (start.endswith(("!", "?")) or any(map(is_number, row))))


def names_a_note(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower().startswith(("source", "note", "quelle"))


def is_footnote(row: Sequence[Any], value_columns: list[int], is_dated: bool) -> bool:
    """Whether a row at the end of a table is a note. See `is_labelled_data` first."""
    start = next(cell for cell in row if cell != "")
    if not isinstance(start, str) or is_value(start) or is_missing(start):
        return False
    is_prose = count_filled(row) == 1 and len(re.findall(r"[^\W\d_]{2,}", start)) > 1
    if is_dated and is_prose:
        return True
    if start[0].isdigit():
        return False
    if names_a_note(start):
        return True
    lone = count_filled(row) == 1 and row.index(start) <= value_columns[0]
    return len(value_columns) > 1 and (lone or ":" in start) and not any(map(is_number, row[:1]))


def is_labelled_data(row: Sequence[Any], value_columns: list[int]) -> bool:
    """Where rows begin with a label, one with values in their places is data, whatever it says."""
    if value_columns[0] == 0 or str(row[0]).startswith(("#", "//")):
        return False
    values = sum(is_value(row[at]) for at in value_columns if at < len(row))
    is_full = len(row) > value_columns[-1] and count_filled(row[: value_columns[0]]) > 0
    return is_full and values > names_a_note(row[0])


def notice_lost_rows(grid: Grid, rows: Iterable[int], origin: str, is_dated: bool = False) -> None:
    """Name those of these rows that hold a date and a number. `is_dated`: any number will do."""
    lost = [grid.row_place(at) for at in rows if _may_be_data(grid.rows[at], is_dated)]
    if lost:
        notify(
            f"{origin}: taken for titles, comments or notes, and left out with their numbers: "
            f"{listed(lost)}."
        )


def _may_be_data(row: Sequence[Any], is_dated: bool) -> bool:
    cells = [cell.lstrip("#%/ ") if isinstance(cell, str) else cell for cell in row if cell != ""]
    if len(cells) == 1 and isinstance(cells[0], str):
        cells = re.split(r"[;|]| (?![12]\d{3}\b)|,(?!\d)", cells[0])  # it has another separator
        if 2 * sum(map(is_value, cells)) < len(cells):
            return False
    numbers = [cell for cell in cells if is_number(cell)]
    years = sum(bool(bare_year(cell)) for cell in numbers)
    if any(map(is_date, cells)):
        return bool(numbers)
    # A date may stand among words, as in "est.: 1990Q3". A year alone is no observation.
    is_dated = is_dated or years > 0 or any(_YEAR.search(str(cell)) for cell in cells)
    return is_dated and len(numbers) > min(years, 1)
