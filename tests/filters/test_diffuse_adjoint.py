"""The diffuse filter's gradient, and the sampling that it allows."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import bayesdsge as bd
from bayesdsge.graph.records import record_of
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.scales import ScalePath
from tests.sampling.test_samplers import QUIET, assert_posterior
from tests.toys import ar1_data, local_level_graph, quadrature

SHOCKS = """shocks; var u = 0.25; var v = 1; corr u, v = 0.3; var y = 0.04; var z = 0.09;
corr y, z = 0.5; end; varobs y z;"""
EQUATIONS = {
    "a subspace that moves": """x = x(-1) + a*(w(-1) - b*x(-1)) + u;
        w = w(-1) - c*(w(-1) - b*x(-1)) + v; s = c*s(-1) + a*x(-1) + u; y = x + s + c; z = w;""",
    "a repeated root": """x = x(-1) + a*w(-1) + b*s(-1); w = w(-1) + c*s(-1) + u;
        s = c*s(-1) + v; y = x + s; z = b*w + s(-1);""",
    "complex roots": """x = cos(a)*x(-1) + b*sin(a)*w(-1) + c*s(-1) + u;
        w = -sin(a)/b*x(-1) + cos(a)*w(-1); s = a*s(-1) - c*s(-2) + v; y = x + s; z = s + c*w;""",
    "expectations": """x = x(-1) + u; w = a*w(+1) + c*w(-1) + b*x + s; s = c*s(-1) + v;
        y = w; z = w - w(-1) + x;""",
    "a state on which nothing depends": """x = x(-1) + a*w(-1) + u; w = c*w(-1) + v;
        s = b*x + w; q = s - s(-1); y = s; z = w;""",
    "a root that is never felt": """x = x(-1) + u; w = w(-1) + a*s(-1); s = c*s(-1) + v;
        y = b*x + s; z = s(-1);""",
    "only unit roots": "x = x(-1) + u; w = -w(-1) + b*x(-1) + v; s = a*w; y = x + s; z = c*w;",
    "no unit root": "x = a*x(-1) + u; w = c*x(-1) + v; s = b*w(-1); y = x + s; z = w;",
    "no states": "x = a*u; w = b*v; s = c; y = x + s; z = w;",
}
OPTIONS = "observation_trends; y (a*b); end; filter_initial_state; s(0) = b; end;"


def model_of(equations, more=""):
    names = "x w s y z q" if "q =" in equations else "x w s y z"
    return bd.Model(
        f"var {names}; varexo u v; parameters a b c; a = 0.4; b = 0.8; c = 0.3;"
        f"model; {equations} end; {SHOCKS} {more} estimation(diffuse_filter);"
    )


MODELS = {
    name: model_of(equations, OPTIONS * ("c*s(-1)" in equations))
    for name, equations in EQUATIONS.items()
}


def likelihood_of(model, rng, periods, missing=0.0):
    values = rng.standard_normal((periods, 2)).cumsum(axis=0)
    values[:-1][rng.random((periods - 1, 2)) < missing] = np.nan
    return Likelihood(model, pd.DataFrame(values, columns=["y", "z"]))


def assert_gradient(likelihood, vector, weights, places=None, length=1e-4):
    status, terms, gradient = likelihood.kalman_gradient(vector, weights)
    assert status == 0
    np.testing.assert_allclose(terms, likelihood.kalman(vector)[1], rtol=1e-8)
    for i in np.flatnonzero(vector) if places is None else places:
        step = length * np.eye(len(vector))[i]
        a, b, c, d = (weights @ likelihood.kalman(vector + k * step)[1] for k in (-2, -1, 1, 2))
        slope = (8 * (c - b) - (d - a)) / (12 * length)
        assert gradient[i] == pytest.approx(slope, rel=1e-5, abs=1e-5), i


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("periods", [2, 150])
def test_the_gradient_matches_finite_differences(name, periods):
    """The short sample ends within the diffuse periods, and in the long one the gain settles."""
    model, rng = MODELS[name], np.random.default_rng(0)
    likelihood = likelihood_of(model, rng, periods)
    assert_gradient(likelihood, model.calibration.to_numpy(copy=True), rng.random(periods))


@given(st.sampled_from(list(MODELS)), st.integers(3, 12), st.booleans(), st.integers(0, 10**6))
def test_the_gradient_with_missing_values_and_scales(name, periods, dated, seed):
    model, rng = MODELS[name], np.random.default_rng(seed)
    likelihood = likelihood_of(model, rng, periods, missing=0.3)
    paths = [ScalePath([source], range(periods), periods) for source in range(4 * dated)]
    likelihood = likelihood.with_scales(likelihood.scales.plus([], paths))
    vector = np.r_[model.calibration, np.ones(likelihood.scales.size)]
    assert_gradient(likelihood, vector * rng.uniform(0.7, 1.2, len(vector)), rng.random(periods))


@pytest.mark.parametrize(
    "equations",
    [
        "x = x(-1) + u; w = a*w(-1) + v; s = c*s(-1) + u + v; y = x + w; z = s;",
        "x = x(-1) + u; w = c*w(-1) + v; s = w(-1); y = a*x + w; z = b*x + s;",
    ],
    ids=["a state begins to matter", "a series begins to wander"],
)
def test_the_gradient_where_a_coefficient_is_zero(equations):
    model, rng = model_of(equations), np.random.default_rng(0)
    vector = model.compiled().parameters.vector({"a": 0.0})
    assert_gradient(likelihood_of(model, rng, 10), vector, rng.random(10), [0])


@pytest.mark.parametrize("root", [1 - 1.5e-6, 1 - 0.5e-6], ids=["stationary", "diffuse"])
def test_each_side_of_the_threshold_has_its_own_gradient(root):
    """The likelihood jumps there, and the gradient must not see the jump."""
    model = bd.Model(
        "var y; varexo e; parameters rho; model; y = rho*y(-1) + e; end;"
        "shocks; var e = 1; end; estimation(diffuse_filter);"
    )
    y = np.random.default_rng(0).standard_normal(20).cumsum()
    expected = (y[1:] - root * y[:-1]) @ y[:-1]
    if root < 1 - 1e-6:
        expected += root * y[0] ** 2 - root / (1 - root**2)
    vector = model.compiled().parameters.vector({"rho": root})
    gradient = Likelihood(model, pd.DataFrame({"y": y})).kalman_gradient(vector)[2]
    assert gradient[0] == pytest.approx(expected, rel=1e-8)


def test_the_gradient_follows_a_steady_state_that_no_equation_fixes():
    """Any x will do, and the slopes depend on which one Newton's method finds."""
    model = model_of(
        "x = x(-1) + u; w = c*w(-1) + b*exp(a*x) + v; s = w^2; y = s; z = x;",
        "initval; x = 0.5; w = 1; end;",
    )
    rng = np.random.default_rng(0)
    vector = 1.1 * model.calibration.to_numpy()
    assert_gradient(likelihood_of(model, rng, 10), vector, rng.random(10))


