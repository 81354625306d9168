"""Eurostat's TSV, which packs a row's labels into one cell and writes flags after the numbers."""

import re

from bayesdsge.data.cells import Grid, count_filled, listed, notify
from bayesdsge.data.numerals import is_missing, is_number

# As in freq,unit,geo\TIME_PERIOD. What follows the backslash runs across.
CORNER = re.compile(r"([\w,]+)\\\w+")
_FLAGGED = re.compile(r"(.+?) ?([a-z]{1,5}|[a-z]{0,5} ?@[A-Z])")


def unpacked(grid: Grid, origin: str) -> Grid:
    """Such a file with a cell for each label, and no flags. Any other file is left as it is."""
    corners = (
        (at, column, corner[1].split(","))
        for at, row in enumerate(grid.rows[:30])
        for column, cell in enumerate(row[:20])
        if (corner := CORNER.fullmatch(str(cell))) and "time" in corner[0].lower()
    )
    header, last, names = next(corners, (0, 0, []))
    if not names:
        return grid
    flags: dict[str, None] = {}

    def unflagged(cell: str) -> str:
        parts = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
        if parts and (is_number(parts[1]) or parts[1] == ":") and not is_missing(cell):
            flags[parts[2]] = None
            return parts[1]
        return cell

    rows = [
        *grid.rows[:header],
        [*grid.rows[header][:last], *names, *grid.rows[header][last + 1 :]],
    ]
    for row in grid.rows[header + 1 :]:
        if count_filled(row[last + 1 :]):
            labels = [label.strip() for label in str(row[last]).split(",", len(names) - 1)]
            labels += [""] * (len(names) - len(labels))
            row = [*row[:last], *labels, *map(unflagged, row[last + 1 :])]
        rows.append(row)
    if flags:
        notify(f"{origin}: the values are read without their flags ({listed([*flags])}).")
    return Grid(rows, grid.lines, grid.delimiter, len(names) - 1)
