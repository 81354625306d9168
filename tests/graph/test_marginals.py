"""Priors' exact moments and densities, against scipy's own families and against quadrature."""

import json
import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import bayesdsge as bd
from bayesdsge.graph.marginals import Marginal
from bayesdsge.graph.prior_families import known_priors

INF = math.inf


def prior_of(declare):
    """That of "x", after the way through a fit's record."""
    with pm.Model() as graph:
        if (made := declare()).name != "x":
            pm.Deterministic("x", made)
    prior = known_priors(graph).get("x")
    return prior and Marginal.from_record(
        json.loads(json.dumps(prior.as_record(), allow_nan=False))
    )


def gamma():
    return pm.Gamma("g", 4.0, 2.0)


def cut(base, *arguments, **bounds):
    return pm.Truncated("x", base.dist(*arguments), **bounds)


FAMILIES = [
    (lambda: pm.Normal("x", 1, 2), "normal", stats.norm(1, 2)),
    (lambda: pm.HalfNormal("x", 2), "half-normal", stats.halfnorm(0, 2)),
    (
        lambda: pm.TruncatedNormal("x", 1, 2, lower=0),
        "normal, cut to (0, inf)",
        stats.truncnorm(-0.5, INF, 1, 2),
    ),
    (lambda: pm.LogNormal("x", 1, 0.5), "lognormal", stats.lognorm(0.5, 0, math.e)),
    (lambda: pm.Uniform("x", -1, 3), "uniform", stats.uniform(-1, 4)),
    (lambda: pm.Beta("x", mu=0.5, sigma=0.25), "beta", stats.beta(1.5, 1.5)),
    (lambda: pm.Beta("x", 2, 5), "beta", stats.beta(2, 5)),
    (lambda: pm.Kumaraswamy("x", 3, 1), "Kumaraswamy", stats.beta(3, 1)),
    (lambda: pm.Triangular("x", lower=1, c=2, upper=5), "triangular", stats.triang(0.25, 1, 4)),
    (lambda: pm.Gamma("x", mu=2, sigma=4), "gamma", stats.gamma(0.25, 0, 8)),
    (lambda: pm.ChiSquared("x", 3), "gamma", stats.chi2(3)),
    (lambda: pm.InverseGamma("x", 3, 2), "inverse gamma 2", stats.invgamma(3, 0, 2)),
    (lambda: pm.Exponential("x", 4), "exponential", stats.expon(0, 0.25)),
    (lambda: pm.Weibull("x", 2, 3), "Weibull", stats.weibull_min(2, 0, 3)),
    (lambda: pm.Pareto("x", 3, 2), "Pareto", stats.pareto(3, 0, 2)),
    (lambda: pm.StudentT("x", 5, mu=1, sigma=2), "Student t", stats.t(5, 1, 2)),
    (lambda: pm.Laplace("x", 1, 2), "Laplace", stats.laplace(1, 2)),
    (lambda: pm.Logistic("x", 1, 2), "logistic", stats.logistic(1, 2)),
    (
        lambda: cut(pm.Exponential, 2, upper=1),
        "exponential, cut to (0, 1)",
        stats.truncexpon(2, 0, 0.5),
    ),
    (
        lambda: bd.normal_prior("x", 0, 1, bounds=(9, None)),
        "normal, cut to (9, inf)",
        stats.truncnorm(9, INF),
    ),
    (lambda: bd.uniform_prior("x", support=(0, 4), bounds=(1, 9)), "uniform", stats.uniform(1, 3)),
    (lambda: bd.gamma_prior("x", 3, 1, shift=1), "1 + gamma", stats.gamma(4, 1, 0.5)),
    (lambda: 1 - 3 * pm.Normal("g", 1, 2) / 2, "function of normal", stats.norm(-0.5, 3)),
    (lambda: 1 / gamma(), "function of gamma", stats.invgamma(4, 0, 2)),
    (lambda: pt.sqrt(gamma()), "function of gamma", stats.nakagami(4, 0, 2**0.5)),
    (lambda: pt.log(2 * gamma()), "function of gamma", stats.loggamma(4)),
    (lambda: pt.exp(pm.Normal("g", 0, 2)), "function of normal", stats.lognorm(2)),
    (lambda: pt.exp(pm.Exponential("g", 2.5)), "function of exponential", stats.pareto(2.5)),
    (lambda: pm.math.sigmoid(pm.Logistic("g", 0, 1)), "function of logistic", stats.uniform()),
    (lambda: 1 / (1 - pm.Beta("g", 2, 5)) - 1, "function of beta", stats.betaprime(2, 5)),
    (lambda: pm.Normal("g", [1, 2], [3, 4])[1], "normal", stats.norm(2, 4)),
    (lambda: pm.Normal("x", pm.Data("m", 3.0), 1), "normal", stats.norm(3, 1)),
]


@pytest.mark.parametrize(("declare", "family", "expected"), FAMILIES)
def test_against_scipy(declare, family, expected):
    prior, shares = prior_of(declare), np.array([0.01, 0.3, 0.8])
    assert prior.family == family
    # PyMC 5 keeps some constants in single precision.
    assert prior.moments() == pytest.approx((expected.mean(), expected.std()), rel=1e-6)
    points = expected.ppf(shares)
    np.testing.assert_allclose(prior.quantile(shares), points, 1e-6)
    np.testing.assert_allclose(prior.density(points), expected.pdf(points), 1e-6)


