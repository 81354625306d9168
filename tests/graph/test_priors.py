import math

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesdsge import PriorError
from bayesdsge.graph.priors import (
    beta_prior,
    gamma_prior,
    inverse_gamma_prior,
    normal_prior,
    uniform_prior,
    weibull_prior,
)

# Compiling would take longer than these few evaluations.
PYTHON = pytensor.compile.mode.Mode("py", "fast_compile")


def log_density(helper, *moments, **options):
    with pm.Model():
        variable = helper("x", *moments, **options)
    value = pt.dvector()
    function = pytensor.function([value], pm.logp(variable, value), mode=PYTHON)

    def evaluate(x):
        with np.errstate(all="ignore"):
            return function(np.atleast_1d(np.asarray(x, float)))

    return evaluate


def moments(function, lower, upper):
    x = np.linspace(lower, upper, 20001)
    density = np.exp(function(x))
    mass, first, second = (integrate.simpson(density * x**k, x=x) for k in range(3))
    return mass, first, math.sqrt(second - first**2)


@pytest.mark.parametrize(
    ("helper", "options", "upper"),
    [
        (beta_prior, {}, 1),
        (beta_prior, {"support": (-1, 2)}, 2),
        (gamma_prior, {}, 4),
        (gamma_prior, {"shift": 0.2}, 4),
        (inverse_gamma_prior, {}, 9),
        (inverse_gamma_prior, {"shift": -0.5}, 9),
        (inverse_gamma_prior, {"kind": 2, "shift": 0.1}, 9),
        (weibull_prior, {"shift": 0.1}, 4),
        (normal_prior, {}, 4),
    ],
)
def test_density_has_the_stated_moments(helper, options, upper):
    found = moments(log_density(helper, 0.6, 0.1, **options), -1, upper)
    assert found == pytest.approx((1, 0.6, 0.1), rel=1e-7)


def test_infinite_standard_deviations_follow_dynare():
    # Type 1 has two degrees of freedom, and type 2 has four.
    x = np.array([0.02, 0.1, 3.0])
    square = stats.invgamma(1, scale=0.1**2 / math.pi)
    assert log_density(inverse_gamma_prior, 0.1, math.inf)(x) == pytest.approx(
        square.logpdf(x**2) + np.log(2 * x)
    )
    assert log_density(inverse_gamma_prior, 0.1, math.inf, kind=2)(x) == pytest.approx(
        stats.invgamma(2, scale=0.1).logpdf(x)
    )


@pytest.mark.parametrize(
    "helper",
    [beta_prior, gamma_prior, inverse_gamma_prior, weibull_prior, normal_prior, uniform_prior],
)
def test_bounds_truncate_with_or_without_rescaling(helper):
    whole = log_density(helper, 0.6, 0.1)
    scaled = log_density(helper, 0.6, 0.1, bounds=(0.5, 0.75))
    unscaled = log_density(helper, 0.6, 0.1, bounds=(0.5, 0.75), renormalize=False)
    assert moments(scaled, 0.5, 0.75)[0] == pytest.approx(1)
    assert unscaled([0.5, 0.6, 0.75]) == pytest.approx(whole([0.5, 0.6, 0.75]), abs=1e-12)
    assert np.all(scaled([-1, 0.49, 0.76]) == -np.inf)


def test_truncation_far_in_the_right_tail():
    found = log_density(normal_prior, 0, 1, bounds=(10, None))(10.1)
    assert found == pytest.approx(stats.truncnorm(10, np.inf).logpdf(10.1))


@given(st.floats(0.01, 100), st.floats(0.01, 30), st.sampled_from([-3, 0, 1]))
def test_shapes_solve_for_any_spread(excess, spread, shift):
    for helper in (inverse_gamma_prior, weibull_prior):
        with pm.Model():
            variable = helper("x", shift + excess, spread * excess, shift=shift)
        frozen = variable.owner.op.truncation.density.frozen
        assert frozen.mean() - shift == pytest.approx(excess)
        assert frozen.std() == pytest.approx(spread * excess, rel=1e-5)


