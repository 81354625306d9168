"""Columns of labels, such as countries, units or series' names, and what each is for."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from bayesdsge.data.cells import Column, loosely, name_words
from bayesdsge.data.date_forms import numeral
from bayesdsge.data.numerals import is_missing, is_number
from bayesdsge.data.selection import TURNED_VALUES, code

SDMX_DATES, SDMX_VALUES = "time_period", "obs_value"
_VALUE_NAMES = {"value", "values", "datavalue", "val", "wert", "valeur", "valor", "valore"}
_FRACTION = re.compile(r"[.,]\d*[1-9]")


class Role(IntEnum):
    """In the order in which the user is asked to choose."""

    PLACE = 0
    FREQUENCY = 1
    UNIT = 2
    OTHER = 3
    SERIES = 4
    REMARK = 5  # on a single value, so it tells no series apart


_ROLE_WORDS = {
    Role.REMARK: "flag flags status note notes footnote footnotes comment comments decimals obs",
    Role.PLACE: "geo country countries countrycode area location region state iso entity economy",
    Role.FREQUENCY: "freq frequency",
    Role.UNIT: "unit units uom currency scale einheit",
    Role.SERIES: "series variable indicator item subject concept measure key line ticker mnemonic",
}


def role_of(name: str) -> Role:
    words = set(name_words(code(name)))
    if loosely(name) in ("name", "var", "varname", "code", "symbol"):
        return Role.SERIES
    return next((role for role, its in _ROLE_WORDS.items() if words & {*its.split()}), Role.OTHER)


@dataclass(frozen=True, eq=False)
class Label:
    name: str
    role: Role
    choices: list[str]
    codes: np.ndarray  # each row's place among the choices

    @classmethod
    def of(cls, column: Column) -> "Label":
        texts = ["" if cell != cell else numeral(cell) for cell in column.cells]
        codes, choices = pd.factorize(np.array(texts, object))
        return cls(column.name, role_of(column.name), list(choices), codes)

    @property
    def is_numeric(self) -> bool:
        return all(is_number(choice) or is_missing(choice) for choice in self.choices)

    def at(self, rows: Iterable[int]) -> list[str]:
        return [self.choices[self.codes[row]] for row in rows]


def combined(codes: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Number the different combinations from zero, in the order in which they first come."""
    joint = np.zeros(rows, int)
    for column in codes:
        joint = pd.factorize(joint * (column.max() + 1) + column)[0]
    return joint


def column_called(columns: Sequence[Column], *names: str) -> Column | None:
    found = [column for column in columns if loosely(code(column.name)) in names]
    return found[0] if len(found) == 1 else None


def standard_values(columns: Sequence[Column]) -> Column | None:
    """The one column of numbers, in a table whose other columns are known to describe it."""
    return column_called(columns, SDMX_VALUES, TURNED_VALUES)


def lone_values(columns: Sequence[Column]) -> Column | None:
    """The column whose name says that it holds values, but not of what."""
    return standard_values(columns) or column_called(columns, *_VALUE_NAMES)


def is_flags(name: str, names: Collection[str]) -> bool:
    """Whether it names the Bundesbank's column for remarks on one of the other series."""
    return name.endswith("_FLAGS") and name.removesuffix("_FLAGS") in names


def is_measured(column: Column) -> bool:
    """Whether it holds fractions, which are nobody's codes."""
    return any(is_number(cell) and _FRACTION.search(numeral(cell)) for cell in column.cells)


def names_labels(name: str) -> bool:
    """Whether whole numbers under this name are codes."""
    return role_of(name) != Role.OTHER or bool({"id", "code"} & {*name_words(name)})


def holds_amounts(column: Column) -> bool:
    if names_labels(column.name):
        return is_measured(column)
    present = [cell for cell in column.cells if not is_missing(cell)]
    return 2 * sum(map(is_number, present)) > len(present)
