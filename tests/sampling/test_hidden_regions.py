"""Regions that the search for modes passes over, against quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.sampling import adaptation, hidden_regions, search
from tests.sampling.several_regions import QUIET, assert_evidence
from tests.toys import ar1_graph, quadrature

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")


@pytest.fixture
def without_the_residual(monkeypatch):
    """With few parameters it finds nearly anything."""
    monkeypatch.setattr(adaptation, "maximise_residual", lambda *_: (np.empty(0), np.empty(0)))


# The data fix x's mean, and so tie b to a curve in a. Only at second order does the risk premium
# show in y's mean, which the data put at 1. That takes an a of about 7.
PREMIUM = """
var y x u; varexo e v; parameters a b; a = 0; b = 0;
model;
u = e;
y = (exp(u(+1)) - 1)*2/(1 + exp((7 - a)/0.7)) + u;
x = 30*(b - sin(a/3)) + v;
end;
steady_state_model; u = 0; y = 0; x = 30*(b - sin(a/3)); end;
shocks; var e; stderr 1; var v; stderr 1; end; varobs y x;
"""


@pytest.fixture(scope="module")
def premium():
    y, x = np.random.default_rng(0).standard_normal((2, 64))
    y, x = y - y.mean() + 1, x - x.mean()
    with pm.Model() as graph:
        pm.Normal("a")
        pm.Normal("b")
        bd.likelihood("obs", bd.Model(PREMIUM), pd.DataFrame({"y": y, "x": x}), order=2)

    def log_density(a, gap):
        likelihood = stats.norm.logpdf([y - special.expit((a - 7) / 0.7), x - 30 * gap]).sum()
        return likelihood + stats.norm.logpdf([a, np.sin(a / 3) + gap]).sum()

    near, far = (
        quadrature(log_density, a=(*ends, 80), gap=(-0.025, 0.025, 25))[0]
        for ends in ((-6, 5), (5, 12))
    )
    return graph, np.logaddexp(near, far), special.expit(far - near)


@pytest.mark.slow
@pytest.mark.usefixtures("without_the_residual")
def test_a_region_at_the_far_end_of_a_ridge_is_found(premium, monkeypatch):
    graph, evidence, share = premium
    assert 0.2 < share < 0.8
    monkeypatch.setattr(search, "BRIEF", 0)
    fit = bd.sample(graph=graph, starts=1, **QUIET)
    assert float((fit.posterior["a"] > 5).mean()) == pytest.approx(share, abs=0.05)
    assert_evidence(fit, evidence)
    monkeypatch.setattr(search, "BRIEF", 1)  # so that no ridge is followed
    assert not (bd.sample(100, graph=graph, starts=1, **QUIET).posterior["a"] > 5).any()


@pytest.mark.slow
@pytest.mark.usefixtures("without_the_residual")
def test_a_stall_is_not_dropped_on_the_word_of_laplace(ridge, monkeypatch):
    graph, evidence, share = ridge
    describe = search.describe_mode

    def too_light_at_a_wall(density, end, scales):
        mode = describe(density, end, scales)
        return mode._replace(covariance=1e-12 * mode.covariance) if end.at_wall else mode

    def on_the_ridge(fit):
        return float((fit.posterior["b"] - fit.posterior["a"] ** 2 / 4 + 3 < np.exp(-1)).mean())

    monkeypatch.setattr(search, "describe_mode", too_light_at_a_wall)
    fit = bd.sample(graph=graph, **QUIET)
    assert on_the_ridge(fit) == pytest.approx(share, abs=0.05)
    assert_evidence(fit, evidence)


@pytest.mark.slow
def test_a_plain_posterior_is_left_as_it_was(monkeypatch):
    options = QUIET | {"graph": ar1_graph(2), "tune": 60, "starts": 8, "chains": 2}
    followed = []
    follow = hidden_regions.follow_ridges
    monkeypatch.setattr(
        hidden_regions, "follow_ridges", lambda *x: followed.append(follow(*x)) or followed[-1]
    )
    with pytest.warns(bd.ReliabilityWarning):
        fit = bd.sample(10, **options)
    assert [len(ends) for ends in followed] == [0]
    monkeypatch.setattr(adaptation, "MOST_CHAINED", 0)
    with pytest.warns(bd.ReliabilityWarning):
        assert bd.sample(10, **options).posterior.equals(fit.posterior)
