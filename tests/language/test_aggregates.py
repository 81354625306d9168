"""The declaration of aggregates, against the same equations written out."""

import re

import numpy as np
import pytest

import bayesdsge as bd

GROWTH = """var k (long_name='Capital', display_unit='%', display_scale='100') g q;
varexo e; parameters a; a = 0.3;
model; # y = exp(e)*k(-1)^a; k = 0.2*y + 0.5*k(-1); g = 1.01*k/k(-1); {equation} end;
steady_state_model; k = 0.4^(1/(1 - a)); g = 1.01; {level} end;
shocks; var e; stderr 0.1; end; varobs q; {more}"""


def declared(phrase, more=""):
    text = GROWTH.format(equation="", level="", more=more)
    return bd.Model(f"{text}\n// bayesdsge: aggregate q = {phrase};")


@pytest.mark.parametrize(
    ("phrase", "equation", "level", "more"),
    [
        (
            "quarterly sum of monthly y",
            "exp(e)*k(-1)^a + exp(e(-1))*k(-2)^a + exp(e(-2))*k(-3)^a",
            "3*k^a",
            "",
        ),
        ("quarterly average of monthly log(k)", "log(k*k(-1)*k(-2))/3", "log(k)", ""),
        (
            "quarterly growth from monthly growth diff(log(k))",
            "log(k*k(-1)*k(-2)/(k(-3)*k(-4)*k(-5)))/3",
            "0",
            "",
        ),
        (
            "quarterly growth from monthly growth g",
            "1.01^3*(k*k(-1)*k(-2)/(k(-3)*k(-4)*k(-5)))^(1/3)",
            "1.01^3",
            "stoch_simul(loglinear);",
        ),
    ],
)
def test_second_order_paths_are_those_of_the_equation(phrase, equation, level, more):
    written = bd.Model(GROWTH.format(equation=f"q = {equation};", level=f"q = {level};", more=more))
    model, shocks = declared(phrase, more), {"e": 0.1 * np.sin(np.arange(12.0))}
    ours, theirs = (
        bd.simulate(x.solve(order=2, pruning=True), innovations=shocks).value.sel(variable="q")
        for x in (model, written)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
    assert not model.compiled().derivatives.unknowns  # the steady state stays in closed form


def test_an_average_takes_its_variables_label():
    label = declared("annual average of quarterly k").specification.labels["q"]
    assert (label.long_name, label.scale) == ("Capital (annual average)", 100)
    assert declared("annual sum of quarterly k").specification.labels["q"].scale == 1


def test_the_observables_are_added_to_or_replaced():
    model, more = declared("quarterly sum of monthly k"), {"z": "annual sum of monthly g"}
    assert model.with_aggregates(more).observables == ("q", "z")
    assert model.with_aggregates(more, ["z", "k"]).observables == ("z", "k")


@pytest.mark.parametrize(
    ("name", "phrase", "words"),
    [
        ("z", "monthly sum of quarterly k", "a quarterly model has no monthly aggregates"),
        ("z", "monthly sum of monthly k", "a monthly model has no monthly aggregates"),
        ("z", "monthly sum of weekly k", "'weekly' is not a frequency that can be aggregated"),
        ("z", "quartely sum of monthly k", "Did you mean 'quarterly'?"),
        ("z", "annual sum of quarterly k", "A model has one period"),
        ("z", "quarterly median of monthly k", "there is no aggregate 'median'"),
        ("z", "quarterly growth of monthly k", "growth is made from a growth rate"),
        ("z", "sum(k)", "an aggregate is written as"),
        ("z", "quarterly sum of monthly kk", "unknown name 'kk'"),
        ("z", "quarterly sum of monthly a", "this is a constant"),
        ("z", "quarterly sum of monthly k(+1)", "cannot hold a lead of 'k'"),
        ("z", "annual sum of monthly q", "'q', which is itself an aggregate"),
        ("z", "annual sum of monthly k; a = 1", "without ';' or comments"),
        ("k", "annual sum of monthly k", "already has a 'k'"),
        ("z z", "annual sum of monthly k", "cannot be a variable's name"),
        ("z", 3, "Give aggregates as text"),
    ],
)
def test_impossible_aggregates(name, phrase, words):
    with pytest.raises(bd.ModelError, match=re.escape(words)):
        declared("quarterly sum of monthly k").with_aggregates({name: phrase})


@pytest.mark.parametrize(
    ("name", "words"),
    [("z", "Declare the aggregate with var"), ("q", "twice")],
)
def test_an_aggregate_is_declared_and_defined_once(name, words):
    more = f"\n// bayesdsge: aggregate {name} = quarterly sum of monthly k;"
    with pytest.raises(bd.ModelError, match=words):
        declared("quarterly sum of monthly k", more)


def test_an_aggregate_has_no_equation_in_the_model_block():
    more = "\n// bayesdsge: aggregate q = quarterly sum of monthly k;"
    with pytest.raises(bd.ModelError, match="'q' also has an equation"):
        bd.Model(GROWTH.format(equation="q = k;", level="", more=more))
