"""What a PyMC user ordinarily does, on an AR(1) whose mean has a normal posterior."""

import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, stats

import bayesdsge as bd
from bayesdsge.evidence.same_data import require_same_further_data
from bayesdsge.graph.compat import ARVIZ_1, groups_of
from bayesdsge.graph.records import estimation_of, record_of
from bayesdsge.graph.target import Target
from tests.toys import AR1, ar1_data, ar1_log_likelihood

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
DATA = ar1_data(40) + 2
pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")


def exact(data=DATA, centre=0.0):
    """The log evidence, and the posterior mean and sd, under a unit normal prior on `mu`."""
    y = data["y"].to_numpy() - centre
    covariance = linalg.toeplitz(0.6 ** np.arange(len(y))) / (1 - 0.6**2) + 1
    gain = np.linalg.solve(covariance, np.ones(len(y)))
    evidence = stats.multivariate_normal(cov=covariance).logpdf(y)
    return evidence, centre + gain @ y, np.sqrt(1 - gain.sum())


def assert_exact(fit, data=DATA, centre=0.0, name="mu"):
    evidence, mean, sd = exact(data, centre)
    assert bd.marginal_likelihood(fit).value == pytest.approx(evidence, abs=0.1)
    assert float(fit.posterior[name].mean()) == pytest.approx(mean, abs=0.15 * sd)


def graph_of(declare=lambda: pm.Normal("mu"), text=AR1, **options):
    with pm.Model(**options) as graph:
        declare()
        bd.likelihood("obs", bd.Model(text), DATA)
    return graph


def predict(fit, graph, **options):
    few = fit.isel(draw=slice(20))
    return pm.sample_posterior_predictive(few, graph, random_seed=0, progressbar=False, **options)


def with_survey(answers=(1.5, 2.5)):
    pm.Normal("survey", pm.Normal("mu"), pm.HalfNormal("noise"), observed=answers)


def test_a_posterior_predictive_does_not_double_the_likelihood():
    graph = graph_of()
    predict(bd.sample(graph=graph, **QUIET), graph)
    assert_exact(bd.sample(graph=graph, **QUIET))


def test_repeated_observations_count_once_for_us_and_are_mended_for_pymc():
    graph, point = graph_of(with_survey), np.array([1.0, 0.2])
    expected = Target(graph).density.smooth(point)
    graph.observed_RVs += [*graph.observed_RVs]
    assert Target(graph).density.smooth(point) == expected
    graph.observed_RVs += [*graph.observed_RVs]
    with pytest.raises(bd.PriorError, match="repeat this call"):
        graph.logp()
    value = graph.compile_logp(mode="FAST_COMPILE")({"mu": 1.0, "noise_log__": 0.2})
    assert value == pytest.approx(expected)


def test_pm_observe_brings_new_data():
    new = ar1_data(40, seed=5) - 1
    graph = pm.observe(graph_of(), {"obs": new.to_numpy()})
    fit = bd.sample(graph=graph, **QUIET)
    assert_exact(fit, new)
    assert estimation_of(fit).likelihood.sample.equals(new)
    np.testing.assert_array_equal(fit.observed_data["obs"], new)
    theirs = graph.compile_logp(mode="FAST_COMPILE")({"mu": 0.3})
    assert theirs == pytest.approx(stats.norm.logpdf(0.3) + ar1_log_likelihood(new, 0.6, 1, 0, 0.3))


def test_pm_observe_within_a_longer_table():
    new = ar1_data(30, seed=5).to_numpy(copy=True)
    graph = graph_of(text=AR1 + "estimation(first_obs=6, nobs=30);")
    new[7] = np.nan
    (likelihood,) = Target(pm.observe(graph, {"obs": new})).density.likelihoods
    np.testing.assert_array_equal(likelihood.sample, new)
    assert likelihood.sample.index.equals(DATA.index[5:35])


def test_pm_do_can_make_a_parameter_random():
    def declare():
        pm.Data("rho", 0.6)
        pm.Normal("mu")

    graph = graph_of(declare)
    graph = pm.do(graph, {"rho": 0.5 * pm.math.tanh(graph["mu"])})
    fit = bd.sample(graph=graph, **QUIET)
    estimation = estimation_of(fit)
    found = estimation.parameters[:, :, estimation.model.parameters.index("rho")]
    np.testing.assert_allclose(found, 0.5 * np.tanh(fit.posterior["mu"]))


def test_data_in_a_prior_leave_the_posterior_predictive_its_posterior():
    graph = graph_of(lambda: pm.Normal("mu", pm.Data("centre", -3.0)))
    fit = bd.sample(graph=graph, **QUIET)
    assert [*fit.constant_data.data_vars] == ["centre"]
    drawn = predict(fit, graph).posterior_predictive["obs"]
    assert float(drawn.mean()) == pytest.approx(exact(centre=-3)[1], abs=0.3)
    extended = predict(fit, graph, extend_inferencedata=True)
    assert {"posterior_predictive", "bayesdsge"} <= groups_of(extended).keys()
    pm.sample_posterior_predictive(
        fit, graph, extend_inferencedata=True, random_seed=0, progressbar=False
    )
    assert_exact(fit, centre=-3)
    assert len(bd.prior_sensitivity(fit)) == 2


