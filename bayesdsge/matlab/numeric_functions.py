"""MATLAB's functions of numbers and matrices. Only their first output is followed."""

import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from bayesdsge.matlab.operators import (
    BINARY,
    MAX_ORDER,
    broadcast,
    each,
    elementwise,
    joined,
    left_division,
    negation,
    transpose,
)
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import Matrix, Value, floats, matrix, numeric, require_size, whole
from bayesdsge.symbolic.expression import OPERATIONS, Expr, apply
from bayesdsge.symbolic.functions import FUNCTIONS

_CONSTANTS = {"pi": math.pi, "eps": sys.float_info.epsilon, "realmax": sys.float_info.max}
_FILLED = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLED |= dict.fromkeys(("NaN", "nan", "NA"), math.nan) | dict.fromkeys(("Inf", "inf"), math.inf)


def _floor(x: Expr) -> Expr:
    return apply("floor", x)


def _gamma(x: Expr) -> Expr:
    reflected = math.pi / (apply("sin", math.pi * x) * apply("exp", apply("lgamma", 1 - x)))
    return apply("where", apply("lt", 0, x), apply("exp", apply("lgamma", x)), reflected)


def _beta(a: Expr, b: Expr) -> Expr:
    return apply("exp", apply("lgamma", a) + apply("lgamma", b) - apply("lgamma", a + b))


def _fix(x: Expr) -> Expr:
    return apply("sign", x) * _floor(apply("abs", x))


def _remainder(rounded: Callable[[Expr], Expr], x: Expr, y: Expr) -> Expr:
    """A quotient within rounding of a whole number leaves none, so mod(0.3, 0.1) is zero."""
    nearest = _floor(x / y + 0.5)
    close = apply(
        "lt", apply("abs", x / y - nearest), sys.float_info.epsilon * apply("abs", nearest)
    )
    return apply("where", close, 0, x - y * rounded(x / y))


_ENTRYWISE: dict[str, Callable[..., Expr]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items() if name != "ln"},
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "fix": _fix,
    "round": lambda x: apply("sign", x) * _floor(apply("abs", x) + 0.5),
    "mod": lambda x, y: apply("where", y, _remainder(_floor, x, y), x),
    "rem": partial(_remainder, _fix),
    "log2": lambda x: apply("log", x) / math.log(2),
    "gamma": _gamma,
    "beta": _beta,
    "factorial": lambda n: _floor(_gamma(n + 1) + 0.5),
    "nthroot": lambda x, n: apply("sign", x) * apply("abs", x) ** (1 / n),
    "psi": lambda x: apply("polygamma", 0, x),
    "expcdf": lambda x, mean: -apply("expm1", -apply("max", x, 0) / mean),
    "unifcdf": lambda x, a, b: apply("min", apply("max", (x - a) / (b - a), 0), 1),
    # Where MATLAB would have a complex number, we have NaN.
    "imag": lambda x: apply("where", apply("eq", x, x), 0, 1),
}
# These have no derivatives here, so their arguments must be fixed numbers.
_FIXED: dict[str, Callable[..., Any]] = {
    "tcdf": lambda x, freedom: special.stdtr(freedom, x),
    "tinv": lambda p, freedom: special.stdtrit(freedom, p),
    "chi2cdf": lambda x, freedom: special.gammainc(freedom / 2, np.maximum(x, 0) / 2),
    "chi2inv": lambda p, freedom: 2 * special.gammaincinv(freedom / 2, p),
    "gamcdf": lambda x, shape, scale=1: special.gammainc(shape, np.maximum(x, 0) / scale),
    "gaminv": lambda p, shape, scale=1: scale * special.gammaincinv(shape, p),
    "betacdf": lambda x, a, b: special.betainc(a, b, np.clip(x, 0, 1)),
    "betainv": lambda p, a, b: special.betaincinv(a, b, p),
    "betainc": lambda x, a, b: special.betainc(a, b, x),
    "gammainc": lambda x, a: special.gammainc(a, x),
}


def _fixed(function: Callable[..., Any], *arguments: Value) -> Matrix:
    return matrix(function(*map(floats, broadcast(arguments))))


def dimensions(*sizes: Value) -> tuple[int, int]:
    """From `n`, `[m n]` or `m, n`."""
    found = [max(whole(matrix(n)), 0) for size in sizes for n in floats(size).flat] or [1]
    if any(n != 1 for n in found[2:]):
        raise Unfollowed("arrays of more than two dimensions are not followed")
    rows, columns = (2 * found)[:2]
    require_size(rows, columns)
    return rows, columns


