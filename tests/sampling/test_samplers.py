import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.records import record_of
from tests.toys import (
    AR1,
    FORWARD,
    ar1_data,
    ar1_graph,
    ar1_log_likelihood,
    ar1_posterior,
    quadrature,
)

QUIET = {"seed": 1, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def exact():
    return ar1_posterior()


def assert_posterior(fit, moments):
    for name, (mean, sd) in moments.items():
        draws = fit.posterior[name].values
        size = az.ess(draws)
        assert size > 300
        assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(size))
        assert draws.std() == pytest.approx(sd, rel=4 / np.sqrt(size))


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        ("nuts", {}),
        ("metropolis", {}),
        ("accelerated", {}),
        ("smc", {}),
        ("accelerated", {"order": 2}),
        pytest.param("smc", {"order": 2}, marks=pytest.mark.slow),
        # So few particles that a sampler which mishandled the noise would show it.
        ("accelerated", {"order": 2, "filter": "bootstrap", "particles": 112}),
        ("metropolis", {"order": 2, "filter": "bootstrap", "particles": 112}),
    ],
    ids=str,
)
def test_posterior_and_evidence_against_quadrature(exact, sampler, options):
    fit = bd.sample(sampler=sampler, graph=ar1_graph(**options), **QUIET)
    assert_posterior(fit, exact[1])
    estimates = bd.marginal_likelihood(fit).estimators
    for name, (value, error) in estimates.iterrows():
        bound = 0.3 if name == "laplace" else max(4 * error, 0.05)
        assert abs(value - exact[0]) < bound < 0.5, name


@pytest.mark.parametrize("sampler", ["nuts", "metropolis", "smc"])
@pytest.mark.slow
def test_a_posterior_against_the_edge_of_determinacy(sampler):
    data = ar1_data(40) * 2.2
    with pm.Model():
        pm.Normal("a", 1.0, 0.3)
        bd.likelihood("obs", bd.Model(FORWARD), data)
        fit = bd.sample(sampler=sampler, **QUIET)

    def log_density(a):
        return stats.norm.logpdf(a, 1, 0.3) + ar1_log_likelihood(data, 0.5, 1 / (1 - a / 2))

    evidence, moments = quadrature(log_density, a=(0, 1, 400))
    assert_posterior(fit, moments)
    assert bd.marginal_likelihood(fit).value == pytest.approx(evidence, abs=0.12)
    assert record_of(fit)["rejected"]["indeterminate"] > 0


@pytest.mark.slow
def test_the_seed_decides_and_the_cores_do_not():
    graph = ar1_graph(order=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)
        one, two, other = (
            bd.sample(
                30, tune=30, seed=seed, cores=cores, graph=graph, progressbar=False
            ).posterior["rho"]
            for seed, cores in ((5, 1), (5, 2), (6, 1))
        )
    assert one.equals(two)
    assert not one.equals(other)


def test_sampling_goes_on_until_the_target():
    fit = bd.sample(100, ess=2500, graph=ar1_graph(), **QUIET)
    assert float(az.ess(fit)["rho"]) >= 2500


def test_a_time_budget():
    with pytest.warns(bd.ReliabilityWarning) as caught:
        fit = bd.sample(ess=1e9, max_minutes=1e-9, graph=ar1_graph(), **QUIET)
    assert "ran out of time" in str(caught[0].message)
    assert fit.posterior.sizes["draw"] == 250


def test_a_noisy_filter_is_announced():
    graph = ar1_graph(order=2, error=0.01, filter="bootstrap", particles=32)
    with pytest.warns(bd.ReliabilityWarning) as caught:
        bd.sample(40, tune=50, sampler="metropolis", graph=graph, **QUIET)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "too noisy" in messages
    assert "chains disagree" in messages


@pytest.mark.slow
def test_particles_follow_the_noise():
    def chosen(error):
        graph = ar1_graph(order=2, error=error, filter="bootstrap")
        with pytest.warns(bd.ReliabilityWarning):
            return record_of(bd.sample(2, tune=50, chains=1, graph=graph, **QUIET))

    easy, hard = chosen(1.0), chosen(0.03)
    assert hard["particles"] > 2 * easy["particles"]
    assert hard["filter_sd"] <= 1


@pytest.mark.parametrize("order", [1, 2])
def test_each_periods_log_likelihood(order):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)
        fit = bd.sample(10, tune=20, log_likelihood=True, graph=ar1_graph(order), **QUIET)
    draw = fit.posterior.isel(chain=1, draw=3)
    expected = ar1_log_likelihood(ar1_data(30), float(draw["rho"]), float(draw["sd_e"]), 0.5)
    found = float(fit.log_likelihood["obs"][1, 3].sum())
    assert found == pytest.approx(expected, abs=1e-8 if order == 1 else 0.3)


def test_an_improper_prior_samples_but_has_no_evidence():
    with pm.Model():
        pm.Flat("mu")
        bd.likelihood("obs", bd.Model(AR1), ar1_data())
        fit = bd.sample(**QUIET)
    assert_posterior(
        fit,
        quadrature(lambda mu: ar1_log_likelihood(ar1_data(), 0.6, 1, 0, mu), mu=(-3, 3, 100))[1],
    )
    with pytest.warns(bd.ReliabilityWarning, match="improper"):
        bd.marginal_likelihood(fit)


def test_a_prior_with_no_solution_anywhere():
    with pm.Model(), pytest.raises(bd.SamplingError, match="indeterminate.*Move the priors"):
        pm.Uniform("a", 1.5, 2)
        bd.likelihood("obs", bd.Model(FORWARD), ar1_data())
        bd.sample(**QUIET)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sampler": "nut"}, "Did you mean 'nuts'"),
        ({"sampler": "nuts"}, "exact gradient"),
        ({"draws": 0}, "at least 1"),
        ({"rhat": 0.9}, "above 1"),
        ({"seed": -1}, "seed"),
        ({"cores": 0}, "cores"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(bd.SamplingError, match=words):
        bd.sample(graph=ar1_graph(order=2), **options)