@pytest.fixture(scope="module")
def exact():
    """A random walk with noise has the density of its changes, over the root of 2 pi."""
    changes = np.diff(ar1_data(30)["y"])

    def log_density(sd, error):
        first = np.r_[sd**2 + 2 * error**2, -(error**2), np.zeros(len(changes) - 2)]
        prior = stats.gamma.logpdf([sd, error], 6.25, scale=0.16).sum()
        factor = linalg.cholesky(linalg.toeplitz(first), lower=True)
        errors = linalg.solve_triangular(factor, changes, lower=True)
        return prior + stats.norm.logpdf(np.r_[0, errors]).sum() - np.log(factor.diagonal()).sum()

    return quadrature(log_density, sd_e=(0, 2.5, 30), me_y=(0, 2, 30))


@pytest.mark.slow
def test_nuts_against_quadrature(exact):
    fit = bd.sample(graph=local_level_graph(), chains=2, starts=2, **QUIET)
    assert record_of(fit)["sampler"] == "nuts"
    assert_posterior(fit, exact[1])
    evidence = bd.marginal_likelihood(fit)
    assert abs(evidence.value - exact[0]) < 4 * evidence.error < 0.2


@pytest.mark.slow
def test_pymcs_own_nuts_against_quadrature(exact):
    with local_level_graph():
        fit = pm.sample(
            700, tune=300, chains=2, cores=1, random_seed=1, progressbar=False,
            compile_kwargs={"mode": "NUMBA"},
        )  # fmt: skip
    assert_posterior(fit, exact[1])
