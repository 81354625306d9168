"""Scalar expressions as a graph in which equal subexpressions are one object.

Sharing keeps nested definitions and their derivatives linear in size, where trees would grow
exponentially. Nothing is rearranged beyond folding constants and dropping zeros and ones, so an
equation is evaluated as its author wrote it. No walk recurses, so depth is no limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import special

# Each operation's meaning. `scale` is a product in which a zero first factor beats a NaN.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "scale": lambda a, b: 0.0 if a == 0 else a * b,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "erf": special.erf,
    "erfc": special.erfc,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "where": lambda condition, a, b: a if condition else b,
    "floor": np.floor,
    "norminv": special.ndtri,
    "lgamma": lambda x: special.gammaln(x) if x > 0 else math.nan,
    "polygamma": lambda order, x: special.polygamma(order, x) if x > 0 else math.nan,
}

_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


class Expr:
    """A node: an operation on `args`, or a leaf ("constant", "symbol" or "steady").

    Build with `constant`, `symbol`, `steady`, `apply` and Python's arithmetic operators.
    Equal expressions are identical, so compare with `is`.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "shift", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    shift: int
    value: float

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __repr__(self) -> str:
        if self.op == "constant":
            return repr(self.value)
        if self.op == "symbol":
            return f"{self.name}({self.shift:+d})" if self.shift else self.name
        if self.op == "steady":
            return f"steady_state({self.name})"
        return f"{self.op}({', '.join('...' if a.args else repr(a) for a in self.args)})"


def _node(
    op: str, args: tuple[Expr, ...] = (), name: str = "", shift: int = 0, value: float = 0.0
) -> Expr:
    # Keys hold identities: a live node keeps its arguments, and so their identities, alive.
    key = (op, *map(id, args)) if args else (op, name, shift, value.hex())
    node = _interned.get(key)
    if node is None:
        node = _interned[key] = Expr()
        node.op, node.args, node.name, node.shift, node.value = op, args, name, shift, value
    return node


def constant(value: float) -> Expr:
    return _node("constant", value=float(value) + 0.0)


def symbol(name: str, shift: int = 0) -> Expr:
    """A parameter, or a variable or shock `shift` periods ahead."""
    return _node("symbol", name=name, shift=shift)


def steady(name: str) -> Expr:
    """The steady-state value of a variable."""
    return _node("steady", name=name)


ZERO, ONE = constant(0.0), constant(1.0)


def apply(op: str, *operands: Expr | float) -> Expr:
    """The operation `op`, one of `OPERATIONS`, on the operands."""
    args = tuple(a if isinstance(a, Expr) else constant(a) for a in operands)
    if all(a.op == "constant" for a in args):
        return constant(_calculate(op, [a.value for a in args]))
    return _shortcut(op, args) or _node(op, args)


def _calculate(op: str, values: Sequence[float]) -> float:
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op](*values))


def _shortcut(op: str, args: tuple[Expr, ...]) -> Expr | None:
    a, b = args[0], args[-1]
    if op == "add" and ZERO in args:
        return b if a is ZERO else a
    if op == "sub" and ZERO in args:
        return -b if a is ZERO else a
    if op in ("mul", "scale") and ZERO in args:
        return ZERO
    if op in ("mul", "scale") and ONE in args:
        return b if a is ONE else a
    if op == "div" and (a is ZERO or b is ONE):
        return a
    if op == "pow" and b in (ZERO, ONE):
        return a if b is ONE else ONE
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "where" and (a.op == "constant" or args[1] is b):
        return args[1] if a.value else b
    return None


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under the roots once, arguments before the nodes that use them."""
    done: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [] if stack[-1] in done else [a for a in stack[-1].args if a not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def leaves(roots: Iterable[Expr]) -> list[Expr]:
    """The "symbol" and "steady" leaves under the roots, in order of appearance."""
    return [node for node in walk(roots) if node.op in ("symbol", "steady")]


def substitute(roots: Sequence[Expr], replace: Callable[[Expr], Expr]) -> list[Expr]:
    """The roots with each "symbol" and "steady" leaf swapped for `replace(leaf)`."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        if node.args:
            new[node] = apply(node.op, *(new[a] for a in node.args))
        else:
            new[node] = node if node.op == "constant" else replace(node)
    return [new[root] for root in roots]


def evaluate(root: Expr, values: dict[str, float]) -> float:
    """The value of one expression, whatever the dates of its symbols. Unknown names are NaN."""
    return substitute([root], lambda leaf: constant(values.get(leaf.name, math.nan)))[0].value
