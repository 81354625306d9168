import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesdsge.errors import ModelError
from bayesdsge.language import parse
from bayesdsge.symbolic.expression import evaluate, leaves, steady, symbol


def residual(expression):
    return parse(f"var x; varexo e; parameters p; model; {expression}; end;").equations[0].residual


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("x^-1*6", 2),
        ("2^-x^2", 2**-9),
        ("36/x/2", 6),
        ("x - 1 - 1", 1),
        ("x*-2", -6),
        ("x + 1 > 3 == 1", 1),
        ("(x != 3) + 2*(x >= 3) + 4*(x <= 2)", 2),
        ("x*1.e1 + .5E+1 + 1D-1", 35.1),
        ("cbrt(-9*x)", -3),
        ("sinh(x) + 2*cosh(x) + tanh(x)", math.sinh(3) + 2 * math.cosh(3) + math.tanh(3)),
        ("asinh(x) + 2*acosh(x)", math.asinh(3) + 2 * math.acosh(3)),
        ("atanh(1/x)", math.atanh(1 / 3)),
        ("NormCdf(-x, 1, 0.5)", stats.norm.cdf(-3, 1, 0.5)),
        ("normpdf(x, 1, 4)", stats.norm.pdf(3, 1, 4)),
    ],
)
def test_values(text, expected):
    assert evaluate(residual(text), {"x": 3}) == pytest.approx(expected, rel=1e-12, abs=0)


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.5", "0.25", "7.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} / (1 + ({})^2)".format, inner, inner),
        st.builds("-{}".format, inner),
        st.builds("({})".format, inner),
        st.builds("x^-2 * {}".format, inner),
    ),
    max_leaves=12,
)


@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    expected = eval(f"x + {text}".replace("^", "**"), {"x": 1.3})
    assert evaluate(residual(f"x + {text}"), {"x": 1.3}) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "name", ["beta", "gamma", "lambda", "pi", "E", "I", "N", "e", "inf", "in", "data", "diff", "ln"]
)
def test_names_that_mean_something_elsewhere(name):
    as_variable = parse(f"var {name}; varexo u; model; {name} = {name}(-1)/2 + u; end;")
    assert symbol(name, -1) in leaves([as_variable.equations[0].residual])
    text = f"var y; parameters {name} b;\n{name} = 2;\nb = {name}^2;\nmodel; y = {name}; end;"
    assert parse(text).calibration == {name: 2, "b": 4}


def test_dates_stay_as_written():
    dated = leaves([residual("x(1) + x(+3) + x( - 2) + x(0) + e(-4) + p")])
    assert [(leaf.name, leaf.shift) for leaf in dated] == [
        *(("x", shift) for shift in (1, 3, -2, 0)),
        ("e", -4),
        ("p", 0),
    ]


def test_steady_state_reaches_every_variable_inside():
    assert residual("steady_state(p*x(+1) + e)") is symbol("p") * steady("x")


def test_a_sum_of_thousands_of_terms():
    assert evaluate(residual(" + ".join(["x"] * 3000)), {"x": 2}) == 6000


def test_nested_locals_do_not_grow_exponentially():
    chain = "".join(f"# a{i + 1} = (a{i} + a{i})/2;" for i in range(200))
    assert evaluate(residual(f"# a0 = x; {chain} a200"), {"x": 3}) == 3


def test_var_log_adds_the_logarithm_as_the_state():
    specification = parse("var(log) k; model; k = k(-1)^0.5; end; initval; k = 4; end;")
    assert specification.variables == ("k", "LOG_k")
    assert specification.initial_values == {"k": 4, "LOG_k": math.log(4)}
    assert symbol("LOG_k", -1) in leaves([specification.equations[0].residual])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("x^2^3", "with parentheses"),
        ("x**2", "powers with '^'"),
        ("2x", "operator such as '*'"),
        ("p(1 - x)", "write p*(...)"),
        ("x(0.5)", "whole periods"),
        ("x[-1]", "x(-1)"),
        ("x − 1", "plain -"),
        ("β*x", "Latin letters"),
        ("x +", "ends too early"),
        ("(x + 1", "never closed"),
        ("x + 1)", "closes nothing"),
        ("x = 1 = 2", "one '='"),
        ("lgo(x)", "Did you mean 'log'"),
        ("max(x)", "takes 2 arguments, not 1"),
        ("# a = x; a(+1)", "local definition"),
        ("# p = 1; x", "declared as a parameter"),
        ("x(+5000)", "limited to 1000"),
        ("(" * 300 + "x" + ")" * 300, "limit of 200"),
        ("[mcp='x > 0'] x = 1", "'mcp' is not supported"),
        ("x = pac_expectation(p)", "pac_expectation is not supported"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes(text, complaint):
    with pytest.raises(ModelError) as caught:
        residual(text)
    assert complaint in str(caught.value)
