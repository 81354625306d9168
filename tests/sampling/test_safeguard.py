from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import signal

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.sampling.ascent import Ascent
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.modes import describe_mode
from bayesdsge.sampling.moves import Walker
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.safeguard import (
    TRUSTED,
    bias_corrected,
    safeguarded,
    verified_log_posterior,
)

# y cannot fall below -1/(4c), so the observation of -2 rules out every c above 1/8.
PARABOLA = """
var y x; varexo e; parameters c; c = 0.02;
model; y = x + c*x^2; x = 0.3*x(-1) + e; end;
shocks; var e; stderr 1; end; varobs y;
"""
POSSIBLE, IMPOSSIBLE = np.array([0.02]), np.array([0.14])


@pytest.fixture(scope="module")
def density():
    data = pd.DataFrame({"y": [0.3, -0.5, 1.1, -2.0, 0.2, 0.9]})
    with pm.Model() as graph:
        pm.Normal("c", 0, 0.1)
        bd.likelihood("obs", bd.Model(PARABOLA), data, order=2)
    return Target(graph).density


def test_the_residual_shows_an_impossible_observation(density):
    assert np.all(np.less(density.diagnosed(POSSIBLE)[1:], np.multiply(TRUSTED, 0.01)))
    assert density.diagnosed(IMPOSSIBLE)[2] > 100 * density.diagnosed(POSSIBLE)[2]


def test_a_spurious_mode_is_ranked_by_the_particle_filter(density):
    rng, true, false = np.random.default_rng(0), *map(density.smooth, (POSSIBLE, IMPOSSIBLE))
    assert verified_log_posterior(density, POSSIBLE, true, rng) == true
    assert verified_log_posterior(density, IMPOSSIBLE, false, rng) < false - 100


def test_the_pilot_filter_stands_in_only_beyond_the_limits(density):
    mode = describe_mode(
        density, Ascent(POSSIBLE, density.smooth(POSSIBLE), False), np.array([0.1])
    )
    checked = safeguarded(density, mode, np.random.default_rng(0))
    # The penalty on its residual already leaves this point too low to be worth a particle filter.
    assert checked.smooth(IMPOSSIBLE) == pytest.approx(density.smooth(IMPOSSIBLE), abs=0.05)
    checked.safeguard = checked.safeguard._replace(lowest=-np.inf)
    assert checked.smooth(POSSIBLE) == pytest.approx(density.smooth(POSSIBLE), abs=0.05)
    assert -np.inf < checked.smooth(IMPOSSIBLE) < density.smooth(IMPOSSIBLE) - 50


@pytest.fixture(scope="module")
def product():
    """The surrogate takes the product of two shocks for normal noise, which it is not. Its
    nonlinearity passes the limit at s = 0.18."""
    text = """var y x; varexo e u; parameters s; s = 0.3;
    model; y = (1 + x)*u; x = 0.8*x(-1) + s*e; end;
    shocks; var e; stderr 1; var u; stderr 1; end; varobs y;"""
    rng = np.random.default_rng(0)
    sizes = 1 + signal.lfilter([0.2], [1, -0.8], rng.standard_normal(400))
    with pm.Model() as graph:
        pm.Normal("s", 0.1, 0.1)
        data = pd.DataFrame({"y": sizes * rng.standard_normal(400)})
        bd.likelihood("obs", bd.Model(text), data, order=2)
    density, point = Target(graph).density, np.array([0.12])
    mode = describe_mode(density, Ascent(point, density.smooth(point), False), np.array([0.1]))
    return safeguarded(density, mode, rng)


def corrected(density, highest):
    points = np.random.default_rng(0).uniform(0.02, highest, (120, 1))
    return bias_corrected(Run(0, Executor(1), Bars(False)), "step", density, points)


def errors(density, points):
    fine, rng = density.with_filter(4000, False), np.random.default_rng(1)
    return np.array([fine.exact(x, rng) - density.smooth(x) for x in points[:, None]])


def test_a_correction_brings_the_surrogate_nearer_to_the_filter(product):
    after, points = corrected(product, 0.175), np.linspace(0.03, 0.17, 9)
    assert errors(after, points).std() < errors(product, points).std() / 2
    assert after.safeguard == product.safeguard


def test_a_small_error_is_corrected_if_it_is_systematic(product, monkeypatch):
    def sloping(self, point, rng):
        return self.diagnosed(point)[0] + 10 * point[0] + 0.05 * rng.standard_normal()

    monkeypatch.setattr(Density, "exact", sloping)  # with a variance of 0.2 over the draws
    after, points = corrected(product, 0.175), np.linspace(0.05, 0.17, 9)
    assert errors(after, points).std() < errors(product, points).std() / 2


def test_the_limit_moves_out_to_draws_at_which_the_correction_holds(product):
    after, points = corrected(product, 0.215), np.array([0.19, 0.2, 0.21])
    nonlinearities = np.array([product.diagnosed(x)[1] for x in points[:, None]])
    assert (product.safeguard.nonlinearity < nonlinearities).all()
    assert (nonlinearities < after.safeguard.nonlinearity).all()
    assert np.abs(errors(after, points)).max() < 1.5  # uncorrected, they are 3 or more


def test_the_limit_stays_where_the_error_beyond_it_is_erratic(product, monkeypatch):
    exact = Density.exact

    def erratic(self, point, rng):
        return exact(self, point, rng) + 4 * np.sin(3000 * point[0]) * (point[0] > 0.18)

    monkeypatch.setattr(Density, "exact", erratic)
    assert corrected(product, 0.215).safeguard == product.safeguard


def test_a_chain_that_skips_the_pilot_where_it_must_reject_is_the_same_chain(product, monkeypatch):
    mixture, exact, runs = Mixture.blank(np.array([0.25]), np.array([0.3])), Density.exact, []
    product = replace(product, safeguard=product.safeguard._replace(lowest=-np.inf))
    monkeypatch.setattr(Density, "exact", lambda *x: runs.append(1) or exact(*x))
    monkeypatch.setattr("bayesdsge.model.density.SHORTFALL", 0.1)  # or this one would never skip

    def chain(at_least):
        runs.clear()
        walker = Walker(mixture, product.smooth, np.random.default_rng(0), 0.0)
        walker.at_least, start = at_least, np.array([0.2])
        walker.place(start, product.smooth(start))
        walker.usual_log_ratio, points = walker.here.log_ratio - 4, []
        for _ in range(40):
            walker.run(2, 0.1)
            points.append(walker.here.point[0])
        return points, len(runs)

    (points, with_all), (same, with_fewer) = chain(None), chain(product.smooth)
    assert points == same
    assert len(set(points)) > 5
    assert with_fewer < with_all
