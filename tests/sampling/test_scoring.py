"""The local shape from the periods' scores, and the ascent on it, against closed forms."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize

import bayesdsge as bd
from bayesdsge.compiled.failures import root_moduli
from bayesdsge.graph.target import Target
from bayesdsge.priors import m1
from bayesdsge.sampling import scoring
from bayesdsge.sampling.ascent import maximise
from bayesdsge.sampling.modes import describe_mode
from bayesdsge.sampling.scoring import Scoring
from bayesdsge.sampling.search import Box
from tests.toys import AR1

ON_THE_RIDGE = [
    -1.3534, 0.03069, -0.34162, 2.67036, 3.83977, 1.73004, -1.10918, -1.77265, 0.70096, 2.5874,
    5.21785, 2.12285, -1.91077, -5.66488, -2.73314, -5.42556, -5.8716, -8.1444, -6.16554, -9.19937,
    -6.37212,
]  # fmt: skip


def noise(periods, mean=0.0, seed=0):
    y = np.random.default_rng(seed).standard_normal(periods)
    return pd.DataFrame({"y": (y - y.mean()) / y.std() + mean})


def density_of(mean, periods=50, level=0.0):
    """Of standard normal a and b, and data with a mean that depends on them."""
    with pm.Model() as graph:
        pm.Deterministic("mu", mean(pm.Normal("a"), pm.Normal("b")))
        bd.likelihood("obs", bd.Model(AR1), noise(periods, level), 2, params={"rho": 0.0})
    return Target(graph).density


@pytest.mark.parametrize("name", ["hybrid_nk", "m1", "smets_wouters"])
def test_the_margins_are_those_of_the_generalised_eigenvalues(name):
    model = bd.load_model(name)
    compiled, vector = model.compiled(), np.array(model.calibration)
    moduli = root_moduli(compiled, compiled.first_order(vector))
    expected = 1 - moduli[moduli > 1] ** -2.0
    assert len(expected) == compiled.sizes.forwards
    assert np.sort(compiled.determinacy_margins(vector)) == pytest.approx(expected, abs=1e-8)


def test_a_model_that_looks_only_back_has_no_margins():
    model = bd.Model(AR1)
    assert not len(model.compiled().determinacy_margins(np.array(model.calibration)))


@pytest.mark.parametrize("seed", range(3))
def test_the_covariance_is_a_linear_regressions_anywhere(seed):
    rng = np.random.default_rng(seed)
    slopes, point = rng.normal(size=2) * [1, 30], rng.normal(size=2)
    found = Scoring(density_of(lambda a, b: slopes[0] * a + slopes[1] * b), np.ones(2))
    exact = np.linalg.inv(50 * np.outer(slopes, slopes) + np.eye(2))
    np.testing.assert_allclose(found.covariance(found.place(point)), exact, rtol=1e-3)


def test_a_distance_is_a_linear_regressions():
    found, gap = Scoring(density_of(lambda a, b: a + 30 * b), np.ones(2)), np.array([3.0, 0.2])
    exact = np.sqrt(50 * (gap @ [1, 30]) ** 2 + gap @ gap)
    assert found.distance(found.place(np.zeros(2)), gap) == pytest.approx(exact, rel=1e-3)


def test_the_covariance_takes_in_a_joint_prior():
    with pm.Model() as graph:
        a, b = pm.Normal("a"), pm.Normal("b")
        pm.Potential("tie", -200 * (a - b) ** 2)
        pm.Deterministic("mu", a + b)
        bd.likelihood("obs", bd.Model(AR1), noise(50), 2, params={"rho": 0.0})
    found = Scoring(Target(graph).density, np.ones(2))
    exact = np.linalg.inv(50 + np.eye(2) + 400 * np.array([[1, -1], [-1, 1]]))
    np.testing.assert_allclose(found.covariance(found.place(np.zeros(2))), exact, rtol=1e-3)


def test_the_ascent_follows_a_bent_ridge():
    """The ridge b = a²/4 - 1/2 is 0.001 wide. The prior is highest on it at a = 0."""
    density = density_of(lambda a, b: 100 * (b - a**2 / 4 + 0.5))
    end = Scoring(density, np.ones(2)).maximise(np.array([2.0, 0.5]))
    np.testing.assert_allclose(end.point, [0.0, -0.5], atol=0.05)


def test_the_ascent_reaches_m1s_highest_mode_where_bfgs_stalls(shared_data):
    """It lies on a ridge that is 0.0002 wide in log phi."""
    model = bd.load_model("m1")
    with pm.Model() as graph:
        m1.priors()
        bd.likelihood("obs", model, pd.read_csv(shared_data / "prepared" / "euro_m1.csv"), 2)
    target = Target(graph)
    scales = Box.about(target.prior_draws(2000, np.random.default_rng(0))).scales
    start = np.array(ON_THE_RIDGE)
    stalled = maximise(target.density, start, scales)
    end = Scoring(target.density, scales).maximise(start)
    assert end.log_density > stalled.log_density + 2
    filtered = target.density.with_filter(2000, True).exact(end.point, np.random.default_rng(0))
    assert filtered == pytest.approx(end.log_density, abs=1)


def test_a_bias_moves_the_maximum_by_the_covariance_times_its_slope():
    found, force = Scoring(density_of(lambda a, b: a + 2 * b), np.ones(2)), np.array([3.0, 0.0])
    end = found.maximise(np.array([1.0, -2.0]), bias=lambda points: points @ force)
    exact = np.linalg.solve(50 * np.outer([1, 2], [1, 2]) + np.eye(2), force)
    np.testing.assert_allclose(end.point, exact, atol=0.02)


WALL = """
var y p; varexo e; parameters g; g = 1;
model(linear); p = p(+1)/(1 + g); y = p + 10*g + e; end;
shocks; var e; stderr 1; end; varobs y;
"""


@pytest.fixture(scope="module")
def walled():
    """The data want g = -0.1, and the model is determinate where g > 0."""
    with pm.Model() as graph:
        pm.Normal("g")
        bd.likelihood("obs", bd.Model(WALL), noise(50, -1.0), 2)
    return Target(graph).density


def test_a_wall_does_not_lengthen_a_distance(walled):
    found = Scoring(walled, np.ones(1))
    distance = found.distance(found.place(np.array([1e-4])), np.array([1.0]))
    assert distance == pytest.approx(np.sqrt(50 * 10**2 + 1), rel=1e-2)


def test_a_maximum_on_the_edge_of_determinacy_gets_its_mass(walled):
    end = Scoring(walled, np.ones(1)).maximise(np.array([0.7]))

    def with_barrier(g):
        margin = 1 - (1 + g) ** -2
        return 25 * (1 + 10 * g) ** 2 + g**2 / 2 - np.log(margin / (margin + scoring.MARGIN))

    exact = optimize.minimize_scalar(with_barrier, bounds=(1e-6, 0.1), options={"xatol": 1e-8}).x
    assert end.at_wall
    assert end.point[0] == pytest.approx(exact, rel=0.2)
    grid = np.linspace(0, 0.03, 601)[1:] - 2.5e-5
    log_mass = np.logaddexp.reduce([walled.smooth(g[None]) for g in grid]) + np.log(5e-5)
    assert describe_mode(walled, end, np.ones(1)).log_mass == pytest.approx(log_mass, abs=0.3)