@pytest.mark.parametrize(
    ("helper", "options"),
    [
        (bd.beta_prior, {"support": (0.1, 9)}),
        (bd.gamma_prior, {"shift": 0.05}),
        (bd.inverse_gamma_prior, {}),
        (bd.inverse_gamma_prior, {"kind": 2, "shift": 0.1}),
        (bd.weibull_prior, {"shift": -1}),
        (bd.normal_prior, {}),
        (bd.uniform_prior, {}),
    ],
)
def test_a_helper_has_the_moments_that_it_was_given(helper, options):
    assert prior_of(lambda: helper("x", 1, 2, **options)).moments() == pytest.approx((1, 2), 1e-9)


@pytest.mark.parametrize(
    "declare",
    [
        lambda: bd.inverse_gamma_prior("x", 0.1, INF, bounds=(0.05, 3), renormalize=False),
        lambda: bd.beta_prior("x", 0.5, 0.2, support=(0, 2), bounds=(0.3, 0.9)),
        lambda: bd.weibull_prior("x", 1, 2, shift=0.2, bounds=(0.5, 4)),
        lambda: cut(pm.Gamma, 3, 2, lower=1, upper=2),
        lambda: pm.LogitNormal("x", 0.5, 0.8),
        lambda: pm.HalfStudentT("x", 9, 2),
    ],
)
def test_against_the_integral_of_the_graphs_own_density(declare):
    with pm.Model() as graph:
        variable = declare()
    prior, point = known_priors(graph)["x"], pt.vector()
    low, high = np.clip(prior.support, None, 400)
    grid = low + (high - low) * np.linspace(0, 1, 2001) ** 2
    grid[[0, -1]] += [1e-13, -1e-13]
    logs = pm.logp(variable, point).eval({point: grid}, mode="FAST_COMPILE")
    mass, first, second = (integrate.simpson(grid**k * np.exp(logs), x=grid) for k in range(3))
    mean = first / mass
    assert prior.moments() == pytest.approx((mean, math.sqrt(second / mass - mean**2)), 1e-6)


def test_a_tail_that_only_just_has_a_variance():
    """Smets and Wouters' prior, cut from below as in their file, has most of its variance beyond
    any number that a computer holds. Its square is inverse gamma, which gives partial moments."""
    prior = prior_of(lambda: bd.inverse_gamma_prior("x", 0.1, 2, bounds=(0.05, None)))
    (shape, _), scale = prior.shapes, prior.scale
    mass, first, second = (
        scale**k
        * special.gamma(shape - k / 2)
        * special.gammainc(shape - k / 2, (scale / 0.05) ** 2)
        for k in range(3)
    )
    mean = first / mass
    assert prior.moments() == pytest.approx((mean, math.sqrt(second / mass - mean**2)), 1e-7)


@pytest.mark.parametrize(
    ("declare", "mean"),
    [
        (lambda: bd.inverse_gamma_prior("x", 0.1, INF), 0.1),
        (lambda: bd.inverse_gamma_prior("x", 0.1, INF, kind=2), 0.1),
        (lambda: pm.StudentT("x", 2, mu=3, sigma=1), 3),
        (lambda: pm.InverseGamma("x", 1, 1), INF),
        (lambda: pm.HalfCauchy("x", 1), INF),
        (lambda: pm.Cauchy("x", 0, 1), math.nan),
        (lambda: -1 / pm.Uniform("g", 0, 1), -INF),
        (lambda: 1 / pm.Gamma("g", 2, 3), 3),
        (lambda: pt.exp(pm.Gamma("g", 3, 2)), 8),
        (lambda: pt.exp(pm.StudentT("g", 30, mu=0, sigma=1)), INF),
    ],
)
def test_infinite_moments(declare, mean):
    assert prior_of(declare).moments() == pytest.approx((mean, INF), 1e-6, nan_ok=True)


@pytest.mark.parametrize(
    "declare",
    [
        lambda: pm.Normal("x", gamma(), 1),
        lambda: pm.Normal("g", 0, 1) ** 2,
        lambda: 1 / pm.Normal("g", 0, 1),
        lambda: (g := gamma()) / (1 + g),
        lambda: pt.maximum(gamma(), 1),
        lambda: pm.Dirichlet("g", [1, 2, 3])[0],
        lambda: pm.Flat("x"),
    ],
)
def test_what_only_draws_can_tell(declare):
    assert prior_of(declare) is None


def test_each_element_of_an_array_has_its_prior():
    with pm.Model(coords={"country": ["a", "b"]}) as graph:
        pm.Deterministic("twice", np.array([2, 4]) * pm.Gamma("g", mu=3, sigma=1, dims="country"))
    means = {name: prior.moments()[0] for name, prior in known_priors(graph).items()}
    assert means == pytest.approx({"g[0]": 3, "g[1]": 3, "twice[0]": 6, "twice[1]": 12})
