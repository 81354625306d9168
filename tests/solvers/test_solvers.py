import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.numerics.status import EXPLOSIVE, FINE, INDETERMINATE
from bayesdsge.solvers.doubling import forward_rule_by_doubling
from bayesdsge.solvers.first_order import solve_first_order
from bayesdsge.solvers.qz import forward_rule_by_qz
from tests.toys import FORWARD


def planted(seed, size, backward, forward):
    """(I - F/z)(I - G z) y + u = 0, where G and F have these spectral radii."""
    rng = np.random.default_rng(seed)
    g, f = (m / np.abs(np.linalg.eigvals(m)).max() for m in rng.normal(size=(2, size, size)))
    g, f = backward * g, forward * f
    jacobian = rng.normal(size=(size, size)) @ np.hstack(
        [np.eye(size) + f @ g, -f, -g, np.eye(size)]
    )
    return jacobian, np.arange(size), g


cases = given(st.integers(0, 2**32), st.integers(1, 7), st.floats(0.1, 0.999))


@cases
def test_both_methods_find_a_planted_solution(seed, size, radius):
    jacobian, every, g = planted(seed, size, radius, 0.9)
    status, rule = solve_first_order(jacobian, every, every, False)
    assert status == FINE
    np.testing.assert_allclose(rule[:, :size], g, atol=1e-8)
    np.testing.assert_allclose(forward_rule_by_qz(jacobian, every, every, False)[1], g, atol=1e-8)
    found, doubled = forward_rule_by_doubling(jacobian, every, every)
    assert found
    np.testing.assert_allclose(doubled, g, atol=1e-6)


@cases
def test_too_many_and_too_few_stable_roots(seed, size, radius):
    jacobian, every, _ = planted(seed, size, radius, 1.001)
    assert solve_first_order(jacobian, every, every, False)[0] == INDETERMINATE
    jacobian, every, _ = planted(seed, size, 1.001, radius)
    assert solve_first_order(jacobian, every, every, False)[0] == EXPLOSIVE


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"a": 1.2}, "indeterminate.*0.8333"),
        ({"rho": 1.1}, "explosive.*1.1"),
        ({"a": 1.2, "rho": 1.1}, "rank condition"),
    ],
)
def test_failures_are_explained(params, words):
    with pytest.raises(bd.SolutionError, match=words):
        bd.Model(FORWARD).solve(params)


def test_a_unit_root_solves():
    assert bd.Model(FORWARD).solve({"rho": 1.0}).ghu.loc["y", "e"] == pytest.approx(2.0)


def test_the_smallest_roots_under_indeterminacy():
    solution = bd.Model(FORWARD, indeterminacy="msv").solve({"a": 1.2})
    assert solution.ghu.loc["y", "e"] == pytest.approx(1 / (1 - 1.2 * 0.5))


def test_repeated_equations_are_named():
    model = bd.Model("var x y; varexo e; model; x + y = e; 2*x + 2*y = 2*e; end;")
    with pytest.raises(bd.SolutionError, match="equation 1.*equation 2.*x, y"):
        model.solve()


def test_second_order_of_a_lognormal_expectation():
    # y = E exp(x(+2)) = exp(rho² x + (1 + rho²) sd²/2)
    text = "var y x; varexo e; model; y = exp(x(+2)); x = 0.8*x(-1) + e; end;"
    solution = bd.Model(text).solve({"sd_e": 0.1}, order=2)
    assert solution.ghs2["y"] == pytest.approx((1 + 0.8**2) * 0.1**2)
    assert solution.ghxx.loc["y"].item() == pytest.approx(0.8**6)
    assert solution.ghxu.loc["y"].item() == pytest.approx(0.8**5)
    assert solution.ghuu.loc["y"].item() == pytest.approx(0.8**4)


def test_second_order_of_brock_and_mirman():
    # k = alpha beta exp(z) k(-1)^alpha, whatever the risk
    model = bd.Model("""
        var c k; varexo z; parameters alpha beta; alpha = 0.3; beta = 0.95;
        model; 1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1); c + k = exp(z)*k(-1)^alpha; end;
        shocks; var z; stderr 0.1; end;""")
    solution, k = model.solve(order=2), (0.3 * 0.95) ** (1 / 0.7)
    assert solution.steady_state["k"] == pytest.approx(k, rel=1e-12)
    assert solution.ghxx.loc["k"].item() == pytest.approx(0.3 * -0.7 / k)
    assert solution.ghxu.loc["k"].item() == pytest.approx(0.3)
    assert solution.ghs2["k"] == pytest.approx(0, abs=1e-14)
