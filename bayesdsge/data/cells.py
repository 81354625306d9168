"""What every reader produces: cells that know where they came from, so that errors can say."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesdsge.errors import DataError

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Sequence[Any]
    place: Callable[[int], str]  # of the cell at a position, as in "line 5, column 3"

    def describe(self, position: int) -> str:
        return self.place(position) + (f" ({shown(self.name)})" if self.name else "")

    def error(self, position: int, problem: str) -> DataError:
        """An error that goes on from "line 5, column 3 ('pie') holds 'abc', "."""
        cell = self.cells[position]
        return DataError(f"{self.describe(position)} holds {shown(cell)}, {problem}")

    def take(self, rows: Sequence[int]) -> "Column":
        cells: Any = self.cells
        kept: Any = cells[rows] if isinstance(cells, np.ndarray) else [cells[at] for at in rows]
        return Column(self.name, kept, lambda position: self.place(rows[position]))

    def named(self, name: str) -> "Column":
        return Column(name, self.cells, self.place)


@dataclass(frozen=True)
class Grid:
    """A text file or a worksheet, with titles and notes still in it. Empty cells are ""."""

    rows: list[list[Any]]
    lines: Sequence[int]  # each row's number in the file
    delimiter: str | None = None  # None in a worksheet, and " " for any white space
    unpacked: int = 0  # the columns gained by splitting the file's first one

    def row_place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def place(self, row: int, column: int) -> str:
        column = max(column - self.unpacked, 0)
        if self.delimiter:
            return f"line {self.lines[row]}, column {column + 1}"
        letters, remaining = "", column + 1
        while remaining:
            remaining, letter = divmod(remaining - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.lines[row]}"


_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))


def tidy(text: str) -> str:
    """Drop stray spaces, invisible marks, and the quoting by which spreadsheets mark text."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    if text.startswith('="'):
        text = text[1:]
    if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”", "‘’"):
        return text[1:-1].strip()
    return text.removeprefix("'")


def loosely(name: str) -> str:
    """The form in which names that differ only by letter case or stray spaces are equal."""
    return tidy(name).casefold()


def name_words(name: str) -> list[str]:
    """The words in a name such as REF_AREA, GeoName or date.1, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def shown(cell: Any) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "nothing"


def listed(items: Sequence[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def cell_at(row: Sequence[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


def count_filled(row: Sequence[Any]) -> int:
    return len(row) - row.count("")


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise DataError(
            f"the table has more than {MAX_CELLS:,} cells, which is the limit. "
            "Save only the series that you need."
        )


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise DataError(
            f"it unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. "
            "Save only the series that you need."
        )


@contextmanager
def as_data_error(message: str) -> Iterator[None]:
    """Raise a DataError in place of any other error: libraries report damage with every type."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(message) from error


def notify(message: str) -> None:
    """Warn of something that was left out or filled in, at the line that called the package."""
    package, level, frame = str(Path(__file__).parents[1]), 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)
