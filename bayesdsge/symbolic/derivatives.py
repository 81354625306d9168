"""Symbolic differentiation, in reverse mode: one sweep gives the derivatives in every leaf."""

import math
from collections.abc import Callable, Iterable, Sequence

from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply, leaves, walk

_ERF_SLOPE = 2 / math.sqrt(math.pi)

# The derivative of node y in each of its arguments.
_PARTIALS: dict[str, Callable[..., tuple[Expr, ...]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "sub": lambda y, a, b: (ONE, -ONE),
    "mul": lambda y, a, b: (b, a),
    "scale": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (1 / b, -(y / b)),
    "neg": lambda y, a: (-ONE,),
    "pow": lambda y, a, b: (apply("scale", b, a ** (b - 1)), apply("scale", y, apply("log", a))),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "log1p": lambda y, a: (1 / (1 + a),),
    "expm1": lambda y, a: (y + 1,),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (1 + y * y,),
    "asin": lambda y, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda y, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "tanh": lambda y, a: (1 - y * y,),
    "erf": lambda y, a: (_ERF_SLOPE * apply("exp", -(a * a)),),
    "erfc": lambda y, a: (-_ERF_SLOPE * apply("exp", -(a * a)),),
    "abs": lambda y, a: (apply("sign", a),),
    # At a tie the second argument counts, as in Dynare.
    "min": lambda y, a, b: (apply("lt", a, b), apply("le", b, a)),
    "max": lambda y, a, b: (apply("lt", b, a), apply("le", a, b)),
    "where": lambda y, c, a, b: (ZERO, apply("where", c, 1, 0), apply("where", c, 0, 1)),
    "norminv": lambda y, a: (math.sqrt(2 * math.pi) * apply("exp", y * y / 2),),
    "lgamma": lambda y, a: (apply("polygamma", 0, a),),
    "polygamma": lambda y, order, a: (ZERO, apply("polygamma", order + 1, a)),
}
_FLAT = ("sign", "lt", "le", "eq", "floor")


def pullback(weighted: Sequence[tuple[Expr, Expr]], inputs: Iterable[Expr]) -> dict[Expr, Expr]:
    """The nonzero derivatives, in the leaves `inputs`, of the sum of weight times output over
    the (output, weight) pairs, with the weights held fixed."""
    wanted = list(inputs)
    active = set(wanted)
    order = walk(output for output, _ in weighted)
    for node in order:
        if node.op not in _FLAT and not active.isdisjoint(node.args):
            active.add(node)
    weights: dict[Expr, Expr] = {}
    for output, weight in weighted:
        weights[output] = weights.get(output, ZERO) + weight
    for node in reversed(order):
        if not (node.args and node in active and node in weights):
            continue
        for arg, partial in zip(node.args, _PARTIALS[node.op](node, *node.args), strict=True):
            if arg in active:
                # A branch not taken has weight zero, and may well have a NaN slope.
                weights[arg] = weights.get(arg, ZERO) + apply("scale", weights[node], partial)
    return {leaf: weights[leaf] for leaf in wanted if weights.get(leaf, ZERO) is not ZERO}


def gradient(output: Expr, columns: dict[Expr, int], first: int = 0) -> dict[int, Expr]:
    """The nonzero derivatives of `output`, keyed by each leaf's column, from the `first` on."""
    present = [leaf for leaf in leaves([output]) if columns.get(leaf, -1) >= first]
    return {columns[leaf]: slope for leaf, slope in pullback([(output, ONE)], present).items()}