@pytest.fixture(scope="module")
def graph():
    with pm.Model() as model:
        gamma_prior("shifted", 2, 0.5, shift=1)
        normal_prior("cut", 0, 1, bounds=(1, 3))
        beta_prior("stretched", 0, 0.5, support=(-1, 1), initval=0.25)
        inverse_gamma_prior("sd", 0.1, 2)
    return cloudpickle.loads(cloudpickle.dumps(model))


def test_one_variable_each_with_its_transform_and_start(graph):
    assert list(graph.named_vars) == ["shifted", "cut", "stretched", "sd"]
    median = stats.truncnorm(1, 3).median()
    assert graph.initial_point() == pytest.approx(
        {
            "shifted_interval__": 0,
            "cut_interval__": math.log((median - 1) / (3 - median)),
            "stretched_interval__": math.log(1.25 / 0.75),
            "sd_log__": math.log(0.1),
        }
    )
    assert "Gamma" in graph.str_repr()


def test_transformed_density_integrates_to_one(graph):
    variable = graph["cut"]
    value = graph.rvs_to_values[variable]
    function = pytensor.function([value], graph.logp(variable), mode=PYTHON)
    assert integrate.quad(lambda z: np.exp(function(z)), -30, 30)[0] == pytest.approx(1, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Numba will use object mode to run PriorRV")
def test_prior_draws_are_right_and_seeded(graph):
    with graph:
        first, second = (pm.sample_prior_predictive(400, random_seed=1).prior for _ in range(2))
    assert np.array_equal(first["cut"], second["cut"])
    for name, expected in {
        "shifted": stats.gamma(4, loc=1, scale=0.25),
        "cut": stats.truncnorm(1, 3),
        "stretched": stats.beta(1.5, 1.5, loc=-1, scale=2),
    }.items():
        assert stats.kstest(first[name].values.ravel(), expected.cdf).pvalue > 0.001


def test_plain_families_stay_plain():
    with pm.Model():
        assert isinstance(beta_prior("a", 0.5, 0.1, bounds=(-1, 2)).owner.op, pm.Beta)
        assert isinstance(gamma_prior("b", 0.5, 0.1).owner.op, pm.Gamma)
        assert isinstance(normal_prior("c", 0.5, 0.1).owner.op, pm.Normal)
        assert isinstance(uniform_prior("d", support=(1, 2)).owner.op, pm.Uniform)


@pytest.mark.parametrize(
    ("helper", "arguments", "options", "message"),
    [
        (beta_prior, (1.3, 0.2), {}, "between 0 and 1"),
        (beta_prior, (0.9, 0.4), {}, "must be below 0.3"),
        (beta_prior, (0.5, 0.1), {"support": (0, None)}, "finite support"),
        (gamma_prior, (0.5, 0.1), {"shift": 1}, "includes the shift"),
        (gamma_prior, (0.5, 0), {}, "give it no prior"),
        (gamma_prior, (0.5, math.inf), {}, "only inverse gammas"),
        (gamma_prior, (math.nan, 1), {}, "finite number as its mean"),
        (gamma_prior, (0.5, 0.1), {"bounds": (-2, -1)}, "no mass"),
        (gamma_prior, (0.5, 0.1), {"initval": 0}, "cannot start at 0"),
        (normal_prior, (0, 1), {"bounds": (2, 1)}, "lower one first"),
        (normal_prior, (0, 1), {"bounds": (50, 60)}, "no mass"),
        (inverse_gamma_prior, (1, 1), {"kind": 3}, "kind=3"),
        (inverse_gamma_prior, (1, 1e-9), {}, "use a normal"),
        (uniform_prior, (1,), {}, "two ends"),
    ],
)
def test_impossible_priors_say_what_is_possible(helper, arguments, options, message):
    with pm.Model(), pytest.raises(PriorError, match=message):
        helper("x", *arguments, **options)
