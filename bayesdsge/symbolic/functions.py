"""Dynare's operators and functions, and the distributions that models borrow from MATLAB,
as compositions of the operations that `Expr` has."""

import math
from collections.abc import Callable
from functools import partial

from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply

CONSTANTS = {"inf": math.inf, "nan": math.nan}

OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": partial(apply, "add"),
    "-": partial(apply, "sub"),
    "*": partial(apply, "mul"),
    "/": partial(apply, "div"),
    "^": partial(apply, "pow"),
    "<": partial(apply, "lt"),
    "<=": partial(apply, "le"),
    "==": partial(apply, "eq"),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "!=": lambda a, b: 1 - apply("eq", a, b),
}


def _normcdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return apply("erfc", (mean - x) / sd / math.sqrt(2)) / 2


def _normpdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    z = (x - mean) / sd
    return apply("exp", -z * z / 2) / (sd * math.sqrt(2 * math.pi))


def _norminv(probability: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return mean + sd * apply("norminv", probability)


def _logncdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return apply("where", apply("le", x, 0), 0, _normcdf(apply("log", x), mean, sd))


def _lognpdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return apply("where", apply("le", x, 0), 0, _normpdf(apply("log", x), mean, sd) / x)


_PLAIN = ("exp", "log", "sqrt", "abs", "sign", "erf", "erfc", "log1p", "expm1")
_CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "tanh")

# Each name's meaning, and the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    **{name: (partial(apply, name), (1,)) for name in _PLAIN + _CIRCULAR},
    "ln": (partial(apply, "log"), (1,)),
    "log10": (lambda x: apply("log", x) / math.log(10), (1,)),
    "cbrt": (lambda x: apply("sign", x) * apply("abs", x) ** (1 / 3), (1,)),
    "sinh": (lambda x: (apply("expm1", x) - apply("expm1", -x)) / 2, (1,)),
    "cosh": (lambda x: (apply("exp", x) + apply("exp", -x)) / 2, (1,)),
    "asinh": (lambda x: apply("log", x + apply("sqrt", x * x + 1)), (1,)),
    "acosh": (lambda x: apply("log", x + apply("sqrt", x * x - 1)), (1,)),
    "atanh": (lambda x: (apply("log1p", x) - apply("log1p", -x)) / 2, (1,)),
    "min": (partial(apply, "min"), (2,)),
    "max": (partial(apply, "max"), (2,)),
    "normcdf": (_normcdf, (1, 3)),
    "normpdf": (_normpdf, (1, 3)),
    "norminv": (_norminv, (1, 3)),
    "logncdf": (_logncdf, (1, 3)),
    "lognpdf": (_lognpdf, (1, 3)),
    "logninv": (lambda *arguments: apply("exp", _norminv(*arguments)), (1, 3)),
    "erfinv": (lambda x: _norminv((1 + x) / 2) / math.sqrt(2), (1,)),
    "erfcinv": (lambda x: -_norminv(x / 2) / math.sqrt(2), (1,)),
    "gammaln": (partial(apply, "lgamma"), (1,)),
}
