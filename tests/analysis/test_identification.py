import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd

PRODUCT = bd.Model("""
var x y; varexo e u; parameters a b rho idle; a = 0.5; b = 0.8; rho = 0.7; idle = 1;
model(linear); x = rho*x(-1) + e; y = a*b*x(-1) + u; end;
shocks; var e; stderr 1; var u; stderr 0.5; end; varobs x y;
""")


def groups(result):
    return {frozenset(group) for group in result.groups}


@given(
    a=st.floats(0.05, 20), b=st.floats(0.05, 3), rho=st.floats(0, 0.998).map(lambda x: round(x, 3))
)
def test_a_planted_pair_is_found(a, b, rho):
    result = bd.identification(PRODUCT.solve({"a": a, "b": b, "rho": rho}))
    assert result.groups == (("a", "b"),)
    assert (result.identified, result.rank) == (False, 4)
    (direction,) = result.directions.to_dict("records")
    assert direction["a"] / direction["b"] == pytest.approx(-a / b, rel=1e-6)
    assert "a and b offset each other" in str(result)


@pytest.mark.parametrize("name", ["hybrid_nk", "linde_us"])
def test_none_is_found_in_an_identified_model(dynare, name):
    model = dynare(name)[0]
    result = bd.identification(model.solve(), observables=model.variables[:3])
    assert result.identified
    assert result.rank == len(result.table) > 10


def test_the_second_order_identifies_more_of_m1():
    """At first order theta and zeta meet only in the Phillips curve's slope, and the tax rate
    only scales its shock. At any order, labour's two elasticities enter as phi/alpha."""
    model = bd.load_model("m1")
    always = {frozenset({"alpha", "phi"}), frozenset({"chi"})}
    first = always | {frozenset({"theta", "zeta"}), frozenset({"tau_bar", "sd_e_tau"})}
    assert groups(bd.identification(model.solve())) == first
    assert groups(bd.identification(model.solve(order=2))) == always


def test_the_likelihood_is_flat_along_a_direction(keynesian, gaps):
    solution, data = keynesian.solve(), gaps[["pie"]]
    directions = bd.identification(solution, observables="pie").directions
    assert len(directions)
    for _, direction in directions.iterrows():
        step = 1e-5 * direction / direction.abs().max()
        above, below = (
            keynesian.log_likelihood(data, solution.params[step.index] + s) for s in (step, -step)
        )
        assert abs(above - below) / 2e-5 < 1e-3


def test_idle_and_boundary_parameters():
    result = bd.identification(PRODUCT.solve(), ["rho", "idle", "me_x"])
    assert (result.groups, result.untested) == ((("idle",),), ("me_x",))
    assert "idle has no effect" in str(result)


def test_with_a_unit_root():
    model = bd.Model("""
    var level cycle y; varexo e u; parameters rho k; rho = 0.6; k = 2;
    model(linear); level = level(-1) + k*e; cycle = rho*cycle(-1) + u; y = level + cycle; end;
    shocks; var e; stderr 0.5; var u; stderr 1; var y; stderr 0.3; end; varobs y;
    """)
    result = bd.identification(model.solve())
    assert (result.groups, result.rank) == ((("k", "sd_e"),), 4)
    assert np.isfinite(result.table["distinct"]).all()


def test_observables_are_needed(keynesian):
    with pytest.raises(bd.ModelError, match="observables="):
        bd.identification(keynesian.solve())
