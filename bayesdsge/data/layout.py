"""Find the table in a grid: below any titles, above any notes, under a row of names."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from bayesdsge.data.cells import Column, Grid, check_size, loosely, notify
from bayesdsge.data.date_forms import is_date
from bayesdsge.data.dates import names_dates
from bayesdsge.data.numerals import is_missing, is_number
from bayesdsge.errors import DataError


def find_columns(grid: Grid, wanted: Sequence[str], origin: str) -> tuple[list[Column], list[int]]:
    """Return the table's columns, and the empty rows that were passed over between its rows."""
    filled = [at for at, row in enumerate(grid.rows) if _count(row)]
    if not filled:
        raise DataError("it is empty.")
    _refuse_dates_across(grid, filled)
    value_columns = _value_columns(grid, filled)
    first = _first_data_row(grid, filled, value_columns)
    body = [at for at in filled if at >= first and not _is_comment(grid.rows[at])]
    while len(body) > 1 and _is_footnote(grid, body[-1], value_columns):
        body.pop()
    header, names = _header(grid, body, value_columns, wanted)
    for at in range(header + 1, first):
        if _count(grid.rows[at]) > 1:
            notify(f"{origin}: {grid.row_place(at)}, under the names, is not data and is left out.")
    width = _check_widths(grid, header, names, body)
    check_size(width * len(body))

    def place(column: int, position: int) -> str:
        return grid.place(body[position], column)

    columns = [
        Column(_cell(names, at), [_cell(grid.rows[row], at) for row in body], partial(place, at))
        for at in range(width)
    ]
    # In a text file of several columns, a line with nothing on it cannot be a period.
    empty = [
        at
        for at in range(first, body[-1])
        if not _count(grid.rows[at]) and (not grid.delimiter or width == 1 or grid.rows[at][1:])
    ]
    return [column for column in columns if column.name or _count(column.cells)], empty


