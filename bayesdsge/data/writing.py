"""The one way in which tables become CSV, so that no name turns into a spreadsheet's formula."""

import csv
import io
import os
import re

import pandas as pd

_NUMBER = re.compile(r"[+-](?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf)", re.ASCII | re.IGNORECASE)


def csv_text(
    frame: pd.DataFrame, *, index: bool = True, missing: str = "", line_end: str = os.linesep
) -> str:
    """The table as CSV, with an apostrophe before any text that a spreadsheet would compute."""
    # Going over pandas' output reaches every level of the labels, and their names. A cell is
    # quoted for the characters of the line end, so that has both until the last moment.
    plain = frame.to_csv(index=index, na_rep=missing, lineterminator="\r\n")
    lines = []
    for row in csv.reader(io.StringIO(plain, newline="")):
        line = io.StringIO()
        csv.writer(line).writerow(map(_as_text, row))
        lines.append(line.getvalue().removesuffix("\r\n") + line_end)
    return "".join(lines)


def _as_text(cell: str) -> str:
    if not cell.lstrip().startswith(("=", "+", "-", "@")) or _NUMBER.fullmatch(cell):
        return cell
    # `read_data` takes a pair of apostrophes for quotation marks, and drops both.
    return f"'{cell}'" if cell.endswith("'") else f"'{cell}"