def _filled(entry: float, *sizes: Value) -> Matrix:
    return np.full(dimensions(*sizes), entry)


def _reshape(value: Value, *sizes: Value) -> Matrix:
    shape = [n for size in sizes for n in (floats(size).ravel() if numeric(size).size else [-1])]
    if len(shape) != 2:
        raise Unfollowed("reshape is followed to two dimensions")
    try:
        return numeric(value).reshape([whole(matrix(n)) for n in shape], order="F")
    except ValueError:
        raise Unfollowed(f"{numeric(value).size} values do not fill this shape") from None


def _axis(array: Matrix, dimension: Value) -> int:
    return int(len(array) == 1) if dimension is None else (0, 1)[whole(dimension) - 1]


def _reduced(op: str, value: Value, dimension: Value = None) -> Matrix:
    array = numeric(value)
    axis = _axis(array, dimension)
    if array.dtype != object:
        along: Any = {"add": np.sum, "mul": np.prod, "min": np.nanmin, "max": np.nanmax}[op]
        return matrix(along(array, None if array.shape == (0, 0) else axis, keepdims=True))
    return reduce(partial(elementwise, op), np.split(array, array.shape[axis], axis))


def _extreme(op: str, one: Value, other: Value = None, dimension: Value = None) -> Matrix:
    """As in MATLAB, a NaN is passed over."""
    if other is None or dimension is not None:
        return _reduced(op, one, dimension)

    def pick(a: Expr, b: Expr) -> Expr:
        usual = apply("where", apply("eq", b, b), apply(op, a, b), a)
        return apply("where", apply("eq", a, a), usual, b)

    return each(pick, one, other)


def _mean(value: Value, dimension: Value = None) -> Matrix:
    count = numeric(value).shape[_axis(numeric(value), dimension)]
    return elementwise("div", _reduced("add", value, dimension), matrix(count))


def _difference(value: Value) -> Matrix:
    array = numeric(value)
    return (
        _difference(array.T).T
        if len(array) == 1 < array.size
        else BINARY["-"](array[1:], array[:-1])
    )


def _is_nan(value: Value) -> Matrix:
    return BINARY["~="](value, value)


def _any(value: Value, dimension: Value = None) -> Matrix:
    return BINARY[">"](_reduced("add", negation(negation(value)), dimension), matrix(0))


def _norm(value: Value) -> Matrix:
    if 1 not in numeric(value).shape:
        raise Unfollowed("norm is followed for vectors")
    return elementwise("sqrt", _reduced("add", elementwise("mul", value, value)))


def _diagonal(value: Value) -> Matrix:
    array = numeric(value)
    if 1 not in array.shape:
        return matrix(np.diag(array)).T
    require_size(array.size, array.size)
    return matrix(np.diag(array.ravel()))


def _repeat(value: Value, *counts: Value) -> Matrix:
    require_size(numeric(value).size, *dimensions(*counts))
    return np.tile(numeric(value), dimensions(*counts))


def _square(value: Value) -> Matrix:
    if len(set(numeric(value).shape)) > 1 or len(value) > MAX_ORDER:
        raise Unfollowed(f"a square matrix of at most {MAX_ORDER} rows belongs here")
    return numeric(value)


def _find(value: Value) -> Matrix:
    found = matrix(np.flatnonzero(floats(value).ravel("F")) + 1)
    return found if len(value) == 1 else found.T


def _polynomial(coefficients: Value, x: Value) -> Matrix:
    terms = [matrix(entry) for entry in numeric(coefficients).flat]
    return reduce(lambda total, term: BINARY["+"](BINARY[".*"](total, x), term), terms, matrix(0))


def _polynomial_roots(coefficients: Value) -> Matrix:
    require_size(*2 * [floats(coefficients).size * 10])
    found = np.roots(floats(coefficients).ravel())
    if np.iscomplexobj(found):
        raise Unfollowed("some of these roots are complex, which is not followed")
    return matrix(found).T


def _along(function: Callable[..., Any], value: Value, **options: Any) -> Matrix:
    array = floats(value)
    return matrix(function(array, axis=_axis(array, None), **options))


def _evenly_spaced(first: Value, last: Value, count: Value) -> Matrix:
    points = dimensions(count, matrix(1))[0]
    start = last if points == 1 else first
    return np.linspace(floats(start).item(), floats(last).item(), points)[None]