def test_further_observations_are_stored_and_compared():
    fit = bd.sample(graph=graph_of(with_survey), log_likelihood=True, **QUIET)
    assert fit.observed_data["survey"].values.tolist() == [1.5, 2.5]
    mu, noise = (fit.posterior[name].values[..., None] for name in ("mu", "noise"))
    expected = stats.norm.logpdf([1.5, 2.5], mu, noise)
    np.testing.assert_allclose(fit.log_likelihood["survey"], expected, atol=1e-6)
    assert bd.compare({"a": fit, "b": fit})["log_bayes_factor"].tolist() == [0, 0]
    for other in (graph_of(), graph_of(lambda: with_survey((1.0, 2.5)))):
        with pytest.raises(bd.DataError, match="further observations differ"):
            bd.compare({"a": fit, "b": bd.sample(graph=other, **QUIET)})


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ({"ea": [3, 2], "us": [0, 1, 1]}, True),
        ({"second": [3, 2], "first": [0, 1, 1]}, True),
        ({"us": [0, 1, 1], "renamed": [3, 2]}, True),
        ({"us": [1, 1, 0], "ea": [3, 2]}, False),
        ({"us": [3, 2], "ea": [0, 1, 1]}, False),
        ({"us": [0, 1, 2], "ea": [3, 1]}, False),
    ],
)
def test_further_observations_must_be_the_same_numbers_in_the_same_places(other, same):
    further = {
        fit: {name: np.array(values) for name, values in data.items()}
        for fit, data in {"a": {"us": [0, 1, 1], "ea": [3, 2]}, "b": other}.items()
    }
    with nullcontext() if same else pytest.raises(bd.DataError, match="observations differ"):
        require_same_further_data(further)


@pytest.mark.parametrize("names", [("mu_us", "mu_ea"), ("mu1", "mu2")])
def test_two_countries_priors_and_then_their_likelihoods(names):
    tables = DATA, ar1_data(25, seed=3)
    with pm.Model():
        means = [pm.Normal(name) for name in names]
        for country, table, mean in zip(("us", "ea"), tables, means, strict=True):
            bd.likelihood(country, bd.Model(AR1), table, params={"mu": mean})
        fit = bd.sample(**QUIET)
    evidence = sum(exact(table)[0] for table in tables)
    assert bd.marginal_likelihood(fit).value == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("typed", ["rh0", "Rho", "rhoo", "roh", "sde"])
def test_a_slip_is_refused_at_once(typed):
    with pytest.raises(bd.PriorError, match="Did you mean"):
        graph_of(lambda: pm.Beta(typed, 2, 2))


def test_an_idle_prior_is_refused_by_either_sampler():
    graph = graph_of(lambda: [pm.Normal("mu"), pm.Beta("persistence", 2, 2)])
    for sampler in (bd.sample, pm.sample):
        with graph, pytest.raises(bd.PriorError, match="'persistence' reaches no parameter"):
            sampler(progressbar=False)


def test_submodels_take_their_parents_priors_and_keep_their_own_dates():
    other = ar1_data(25, seed=3)
    with pm.Model() as graph:
        pm.Flat("rho"), pm.Flat("mu")
        with pm.Model("us") as inner:
            pm.Flat("mu")
            bd.likelihood("obs", bd.Model(AR1), DATA)
        with pm.Model("ea"):
            bd.likelihood("obs", bd.Model(AR1), other)
    expected = ar1_log_likelihood(DATA, 0.3, 1, 0, 2) + ar1_log_likelihood(other, 0.3, 1, 0, -1)
    assert Target(graph).density.smooth(np.array([0.3, -1, 2])) == pytest.approx(expected)
    with pytest.raises(bd.PriorError, match="'rho', which is not one of this graph's"):
        bd.sample(graph=inner)


@pytest.mark.slow
def test_a_correlation_matrix_as_a_prior():
    text = """var y x; varexo e u; model(linear); y = e; x = u; end;
    shocks; var e; stderr 1; var u; stderr 1; corr e, u = 0; end; varobs y x;"""
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 30)
    with pm.Model() as graph:
        lkj = pm.LKJCorr("lkj", n=2, eta=2)
        matrix = lkj @ lkj.T if ARVIZ_1 else lkj
        pm.Deterministic("corr_e_u", matrix[0, 1] if matrix.ndim == 2 else matrix[0])
        bd.likelihood("obs", bd.Model(text), pd.DataFrame(values, columns=["y", "x"]))
        fit = bd.sample(**QUIET)
    grid = np.linspace(-0.99, 0.99, 199)
    logs = [stats.multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(values).sum() for r in grid]
    heights = np.exp(logs) * stats.beta.pdf(grid, 2, 2, -1, 2)
    mean = grid @ heights / heights.sum()
    assert float(fit.posterior["corr_e_u"].mean()) == pytest.approx(mean, abs=0.02)
    if ARVIZ_1:
        evidence = np.log(heights.sum() / 100)
        assert bd.marginal_likelihood(fit).value == pytest.approx(evidence, abs=0.1)
    else:
        with pytest.warns(bd.ReliabilityWarning, match="wrong normalising constant"):
            bd.marginal_likelihood(fit)
    # So far out, the correlation rounds to one.
    assert Target(graph).density.with_gradient(np.array([1e30]))[0] == -np.inf


