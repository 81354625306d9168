"""The analyses on fits and graphs, against the same analyses on each draw's solution."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.records import estimation_of
from bayesdsge.model.ensemble import simulate_observables

pytestmark = pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")

LEVEL = """
var x; varexo e; parameters rho mu; rho = 0.6; mu = 2;
model(linear); x = mu + rho*(x(-1) - mu) + e; end;
shocks; var e; stderr 1; var x; stderr 0.5; end; varobs x;
"""
SQUARE = """
var x; varexo e; parameters k; k = 0; model; x = 0.5*x(-1) + k*x(-1)^2 + e; end;
steady_state_model; x = 0; end; shocks; var e; stderr 0.1; end; varobs x;
"""
QUICK = {"tune": 200, "chains": 2, "starts": 2, "seed": 0, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def level():
    model = bd.Model(LEVEL)
    data = bd.simulate(model.solve(), 40, seed=0).observed.to_pandas()
    data.index = pd.period_range("2000Q1", periods=40, freq="Q")
    data.iloc[5] = np.nan
    with pm.Model() as graph:
        pm.Uniform("rho", 0, 1.25)
        pm.Normal("mu", 2, 1)
        bd.likelihood("obs", model, data)
        fit = bd.sample(200, sampler="metropolis", **QUICK)
    return model, data, graph, fit


@pytest.fixture(scope="module")
def curved(growth):
    data = bd.simulate(growth.solve(order=2), 16, seed=0).observed.to_pandas()
    with pm.Model():
        pm.Beta("rho", mu=0.7, sigma=0.1)
        bd.likelihood("obs", growth, data, order=2, particles=200)
        return bd.sample(100, sampler="metropolis", **QUICK)


def test_bands_are_quantiles_over_the_posterior(level):
    fit = level[-1]
    rho = fit.posterior["rho"].values.ravel()
    result = bd.impulse_responses(fit, 4, bands=0.8).response.squeeze()
    expected = np.quantile(rho[:, None] ** np.arange(4), [0.1, 0.5, 0.9], axis=0)
    np.testing.assert_allclose(result.sel(statistic=["10%", "50%", "90%"]), expected)
    np.testing.assert_allclose(bd.moments(fit, bands=None).sd.squeeze(), (1 - rho**2) ** -0.5)
    assert bd.variance_decomposition(fit, draws=7, bands=None).sizes["draw"] == 7


@pytest.mark.parametrize("function", [bd.filtered_states, bd.smoothed_states, bd.forecast])
def test_a_fit_mixes_its_draws_distributions(level, function):
    model, data, _, fit = level
    points = [{k: fit.posterior[k].values.flat[i] for k in ("rho", "mu")} for i in (0, -1)]
    each = np.array([function(model.solve(point), data=data).value[:2, :, 0] for point in points])
    mixed = function(fit, draws=2).value.isel(variable=0)
    np.testing.assert_allclose(mixed.sel(statistic="mean"), each[:, 0].mean(axis=0))
    below = stats.norm.cdf(mixed.sel(statistic="95%"), each[:, 0], each[:, 1]).mean(axis=0)
    np.testing.assert_allclose(below, 0.95, atol=2 / 2000)  # the spacing of the normal scores


def test_a_fits_history_sums_to_the_data(level, curved):
    for fit in (level[-1], curved):
        data = estimation_of(fit).likelihood.sample.to_numpy()
        history = bd.historical_decomposition(fit, draws=100, seed=0).contribution
        total = history.sel(statistic="mean").sum("cause").values
        np.testing.assert_allclose(total[~np.isnan(data)], data[~np.isnan(data)])


def test_the_difference_between_starts_is_taken_draw_by_draw(curved):
    arguments = {"start": 0, "versus": 15, "variables": "c", "draws": 20, "seed": 0}
    draws = bd.impulse_responses(curved, bands=None, **arguments)
    first, second, difference = draws.response.transpose("start", ...).values
    np.testing.assert_allclose(difference, first - second)
    assert np.abs(difference).max() > 0
    longer = (draws.mean_lag.sel(start="difference") > 0).mean("draw")
    np.testing.assert_allclose(draws.more_persistent, longer)
    assert draws.identical(bd.impulse_responses(curved, bands=None, **arguments))


def test_identification_of_a_fit_is_of_what_was_estimated(level):
    result = bd.identification(level[-1])
    assert result.identified
    assert set(result.table.index) == {"rho", "mu"}
    assert result.table["value"]["mu"] == pytest.approx(float(level[-1].posterior["mu"].mean()))


def test_prior_check_in_closed_form(level):
    _, data, graph, fit = level
    for source in (graph, fit):
        result = bd.prior_predictive(source, data[:12], draws=1000, seed=0)
        error = 4.5 * np.sqrt(0.25 / 800)
        assert result["share"].sel(outcome="determinate") == pytest.approx(0.8, abs=error)
        assert result["share"].sel(outcome="no stable solution") == pytest.approx(0.2, abs=error)
        median = result.predicted.sel(statistic="50%", moment="sd(x)")
        assert np.sqrt(1 - 1 / (median**2 - 0.25)) == pytest.approx(0.5, abs=error)
        mean = result.sel(moment="mean(x)")
        assert mean["data"] == pytest.approx(data["x"][:12].mean())
        assert mean["share_above"] == pytest.approx(stats.norm.sf(mean["data"], 2), abs=error)


def test_prior_check_counts_explosions():
    data = pd.DataFrame({"x": np.linspace(-0.1, 0.1, 50)})
    with pm.Model() as graph:
        # Linear in three draws of four, and otherwise sure to explode.
        pm.Deterministic("k", 100.0 * (pm.Uniform("u", 0, 1) < 0.25))
        bd.likelihood("obs", bd.Model(SQUARE), data, order=2)
    result = bd.prior_predictive(graph, draws=1000, seed=0)
    assert result["explosive"] == pytest.approx(0.25, abs=4.5 * np.sqrt(0.25 * 0.75 / 1000))


def test_posterior_check_finds_only_what_the_model_misses(level):
    model, data, _, fit = level
    above = bd.posterior_predictive(fit, seed=0).share_above
    assert ((above > 0.01) & (above < 0.99)).all()
    jumpy = data + 4 * (-1.0) ** np.arange(40)[:, None]
    result = bd.posterior_predictive(model.solve(), jumpy, seed=0)
    assert result.share_above.sel(moment=["sd(x)", "autocorr(x)"]).values.tolist() == [0, 1]
    assert result["data"].sel(moment="sd(x)") == pytest.approx(jumpy["x"].std(ddof=0))


def test_pymc_simulates_the_observables(level):
    _, data, graph, fit = level
    with graph:
        drawn = pm.sample_posterior_predictive(fit, random_seed=0, progressbar=False)
    series = drawn.posterior_predictive["obs"].values.reshape(400, *data.shape)
    rho, mu = (fit.posterior[name].values.reshape(400, 1) for name in ("rho", "mu"))
    scores = (series[:, :, 0] - mu) / np.sqrt(1 / (1 - rho**2) + 0.25)
    assert stats.kstest(scores[:, 0], "norm").pvalue > 1e-4
    assert stats.kstest(scores[:, -1], "norm").pvalue > 1e-4


def test_no_solution_simulates_as_nan(level):
    estimation = estimation_of(level[-1])
    vector = estimation.parameters[0, 0].copy()
    vector[estimation.model.parameters.index("rho")] = 1.2
    rng = np.random.default_rng(0)
    drawn = simulate_observables(estimation.likelihood, vector, estimation.method, rng)
    assert drawn.shape == (40, 1)
    assert np.isnan(drawn).all()


@pytest.mark.parametrize("option", ["prefilter=1", "first_obs=4", "lik_init=2"])
def test_results_are_in_the_units_of_the_data(level, option):
    model = bd.Model(f"{LEVEL} observation_trends; x (0.3); end; estimation({option});")
    data = 50 + level[1].fillna(2)
    solution = model.solve({"me_x": 0, "mu": 52})
    smoothed = bd.smoothed_states(solution, data).value.sel(statistic="mean").to_pandas()
    np.testing.assert_allclose(smoothed, data.loc[smoothed.index])
    # Without measurement error, the innovations are the likelihood's forecast errors.
    shocks = bd.smoothed_states(solution, data).innovation.sel(statistic="mean").values[:, 0]
    whole, short = (model.log_likelihood(part, solution.params) for part in (data, data[:-1]))
    if option != "prefilter=1":  # under which the two samples have different means
        assert whole - short == pytest.approx(stats.norm.logpdf(shocks[-1]))
