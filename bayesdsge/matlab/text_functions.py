"""MATLAB's functions of text, cells and structs. Only their first output is followed."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from bayesdsge.matlab.numeric_functions import dimensions
from bayesdsge.matlab.operators import joined
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import (
    AND_OTHERS,
    EMPTY,
    Cell,
    Matrix,
    Value,
    cell_of,
    floats,
    known,
    matrix,
    numeric,
    require_size,
    shape_of,
    text,
    whole,
)

_CONVERSION = re.compile(r"%%|%(\d{0,2}(?:\.\d{1,2})?)([sdiufeg])|%")


def _items(value: Value) -> list[Value]:
    return list(value.items.ravel("F")) if isinstance(known(value), Cell) else [value]


def _number_text(value: Value, form: Value = None) -> str:
    """As `num2str` writes it, rounding included, since a file may go on to compute with that."""
    if isinstance(value, str):
        return value
    number = floats(value).item()
    if form is not None:
        return _formatted(form if isinstance(form, str) else f"%.{whole(form)}g", value)
    if not math.isfinite(number) or number.is_integer():
        return f"{number:.0f}".replace("nan", "NaN").replace("inf", "Inf")
    return f"{number:.{min(max(math.floor(math.log10(abs(number))) + 5, 5), 16)}g}"


def _formatted(form: Value, *arguments: Value) -> str:
    remaining = list(arguments)

    def convert(match: re.Match[str]) -> str:
        if match[0] == "%%":
            return "%"
        if not (match[2] and remaining):
            raise Unfollowed("this use of sprintf is not followed")
        if match[2] == "s":
            return match[0] % text(remaining.pop(0))
        number = floats(remaining.pop(0)).item()
        return (match[0] if match[2] in "feg" or number.is_integer() else "%e") % number

    result = _CONVERSION.sub(convert, text(form).replace("\\n", "\n"))
    if remaining:
        raise Unfollowed("this use of sprintf is not followed")
    require_size(len(result))
    return result


def _each_text(change: Callable[[str], str], value: Value) -> Value:
    if not isinstance(value, Cell):
        return change(text(value))
    return cell_of([change(text(x)) for x in _items(value)], value.items.shape, value.has_rows)


def _same_text(fold: Callable[[str], str], one: Value, other: Value) -> Matrix:
    one, other = (other, one) if isinstance(known(other), Cell) else (one, other)
    if isinstance(other, Cell):
        other = text(other)
    found = [
        isinstance(known(x), str) and isinstance(other, str) and fold(x) == fold(other)
        for x in _items(one)
    ]
    return matrix(np.reshape(found, shape_of(one) if isinstance(one, Cell) else (1, 1), order="F"))


def _matches(name: Value, names: Value, exact: Value = None) -> Matrix:
    wanted, candidates = text(name).rstrip(), [text(x).rstrip() for x in _items(names)]
    fits = [x == wanted if exact is not None else x.startswith(wanted) for x in candidates]
    return matrix(np.flatnonzero(fits) + 1).T


def _is_member(value: Value, members: Value) -> Matrix:
    if isinstance(known(value), Cell) or isinstance(known(members), Cell):
        names = {text(x) for x in _items(members)}
        shape = shape_of(value) if isinstance(value, Cell) else (1, 1)
        return np.reshape([text(x) in names for x in _items(value)], shape, order="F").astype(bool)
    return np.isin(floats(value), floats(members))


def _entries(value: Value) -> Cell:
    array = numeric(value)
    require_size(array.size, symbolic=True)
    return cell_of([matrix(x) for x in array.ravel("F")], array.shape)


def _named(values: Value, names: Value, dimension: Value = None) -> dict[str, Value]:
    """cell2struct, where it gives one struct."""
    along = 0 if dimension is None else (0, 1)[whole(dimension) - 1]
    if not isinstance(known(values), Cell) or values.items.shape[1 - along] != 1:
        raise Unfollowed("this use of cell2struct is not followed")
    return dict(zip((text(x).rstrip() for x in _items(names)), _items(values), strict=True))


def _characters(*values: Value) -> Value:
    rows = [text(item) for value in values for item in _items(value)]
    return joined(rows, 0) if rows else ""


def _struct(*pairs: Value) -> dict[str, Value]:
    if len(pairs) % 2 or any(isinstance(value, Cell) for value in pairs[1::2]):
        raise Unfollowed("this use of struct is not followed")
    return dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))


def _column(items: list[Value]) -> Cell:
    return cell_of(items, (len(items), 1))


def _fields(value: Value) -> dict[str, Value]:
    if not isinstance(known(value), dict):
        raise Unfollowed("a struct belongs here")
    if AND_OTHERS.keys() <= value.keys():
        raise Unfollowed("not all the fields of this struct are known here")
    return value  # type: ignore[no-any-return]


def _has_field(value: Value, name: Value) -> Matrix:
    is_struct = isinstance(known(value), dict)
    return matrix(is_struct and (text(name) in value or text(name) in _fields(value)))


def _equal(one: Value, other: Value) -> Matrix:
    if shape_of(one) != shape_of(other):
        return matrix(False)
    return matrix(bool((floats(one) == floats(other)).all()))


TEXTUAL: dict[str, Callable[..., Value]] = {
    "num2str": _number_text,
    "int2str": lambda x: _number_text(np.trunc(floats(x) + np.sign(floats(x)) / 2)),
    "sprintf": _formatted,
    "strcat": lambda *parts: joined([text(part).rstrip() for part in parts], 1),
    "deblank": partial(_each_text, str.rstrip),
    "strtrim": partial(_each_text, str.strip),
    "lower": partial(_each_text, str.lower),
    "upper": partial(_each_text, str.upper),
    "strcmp": partial(_same_text, str),
    "strcmpi": partial(_same_text, str.lower),
    "strmatch": _matches,
    "ismember": _is_member,
    "char": _characters,
    "strvcat": _characters,
    "cellstr": lambda x: _column([text(item).rstrip() for item in _items(x)]),
    "cell": lambda *n: cell_of([EMPTY] * math.prod(dimensions(*n)), dimensions(*n)),
    "fullfile": lambda *parts: "/".join(map(text, parts)),
    "filesep": lambda: "/",
    "dates": text,
    "struct": _struct,
    "num2cell": _entries,
    "cell2struct": _named,
    "fieldnames": lambda x: _column(list(_fields(x))),
    "isfield": _has_field,
    "isequal": _equal,
    "isempty": lambda x: matrix(0 in shape_of(x)),
    "ischar": lambda x: matrix(isinstance(known(x), str)),
    "iscell": lambda x: matrix(isinstance(known(x), Cell)),
    "isstruct": lambda x: matrix(isinstance(known(x), dict)),
    "isscalar": lambda x: matrix(shape_of(x) == (1, 1)),
    "length": lambda x: matrix(max(shape_of(x)) * (0 not in shape_of(x))),
    "numel": lambda x: matrix(math.prod(shape_of(x))),
    "rows": lambda x: matrix(shape_of(x)[0]),
    "columns": lambda x: matrix(shape_of(x)[1]),
}
