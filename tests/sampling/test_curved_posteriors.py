"""Default fits of strongly curved models, against quadrature over a grid filter."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.records import record_of
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.status import FILTER_LOST
from bayesdsge.sampling import surrogate_audit
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.noise import choose_particles, judge_noise
from bayesdsge.sampling.run import Run
from tests import curved
from tests.toys import quadrature

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")]


def assert_matches(fit, expected):
    evidence, moments = expected
    assert bd.marginal_likelihood(fit).value == pytest.approx(evidence, abs=0.2)
    for name, (mean, sd) in moments.items():
        assert float(fit.posterior[name].mean()) == pytest.approx(mean, abs=0.15 * sd)
        assert float(fit.posterior[name].std()) == pytest.approx(sd, rel=0.15)


def test_two_roots():
    data = curved.parabola_data(100)
    with pm.Model():
        pm.Normal("c", 0.3, 0.3)
        pm.Beta("rho", 2, 2)
        bd.likelihood("obs", bd.Model(curved.PARABOLA), data, order=2)
        fit = bd.sample(seed=1, progressbar=False)

    def log_density(c, rho):
        prior = stats.norm.logpdf(c, 0.3, 0.3) + stats.beta.logpdf(rho, 2, 2)
        return prior + curved.parabola_log_likelihood(data, c=c, rho=rho)

    assert_matches(fit, quadrature(log_density, c=(0.25, 0.8, 24), rho=(0, 0.8, 14)))
    assert not record_of(fit)["surrogate"]


@pytest.mark.parametrize(
    ("b", "periods", "bounds"),
    [(1.0, 60, (0.0, 2.4)), (-1.0, 20, (0.0, 1.8))],
    ids=["one", "three"],
)
def test_the_roots_of_a_cubic(b, periods, bounds):
    fixed = {"b": b, "c": 0.2}
    data = curved.parabola_data(periods, rho=0.7, error=0.2, d=0.4, **fixed)
    with pm.Model():
        pm.Gamma("d", 4, 8)
        pm.Beta("rho", 4, 2)
        bd.likelihood("obs", bd.Model(curved.CUBIC), data, order=3, params=fixed | {"me_y": 0.2})
        fit = bd.sample(seed=1, cores=1, progressbar=False)

    def log_density(d, rho):
        prior = stats.gamma.logpdf(d, 4, scale=1 / 8) + stats.beta.logpdf(rho, 4, 2)
        return prior + curved.parabola_log_likelihood(data, rho=rho, error=0.2, d=d, **fixed)

    assert_matches(fit, quadrature(log_density, d=(*bounds, 30), rho=(0, 1, 14)))


@pytest.mark.parametrize(("s", "periods"), [(0.3, 200), (0.8, 100)])
def test_volatility(s, periods):
    data = curved.volatility_data(periods, s)
    with pm.Model():
        pm.Gamma("s", 4, 8)
        bd.likelihood("obs", bd.Model(curved.VOLATILITY), data, order=2)
        fit = bd.sample(seed=1, progressbar=False)

    def log_density(s):
        return stats.gamma.logpdf(s, 4, scale=1 / 8) + curved.volatility_log_likelihood(data, s)

    assert_matches(fit, quadrature(log_density, s=(0, 2, 80)))


# A short sample, for the parts of the method one by one.
SHORT = curved.volatility_data(20, 0.3, seed=3)


def short_fit(**options):
    with pm.Model():
        pm.Gamma("s", 4, 16)
        bd.likelihood("obs", bd.Model(curved.VOLATILITY), SHORT, order=2)
        return bd.sample(seed=1, cores=1, progressbar=False, **options)


@cache
def short_posterior():
    def log_density(s):
        return stats.gamma.logpdf(s, 4, scale=1 / 16) + curved.volatility_log_likelihood(SHORT, s)

    return quadrature(log_density, s=(0, 1.2, 60))


def spoil_surrogate(monkeypatch, spoiled):
    """`spoiled` maps s and the surrogate's log density to a false one."""
    smooth = Density.smooth

    def false(self, point, needed=None):
        value = smooth(self, point)
        return spoiled(np.exp(point[0]), value) if self.uses_surrogate else value

    monkeypatch.setattr(Density, "smooth", false)


