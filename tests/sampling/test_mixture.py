import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesdsge.sampling.approximation import Approximation, group_components
from bayesdsge.sampling.chain_group import Group
from bayesdsge.sampling.component_fit import fit_component
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import Sample
from bayesdsge.sampling.moves import Walker
from bayesdsge.sampling.transport import freedom
from tests.sampling.mixtures import assert_gradient, assert_inverse_and_volume

VECTORS = st.lists(st.floats(-5, 5), min_size=3, max_size=3).map(np.array)


def banana(count, rng):
    """Skewed, curved, and of changing thickness; with its log density."""
    first, second, z = np.log(rng.gamma(2, size=count)), *rng.standard_normal((2, count))
    scale = 0.05 * np.exp(0.4 * second)
    points = np.column_stack([first, second, second**2 + scale * z])
    logs = stats.loggamma.logpdf(first, 2) + stats.norm.logpdf([second, z]).sum(axis=0)
    return points, logs - np.log(scale)


@pytest.fixture(scope="module")
def mixture():
    points, _ = banana(2000, np.random.default_rng(0))
    curved = fit_component(points, np.full(2000, 1 / 2000), 2000.0)
    return Mixture.joined([curved, Mixture.elliptical(np.ones(3), np.eye(3) + 0.5)], [0.0, -2.0])


def test_an_elliptical_component_is_students():
    rng = np.random.default_rng(0)
    factor, mean, points = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(9, 4))
    expected = stats.multivariate_t(mean, factor @ factor.T, freedom(4)).logpdf(points)
    assert Mixture.elliptical(mean, factor @ factor.T).log_density(points) == pytest.approx(
        expected
    )


def test_a_component_follows_a_curve_that_an_ellipse_cannot(mixture):
    points, logs = banana(2000, np.random.default_rng(1))
    ellipse = Mixture.elliptical(points.mean(axis=0), np.cov(points.T))
    straight, curved = (
        np.mean(logs - q.log_density(points)) for q in (ellipse, mixture.components([0]))
    )
    assert 0 < curved < straight - 1


@given(z=VECTORS)
def test_a_components_inverse_and_volume(mixture, z):
    assert_inverse_and_volume(mixture.components([0]), z)


@given(z=VECTORS, component=st.integers(0, 1))
def test_the_potentials_gradient(mixture, z, component):
    assert_gradient(mixture, component, z, np.array([0.3, -1.0, 0.5]))


def test_the_moves_keep_a_posterior_that_the_mixture_fits_badly():
    """The spike is where the short steps crowd in, so their rate must be corrected for."""
    rng, width = np.random.default_rng(0), 0.1

    def log_density(x):
        return np.logaddexp(-0.5 * x[0] ** 2, -0.5 * ((x[0] - 2) / width) ** 2 - np.log(width))

    parts = [Mixture.elliptical(np.array([mean]), np.eye(1)) for mean in (-1.0, 1.0)]
    walker, ends = Walker(Mixture.joined(parts, [0.0, -1.0]), log_density, rng, -2.0), []
    for spike in rng.random(3000) < 0.5:
        start = rng.normal(2, width, 1) if spike else rng.normal(size=1)
        walker.place(start, log_density(start))
        walker.run(10, 0.8)
        ends.append(walker.here.point[0])
    test = stats.kstest(ends, lambda x: (stats.norm.cdf(x) + stats.norm.cdf(x, 2, width)) / 2)
    assert test.pvalue > 0.01


@pytest.mark.parametrize(
    ("length", "astray", "apart", "expected"),
    [(400, 400, True, True), (400, 400, False, False), (400, 50, True, False)]
    + [(5000, 300, True, False), (5000, 500, True, True)],
)
def test_a_chain_that_stays_astray_disputes_the_warm_up_and_a_visit_does_not(
    length, astray, apart, expected
):
    rng, mixture = np.random.default_rng(0), Mixture.elliptical(np.zeros(2), np.eye(2))
    points = mixture.draw(4 * length, rng)
    values, evenly = mixture.log_density(points), np.ones(len(points))
    sample = Sample(points.copy(), values, evenly / len(points), evenly)
    points[:astray] += 12
    approximation = Approximation(mixture, mixture, np.zeros(1, int), sample, 0.0, 1.0)
    found = approximation.disputed(points.reshape(4, length, 2), values, apart)
    assert bool(len(found)) == expected
    assert (found > 6).all()


def test_a_light_region_that_the_mixture_has_lost_is_restored():
    rng = np.random.default_rng(0)

    def group(mean, log_mass):
        mixture = Mixture.elliptical(np.full(3, mean), np.eye(3))
        points = mixture.draw(500, rng)
        values = log_mass + mixture.log_density(points)
        sample = Sample(points, values, np.full(500, 1 / 500), np.ones(500))
        return Group(mixture, points[:8], log_mass, log_mass, samples=[(sample, 500.0)])

    heavy, light = group(0.0, 0.0), group(9.0, np.log(0.01))
    assert heavy.neglects(light)
    whole = Group.joined([heavy, light], rng)
    assert not whole.neglects(light)
    assert np.exp(whole.mixture.log_weights[1]) == pytest.approx(0.01 / 1.01)
    assert group_components(whole.mixture, whole.sample).tolist() == [0, 1]
