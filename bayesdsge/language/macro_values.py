"""The macro language's values, and what its operators and functions do to them.

A value is a bool, a float, a str, a tuple, or a list (an array). None is ever changed in place.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from bayesdsge.language.limits import MAX_MACRO_DEPTH, MAX_MACRO_LENGTH

TYPE_NAMES = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}


class MacroError(Exception):
    """A fault in a macro expression. The expander adds the place."""


def size(value: Any) -> int:
    """The characters and elements in a value, which may not pass the limit."""
    count, level = 0, [value]
    for _ in range(MAX_MACRO_DEPTH):
        count += sum(len(item) for item in level if isinstance(item, str | tuple | list))
        _allow(count)
        level = [inner for item in level if isinstance(item, tuple | list) for inner in item]
        if not level:
            return count
    raise MacroError(f"macro arrays are nested deeper than the limit of {MAX_MACRO_DEPTH}.")


def _allow(length: float) -> None:
    if not length <= MAX_MACRO_LENGTH:
        raise MacroError(f"a macro array or string is over the limit of {MAX_MACRO_LENGTH:,}.")


def to_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str):
        return value
    items = ", ".join(map(to_text, value))
    return f"[{items}]" if isinstance(value, list) else f"({items})"


def is_true(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(f"a condition is a boolean or a real, not this {TYPE_NAMES[type(value)]}.")
    return bool(value)


def _key(value: Any) -> Any:
    """Equal only for equal values of one type: in Dynare, true is not 1."""
    return type(value), tuple(map(_key, value)) if isinstance(value, tuple | list) else value


def contains(collection: Any, value: Any) -> bool:
    if not isinstance(collection, tuple | list):
        raise MacroError("an array or a tuple has to follow 'in'.")
    return _key(value) in map(_key, collection)


def _select(items: list[Any], others: list[Any], present: bool) -> list[Any]:
    keys = set(map(_key, others))
    return [item for item in items if (_key(item) in keys) == present]


def _cartesian(left: list[Any], right: list[Any]) -> list[Any]:
    _allow(len(left) * len(right))
    sides = [[v if isinstance(v, tuple) else (v,) for v in side] for side in (left, right)]
    _allow(size(sides[0]) * len(right) + size(sides[1]) * len(left))
    return [a + b for a, b in product(*sides)]


def _cartesian_power(items: list[Any], times: float) -> list[Any]:
    if not (times.is_integer() and 1 <= times <= MAX_MACRO_DEPTH):
        raise MacroError(f"an array's power is a whole number from 1 to {MAX_MACRO_DEPTH}.")
    result = items
    for _ in range(int(times) - 1):
        result = _cartesian(result, items)
    return result


_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATORS: dict[tuple[type, type], dict[str, Callable[[Any, Any], Any]]] = {
    (float, float): {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": math.pow,
        **_ORDERINGS,
    },
    (str, str): {"+": operator.add, **_ORDERINGS},
    (list, list): {
        "+": operator.add,
        "-": lambda a, b: _select(a, b, present=False),
        "&": lambda a, b: _select(b, a, present=True),
        "|": lambda a, b: a + _select(list({_key(v): v for v in b}.values()), a, present=False),
        "*": _cartesian,
    },
    (list, float): {"^": _cartesian_power},
}


def combine(left: Any, sign: str, right: Any) -> Any:
    if sign in ("==", "!="):
        return (_key(left) == _key(right)) == (sign == "==")
    meaning = _OPERATORS.get((type(left), type(right)), {}).get(sign)
    if meaning is None:
        types = f"{TYPE_NAMES[type(left)]} and {TYPE_NAMES[type(right)]}"
        raise MacroError(f"'{sign}' does not apply to the types {types}.")
    return meaning(left, right)


def make_range(*bounds: Any) -> list[float]:
    if not all(isinstance(bound, float) for bound in bounds):
        raise MacroError("a range is made of reals, as in 1:4.")
    value, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
    values: list[float] = []
    while (step > 0 and value <= last) or (step < 0 and value >= last):
        values.append(value)
        _allow(len(values))
        value += step  # by repeated addition, as Dynare's last element depends on the rounding
    return values


def take(value: Any, indices: list[Any]) -> Any:
    if not isinstance(value, str | tuple | list):
        raise MacroError(f"a {TYPE_NAMES[type(value)]} cannot be indexed.")
    flat = [i for index in indices for i in (index if isinstance(index, list) else [index])]
    for i in flat:
        if not (isinstance(i, float) and i.is_integer() and 1 <= i <= len(value)):
            raise MacroError(f"the index {to_text(i)} is not one of 1 to {len(value)}.")
    items = [value[int(i) - 1] for i in flat]
    if isinstance(value, str):
        return "".join(items)
    return items[0] if len(items) == 1 else items


def cast(kind: str, value: Any) -> Any:
    several = isinstance(value, tuple | list)
    if kind == "string":
        return to_text(value)
    if kind in ("tuple", "array"):
        return (tuple if kind == "tuple" else list)(value if several else [value])
    if several and len(value) != 1:
        raise MacroError(f"only a single value can be cast to {kind}.")
    if several:
        return cast(kind, value[0])
    if kind == "bool" and isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    return float(value) if kind == "real" else bool(float(value))


_FROM_MATH = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in [*_FROM_MATH.split(), "lgamma"]},
    "ln": math.log,
    "mod": math.fmod,
    "abs": math.fabs,
    "min": lambda a, b: min(float(a), b),
    "max": lambda a, b: max(float(a), b),
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, m=0, s=1: math.exp(-(((x - m) / s) ** 2) / 2) / s / math.sqrt(math.tau),
    "normcdf": lambda x, m=0, s=1: math.erfc((m - x) / s / math.sqrt(2)) / 2,
    "sum": math.fsum,
    "length": len,
    "empty": lambda value: len(value) == 0,
    "isempty": lambda value: len(value) == 0,
    **{f"is{name}": lambda v, kind=kind: type(v) is kind for kind, name in TYPE_NAMES.items()},
}
