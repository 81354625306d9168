"""Filtering, smoothing, historical decompositions and forecasts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import bayesdsge as bd

TREND = """
var level cycle y; varexo e_l e_c; parameters rho g; rho = 0.6; g = 0.25;
model(linear); level = level(-1) + e_l; cycle = rho*cycle(-1) + e_c; y = level + cycle; end;
shocks; var e_l; stderr 0.5; var e_c; stderr 1; end;
varobs y; observation_trends; y (g); end;
estimation(diffuse_filter);
"""


def statsmodels_smoother(solution, data, first_variance=None):
    """On the state (all variables, shocks), which is not the one that the package uses."""
    model = solution.model
    n, shocks = len(model.variables), len(model.shocks)
    smoother = KalmanSmoother(data.shape[1], n + shocks, shocks, tolerance=0)
    smoother.bind(np.ascontiguousarray(data - solution.steady_state[data.columns]))
    transition = np.zeros((n + shocks, n + shocks))
    transition[:n, [*map(model.variables.index, model.states)]] = solution.ghx
    smoother["transition"] = transition
    smoother["selection"] = np.vstack([solution.ghu, np.eye(shocks)])
    smoother["state_cov"] = solution.rules.shock_covariance
    smoother["design"] = np.eye(n + shocks)[[*map(model.variables.index, data.columns)]]
    smoother["obs_cov"] = np.diag([solution.params[f"me_{name}"] ** 2 for name in data.columns])
    if first_variance is None:
        smoother.initialize_stationary()
    else:
        covariance = linalg.block_diag(first_variance * np.eye(n), solution.rules.shock_covariance)
        smoother.initialize_known(np.zeros(n + shocks), covariance)
    return smoother.smooth()


def stacked(result, statistic):
    result = result.sel(statistic=statistic)
    return np.hstack([result.value, result.innovation])


@settings(max_examples=10)
@given(error=st.sampled_from([0, 0.01, 0.7]), correlation=st.floats(-0.8, 0.8))
def test_filter_and_smoother_match_statsmodels(keynesian, gaps, error, correlation):
    solution = keynesian.solve({"me_x": error, "corr_e_pi_e_r": correlation})
    theirs = statsmodels_smoother(solution, gaps)
    for function, mean, covariance in [
        (bd.filtered_states, theirs.filtered_state, theirs.filtered_state_cov),
        (bd.smoothed_states, theirs.smoothed_state, theirs.smoothed_state_cov),
    ]:
        ours = function(solution, gaps)
        np.testing.assert_allclose(stacked(ours, "mean"), mean.T, atol=1e-9)
        np.testing.assert_allclose(stacked(ours, "sd") ** 2, np.diagonal(covariance), atol=1e-9)
        assert ours.indexes["date"].equals(gaps.index)
    width = stacked(ours, "95%") - stacked(ours, "5%")
    np.testing.assert_allclose(width, 2 * 1.6448536 * stacked(ours, "sd"), atol=1e-6)


@pytest.mark.parametrize("periods", [1, 30])
def test_under_a_wide_start_the_states_come_from_the_likelihoods_own_model(
    keynesian, gaps, periods
):
    model = bd.Model(keynesian.specification.text + "estimation(lik_init=2);")
    data, params = gaps.bfill()[:1] if periods == 1 else gaps, {"me_x": 0.7}
    solution = model.solve(params)
    ahead = pd.concat([data, gaps[:1] * np.nan], ignore_index=True)
    theirs = statsmodels_smoother(solution, ahead, first_variance=10)
    assert model.log_likelihood(data, params) == pytest.approx(theirs.llf, abs=1e-9)
    for function, mean, covariance in [
        (bd.filtered_states, theirs.filtered_state, theirs.filtered_state_cov),
        (bd.smoothed_states, theirs.smoothed_state, theirs.smoothed_state_cov),
    ]:
        ours, variance = function(solution, data), np.diagonal(covariance)
        np.testing.assert_allclose(stacked(ours, "mean"), mean.T[:-1], atol=1e-9)
        np.testing.assert_allclose(stacked(ours, "sd") ** 2, variance[:-1], atol=1e-9)
    forecast = bd.forecast(solution, 1, data=data)
    np.testing.assert_allclose(stacked(forecast, "mean"), mean.T[-1:], atol=1e-9)
    np.testing.assert_allclose(stacked(forecast, "sd") ** 2, variance[-1:], atol=1e-9)

    n, count = len(model.variables), 2000
    paths = bd.smoothed_states(solution, data, bands=None, draws=count, seed=0).value.values
    spread = np.sqrt(np.maximum(variance[:-1, :n], 0))
    assert (np.abs(paths.mean(0) - mean.T[:-1, :n]) <= 4.5 * spread / count**0.5 + 1e-6).all()
    np.testing.assert_allclose(paths.std(0), spread, rtol=4.5 / (2 * count) ** 0.5, atol=1e-5)

    parts = bd.historical_decomposition(solution, data, variables=model.variables, seed=0)
    explained = parts.contribution.sel(cause=[*model.shocks, "initial state"]).sum("cause")
    np.testing.assert_allclose(explained, mean.T[:-1, :n], atol=1e-9)
    np.testing.assert_allclose(parts.contribution.sel(cause=list(model.shocks))[0], 0, atol=1e-9)


def test_m1_smoothed_on_euro_area_data_matches_statsmodels(shared_data):
    data = bd.data.read_data(shared_data / "prepared" / "euro_m1.csv")
    solution = bd.load_model("m1").solve()
    ours = stacked(bd.smoothed_states(solution, data), "mean")
    ours[:, : len(solution.steady_state)] -= solution.steady_state.to_numpy()
    np.testing.assert_allclose(
        ours, statsmodels_smoother(solution, data).smoothed_state.T, atol=1e-9
    )


def test_a_diffuse_start_and_a_trend_match_statsmodels(gaps):
    data = (900 + gaps[["pie"]]).set_axis(["y"], axis=1)
    trend = 0.25 * np.arange(1, 31)[:, None]
    theirs = KalmanSmoother(1, 2, 2, design=[[1, 1]], selection=np.eye(2), tolerance=0)
    theirs.bind(np.ascontiguousarray(data - trend))
    theirs["transition"], theirs["state_cov"] = np.diag([1, 0.6]), np.diag([0.25, 1])
    theirs.initialize_diffuse()
    theirs.initialization.unset(None)
    theirs.initialization.set(0, "diffuse")
    theirs.initialization.set(1, "stationary")
    theirs, solution = theirs.smooth(), bd.Model(TREND).solve()
    ours = bd.smoothed_states(solution, data).value
    mean, sd = (ours.sel(statistic=s, variable=["level", "cycle"]) for s in ("mean", "sd"))
    np.testing.assert_allclose(mean, theirs.smoothed_state.T, atol=1e-7)
    np.testing.assert_allclose(sd**2, np.diagonal(theirs.smoothed_state_cov), atol=1e-7)
    seen = data["y"].notna().to_numpy()
    np.testing.assert_allclose(ours.sel(statistic="mean", variable="y")[seen], data["y"][seen])
    ahead = bd.forecast(solution, 60, data=data).observed.sel(statistic="mean")[-1]
    assert ahead == pytest.approx(theirs.smoothed_state[0, -1] + 0.25 * 90)


def test_the_simulation_smoother_has_the_smoothed_moments(keynesian, gaps):
    solution, count = keynesian.solve({"me_x": 0.7}), 4000
    theirs = statsmodels_smoother(solution, gaps)
    paths = bd.smoothed_states(solution, gaps, bands=None, draws=count, seed=0).value.values[..., 1]
    variance = theirs.smoothed_state_cov[1, 1]
    error = 4.5 * np.sqrt(2 / count) * variance.max()
    assert (
        np.abs((paths.mean(0) - theirs.smoothed_state[1]) / np.sqrt(variance / count)).max() < 4.5
    )
    covariance = np.cov(paths.T)
    np.testing.assert_allclose(np.diag(covariance), variance, atol=error)
    with_next = theirs.smoothed_state_autocov[1, 1, :-1]
    np.testing.assert_allclose(np.diag(covariance, 1), with_next, atol=error)


@pytest.mark.parametrize("pruning", [False, True])
def test_particle_states_match_importance_sampling(growth, by_the_book, pruning):
    """On four periods, weighting paths from the prior by the data is feasible, and exact."""
    solution = growth.solve({"sd_e_a": 0.25, "sd_e_c": 0.4, "me_c": 0.12}, 2, pruning=pruning)
    data = pd.DataFrame({"c": solution.steady_state["c"] + np.array([0.3, 0.1, np.nan, -0.2])})
    rng, count = np.random.default_rng(0), 200_000
    linear = bd.moments(growth.solve(solution.params), variables=growth.states).covariance
    start = rng.multivariate_normal([0, 0], linear, count)
    shocks = rng.normal(size=(count, 4, 2)) * [0.25, 0.4]
    paths = np.concatenate([by_the_book(solution, start, shocks), shocks], axis=-1)
    weights = np.exp(-0.5 * np.nancumsum(((paths[..., 0] - data["c"].values) / 0.12) ** 2, axis=1))
    for function, used in [(bd.filtered_states, weights), (bd.smoothed_states, weights[:, -1:])]:
        shares = (used / used.sum(axis=0))[..., None]
        mean = (shares * paths).sum(axis=0)
        sd = np.sqrt((shares * (paths - mean) ** 2).sum(axis=0))
        ours = function(solution, data, draws=10_000, particles=10_000, seed=0)
        # Their effective sample, and ours at a third of the particles, set the error.
        error = 4.5 * np.sqrt((shares**2).sum(axis=0) + 3 / 10_000)
        assert (np.abs(stacked(ours, "mean") - mean) < error * sd).all()
        assert (np.abs(stacked(ours, "sd") - sd) < error * sd).all()


@pytest.mark.parametrize("pruning", [False, True])
def test_smoothed_particle_paths_obey_the_model(growth, pruning):
    solution = growth.solve({"me_c": 0}, order=2, pruning=pruning)
    data = bd.simulate(solution, 20, seed=0).observed.to_pandas()
    paths = bd.smoothed_states(solution, data, bands=None, draws=5, particles=500, seed=0)
    np.testing.assert_allclose(paths.value.sel(variable="c"), np.tile(data["c"], (5, 1)), atol=1e-8)
    technology, shocks = paths.value.sel(variable="a").values, paths.innovation.values[..., 0]
    np.testing.assert_allclose(
        technology[:, 1:], 0.7 * technology[:, :-1] + shocks[:, 1:], atol=1e-12
    )


def test_a_collapsing_filter_is_announced(growth):
    solution = growth.solve({"me_c": 0, "sd_e_c": 0.001}, order=2)
    data = pd.DataFrame({"c": solution.steady_state["c"] + np.array([0, 0.3, -0.3, 0.3])})
    with pytest.warns(bd.ReliabilityWarning, match="collapsed"):
        bd.filtered_states(solution, data, particles=2, seed=0)


def test_history_sums_to_the_data_and_follows_the_shocks(keynesian, gaps):
    solution = keynesian.solve({"me_x": 0.3})
    history = bd.historical_decomposition(solution, gaps).contribution
    smoothed = bd.smoothed_states(solution, gaps).sel(statistic="mean")
    filled = gaps.fillna(smoothed.value.to_pandas())
    np.testing.assert_allclose(history.sum("cause"), filled, atol=1e-12)
    np.testing.assert_allclose(history.sel(cause="measurement error", variable="r"), 0, atol=1e-10)
    unit = bd.impulse_responses(solution, 30).response.sel(shock="e_r", variable="x") / 0.729
    expected = np.convolve(smoothed.innovation.sel(shock="e_r"), unit)[:30]
    np.testing.assert_allclose(history.sel(cause="e_r", variable="x"), expected, atol=1e-10)


def test_second_order_history(growth, keynesian, gaps):
    solution = growth.solve({"me_c": 0}, order=2)
    data = bd.simulate(solution, 20, seed=0).observed.to_pandas()
    history = bd.historical_decomposition(solution, data, particles=300, seed=0).contribution
    np.testing.assert_allclose(history.sum("cause"), data, atol=1e-12)
    np.testing.assert_allclose(history.sel(cause="measurement error"), 0, atol=1e-8)
    assert np.abs(history.sel(cause="second order")).max() > 1e-3
    linear = bd.historical_decomposition(keynesian.solve(order=2), gaps, particles=300, seed=0)
    np.testing.assert_allclose(linear.contribution.sel(cause="second order"), 0, atol=1e-10)


def test_forecasts_are_smoothed_values_beyond_the_sample(keynesian, gaps):
    solution = keynesian.solve({"me_x": 0.5})
    longer = gaps.reindex(pd.period_range("1990Q1", periods=36, freq="Q"))
    held = longer.copy()
    held.iloc[[30, 32, 33], 2], held.iloc[35, 0] = [1.0, 2.0, 2.0], 0.5
    conditions = {"r": [1, np.nan, 2, 2], "pie": {"1998Q4": 0.5}}
    for table, given_path in [(longer, None), (held, conditions), (held, held.iloc[30:, ::2])]:
        theirs = statsmodels_smoother(solution, table)
        ours = bd.forecast(solution, 6, data=gaps, conditions=given_path)
        variances = np.diagonal(theirs.smoothed_state_cov)[30:]
        np.testing.assert_allclose(stacked(ours, "mean"), theirs.smoothed_state.T[30:], atol=1e-9)
        np.testing.assert_allclose(stacked(ours, "sd") ** 2, variances, atol=1e-9)
        published = ours.observed.sel(statistic="sd", observable="x")
        np.testing.assert_allclose(published**2, variances[:, 1] + 0.25)
        assert ours.indexes["date"].equals(longer.index[30:])


def test_chosen_shocks_alone_meet_the_conditions(keynesian, gaps):
    arguments = {"data": gaps, "conditions": {"r": [1, 1]}, "shocks": "e_r"}
    result = bd.forecast(keynesian.solve(), 4, **arguments)
    others = result.innovation.sel(shock="e_x")
    np.testing.assert_allclose(others.sel(statistic=["mean", "sd"]).T, [[0, 0.612]] * 4, atol=1e-12)
    paths = bd.forecast(keynesian.solve(), 4, bands=None, seed=0, **arguments).value
    np.testing.assert_allclose(paths.sel(variable="r")[:, :2], 1)
    sd = result.value.sel(statistic="sd")
    np.testing.assert_allclose(paths.std("draw"), sd, rtol=4.5 / np.sqrt(4000), atol=1e-9)


def test_second_order_forecasts_of_a_linear_model(keynesian, gaps):
    exact = bd.forecast(keynesian.solve({"me_x": 0.5}), data=gaps).observed
    drawn = bd.forecast(keynesian.solve({"me_x": 0.5}, order=2), data=gaps, seed=0).observed
    error = 4.5 * np.sqrt(2 / 2000) * exact.sel(statistic="sd")
    assert (np.abs(drawn - exact).sel(statistic=["mean", "sd"]) < error).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"conditions": {"r": [1], "x": [1]}, "shocks": "e_r"}, "cannot meet all"),
        ({"conditions": {"v": [1]}, "shocks": "e_r"}, "cannot meet all"),
        ({"conditions": {"r": [1] * 13}}, "raise the horizon"),
        ({"conditions": {"r": {"1990Q1": 1}}}, "from 1997Q3 to 2000Q2"),
        ({"conditions": {"r": ["high"]}}, "must be numbers"),
        ({"conditions": [1, 2]}, "maps variables"),
        ({"shocks": "e_r"}, "Pass conditions"),
        ({"data": None}, "holds no data"),
    ],
)
def test_bad_forecasts(keynesian, gaps, arguments, message):
    with pytest.raises(bd.BayesDSGEError, match=message):
        bd.forecast(keynesian.solve(), **{"data": gaps, **arguments})


def test_doubtful_forecasts(keynesian, gaps):
    with pytest.warns(bd.ReliabilityWarning, match="all but impossible"):
        bd.forecast(keynesian.solve(), data=gaps, conditions={"r": [40]})
    with pytest.raises(bd.BayesDSGEError, match="order=1"):
        bd.forecast(keynesian.solve(order=2), data=gaps, conditions={"r": [1]})
    with pytest.raises(bd.DataError, match="singular"):
        bd.smoothed_states(keynesian.solve({"sd_e_r": 0}), gaps)