def _cell(row: Sequence[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


def _count(row: Sequence[Any]) -> int:
    return len(row) - row.count("")


def _is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def _is_comment(row: list[Any]) -> bool:
    start = row[0]
    if not isinstance(start, str) or not start.startswith(("#", "%", "//")) or is_missing(start):
        return False
    # A spreadsheet's #DIV/0! or #### is a bad cell, and its row must not vanish.
    is_code = len(start) > 1 and start[0] == "#" and start == start.upper() and " " not in start
    return not (is_code and (start.endswith(("!", "?")) or any(map(is_number, row))))


def _refuse_dates_across(grid: Grid, filled: list[int]) -> None:
    for at in filled[:30]:
        row = grid.rows[at]
        if len(dates := {str(cell) for cell in row[:40] if is_date(cell)}) >= 4 and (
            2 * len(dates) > _count(row[:40])
        ):
            raise DataError(
                f"the dates run along {grid.row_place(at)}. Transpose the table, so that each "
                "series is a column."
            )


def _value_columns(grid: Grid, filled: list[int]) -> list[int]:
    """The columns that hold numbers or dates in a good part of the rows."""
    rows = [grid.rows[at] for at in filled[:: max(1, len(filled) // 100)]]
    counts = Counter(at for row in rows for at, cell in enumerate(row) if _is_value(cell))
    if not counts:
        raise DataError(
            "no numbers were found. The table needs a row of names and then a row for each "
            "period, with commas, semicolons, tabs or spaces between the cells."
        )
    most = max(counts.values())
    return sorted(at for at, count in counts.items() if 4 * count >= most)


def _first_data_row(grid: Grid, filled: list[int], value_columns: list[int]) -> int:
    def is_data(position: int) -> bool:
        row = grid.rows[filled[position]]
        if not _is_value(_cell(row, value_columns[0])) or _is_comment(row):
            return False
        # A title may begin with a year or a date; a row of names then follows it.
        following = grid.rows[filled[min(position + 1, len(filled) - 1)]]
        lone = len(value_columns) > 1 and sum(map(_is_value, row)) == 1
        return not (lone and position < 20 and not any(map(_is_value, following)))

    position = next((at for at in range(len(filled)) if is_data(at)), None)
    if position is None:
        raise DataError("no row of data was found. Put one under the names for each period.")
    # Earlier rows whose first cell is missing or mistyped are data too.
    while position and not _is_comment(row := grid.rows[filled[position - 1]]):
        if not any(map(is_number, row)) and not all(map(is_missing, row)):
            break
        if set(row) <= {"", "-", "--", "---", "–", "—"}:
            break  # a rule under the names, or a row of units with none to give
        position -= 1
    return filled[position]


def _is_footnote(grid: Grid, at: int, value_columns: list[int]) -> bool:
    row = grid.rows[at]
    start = next(cell for cell in row if cell != "")
    if not isinstance(start, str) or _is_value(start) or is_missing(start) or start[0].isdigit():
        return False
    if start.lower().startswith(("source", "note", "quelle")):
        return True
    lone = _count(row) == 1 and row.index(start) <= value_columns[0]
    return len(value_columns) > 1 and (lone or ":" in start) and not any(map(is_number, row[:1]))


def _header(
    grid: Grid, body: list[int], value_columns: list[int], wanted: Sequence[str]
) -> tuple[int, list[str]]:
    """Choose the row of names among the rows of text just above the data."""
    candidates: dict[int, list[str]] = {}
    for at in range(body[0] - 1, max(body[0] - 30, -1), -1):
        if _count(grid.rows[at]):
            candidates[at] = _names(grid, at, body[0])
        elif candidates:
            break
    if not candidates:
        raise DataError(
            f"{grid.row_place(body[0])} holds numbers, and no row above it names the series. "
            "Add one, such as: date,pie,y"
        )
    series = value_columns[1:] or value_columns
    asked = {loosely(name) for name in wanted}
    for test in (
        lambda names: all(_cell(names, at) for at in series),
        lambda names: grid.delimiter != " " or len(names) == len(grid.rows[body[0]]),
        lambda names: asked <= set(map(loosely, names)),
        lambda names: any(map(names_dates, names)),
        lambda names: all(_cell(names, at).isidentifier() for at in series),
        lambda names: len(set(names) - {""}) == _count(names),
    ):
        candidates = {at: names for at, names in candidates.items() if test(names)} or candidates
    nearest, *others = candidates
    if others:
        raise DataError(
            f"{grid.row_place(others[0])} and {grid.row_place(nearest)} could each be the names "
            "of the series. Keep one row of names, with numbers directly under it."
        )
    return nearest, candidates[nearest]


def _names(grid: Grid, at: int, first: int) -> list[str]:
    names, data = [str(cell) for cell in grid.rows[at]], grid.rows[first]
    if _is_comment(names):  # as numpy writes its header
        names[0] = names[0].lstrip("#%/ ")
        if grid.delimiter == " " and not names[0]:
            del names[0]
    # R leaves out the name of the column that labels the rows.
    labelled = is_date(data[0]) or (data[0] in ("0", "1") and grid.delimiter in (" ", "\t"))
    one_short = grid.delimiter and len(names) == len(data) - 1 and data[-1] != ""
    return ["", *names] if one_short and labelled and not names_dates(_cell(names, 0)) else names


def _check_widths(grid: Grid, header: int, names: list[str], body: list[int]) -> int:
    """A cell too many or too few in a line of text would move numbers to other series."""
    widest = max(len(names), *(len(grid.rows[at]) for at in body))
    if grid.delimiter is None:
        return widest
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    usual = Counter(len(grid.rows[at]) for at in body).most_common(1)[0][0]
    for at in body:
        row = grid.rows[at]
        if len(row) < named:
            remedy = "Write NaN for each missing value."
        elif _count(row[len(names) :]) or (len(row) > usual and _count(row[named:])):
            remedy = "Name every column, and put no separator inside a number or a name."
        else:
            continue
        raise DataError(
            f"{grid.row_place(at)} has {len(row)} cell{'s' * (len(row) != 1)}, but "
            f"{grid.row_place(header)} names {named} column{'s' * (named != 1)}. {remedy}"
        )
    return widest