def _detrended(value: Value, kind: Value = "linear") -> Matrix:
    """Each column less its least-squares line, or with 0 or 'constant' its mean."""
    array = floats(value)
    if len(array) == 1:
        return _detrended(array.T, kind).T if array.size > 1 else 0 * array
    degree = {"constant": 0, "linear": 1}[kind] if isinstance(kind, str) else (0, 1)[whole(kind)]
    trends = np.vander(np.linspace(-1, 1, len(array)), degree + 1)
    return array - trends @ (np.linalg.pinv(trends) @ array)  # type: ignore[no-any-return]


def _kronecker(left: Value, right: Value) -> Matrix:
    a, b = numeric(left), numeric(right)
    require_size(a.size, b.size)
    spread = a.repeat(len(b), 0).repeat(b.shape[1], 1)
    return elementwise("mul", spread, np.tile(b, a.shape))


def _dot(left: Value, right: Value) -> Matrix:
    a, b = (x.T if len(x) == 1 else x for x in (numeric(left), numeric(right)))
    if a.shape != b.shape:
        raise Unfollowed("dot takes two vectors of one length")
    return _reduced("add", elementwise("mul", a, b), matrix(1))


NUMERIC: dict[str, Callable[..., Value]] = {
    **{name: partial(matrix, number) for name, number in _CONSTANTS.items()},
    **{name: partial(_filled, entry) for name, entry in _FILLED.items()},
    **{name: partial(each, function) for name, function in _ENTRYWISE.items()},
    **{name: partial(elementwise, name) for name in FUNCTIONS if name in OPERATIONS},
    "norminv": partial(each, FUNCTIONS["norminv"][0]),
    **{name: partial(_fixed, function) for name, function in _FIXED.items()},
    **{name: partial(_extreme, name) for name in ("min", "max")},
    **dict.fromkeys(("real", "double", "full"), lambda x: elementwise("add", x, matrix(0))),
    "power": BINARY[".^"],
    "not": negation,
    "and": BINARY["&"],
    "or": BINARY["|"],
    "xor": lambda a, b: BINARY["~="](negation(a), negation(b)),
    "isnan": _is_nan,
    "isinf": lambda x: BINARY["=="](elementwise("abs", x), matrix(math.inf)),
    "isfinite": lambda x: BINARY["<"](elementwise("abs", x), matrix(math.inf)),
    "isreal": lambda x: negation(_any(_is_nan(x).reshape(-1, 1))),
    "any": _any,
    "all": lambda x, *dimension: negation(_any(negation(x), *dimension)),
    "sum": partial(_reduced, "add"),
    "prod": partial(_reduced, "mul"),
    "mean": _mean,
    "nanmean": partial(_along, np.nanmean, keepdims=True),
    "median": partial(_along, np.median, keepdims=True),
    "detrend": _detrended,
    "nnz": lambda x: matrix(np.count_nonzero(floats(x))),
    "dot": _dot,
    "kron": _kronecker,
    "tril": lambda x: matrix(np.tril(numeric(x))),
    "triu": lambda x: matrix(np.triu(numeric(x))),
    "std": partial(_along, np.std, ddof=1, keepdims=True),
    "var": partial(_along, np.var, ddof=1, keepdims=True),
    "cumsum": partial(_along, np.cumsum),
    "diff": _difference,
    "norm": _norm,
    "find": _find,
    "eye": lambda *sizes: np.eye(*dimensions(*sizes)),
    "linspace": _evenly_spaced,
    "reshape": _reshape,
    "repmat": _repeat,
    "transpose": transpose,
    "flipud": lambda x: numeric(x)[::-1],
    "fliplr": lambda x: numeric(x)[:, ::-1],
    "horzcat": lambda *parts: joined(parts, 1),
    "vertcat": lambda *parts: joined(parts, 0),
    "diag": _diagonal,
    "inv": lambda x: left_division(_square(x), np.eye(len(x))),
    "det": lambda x: matrix(np.linalg.det(floats(_square(x)))),
    "rcond": lambda x: matrix(1 / np.linalg.cond(floats(_square(x)), 1)),
    "trace": lambda x: _reduced("add", matrix(np.diag(_square(x)))),
    "sort": partial(_along, np.sort),
    "cumprod": partial(_along, np.cumprod),
    "roots": _polynomial_roots,
    "polyval": _polynomial,
    "chol": lambda x: np.linalg.cholesky(floats(_square(x)).T).T,
}
