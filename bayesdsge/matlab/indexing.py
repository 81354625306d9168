"""Parts of matrices, cells, text and structs: reading them, and copies with them replaced."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import (
    EMPTY,
    Cell,
    Value,
    cell_of,
    floats,
    known,
    matrix,
    numeric,
    require_size,
    shape_of,
    text,
)


def extent(value: Value, position: int, count: int) -> int:
    """What `end` means in one of `count` indices."""
    shape = shape_of(EMPTY if value is None else value)
    return shape[0] * shape[1] if count == 1 else (*shape, 1)[min(position, 2)]


def _is_all(index: Value) -> bool:
    return isinstance(index, str) and index == ":"


def _positions(index: Value, length: int) -> Any:
    """From zero, in the index's own shape."""
    if _is_all(index):
        return np.arange(length)[:, None]
    if numeric(index).dtype == bool:
        found = np.flatnonzero(index.ravel("F"))
        return found[None] if len(index) == 1 else found[:, None]
    numbers = floats(index)
    if not ((numbers >= 1) & (numbers < 2**31) & (numbers == np.floor(numbers))).all():
        raise Unfollowed("an index is a whole number, one or more")
    return numbers.astype(int) - 1


def _rows_and_columns(shape: tuple[int, ...], indices: Sequence[Value]) -> list[Any]:
    if len(indices) != 2:
        raise Unfollowed("arrays of more than two dimensions are not followed")
    found = [_positions(i, length).ravel("F") for i, length in zip(indices, shape, strict=True)]
    require_size(*map(len, found))
    return found


def _select(array: Any, indices: Sequence[Value]) -> Any:
    try:
        if len(indices) != 1:
            return array[np.ix_(*_rows_and_columns(array.shape, indices))] if indices else array
        chosen = array.ravel("F")[_positions(indices[0], array.size)]
    except IndexError:
        raise Unfollowed(
            "an index is beyond the size, which is {}x{}".format(*array.shape)
        ) from None
    if _is_all(indices[0]) or array.size == 1 or 1 not in array.shape or 1 not in chosen.shape:
        return chosen
    return chosen.reshape((1, -1) if len(array) == 1 else (-1, 1))


def part(value: Value, opening: str, indices: Sequence[Value]) -> list[Value]:
    """What `value(...)`, `value{...}` or `value.name` gives. Only braces can give several."""
    if opening == ".":
        name = text(indices[0])
        if not isinstance(known(value), dict) or name not in value:
            raise Unfollowed(f"the field '{name}' has no value that is known here")
        return [value[name]]
    if isinstance(known(value), Cell):
        chosen = _select(value.items, indices)
        by_row = value.has_rows and len(indices) == 2 and chosen.size == 1
        return list(chosen.ravel("F")) if opening == "{" or by_row else [Cell(chosen)]
    if opening == "{":
        raise Unfollowed("only a cell takes braces")
    chosen = _select(numeric(value), indices)
    if isinstance(value, str):
        return ["".join(chr(int(code)) for code in chosen.ravel("F"))]
    return [matrix(chosen)]


def with_part(value: Value, opening: str, indices: Sequence[Value], new: Value) -> Value:
    """`value` after an assignment to that part. It is None if it had no value before."""
    is_new = value is None or (isinstance(known(value), np.ndarray) and not value.size)
    if opening == ".":
        if not (is_new or isinstance(value, dict)):
            raise Unfollowed("only a struct has fields")
        return ({} if is_new else value) | {text(indices[0]): new}
    if isinstance(value, Cell) or (is_new and (opening == "{" or isinstance(new, Cell))):
        cell = new if opening == "(" and isinstance(new, Cell) else cell_of([new], (1, 1))
        old = np.empty((0, 0), object) if is_new else value.items
        return Cell(_stored(old, indices, cell.items, cell_of([EMPTY], (1, 1)).items))
    if opening == "{" or isinstance(value, str) or isinstance(new, str):
        raise Unfollowed("this assignment to a part is not followed")
    old, new = EMPTY if value is None else numeric(value), numeric(new)
    if new is EMPTY:
        return _without(old, indices)
    return matrix(
        _stored(old.astype(np.result_type(old, new)), indices, new, np.zeros((1, 1), bool))
    )


def _without(array: Any, indices: Sequence[Value]) -> Any:
    """After `array(indices) = []`."""
    if len(indices) == 1 and 1 in array.shape:
        axis, index = int(len(array) == 1), indices[0]
    elif len(indices) == 2 and any(map(_is_all, indices)):
        axis = int(_is_all(indices[0]))
        index = indices[axis]
    else:
        raise Unfollowed("only whole rows or columns can be deleted")
    return np.delete(array, _positions(index, array.shape[axis]).ravel(), axis)


def _stored(old: Any, indices: Sequence[Value], new: Any, filler: Any) -> Any:
    """An array grows to hold what is stored beyond its end."""
    if len(indices) == 1:
        flat = _positions(indices[0], old.size).ravel("F")
        reach, shape = flat.max(initial=-1) + 1, old.shape
        if reach > old.size and min(shape) > 1:
            raise Unfollowed("a matrix cannot grow by a single index")
        if reach > old.size:
            shape = (reach, 1) if shape[1] == 1 and shape[0] > 1 else (1, reach)
        place: Any = np.unravel_index(flat, shape, order="F") if flat.size else (flat, flat)
        target: tuple[int, ...] = flat.shape
    else:
        lengths = (
            old.shape if old.size else [n if _is_all(i) else 0 for n, i in _fits(new, indices)]
        )
        rows, columns = _rows_and_columns(tuple(lengths), indices)
        shape = tuple(np.maximum(old.shape, [x.max(initial=-1) + 1 for x in (rows, columns)]))
        place, target = np.ix_(rows, columns), (len(rows), len(columns))
    require_size(*map(float, shape))
    if new.size != 1 and (new.size != np.prod(target) or not _alike(new.shape, target)):
        raise Unfollowed("the two sides of this assignment differ in size")
    result = np.broadcast_to(filler, shape).astype(old.dtype)
    if old.size:
        result[: len(old), : old.shape[1]] = old
    result[place] = new.reshape(target if new.size != 1 else (1,), order="F")
    return result


def _fits(new: Any, indices: Sequence[Value]) -> Any:
    """For an empty matrix, the length that each colon takes from what is stored."""
    return zip(new.shape if all(map(_is_all, indices)) else 2 * (new.size,), indices, strict=False)


def _alike(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    return len(target) == 1 or [n for n in shape if n != 1] == [n for n in target if n != 1]
