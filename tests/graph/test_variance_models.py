"""Scales as PyMC expressions, and the ready-made priors on them."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.symbolic.function import ProgramFunction
from tests.toys import AR1, ar1_data

MODEL, DATA = bd.Model(AR1), ar1_data(12)
MODELS = {
    "pandemic": lambda: bd.pandemic("1991Q2"),
    "break": lambda: bd.variance_break("1991Q1", ["e", "me_y"]),
    "student": bd.student_t,
    "volatility": bd.stochastic_volatility,
    "own": lambda: {"e": pt.exp(pm.Normal("z", shape=12)), "me_y": {"1990Q2": pm.HalfNormal("s")}},
}


def graph_with(scales, data=DATA, **params):
    with pm.Model() as graph:
        pm.Beta("rho", 3, 2)
        bd.likelihood("obs", MODEL, data, params={"me_y": 0.5, **params}, scales=scales())
    return graph


def prior_scales(graph, periods, count=4000):
    """Of the shock, by draw and period, in the sample and after it."""
    target, rng = Target(graph), np.random.default_rng(0)
    vectors = np.array([target.density.vectors(x)[0] for x in target.prior_draws(count, rng)])
    scales = target.density.likelihoods[0].scales
    return scales.over(vectors[:, -scales.size :], periods, rng)[:, 0, :, 0]


@pytest.mark.parametrize("kind", MODELS)
def test_the_density_has_its_exact_gradient(kind):
    target = Target(graph_with(MODELS[kind]))
    density, size = target.density, len(target.initial_point)
    assert isinstance(density.prior, ProgramFunction)
    point = target.initial_point + 0.5 * np.random.default_rng(0).standard_normal(size)
    slopes = [
        (density.smooth(point + h) - density.smooth(point - h)) / 2e-6 for h in 1e-6 * np.eye(size)
    ]
    np.testing.assert_allclose(density.with_gradient(point)[1], slopes, atol=1e-6)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_pymc_has_the_same_density_and_gradient(mode):
    graph = graph_with(lambda: [bd.student_t(), bd.pandemic("1991Q2"), {"e": {"1990Q3": 2}}])
    target, start = Target(graph), graph.initial_point(0)
    value, gradient = target.density.with_gradient(target.initial_point)
    own = graph.compile_fn([graph.logp(), graph.dlogp()], inputs=graph.value_vars, mode=mode)(start)
    assert own[0] == pytest.approx(value, abs=1e-5)
    np.testing.assert_allclose(own[1], gradient, atol=1e-5)


def test_the_pandemic_decays_through_the_sample_and_after_it():
    given = {
        "pandemic_1992Q1": 4,
        "pandemic_1992Q2": 21,
        "pandemic_1992Q3": 9,
        "pandemic_decay": 0.5,
    }
    expected = [1.0] * 8 + [4, 21, 9, 5, 3, 2]
    for periods in (9, 11, 12):
        graph = graph_with(lambda: bd.pandemic("1992Q1"), DATA[:periods], **given)
        assert prior_scales(graph, 14, 1)[0] == pytest.approx(expected)


def test_the_pandemic_starts_in_march_2020_by_default():
    monthly = DATA.set_axis(pd.period_range("2019-10", periods=12, freq="M"))
    assert "pandemic_2020-03" in graph_with(bd.pandemic, monthly).named_vars


def test_a_break_lasts():
    graph = graph_with(lambda: bd.variance_break("1992Q3"), break_1992Q3_e=0.5)
    assert prior_scales(graph, 14, 1)[0] == pytest.approx([1] * 10 + [0.5] * 4)


def test_student_shocks_are_students_with_unit_variance():
    scales = prior_scales(graph_with(bd.student_t, nu_e=5), 24, 1000)
    shocks = scales * np.random.default_rng(1).standard_normal(scales.shape)
    for part in np.split(shocks, 2, axis=1):
        assert stats.kstest(part.ravel(), stats.t(5, scale=0.6**0.5).cdf).statistic < 0.015


def test_log_volatility_is_one_stationary_autoregression():
    graph = graph_with(bd.stochastic_volatility, volatility_rho_e=0.8, volatility_sd_e=0.5)
    logs = np.log(prior_scales(graph, 16))
    lags = np.abs(np.subtract.outer(range(16), range(16)))
    np.testing.assert_allclose(np.cov(logs.T), 0.25 * 0.8**lags, atol=0.02)
    np.testing.assert_allclose(logs.mean(axis=0), -0.25, atol=0.03)


def test_a_prior_of_the_same_name_replaces_the_default():
    def scales():
        pm.Uniform("nu_e", 3, 30)
        return bd.student_t()

    assert [rv.name for rv in graph_with(scales).free_RVs] == ["rho", "nu_e", "obs_precision_e"]


def test_a_negative_scale_has_no_likelihood():
    target = Target(graph_with(lambda: [{"e": {"1991Q1": pm.Normal(name)}} for name in "ab"]))
    assert np.isfinite(target.density.smooth(np.array([0.0, 1.0, 1.0])))
    assert target.density.smooth(np.array([0.0, -1.0, -1.0])) == -np.inf


@pytest.mark.parametrize(
    ("scales", "message"),
    [
        (lambda: {"e": pm.HalfNormal("s", shape=7)}, "'e' are 7, but the sample"),
        (lambda: {"e": pm.HalfNormal("s")}, "have 0 dimensions"),
        (lambda: {"e": pm.Data("s", [1.0] * 11 + [-1.0])}, "in 1992Q4 is -1"),
        (lambda: {"e": {"1991Q1": pm.HalfNormal("s", shape=2)}}, "is an array"),
        (bd.pandemic, "is not one period of the sample, so the pandemic cannot start then"),
        (lambda: bd.variance_break("1984Q1"), "'1984Q1' is not one period"),
        (lambda: bd.variance_break("1990Q1"), "leaves no period before it"),
        (lambda: bd.student_t("ee"), "'ee' is not a shock"),
        (lambda: bd.student_t, "Call it: student_t()"),
        (lambda: [bd.student_t(), bd.student_t("e")], "'nu_e', which is taken"),
        (lambda: (pm.Gamma("nu_e", 2, 1), bd.student_t())[1], "'nu_e' must lie between 2 and"),
    ],
)
def test_bad_scales_are_named(scales, message):
    with pytest.raises(bd.BayesDSGEError, match=re.escape(message)):
        graph_with(scales)
