"""MATLAB's operators and brackets."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import (
    EMPTY,
    Cell,
    Matrix,
    Value,
    cell_of,
    expressions,
    floats,
    known,
    matrix,
    numeric,
    require_size,
    scalar,
    whole,
)
from bayesdsge.symbolic.expression import OPERATIONS, ZERO, Expr, apply

MAX_SYMBOLIC_ORDER = 20  # of a linear system
MAX_ORDER = 1000


def broadcast(arguments: Sequence[Value]) -> list[Matrix]:
    arrays = [numeric(argument) for argument in arguments]
    try:
        require_size(*np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        sizes = " and ".join("{}x{}".format(*array.shape) for array in arrays)
        raise Unfollowed(f"matrices of sizes {sizes} do not fit together") from None
    return list(np.broadcast_arrays(*arrays))


def each(function: Callable[..., Expr], *arguments: Value) -> Matrix:
    """A function of expressions, entry by entry."""
    arrays = broadcast(arguments)
    results = [function(*entries) for entries in zip(*map(expressions, arrays), strict=True)]
    return matrix(results).reshape(arrays[0].shape, order="F")


def elementwise(op: str, *arguments: Value) -> Matrix:
    """One of the `OPERATIONS`."""
    arrays = broadcast(arguments)
    if any(array.dtype == object for array in arrays):
        return each(partial(apply, op), *arrays)
    with np.errstate(all="ignore"):
        return OPERATIONS[op](*map(floats, arrays))  # type: ignore[no-any-return]


def negation(value: Value) -> Matrix:
    return elementwise("eq", value, matrix(0))


def product(left: Value, right: Value) -> Matrix:
    a, b = numeric(left), numeric(right)
    if a.size == 1 or b.size == 1:
        return elementwise("mul", a, b)
    if a.shape[1] != len(b):
        raise Unfollowed("the sizes of these matrices do not allow their product")
    symbolic = object in (a.dtype, b.dtype)
    require_size(len(a), b.shape[1])
    require_size(a.size * b.shape[1] / (5 if symbolic else MAX_ORDER), symbolic=symbolic)
    return matrix(a @ b) if symbolic else floats(a) @ floats(b)


def left_division(left: Value, right: Value) -> Matrix:
    a, b = numeric(left), numeric(right)
    if a.size == 1:
        return elementwise("div", b, a)
    symbolic, square = object in (a.dtype, b.dtype), len(a) == a.shape[1]
    if len(a) != len(b) or min(a.shape) > MAX_ORDER:
        raise Unfollowed("the sizes of these matrices do not allow their division")
    if symbolic and square and len(a) <= MAX_SYMBOLIC_ORDER:
        return _eliminate([expressions(row[None]) for row in np.hstack([a, b])])
    if square:
        return np.linalg.solve(floats(a), floats(b))
    solution, _, rank, _ = np.linalg.lstsq(floats(a), floats(b))
    if rank < a.shape[1]:
        raise Unfollowed("this system has many solutions")
    return solution


def _eliminate(rows: list[list[Expr]]) -> Matrix:
    """Gauss and Jordan's method. The pivots are chosen anew at each value of the parameters."""
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            if rows[i][k] is not ZERO:
                swap = apply("lt", apply("abs", rows[k][k]), apply("abs", rows[i][k]))
                pairs = list(zip(rows[k], rows[i], strict=True))
                rows[k] = [apply("where", swap, low, high) for high, low in pairs]
                rows[i] = [apply("where", swap, high, low) for high, low in pairs]
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [
            pivot if i == k else [a - row[k] * b for a, b in zip(row, pivot, strict=True)]
            for i, row in enumerate(rows)
        ]
    return matrix([row[len(rows) :] for row in rows])


def power(base: Value, exponent: Value) -> Matrix:
    a = numeric(base)
    if a.size == 1:
        return elementwise("pow", a, matrix(scalar(exponent)))
    count, result = whole(exponent), np.eye(len(a))
    a = left_division(a, result) if count < 0 else a
    for bit in f"{abs(count):b}":
        result = product(result, result)
        result = product(result, a) if bit == "1" else result
    return result


def transpose(value: Value) -> Value:
    return Cell(value.items.T) if isinstance(value, Cell) else numeric(value).T


def _logical(op: str, left: Value, right: Value) -> Matrix:
    return negation(elementwise(op, negation(left), negation(right)))


BINARY: dict[str, Callable[[Value, Value], Matrix]] = {
    "+": partial(elementwise, "add"),
    "-": partial(elementwise, "sub"),
    ".*": partial(elementwise, "mul"),
    "./": partial(elementwise, "div"),
    ".\\": lambda a, b: elementwise("div", b, a),
    ".^": partial(elementwise, "pow"),
    "*": product,
    "/": lambda a, b: left_division(numeric(b).T, numeric(a).T).T,
    "\\": left_division,
    "^": power,
    "<": partial(elementwise, "lt"),
    "<=": partial(elementwise, "le"),
    ">": lambda a, b: elementwise("lt", b, a),
    ">=": lambda a, b: elementwise("le", b, a),
    "==": partial(elementwise, "eq"),
    **dict.fromkeys(("~=", "!="), lambda a, b: negation(elementwise("eq", a, b))),
    "&": partial(_logical, "max"),
    "|": partial(_logical, "min"),
}


def colon(*ends: Value) -> Matrix:
    numbers = [scalar(floats(end)).value for end in ends]
    if len(numbers) > 3:
        raise Unfollowed("a range has two or three parts")
    first, step, last = numbers[0], numbers[1] if numbers[2:] else 1.0, numbers[-1]
    steps = (last - first) / step * (1 + 1e-14) if step else -1.0
    require_size(max(steps, 0))
    return first + step * np.arange(math.floor(steps) + 1 if steps >= 0 else 0)[None]


def joined(values: Sequence[Value], axis: int) -> Value:
    """Side by side if `axis` is one, and else one above the other."""
    if len(values) == 1:
        return known(values[0])
    parts = [v for v in map(known, values) if not (isinstance(v, np.ndarray) and not v.size)]
    if parts and all(isinstance(part, str) for part in parts):
        require_size(sum(map(len, parts)))
        return "".join(parts) if axis else cell_of(parts, (len(parts), 1), has_rows=True)
    in_cell = any(isinstance(part, Cell) for part in parts)
    if in_cell:
        arrays = [(p if isinstance(p, Cell) else cell_of([p], (1, 1))).items for p in parts]
    elif any(isinstance(part, str) for part in parts):
        raise Unfollowed("text and numbers cannot be joined")
    else:
        arrays = [numeric(part) for part in parts]
    arrays = [array for array in arrays if array.size] or [EMPTY.astype(object)]
    require_size(sum(array.size for array in arrays))
    first, *others = dict.fromkeys(array.shape[1 - axis] for array in arrays)
    if others:
        what = "columns" if axis else "rows"
        raise Unfollowed(f"{what} of {first} and of {others[0]} values cannot be joined")
    together = np.concatenate(arrays, axis)
    return Cell(together) if in_cell else matrix(together)
