"""The piecewise-linear solution against Dynare, and against the equations themselves."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd

FIXTURES = Path(__file__).parents[1] / "fixtures" / "occbin"
NAMES = sorted(path.stem for path in FIXTURES.glob("*.mod"))
LOWER_BOUND = bd.load_model("lower_bound")


def static(slope):
    """With a slope above one, y = 1 + e at the floor of 0 feeds on itself."""
    return bd.Model(
        f"var y r; varexo e; model; y = 1 + e + {slope}*(r - 1); [constraint] r = max(0, y); end;"
    ).solve()


@pytest.mark.filterwarnings("ignore:Several sequences")
@pytest.mark.parametrize("name", NAMES)
def test_paths_match_dynare(name):
    model, dynare = bd.load_model(FIXTURES / f"{name}.mod"), (FIXTURES / f"{name}.json").read_text()
    path, dynare = bd.simulate(model.solve(), innovations=model.surprise_shocks), json.loads(dynare)
    np.testing.assert_allclose(
        path.value.sel(variable=dynare["variables"]), dynare["path"], 0, 1e-9
    )
    np.testing.assert_array_equal(path.binding, dynare["binding"])
    assert path.binding.any("date").all()


@given(st.floats(-12, 4), st.floats(-2, 2), st.floats(0, 0.6), st.floats(0.5, 0.9))
def test_a_foreseen_path_obeys_the_kinked_equations(demand, cost, habit, rho):
    model = LOWER_BOUND
    own = (model.calibration.to_dict() | {"h": habit, "rho": rho}).get
    space = model.solve({"h": habit, "rho": rho}).rules[None]
    shocks = np.zeros((1, 1, 60, 4))
    shocks[0, 0, 0, :2] = demand, cost
    path = space.propagate(np.zeros((1, 1, len(model.states))), shocks, np.arange(7))[0, 0]
    x, _, pie, r, shadow, d, _ = np.vstack([np.zeros(7), path]).T + space.steady_state.T
    np.testing.assert_allclose(r, np.maximum(shadow, own("r_min")), atol=1e-9)
    gap = r[1:-1] - pie[2:] - own("rr_bar") - d[1:-1]
    demanded = (x[2:] + habit * x[:-2]) / (1 + habit) - own("tau") / 4 * gap
    np.testing.assert_allclose(x[1:-1], demanded, atol=1e-9)


def test_a_full_cache_starts_afresh_without_harm():
    space = LOWER_BOUND.solve().rules[None]
    rng = np.random.default_rng(0)
    sequences = np.zeros((1, 300, space.horizon), int)
    sequences[0, :, :40] = rng.random((300, 40)) < 0.3  # over twice as many nodes as it holds
    together = space.rules_of(sequences)
    np.testing.assert_array_equal(space.rules_of(sequences[:, -1:]).slopes, together.slopes[:, -1:])


def test_several_consistent_sequences_and_none():
    # Slack, y = 1 - e; binding, y = e - 1. Both hold for e < 1, and neither beyond.
    with pytest.warns(bd.ReliabilityWarning, match="Several sequences"):
        path = bd.simulate(static(2), innovations={"e": [0.5]})
    assert path.value.values.tolist() == [[0.5, 0.5]]
    with pytest.raises(bd.SolutionError, match="No sequence of regimes is consistent"):
        bd.simulate(static(2), innovations={"e": [1.5]})
    assert bd.simulate(static(0.5), innovations={"e": [-1.5]}).value.values.tolist() == [[-1, 0]]
