"""What a MATLAB variable can hold.

A matrix is a two-dimensional array: of floats, of booleans, or of `Expr` if any entry depends on a
parameter. Text is a `str` and a struct a `dict`. No value is ever changed in place.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesdsge.matlab.source import Unfollowed
from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply, constant

MAX_ELEMENTS = 2_000_000
MAX_SYMBOLIC_ELEMENTS = 20_000

Matrix = np.ndarray
Value = Any
EMPTY = np.zeros((0, 0))
# Among the fields of a struct that has others, which are not known here.
AND_OTHERS = {"...": EMPTY}


@dataclass(frozen=True, eq=False)
class Cell:
    items: np.ndarray  # two-dimensional, of objects
    # Dynare's lists of names were once matrices of characters, and files index them either way.
    has_rows: bool = False


@dataclass(frozen=True, eq=False)
class Handle:
    call: Callable[[list[Value], int], list[Value]]  # from arguments and the number of outputs


@dataclass(frozen=True, eq=False)
class Opaque:
    """In place of a value that could not be worked out. It is an error only if it is used."""

    error: Unfollowed

    def __post_init__(self) -> None:
        # Or it would keep alive every value that was in use when it arose.
        self.error.__traceback__ = self.error.__context__ = None


def known(value: Value) -> Value:
    if isinstance(value, Opaque):
        raise value.error
    return value


def require_size(*shape: float, symbolic: bool = False) -> None:
    limit = MAX_SYMBOLIC_ELEMENTS if symbolic else MAX_ELEMENTS
    if not max(math.prod(shape), *shape) <= limit:
        raise Unfollowed(f"this would have more than the limit of {limit:,} elements")


def matrix(entries: Any) -> Matrix:
    """From numbers and expressions, alone or in lists or arrays. A flat list is a row."""
    array = np.array(entries, ndmin=2)
    if array.dtype != object:
        return array if array.dtype == bool else array.astype(float)
    require_size(array.size, symbolic=True)
    cells = [entry if isinstance(entry, Expr) else constant(entry) for entry in array.flat]
    if all(cell.op == "constant" for cell in cells):
        return np.array([cell.value for cell in cells], float).reshape(array.shape)
    return np.array(cells, object).reshape(array.shape)


def cell_of(items: list[Value], shape: tuple[int, ...], has_rows: bool = False) -> Cell:
    """The items fill it column by column."""
    flat = np.empty(len(items), object)
    for i, item in enumerate(items):
        flat[i] = item
    return Cell(flat.reshape(shape, order="F"), has_rows)


def numeric(value: Value) -> Matrix:
    if isinstance(known(value), str):
        return np.array([[ord(character) for character in value]], float) if value else EMPTY
    if not isinstance(value, np.ndarray):
        raise Unfollowed("a number belongs here")
    return value


def floats(value: Value) -> Matrix:
    array = numeric(value)
    if array.dtype == object:
        raise Unfollowed("this must be a fixed number, and here it depends on the parameters")
    return array.astype(float, copy=False)


def expressions(value: Value) -> list[Expr]:
    """A matrix's entries, column by column."""
    array = numeric(value)
    require_size(array.size, symbolic=True)
    return [x if isinstance(x, Expr) else constant(x) for x in array.ravel("F")]


def scalar(value: Value) -> Expr:
    if numeric(value).size != 1:
        raise Unfollowed(f"one number belongs here, not {numeric(value).size}")
    return expressions(value)[0]


def whole(value: Value) -> int:
    number = scalar(floats(value)).value
    if not number.is_integer():
        raise Unfollowed(f"a whole number belongs here, not {number:g}")
    return int(number)


def text(value: Value) -> str:
    if isinstance(known(value), Cell) and value.items.size == 1:
        value = known(value.items[0, 0])
    if not isinstance(value, str):
        raise Unfollowed("text belongs here")
    return value


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(known(value), Cell):
        return value.items.shape
    return numeric(value).shape if isinstance(value, str | np.ndarray) else (1, 1)


def both(one: Expr, other: Expr) -> Expr:
    """Of conditions, each of which is zero or one."""
    return one if other is ONE else apply("where", one, other, ZERO)


def either(one: Expr, other: Expr) -> Expr:
    return one if other is ZERO else apply("where", one, ONE, other)


def is_nonzero(number: Expr) -> Expr:
    return 1 - apply("eq", number, ZERO)


def truth(value: Value) -> Expr:
    """The condition on which `if value` takes its branch."""
    array = numeric(value)
    if array.dtype != object:
        return ONE if array.size and array.all() else ZERO
    condition = ONE
    for entry in expressions(array):
        condition = both(condition, is_nonzero(entry))
    return condition


def merged(condition: Expr, one: Value, other: Value) -> Value:
    """`one` where the condition holds, and else `other`. None is a name without a value."""
    if one is other or (isinstance(one, str) and isinstance(other, str) and one == other):
        return one
    if isinstance(one, Opaque) or isinstance(other, Opaque):
        return one if isinstance(one, Opaque) else other
    if isinstance(one, dict) and isinstance(other, dict):
        return {key: merged(condition, one.get(key), other.get(key)) for key in one | other}
    sides = [x for x in (one, other) if x is not None and not (type(x) is Matrix and not x.size)]
    if not sides:
        return EMPTY
    if len(sides) == 1 and not isinstance(sides[0], np.ndarray):
        return sides[0]  # MATLAB would stop on the other side, were it used
    if all(isinstance(x, np.ndarray) and x.shape == sides[0].shape for x in sides):
        absent = np.full(sides[0].shape, math.nan)
        entries = (expressions(x if any(x is s for s in sides) else absent) for x in (one, other))
        chosen = [apply("where", condition, a, b) for a, b in zip(*entries, strict=True)]
        return matrix(chosen).reshape(sides[0].shape, order="F")
    return Opaque(Unfollowed("this differs in size or in kind between two branches"))
