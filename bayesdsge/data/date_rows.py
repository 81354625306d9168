"""Find the heading of a table whose time runs across: a row of dates, or of years over quarters."""

from dataclasses import dataclass
from typing import Any

from bayesdsge.data.cells import Grid, cell_at, count_filled
from bayesdsge.data.date_forms import bare_year, is_date, numeral, part_of_year, written_date
from bayesdsge.data.date_names import names_dates
from bayesdsge.data.labels import names_labels
from bayesdsge.data.numerals import is_missing, is_nearly_number, is_number, is_value
from bayesdsge.errors import DataError


@dataclass(frozen=True)
class DateRow:
    first: int
    last: int  # the row of quarters or months, where the first holds only years
    dates: dict[int, Any]  # by column

    def name(self, grid: Grid, column: int) -> str:
        return str(cell_at(grid.rows[self.last], column) or cell_at(grid.rows[self.first], column))


def heading_date(cell: Any) -> str | None:
    """The form of a date that heads a column, where a bare year is one too."""
    date = written_date(cell) or bare_year(cell)
    return date.form if date else "short" if is_date(cell) else None


def find_date_row(grid: Grid) -> DateRow | None:
    filled = [at for at, row in enumerate(grid.rows[:200]) if count_filled(row)]
    for position, at in enumerate(filled[:30]):
        row = grid.rows[at]
        dates = {column: cell for column, cell in enumerate(row) if heading_date(cell)}
        if not dates or 0 in dates and position and not _is_title(grid, filled[position - 1], row):
            continue
        header = _over_parts(grid, at, dates) or DateRow(at, at, dates)
        others = [cell for cell in row[min(dates) :] if cell != "" and not heading_date(cell)]
        if len(header.dates) < 2 or len(others) > len(dates) or not _heads_numbers(grid, header):
            continue
        # Under a row of names, these are a series' values, or the dates on which it starts.
        if all(_is_title(grid, above, row) for above in filled[:position]):
            return header if _has_labels(grid, header) else None
    return None


def _is_title(grid: Grid, at: int, row: list[Any]) -> bool:
    dated = [column for column, cell in enumerate(row) if heading_date(cell)]
    above = [cell_at(grid.rows[at], column) for column in dated]
    if grid.delimiter == " ":
        return len(grid.rows[at]) not in (len(row), len(row) - 1)
    is_repeated = (
        len(above) > 2 and len(set(above)) == 1 and count_filled(grid.rows[at][: dated[0]]) == 0
    )
    return count_filled(above) < len(above) or is_repeated or len(grid.rows[at]) < len(row) - 1


def _over_parts(grid: Grid, at: int, years: dict[int, Any]) -> DateRow | None:
    """Years, each perhaps written only once, over a row of their quarters or months."""
    below = cell_at(grid.rows, at + 1) or []
    parts = {
        column: cell
        for column, cell in enumerate(below)
        if cell != "" and column >= min(years)
        if column in years or cell_at(grid.rows[at], column) == ""
    }
    if not parts or not all(map(bare_year, years.values())):
        return None
    if not all(part_of_year(cell) in range(1, 13) for cell in parts.values()):
        return None
    is_spread = len(set(years.values())) < len(parts)
    if not is_spread and any(map(is_number, parts.values())):
        return None  # they are a series of small whole numbers
    dates, year, previous = {}, "", 0
    for column in sorted({*years, *parts}):
        part = part_of_year(parts.get(column, "")) or 0
        if column in years:
            year = numeral(years[column])[:4]
        elif part <= previous:
            raise DataError(f"{grid.place(at, column)} holds no year. Write it above each period.")
        previous, text = part, numeral(parts.get(column, ""))
        dates[column] = f"{year}:{part}" if is_number(text) else f"{year} {text}".strip()
    return DateRow(at, at + 1, dates)


def _heads_numbers(grid: Grid, header: DateRow) -> bool:
    for row in grid.rows[header.last + 1 : header.last + 200]:
        cells = [cell for at in header.dates if not is_missing(cell := cell_at(row, at))]
        if cells:
            return any(map(is_nearly_number, cells)) and not any(map(is_date, cells))
    return False


def _has_labels(grid: Grid, header: DateRow) -> bool:
    """Whether the rows are named, and not dated as they are in a table of vintages."""
    start = min(header.dates)
    rows = [
        row
        for row in grid.rows[header.last + 1 : header.last + 200]
        if any(is_number(cell_at(row, at)) for at in header.dates)
    ]
    named = [row for row in rows if any(cell != "" and not is_value(cell) for cell in row[:start])]
    corner = header.name(grid, 0)
    is_coded = start > 0 and names_labels(corner) and not names_dates(corner)
    if (is_coded or 2 * len(named) > len(rows)) and not all(is_date(row[0]) for row in rows):
        return True
    if (
        not any(count_filled(row[:start]) for row in rows)
        and not any(is_date(cell) for row in rows for cell in row)
        and all(map(is_date, header.dates.values()))
    ):
        raise DataError(
            f"the dates run along {grid.row_place(header.last)}, but the rows under them have no "
            "names. Add a first column that names each series."
        )
    return False
