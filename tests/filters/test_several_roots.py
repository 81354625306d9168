"""The guided filter where several shocks reproduce an observation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from tests import curved
from tests.filters.unbiased import require_unbiased

PARABOLA, VOLATILITY = bd.Model(curved.PARABOLA), bd.Model(curved.VOLATILITY)


@pytest.mark.parametrize("c", [0.2, 0.3, 0.5, 1.0])
def test_two_roots_with_a_measurement_error(c):
    params = {"c": c, "rho": 0.8}
    data = curved.parabola_data(100, **params)
    require_unbiased(PARABOLA, data, params, curved.parabola_log_likelihood(data, **params))


@pytest.mark.parametrize("c", [0.1, 0.2])
def test_looking_ahead_with_a_far_root_of_a_persistent_state(c):
    params = {"c": c, "rho": 0.99}
    data = curved.parabola_data(40, **params)
    expected = curved.parabola_log_likelihood(data, **params)
    require_unbiased(PARABOLA, data, params, expected, lookahead=True)


@pytest.mark.parametrize("s", [0.3, 0.8])
@pytest.mark.parametrize("lookahead", [False, True])
def test_a_product_of_shocks(s, lookahead):
    data = curved.volatility_data(100, s)
    expected = curved.volatility_log_likelihood(data, s)
    require_unbiased(VOLATILITY, data, {"s": s}, expected, lookahead=lookahead)


@settings(max_examples=15)
@given(
    st.sampled_from([0.0, -0.3, 1.0]), st.floats(0.2, 2), st.floats(-0.8, 0.8), st.integers(0, 99)
)
@example(1.0, 1.0, 1e-170, 0)  # the root's square underflows, so the shock cannot act through it
def test_two_roots_with_no_error(b, c, rho, seed):
    """With b = 0 the first-order model says nothing of y."""
    data = curved.parabola_data(20, b, c, rho, 0.0, seed)
    expected = curved.exact_parabola_log_likelihood(data, b, c, rho)
    require_unbiased(PARABOLA, data, {"b": b, "c": c, "rho": rho, "me_y": 0.0}, expected)


def test_an_observation_that_only_the_error_can_explain():
    """The parabola's least value is -0.5."""
    data = pd.DataFrame({"y": [0.4, -0.85, -0.5, 1.0, -0.9]})
    require_unbiased(PARABOLA, data, None, curved.parabola_log_likelihood(data), limit=0.03)


@pytest.mark.parametrize(
    ("count", "engine"),
    [(2, "native"), (4, "native"), pytest.param(2, "particles", marks=pytest.mark.slow)],
)
def test_every_root_of_several_equations(count, engine):
    """Each series adds a part of the one before, which couples the equations and has a unit
    Jacobian. With no errors there are 2^count roots, and no defensive guide."""
    own = [curved.parabola_data(8, 1.0, 0.8, 0.5, 0.0, seed)["y"] for seed in range(count)]
    expected = sum(curved.exact_parabola_log_likelihood(y, 1.0, 0.8, 0.5) for y in own)
    mixed = {"y0": own[0]}
    for i in range(1, count):
        mixed[f"y{i}"] = own[i] + 0.7 * mixed[f"y{i - 1}"]
    model = bd.Model(curved.parabolas(count, 1.0, 0.8, 0.5, 0.0, 0.7))
    require_unbiased(model, pd.DataFrame(mixed), None, expected, engine)


@pytest.mark.parametrize("lookahead", [False, True])
def test_errors_on_some_series_and_missing_values(lookahead):
    noisy, exact = curved.parabola_data(25, seed=1), curved.parabola_data(25, error=0.0, seed=2)
    noisy.iloc[[0, 7]] = np.nan
    expected = curved.parabola_log_likelihood(noisy)
    expected += curved.exact_parabola_log_likelihood(exact, 1.0, 0.5, 0.3)
    model = bd.Model(curved.parabolas(2, 1.0, 0.5, 0.3, 0.1))
    data = pd.DataFrame({"y0": noisy["y"], "y1": exact["y"]})
    require_unbiased(model, data, {"me_y1": 0.0}, expected, lookahead=lookahead)


def test_filtered_states_lie_at_both_roots():
    """y = x² cannot tell the sign of x."""
    data, params = pd.DataFrame({"y": [4.0, 1.0, 2.25]}), {"b": 0.0, "c": 1.0, "me_y": 0.01}
    likelihood, rng = Likelihood(PARABOLA, data), np.random.default_rng(0)
    vector = likelihood.compiled.parameters.vector(params)
    _, run = likelihood.particle_run(vector, Method(2, "guided", 4000), rng, keep=True)
    x = np.nan_to_num(0.3 * run.inputs[:, 0] + np.sqrt(1 - 0.3**2) * run.inputs[:, 1])
    assert (run.weights * np.abs(x)).sum(axis=1) == pytest.approx([2, 1, 1.5], abs=0.01)
    assert (run.weights * (x > 0)).sum(axis=1) == pytest.approx(3 * [0.5], abs=0.05)


def test_too_many_roots_are_announced():
    data = pd.DataFrame({f"y{i}": [1.0] for i in range(9)})
    model = bd.Model(curved.parabolas(9, 0.1, 1.0, 0.5, 0.0))
    with pytest.warns(bd.ReliabilityWarning, match="cannot count them all"):
        model.log_likelihood(data, order=2, particles=64, seed=0)
