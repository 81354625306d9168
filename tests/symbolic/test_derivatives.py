import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import OPERATIONS, apply, evaluate, symbol
from bayesdsge.symbolic.function import ProgramFunction

X, Y = symbol("x"), symbol("y")
x, y = sympy.symbols("x y", real=True)
SMOOTH = ["exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "tanh", "erf", "erfc"]
IN_SYMPY = {name: getattr(sympy, name) for name in SMOOTH} | {
    "log1p": lambda a: sympy.log(1 + a),
    "expm1": lambda a: sympy.exp(a) - 1,
    "neg": lambda a: -a,
}
BINARY = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
}


def inside(pair):
    """Squeezed into (0.2, 0.8), where every function is defined."""
    return 0.5 + 0.3 * apply("sin", pair[0]), 0.5 + 0.3 * sympy.sin(pair[1])


def unary(op, pair):
    ours, theirs = inside(pair)
    return apply(op, ours), IN_SYMPY[op](theirs)


def binary(op, left, right):
    (a, b), (c, d) = inside(left), inside(right)
    return apply(op, a, c), BINARY[op](b, d)


expressions = st.recursive(
    st.sampled_from([(X, x), (Y, y), (X * Y, x * y)]),
    lambda inner: (
        st.builds(unary, st.sampled_from(list(IN_SYMPY)), inner)
        | st.builds(binary, st.sampled_from(list(BINARY)), inner, inner)
    ),
    max_leaves=3,
)


@given(expressions)
def test_values_and_two_derivatives_against_sympy(pair):
    ours, theirs = pair
    first = gradient(ours + X * Y, {X: 0, Y: 1})[0]
    function, point = ProgramFunction([X, Y], [ours, first]), np.array([0.3, 0.7])
    slope = sympy.diff(theirs + x * y, x)
    expected = [
        float(e.subs({x: 0.3, y: 0.7})) for e in (theirs, slope, slope.diff(x), slope.diff(y))
    ]
    found = [*function(point), *function.pullback(point, np.array([0.0, 1.0]))]
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("op", OPERATIONS)
@pytest.mark.parametrize("point", [(0.3, 0.7), (0.7, 0.3), (0.0, 0.0), (-0.4, 2.0)])
def test_the_kernel_means_what_the_table_means(op, point):
    count = getattr(OPERATIONS[op], "nin", None) or OPERATIONS[op].__code__.co_argcount
    expression = apply(op, *[X, Y, X + Y][:count])
    expected = evaluate(expression, dict(zip("xy", point, strict=True)))
    found = ProgramFunction([X, Y], [expression])(np.array(point))[0]
    assert found == pytest.approx(expected, rel=1e-14, nan_ok=True)


@pytest.mark.parametrize("order", range(4))
def test_polygamma_against_sympy(order):
    function = ProgramFunction([X], [apply("polygamma", order, X)])
    for at in (0.01, 0.7, 19.5, 300.0):
        expected = float(sympy.polygamma(order, at))
        assert function(np.array([at]))[0] == pytest.approx(expected, rel=1e-13)


def test_a_branch_not_taken_leaves_no_nan():
    guarded = apply("where", apply("lt", 0, X), apply("sqrt", X), 2 * X)
    assert ProgramFunction([X], [guarded]).pullback(np.array([-1.0]), np.ones(1)) == [2.0]


def test_deep_sharing_stays_small():
    value = X
    for _ in range(3000):
        value = 0.5 * (value + value)
    assert ProgramFunction([X], [value]).pullback(np.ones(1), np.ones(1)) == [1.0]
