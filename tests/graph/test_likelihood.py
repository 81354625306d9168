import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.graph.translation import PytensorFunction
from bayesdsge.symbolic.function import ProgramFunction
from tests.toys import AR1, FORWARD, ar1_data, ar1_graph, ar1_log_likelihood, ar1_posterior


@pytest.fixture(scope="module")
def exact():
    return ar1_posterior()


def many_priors():
    spread = pm.HalfNormal("spread", 1)
    pair = pm.Normal("pair", [0.0, 1.0], spread, shape=2)
    pm.Deterministic("mu", pair[0] + pair.sum() * pm.StudentT("t", nu=4))
    pm.Uniform("rho", -0.5, 0.9)
    bd.inverse_gamma_prior("sd_e", 1, 0.5, bounds=(0.1, 4))
    pm.LogNormal("me_y", pm.Data("centre", -1.0), 0.3)
    pm.Gamma("count", 1 + spread, 1, observed=[2.0])
    pm.Potential("pull", -(spread**2))
    pm.Normal("survey", pair[1], 1, observed=[0.3, 0.5])


def beyond_translation():
    pm.Beta("rho", pm.math.arcsinh(pm.Gamma("shape", 5, 1)), 2)


@pytest.mark.parametrize(
    ("priors", "kind"), [(many_priors, ProgramFunction), (beyond_translation, PytensorFunction)]
)
def test_our_density_is_pymcs(priors, kind):
    data = ar1_data()
    data.iloc[4] = np.nan
    with pm.Model() as graph:
        priors()
        bd.likelihood("obs", bd.Model(AR1), data)
    target = Target(graph)
    assert isinstance(target.density.prior, kind)
    theirs = graph.logp_dlogp_function(ravel_inputs=True, mode="FAST_COMPILE")
    theirs.set_extra_values({})
    for point in target.prior_draws(5, np.random.default_rng(0)):
        (value, gradient), (expected, slopes) = target.density.with_gradient(point), theirs(point)
        assert value == pytest.approx(expected, abs=1e-5)
        assert gradient == pytest.approx(slopes, rel=1e-6, abs=1e-5)


@pytest.mark.filterwarnings("error:Numba will use object mode")
@pytest.mark.parametrize("mode", [None, "NUMBA"])
def test_the_op_and_its_gradient(mode):
    data = ar1_data()
    with pm.Model() as graph:
        pm.Flat("rho")
        bd.likelihood("obs", bd.Model(AR1), data)
    function = graph.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    low, middle, high = (ar1_log_likelihood(data, 0.5 + step, 1) for step in (-1e-5, 0, 1e-5))
    value, gradient = function(np.array([0.5]))
    assert value == pytest.approx(middle)
    assert gradient[0] == pytest.approx((high - low) / 2e-5, rel=1e-6)
    value, gradient = function(np.array([1.5]))
    assert (value, gradient[0]) == (-np.inf, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"nuts_sampler": "pymc", "mp_ctx": "fork"},
        {"nuts_sampler": "pymc", "mp_ctx": "spawn"},
        {"nuts_sampler": "nutpie"},
    ],
    ids=["fork", "spawn", "nutpie"],
)
def test_pymcs_own_samplers(exact, options):
    with ar1_graph():
        fit = pm.sample(
            500, tune=300, chains=2, cores=2, random_seed=1, progressbar=False, **options
        )
    for name, (mean, sd) in exact[1].items():
        assert float(fit.posterior[name].mean()) == pytest.approx(mean, abs=0.2 * sd)
    assert bd.marginal_likelihood(fit).value == pytest.approx(exact[0], abs=0.15)


def test_find_map():
    data, grid = ar1_data(), np.linspace(0, 0.99, 991)
    with pm.Model():
        pm.Uniform("rho", -1, 1)
        bd.likelihood("obs", bd.Model(AR1), data)
        found = pm.find_MAP(progressbar=False)
    found = found["rho"] if isinstance(found, dict) else found.posterior["rho"].item()
    assert found == pytest.approx(
        max(grid, key=lambda rho: ar1_log_likelihood(data, rho, 1)), abs=2e-3
    )


def test_pymc_refuses_the_second_order():
    with ar1_graph(order=2), pytest.raises(bd.SamplingError, match="bayesdsge.sample"):
        pm.sample(progressbar=False)


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: pm.Beta("rh0", 2, 2), "'rh0' reaches no parameter.*Did you mean 'rho'"),
        (lambda: pm.Beta("rho", 2, 2, shape=2), "is an array"),
        (lambda: pm.HalfNormal("me_x", 1), "not observed"),
    ],
)
def test_priors_that_miss(declare, words):
    with pm.Model(), pytest.raises(bd.PriorError, match=words):
        declare()
        bd.likelihood("obs", bd.Model(FORWARD), ar1_data())


def test_a_prior_after_the_likelihood():
    with ar1_graph(), pytest.raises(bd.PriorError, match="move it up"):
        pm.Normal("mu")
        bd.sample()


def test_two_samples_with_a_parameter_each():
    model, data = bd.Model(AR1), ar1_data()
    with pm.Model() as graph:
        pm.Flat("rho")
        bd.likelihood("early", model, data[:30], params={"sd_e": pt.exp(pm.Flat("a"))})
        bd.likelihood("late", model, data[30:], params={"sd_e": pt.exp(pm.Flat("b"))})
    expected = ar1_log_likelihood(data[:30], 0.4, 1) + ar1_log_likelihood(data[30:], 0.4, np.e)
    assert Target(graph).density.smooth(np.array([0.4, 0.0, 1.0])) == pytest.approx(expected)
