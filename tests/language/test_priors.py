"""The lines of estimated_params that Dynare's stored results cannot vouch for."""

import math

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.dynare_priors import declare_priors


@pytest.fixture
def density(with_ar1):
    def of(line, value):
        with pm.Model() as graph:
            declare_priors(bd.Model(with_ar1(f"estimated_params; {line}; end;")))
        log_density = pm.logp(graph.free_RVs[0], np.float64(value))
        return math.exp(log_density.eval(mode=Mode(linker="py", optimizer=None)))

    return of


def test_a_weibull_is_shifted(density):
    weibull = stats.weibull_min(2, loc=0.5, scale=0.8)
    line = f"rho, weibull_pdf, {weibull.mean()}, {weibull.std()}, 0.5"
    assert density(line, 1.1) == pytest.approx(weibull.pdf(1.1))


def test_bounds_cut_without_rescaling(density):
    assert density("rho, 0.5, 0, 1, normal_pdf, 0, 1", 0.3) == pytest.approx(stats.norm.pdf(0.3))
    assert density("rho, 0.5, 0, 1, normal_pdf, 0, 1", 1.3) == 0
    assert density("stderr e, normal_pdf, 0, 1", -0.1) == 0


def test_a_start_on_the_edge_is_allowed(density):
    assert density("rho, 0, 0, 0.9, beta_pdf, 0.5, 0.05^0.5", 0.5) == pytest.approx(1.5)


def test_a_uniform_may_repeat_its_ends_as_moments(density):
    assert density("rho, uniform_pdf, 2, 4/sqrt(12), 0, 4", 0.5) == pytest.approx(0.25)


def test_bounds_alone_give_a_uniform_prior(density):
    with pytest.warns(UserWarning, match="no prior shape for rho"):
        assert density("rho, 0.5, -1, 1", 0.2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("rho, beta_pdf, 0.9, 0.5", "must be below 0.3"),
        ("rho, gamma_pdf, 1, 0", "positive number"),
        ("rho, normal_pdf, , 1", "needs a mean"),
        ("rho, uniform_pdf, 0.7, 0.1, 0, 1", "either"),
        ("rho, 2, beta_pdf, 0.5, 0.1", "cannot start at 2"),
        ("rho, 0.5", "neither a prior nor two bounds"),
    ],
)
def test_impossible_priors(density, line, complaint):
    with pytest.raises(bd.PriorError, match=f"line 6: .*{complaint}"):
        density(line, 0.5)


def test_no_block(with_ar1):
    with pm.Model(), pytest.raises(bd.PriorError, match="no estimated_params"):
        declare_priors(bd.Model(with_ar1("")))
