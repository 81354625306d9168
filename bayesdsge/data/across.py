"""Tables whose time runs across, a series in each row. They are turned into long form."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bayesdsge.data.cells import Column, Grid, cell_at, check_size, count_filled, loosely, notify
from bayesdsge.data.date_rows import DateRow, find_date_row, heading_date
from bayesdsge.data.labels import SDMX_DATES
from bayesdsge.data.margins import is_comment, names_a_note, notice_lost_rows
from bayesdsge.data.numerals import is_missing, is_nearly_number
from bayesdsge.data.selection import TURNED_VALUES
from bayesdsge.errors import DataError


def turned_columns(grid: Grid, origin: str) -> list[Column] | None:
    """Columns of labels, of dates and of values, or None if time does not run across."""
    header = find_date_row(grid)
    if header is None:
        return None
    body = _series_rows(grid, header, origin)
    labels = _labels(grid, header, body, origin)
    check_size(len(body) * len(header.dates))
    forms = {at: heading_date(cell) for at, cell in header.dates.items()}
    cells = []
    for position, row in enumerate(body):
        # Where years and quarters share a table, a row is often one of them alone.
        own = {forms[at] for at in forms if not is_missing(cell_at(grid.rows[row], at))}
        cells += [(position, at) for at in forms if forms[at] in own or not own]
    dates = Column(
        SDMX_DATES,
        [header.dates[at] for _, at in cells],
        lambda position: grid.place(header.last, cells[position][1]),
    )
    values = Column(
        TURNED_VALUES,
        [cell_at(grid.rows[body[position]], at) for position, at in cells],
        lambda position: grid.place(body[cells[position][0]], cells[position][1]),
    )
    positions = [position for position, _ in cells]
    return [*(label.take(positions) for label in labels), dates, values]


def _series_rows(grid: Grid, header: DateRow, origin: str) -> list[int]:
    """The rows under the dates, without headings and notes."""

    def under_dates(at: int) -> list[Any]:
        return [cell_at(grid.rows[at], column) for column in header.dates]

    def is_note(at: int) -> bool:
        cells = under_dates(at)
        has_number = any(map(is_nearly_number, cells))
        is_full = count_filled(cells) == len(cells)
        is_called_one = names_a_note(next(cell for cell in grid.rows[at] if cell != ""))
        return not is_full and (is_called_one or not has_number)

    below = [at for at in range(header.last + 1, len(grid.rows)) if count_filled(under_dates(at))]
    body = [at for at in below if not (is_comment(grid.rows[at]) and grid.rows[at][0][0] != "%")]
    while body and is_note(body[-1]):
        body.pop()
    if not body:
        raise DataError(f"no numbers stand under the dates in {grid.row_place(header.last)}.")
    notice_lost_rows(grid, sorted(set(below) - set(body)), origin, is_dated=True)
    width = len(grid.rows[header.last])
    for at in body:
        row = grid.rows[at]
        if grid.delimiter and (len(row) <= max(header.dates) or count_filled(row[width:])):
            raise DataError(
                f"{grid.row_place(at)} has {len(row)} cells, but {grid.row_place(header.last)} "
                f"has {width}. Write NaN for each missing value, and quote a name that holds "
                "the separator."
            )
        if _counts_years(under_dates(at)):
            raise DataError(
                f"{grid.row_place(at)} begins a second table, with dates of its own. "
                "Keep one row of dates, above all the series."
            )
    return body


def _counts_years(cells: list[Any]) -> bool:
    years = [int(str(cell)[:4]) for cell in cells if heading_date(cell) == "year"]
    steps = {later - year for year, later in zip(years, years[1:], strict=False)}
    return len(years) == count_filled(cells) > 2 and steps in ({1}, {-1}, {0, 1})


def _labels(grid: Grid, header: DateRow, body: list[int], origin: str) -> list[Column]:
    """The other columns, with a cell for each series."""
    labels: list[Column] = []
    trailing = []
    for at in range(max(len(grid.rows[row]) for row in body)):
        if at in header.dates:
            continue
        column = _column(grid, body, at, header.name(grid, at))
        if at < min(header.dates):
            if count_filled(column.cells):
                unnamed = f"column {at + 1}" if "series" in [c.name for c in labels] else "series"
                labels.append(column.named(column.name or unnamed))
        elif any(map(is_nearly_number, column.cells)):
            heading = _column(grid, [header.last], at, "")
            if at < max(header.dates):
                raise heading.error(0, "which is not a date. Correct it, or delete the column.")
            notify(
                f"{origin}: {heading.error(0, 'which is not a date, so its column is left out.')}"
            )
        elif at > max(header.dates) and column.name and count_filled(column.cells):
            trailing.append(column)
    if len(set(zip(*(label.cells for label in labels), strict=True))) < len(body):
        labels += trailing  # otherwise they are remarks
    rows = [tuple(label.cells[position] for label in labels) for position in range(len(body))]
    for position, row in enumerate(rows):
        if not count_filled(row):
            raise DataError(f"{grid.row_place(body[position])} has no name. Give its series one.")
    if len(set(rows)) < len(rows):
        twice = Counter(rows).most_common(1)[0][0]
        first, second, *_ = (at for at, row in zip(body, rows, strict=True) if row == twice)
        raise DataError(
            f"{grid.row_place(first)} and {grid.row_place(second)} have the same name. "
            "Rename or delete one."
        )
    return _with_line_numbers(labels)


def _column(grid: Grid, rows: Sequence[int], at: int, name: str) -> Column:
    cells = [cell_at(grid.rows[row], at) for row in rows]
    return Column(name, cells, lambda position: grid.place(rows[position], at))


def _with_line_numbers(labels: list[Column]) -> list[Column]:
    """National accounts number their lines, and call several of them "Goods"."""
    if len(labels) < 2 or loosely(labels[0].name) != "line":
        return labels
    lines, names, *others = labels
    uses = Counter(names.cells)
    numbered = [
        f"{name} (line {re.sub(r'[.]0$', '', str(line))})" if uses[name] > 1 else name
        for name, line in zip(names.cells, lines.cells, strict=True)
    ]
    return [lines, Column(names.name, numbered, names.place), *others]
