import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.numerics.status import EXPLOSIVE, FINE, INDETERMINATE
from bayesdsge.solvers import long_lags
from bayesdsge.solvers.first_order import solve_first_order


def with_copies(seed, forward, backward):
    """Three variables, and copies that branch from them and from each other at random. Two more
    copy each other. Only one equation sees the copies. The orders are shuffled."""
    rng, own, n = np.random.default_rng(seed), 3, 24
    today, leads, lags = np.eye(n), np.zeros((n, 2)), np.zeros((n, n))
    today[:own, :own] += 0.05 * rng.normal(size=(own, own))
    leads[[0, 1], [0, 1]], lags[range(own), range(own)] = -forward, [0.1, -0.1, -backward]
    for i in range(own, n - 2):
        lags[i, rng.integers(i)] = rng.uniform(-1, 1)
    lags[n - 2, n - 1], lags[n - 1, n - 2] = 0.5, 0.9
    lags[0, own:] = 0.02 * rng.normal(size=n - own)
    shocks = np.zeros((n, 2))
    shocks[:own] = rng.normal(size=(own, 2))
    order = rng.permutation(n)
    jacobian = np.hstack([today[:, order], leads, lags[:, order], shocks])[rng.permutation(n)]
    return jacobian * rng.uniform(0.5, 2, (n, 1)), np.arange(n), np.argsort(order)[:2].copy()


@pytest.fixture
def states_solved(monkeypatch):
    counts = []

    def counting(jacobian, states, *rest):
        counts.append(len(states))
        return solve_first_order(jacobian, states, *rest)

    monkeypatch.setattr(long_lags, "solve_first_order", counting)
    return counts


@pytest.mark.parametrize(
    ("forward", "backward", "most_stable", "expected"),
    [
        (0.5, 0.5, False, FINE),
        (1.1, 0.3, False, INDETERMINATE),
        (1.1, 0.3, True, FINE),
        (0.5, 2.0, False, EXPLOSIVE),
    ],
)
@given(seed=st.integers(0, 2**32))
def test_the_whole_system_has_the_same_solution(seed, forward, backward, most_stable, expected):
    system = *with_copies(seed, forward, backward), most_stable
    (status, rule), whole = long_lags.solve_with_long_lags(*system), solve_first_order(*system)
    assert status == whole[0] == expected
    if status == FINE:
        np.testing.assert_allclose(rule, whole[1], atol=1e-11)


@pytest.mark.parametrize("unseen", [slice(0), slice(2, None)], ids=["no copies", "no readers"])
def test_with_nothing_to_sum(unseen):
    lags = np.diag([0.5, 0.6, 0.7, 0.8]) + 0.05
    lags[:, unseen], lags[unseen] = 0.0, np.eye(4, k=-2)[unseen]
    jacobian, none = np.hstack([np.eye(4), -lags, -np.eye(4, 1)]), np.zeros(0, int)
    status, rule = long_lags.solve_with_long_lags(jacobian, np.arange(4), none, False)
    assert status == FINE
    np.testing.assert_allclose(rule, np.hstack([lags, np.eye(4, 1)]), atol=1e-14)


def test_lagged_expectations_in_closed_form(states_solved):
    # The forecast of x(t) made k periods before misses the shocks since.
    depth, rho, weight = 24, 0.9, 0.8
    forecasts = " ".join(f"f{k} = x(+{k});" for k in range(1, depth))
    total = " + ".join(f"{weight}^{k}*f{k}(-{k})" for k in range(1, depth))
    model = bd.Model(f"""
        var x y {" ".join(f"f{k}" for k in range(1, depth))}; varexo e;
        model; x = {rho}*x(-1) + e; {forecasts} y = {total}; end;""")
    solution = model.solve({"sd_e": 1.0})
    assert len(model.states) > long_lags.FEWEST_STATES
    assert states_solved == [depth]
    responses = bd.impulse_responses(solution, 2 * depth)["response"].sel(shock="e", variable="y")
    informed = np.cumsum([weight**k * (0 < k < depth) for k in range(2 * depth)])
    np.testing.assert_allclose(responses, informed * rho ** np.arange(2 * depth), atol=1e-12)