def test_the_filter_corrects_a_biased_surrogate(monkeypatch):
    """Left uncorrected, this bias moves the mean by over half a standard deviation."""
    spoil_surrogate(monkeypatch, lambda s, value: value + 0.7 * np.tanh(np.log(s / 0.22) / 0.3))
    fit = short_fit()
    assert record_of(fit)["surrogate"]
    assert_matches(fit, short_posterior())


@pytest.mark.parametrize("sampler", [None, "smc"])
def test_a_surrogate_that_hides_a_part_is_dropped(monkeypatch, sampler):
    spoil_surrogate(monkeypatch, lambda s, value: value - 40 * (s > 0.25))
    fit = short_fit(sampler=sampler)
    assert not record_of(fit)["surrogate"]
    assert_matches(fit, short_posterior())


def test_a_surrogate_that_is_far_off_at_the_mode_is_dropped_at_once(monkeypatch):
    """The later audit would pass it, since its error is the same everywhere."""
    spoil_surrogate(monkeypatch, lambda s, value: value + 6)
    fit = short_fit()
    assert not record_of(fit)["surrogate"]
    assert_matches(fit, short_posterior())


def test_a_rough_surrogate_is_dropped(monkeypatch):
    """Its chains spend half their time on narrow peaks that are five log points too high."""
    spoil_surrogate(monkeypatch, lambda s, value: value + 5 * (np.sin(40 * np.log(s)) > 0.9998))
    fit = short_fit()
    assert not record_of(fit)["surrogate"]
    assert_matches(fit, short_posterior())


def test_the_posterior_is_not_zero_where_the_surrogate_fails(monkeypatch):
    surrogate = Likelihood.surrogate

    def failing(self, parameters, *options):
        status, terms, *doubts = surrogate(self, parameters, *options)
        return (
            (FILTER_LOST, terms - np.inf, *doubts)
            if parameters[0] > 0.3
            else (status, terms, *doubts)
        )

    monkeypatch.setattr(Likelihood, "surrogate", failing)
    monkeypatch.setattr(surrogate_audit, "HIDING", np.inf)  # or the surrogate would be dropped
    assert_matches(short_fit(), short_posterior())


def test_a_filter_that_often_gives_zero_leaves_the_evidence_right(monkeypatch):
    """It is still unbiased. Gelfand-Dey on all that the chain kept would be 0.36 too high."""
    exact = Density.exact

    def lossy(self, point, rng):
        return -np.inf if rng.random() < 0.3 else exact(self, point, rng) - np.log(0.7)

    monkeypatch.setattr(Density, "exact", lossy)
    with pm.Model():
        pm.Gamma("s", 4, 16)
        bd.likelihood("obs", bd.Model(curved.VOLATILITY), SHORT, order=2, particles=64)
        with pytest.warns(bd.ReliabilityWarning, match="too noisy"):
            fit = bd.sample(600, seed=1, cores=1, progressbar=False)
            evidence = bd.marginal_likelihood(fit).value
    assert evidence == pytest.approx(short_posterior()[0], abs=0.15)


def test_noise_in_a_small_part_of_the_posterior_is_announced(monkeypatch):
    exact = Density.exact

    def patchy(self, point, rng):
        sd = 6.0 * (np.exp(point[0]) > 0.37)
        return exact(self, point, rng) + sd * rng.standard_normal() - sd**2 / 2

    monkeypatch.setattr(Density, "exact", patchy)
    with pm.Model() as graph:
        pm.Gamma("s", 4, 16)
        bd.likelihood("obs", bd.Model(curved.VOLATILITY), SHORT, order=2, particles=64)
    density, run = Target(graph).density, Run(0, Executor(1), Bars(False))
    points = np.log(np.linspace(0.1, 0.4, 60))[:, None]
    chosen, noise = choose_particles(run, density, points)
    with pytest.warns(bd.ReliabilityWarning, match="in 5% of the posterior"):
        judge_noise(run, density, chosen, noise, Goal(100, None, None, 100))
