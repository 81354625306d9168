"""Find the table in a grid: below any titles, above any notes, under a row of names."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bayesdsge.data.cells import (
    Column,
    Grid,
    cell_at,
    check_size,
    count_filled,
    listed,
    loosely,
    notify,
    shown,
)
from bayesdsge.data.date_forms import bare_year, is_date
from bayesdsge.data.header import find_header
from bayesdsge.data.margins import is_comment, is_footnote, is_labelled_data, notice_lost_rows
from bayesdsge.data.numerals import is_missing, is_number, is_value
from bayesdsge.errors import DataError


def find_columns(grid: Grid, wanted: Sequence[str], origin: str) -> tuple[list[Column], list[int]]:
    """Return the table's columns, and the empty rows that were passed over between its rows."""
    filled = [at for at, row in enumerate(grid.rows) if count_filled(row)]
    if not filled:
        raise DataError("it is empty.")
    value_columns = _value_columns(grid, filled)
    is_dated = _holds_dates([cell_at(grid.rows[at], value_columns[0]) for at in filled[:200]])

    def is_remark(row: list[Any]) -> bool:
        return is_comment(row) and not is_labelled_data(row, value_columns)

    def is_note(row: list[Any]) -> bool:
        return is_footnote(row, value_columns, is_dated) and not is_labelled_data(
            row, value_columns
        )

    first = _first_data_row(grid, filled, value_columns, is_dated, is_remark)
    body = [at for at in filled if at >= first and not is_remark(grid.rows[at])]
    while len(body) > 1 and is_note(grid.rows[body[-1]]):
        body.pop()
    header, names = find_header(grid, first, value_columns, wanted, is_dated)
    described = [at for at in range(header + 1, first) if count_filled(grid.rows[at]) > 1]
    _notice_descriptions(grid, described, origin)
    outside = sorted(set(filled) - {header, *described, *body})
    notice_lost_rows(grid, [at for at in outside if at < first], origin)
    # Within or under the table, a number may be an observation whose date is unreadable.
    notice_lost_rows(grid, [at for at in outside if at > first], origin, is_dated=True)
    width = _check_widths(grid, header, names, body, is_dated, origin)
    check_size(width * len(body))

    def place(column: int, position: int) -> str:
        return grid.place(body[position], column)

    columns = [
        Column(
            cell_at(names, at), [cell_at(grid.rows[row], at) for row in body], partial(place, at)
        )
        for at in range(width)
    ]
    # In a text file of several columns, a line with nothing on it cannot be a period.
    empty = [
        at
        for at in range(first, body[-1])
        if not count_filled(grid.rows[at])
        and (not grid.delimiter or width == 1 or grid.rows[at][1:])
    ]
    return [column for column in columns if column.name or count_filled(column.cells)], empty


def _value_columns(grid: Grid, filled: list[int]) -> list[int]:
    """The columns that hold numbers or dates in a good part of the rows."""
    rows = [grid.rows[at] for at in filled[:: max(1, len(filled) // 100)]]
    counts = Counter(at for row in rows for at, cell in enumerate(row) if is_value(cell))
    if not counts:
        raise DataError(
            "no numbers were found. The table needs a row of names and then a row for each "
            "period, with commas, semicolons, tabs or spaces between the cells."
        )
    most = max(counts.values())
    return sorted(at for at, count in counts.items() if 4 * count >= most)


def _holds_dates(cells: list[Any]) -> bool:
    """Whether a column's values are dates, or years that follow on one another."""
    values = [cell for cell in cells if is_value(cell)]
    years = [year.year for year in map(bare_year, values) if year]
    steps = sum(abs(later - year) == 1 for year, later in zip(years, years[1:], strict=False))
    return 2 * (sum(map(is_date, values)) + steps + bool(steps)) > len(values)


def _first_data_row(
    grid: Grid,
    filled: list[int],
    value_columns: list[int],
    is_dated: bool,
    is_remark: Callable[[list[Any]], bool],
) -> int:
    def is_data(position: int) -> bool:
        row = grid.rows[filled[position]]
        if not is_value(cell_at(row, value_columns[0])) or is_remark(row):
            return False
        # A title may begin with a year or a date; a row of names then follows it.
        following = grid.rows[filled[min(position + 1, len(filled) - 1)]]
        lone = len(value_columns) > 1 and sum(map(is_value, row)) == 1
        return not (lone and position < 20 and not any(map(is_value, following)))

    position = next((at for at in range(len(filled)) if is_data(at)), None)
    if position is None:
        raise DataError("no row of data was found. Put one under the names for each period.")
    # Earlier rows whose first cell is missing or mistyped are data too.
    while position and not is_remark(row := grid.rows[filled[position - 1]]):
        if not any(map(is_number, row)) and not all(map(is_missing, row)):
            break
        if set(row) <= {"", "-", "--", "---", "–", "—"}:
            break  # a rule under the names, or a row of units with none to give
        if is_dated and _is_word(cell_at(row, value_columns[0])) and not any(map(is_date, row)):
            break  # it describes the series, as FRED-QD's transformation codes do
        position -= 1
    return filled[position]


def _is_word(cell: Any) -> bool:
    text = str(cell)
    return text[:1].isalpha() and not is_missing(cell) and sum(map(str.isdigit, text)) < 3


def _notice_descriptions(grid: Grid, rows: list[int], origin: str) -> None:
    places = [
        grid.row_place(at) + f" ({shown(grid.rows[at][0])})" * (not is_missing(grid.rows[at][0]))
        for at in rows
    ]
    if places:
        verb = "is" if len(places) == 1 else "are"
        notify(f"{origin}: {listed(places)}, under the names, {verb} not data and {verb} left out.")


def _check_widths(
    grid: Grid, header: int, names: list[str], body: list[int], is_dated: bool, origin: str
) -> int:
    """A cell too many or too few in a line of text would move numbers to other series."""
    lengths = [len(grid.rows[at]) for at in body]
    widest = max(len(names), *lengths)
    if grid.delimiter is None:
        return widest
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    usual = Counter(lengths).most_common(1)[0][0]
    may_stop = grid.delimiter != " " and _stop_early(names, lengths, named, is_dated)
    for at in body:
        row = grid.rows[at]
        if len(row) < named and not may_stop:
            remedy = "Write NaN for each missing value."
        elif count_filled(row[len(names) :]) or (len(row) > usual and count_filled(row[named:])):
            remedy = "Name every column, and put no separator inside a number or a name."
        else:
            continue
        raise DataError(
            f"{grid.row_place(at)} has {len(row)} cell{'s' * (len(row) != 1)}, but "
            f"{grid.row_place(header)} names {named} column{'s' * (named != 1)}. {remedy}"
        )
    if short := [at for at in body if len(grid.rows[at]) < named]:
        notify(
            f"{origin}: the last series are read as missing in the lines that end early "
            f"({len(short)}, from {grid.row_place(short[0])})."
        )
    return widest


def _stop_early(names: list[str], lengths: list[int], named: int, is_dated: bool) -> bool:
    """Whether short lines lack their last cells by design, and not some cell by a slip.

    The ECB Data Portal writes them so. Elsewhere the last series must start later or end sooner,
    by more than one line.
    """
    if [loosely(name) for name in names[:2]] == ["date", "time period"]:
        return True
    full = [at for at, length in enumerate(lengths) if length >= named]
    if not is_dated or not full or full[-1] - full[0] >= len(full):
        return False
    before, after = lengths[: full[0]], lengths[full[-1] + 1 :]
    is_stepped = before == sorted(before) and after == sorted(after, reverse=True)
    return is_stepped and max(len(before), len(after)) > 1
