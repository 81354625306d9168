"""States, forecasts and simulations under dated variances, against dense normals."""

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd
from tests.dense import Dense
from tests.toys import AR1, GROWTH, ar1_data, simulated

MODEL = bd.Model(GROWTH)
SOLUTION = MODEL.solve()
DATA = simulated(MODEL, 10)
DATA.iloc[4, 0] = DATA.iloc[7] = np.nan
SCALES = np.random.default_rng(0).lognormal(0, 0.8, (14, 4))
TABLE = pd.DataFrame(SCALES, columns=["e", "u", "me_c", "me_y"])
DENSE = Dense(SOLUTION, SCALES)


def assert_moments(found, loadings, levels=0.0, data=DATA):
    mean, sd = DENSE.given(data, loadings)
    np.testing.assert_allclose(found.sel(statistic="mean"), mean + levels, atol=1e-8)
    np.testing.assert_allclose(found.sel(statistic="sd"), sd, atol=1e-7)


def test_smoothed_states_and_shocks():
    states = bd.smoothed_states(SOLUTION, DATA, scales=TABLE[:10])
    assert_moments(states.value, DENSE.values[:10], DENSE.levels)
    assert_moments(states.innovation, DENSE.shocks[:10])
    np.testing.assert_allclose(
        states.shock_sd.sel(statistic="mean"), SCALES[:10, :2] * [0.08, 0.04]
    )


def test_the_simulation_smoother_has_the_same_moments():
    paths = bd.smoothed_states(SOLUTION, DATA, scales=TABLE[:10], bands=None, draws=4000, seed=1)
    mean, sd = DENSE.given(DATA, DENSE.shocks[:10])
    assert np.abs((paths.innovation.mean("draw") - mean) / sd).max() < 0.07
    np.testing.assert_allclose(paths.innovation.std("draw"), sd, rtol=0.05)


def test_the_historical_decomposition_uses_those_shocks():
    parts = bd.historical_decomposition(SOLUTION, DATA, variables="z", scales=TABLE[:10])
    shocks = DENSE.given(DATA, DENSE.shocks[:10])[0][:, 0]
    expected = np.convolve(shocks, 0.8 ** np.arange(10))[:10]
    np.testing.assert_allclose(parts.contribution.sel(cause="e", variable="z"), expected, atol=1e-9)


def test_forecasts_with_scales_after_the_sample():
    ahead = bd.forecast(SOLUTION, 4, data=DATA, scales=TABLE)
    assert_moments(ahead.value, DENSE.values[10:], DENSE.levels)
    assert_moments(ahead.observed, DENSE.observed[10:], DENSE.means)


def test_second_order_forecasts_of_a_linear_model():
    model, data, scales = bd.Model(AR1), ar1_data(8), np.ones((11, 2))
    scales[7:, 0], scales[9, 1] = [5, 1, 4, 0.5], 6
    given = {"e": scales[:, 0], "me_y": {"1992Q2": 6}}
    solution = model.solve({"me_y": 1.0}, order=2)
    ahead = bd.forecast(solution, 3, data=data, scales=given, draws=5000, particles=20000, seed=1)
    dense = Dense(solution, scales)
    mean, sd = dense.given(data, dense.observed[8:])
    assert np.abs((ahead.observed.sel(statistic="mean") - mean) / sd).max() < 0.06
    np.testing.assert_allclose(ahead.observed.sel(statistic="sd"), sd, rtol=0.04)


def test_a_scale_that_stops_with_the_sample_is_pointed_out():
    solution, data = bd.Model(AR1).solve(), ar1_data(8)
    with pytest.warns(bd.ReliabilityWarning, match="The scale of e holds to the sample's end"):
        bd.forecast(solution, 2, data=data, scales={"e": {"1991Q4": 3}})
    ahead = bd.forecast(solution, 2, data=data, scales={"e": {"1991Q4": 3, "1992Q1": 3}})
    assert ahead.innovation.sel(statistic="sd", shock="e").values == pytest.approx([3, 1])


def test_simulations_take_the_text_and_the_argument():
    model = bd.Model(f"{AR1} heteroskedastic_shocks; var e; periods 2:3; values 4; end;")
    scales = {"e": {2: 0.5, 3: 0}, "me_y": [1, 1, 1, 7]}
    paths = bd.simulate(model.solve({"me_y": 1.0}), 4, draws=5000, scales=scales, seed=1)
    assert paths.innovation.std("draw").values.ravel() == pytest.approx([1, 4, 2, 0], rel=0.04)
    errors = paths.observed.values - paths.value.values
    assert errors.std(axis=0).ravel() == pytest.approx([1, 1, 1, 7], rel=0.04)