def test_a_deterministic_that_is_sometimes_undefined():
    graph = graph_of(lambda: pm.Deterministic("root", pm.math.sqrt(pm.Normal("mu") - 1.5)))
    fit = bd.sample(graph=graph, **QUIET)
    assert 0.05 < float(fit.posterior["root"].isnull().mean()) < 0.95
    assert record_of(fit)["max_rhat"] < 1.01


def test_loo_leaves_out_the_presample():
    graph = graph_of(text=AR1 + "estimation(presample=4);")
    fit = bd.sample(graph=graph, log_likelihood=True, **QUIET)
    assert fit.log_likelihood["obs_date"].values.tolist() == [*map(str, DATA.index[4:])]
    loo, y = az.loo(fit), DATA["y"].to_numpy()
    errors = y[4:] - 0.6 * y[3:-1] - 0.4 * float(fit.posterior["mu"].mean())
    # One parameter costs about one log point out of sample.
    expected = stats.norm.logpdf(errors).sum() - 1
    assert (loo.elpd if ARVIZ_1 else loo.elpd_loo) == pytest.approx(expected, abs=0.6)


def test_a_presample_leaves_no_gaps_beside_a_survey_on_the_same_dates():
    with graph_of(text=AR1 + "estimation(presample=4);") as graph:
        pm.Normal("survey", graph["mu"], 3, observed=DATA["y"].to_numpy(), dims="obs_date")
    terms = bd.sample(graph=graph, log_likelihood=True, **QUIET).log_likelihood
    assert terms["survey"].shape[2:] == (40,) and terms["obs"].shape[2:] == (36,)
    assert np.isfinite(terms["survey"]).all() and np.isfinite(terms["obs"]).all()


def test_a_flat_prior_has_no_evidence_whoever_sampled_it():
    with graph_of(lambda: pm.Flat("mu")):
        fit = pm.sample(300, tune=200, chains=2, cores=1, random_seed=1, progressbar=False)
        with pytest.warns(bd.ReliabilityWarning, match="improper"):
            bd.marginal_likelihood(fit)


def test_a_prior_with_only_a_logp_is_judged_by_its_mass():
    def fit_with(constant):
        graph = graph_of(lambda: pm.CustomDist("mu", logp=lambda x: constant - x**2 / 2))
        return bd.sample(graph=graph, **QUIET)

    assert_exact(fit_with(-np.log(2 * np.pi) / 2))
    with pytest.warns(bd.ReliabilityWarning, match="integrates to 2.51"):
        bd.marginal_likelihood(fit_with(0.0))


def test_periods_as_coordinates_are_saved(tmp_path):
    def declare():
        pm.Deterministic("gap", DATA["y"].to_numpy() - pm.Normal("mu"), dims="quarter")

    bd.sample(graph=graph_of(declare, coords={"quarter": DATA.index}), out=tmp_path, **QUIET)
    assert bd.load_fit(tmp_path).posterior["quarter"].values.tolist() == [*map(str, DATA.index)]


def test_a_parameter_that_acts_only_at_second_order():
    text = """var y x; varexo e; parameters a; a = 0.1;
    model; y = x + a*x^2; x = 0.5*x(-1) + e; end; steady_state_model; x = 0; y = 0; end;
    shocks; var e; stderr 1; end; varobs y;"""
    with pm.Model():
        pm.Normal("a")
        bd.likelihood("quadratic", bd.Model(text), DATA, 2)
        with pytest.warns(bd.ReliabilityWarning, match="acts only at second order"):
            bd.likelihood("linear", bd.Model(text), DATA, 1)


@pytest.mark.slow
def test_a_graph_that_pytensor_compiled_in_one_process_runs_in_the_next(tmp_path):
    script = """
import sys, numpy as np, pymc as pm, bayesdsge as bd
from tests.toys import AR1, ar1_data
with pm.Model() as graph:
    pm.Normal("mu", 0, float(sys.argv[1]))
    bd.likelihood("obs", bd.Model(AR1), ar1_data())
function = graph.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
function.set_extra_values({})
print(function(np.array([0.5]))[0])
"""
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    for sd in (1, 2, 2):
        command, root = [sys.executable, "-c", script, str(sd)], Path(__file__).parents[2]
        printed = subprocess.check_output(command, cwd=root, env=environment, text=True)
        expected = stats.norm.logpdf(0.5, 0, sd) + ar1_log_likelihood(ar1_data(), 0.6, 1, 0, 0.5)
        assert float(printed) == pytest.approx(expected)
