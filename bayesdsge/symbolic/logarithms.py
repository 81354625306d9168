"""Logarithms of negative numbers whose imaginary parts cancel, as in log(x) - log(x(-1))."""

import math

from bayesdsge.symbolic.expression import ZERO, Expr, apply, walk


def with_negative_logs(root: Expr) -> Expr:
    """The same value, and a real one too wherever the multiples of iπ add up to nothing."""
    real: dict[Expr, Expr] = {}
    imaginary: dict[Expr, Expr] = {}  # of the nodes that are linear in logarithms
    logs: dict[Expr, frozenset[Expr]] = {}
    for node in walk([root]):
        marked = [argument in real for argument in node.args]
        if node.op == "log":
            real[node] = apply("log", apply("abs", *node.args))
            imaginary[node], logs[node] = apply("lt", *node.args, 0), frozenset([node])
            continue
        additive = node.op in ("add", "sub", "neg") and any(marked)
        scaled = sum(marked) == 1 and (node.op == "mul" or (node.op == "div" and marked[0]))
        if additive or scaled:
            real[node] = apply(node.op, *(real.get(a, a) for a in node.args))
            parts = (imaginary.get(a, ZERO if additive else a) for a in node.args)
            imaginary[node] = apply(node.op, *parts)
            logs[node] = frozenset([*{log for a in node.args for log in logs.get(a, ())}][:2])
    if len(logs.get(root, ())) < 2:
        return root
    return real[root] + apply(
        "where", apply("lt", apply("abs", imaginary[root]), 1e-9), 0, math.nan
    )
