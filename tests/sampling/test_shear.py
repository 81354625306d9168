"""The shear, on a ridge whose density is known."""

import numpy as np
import pytest
from scipy import stats

from bayesdsge.sampling import mixture_fit
from bayesdsge.sampling.known_posterior import Landscape
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import Sample, refit
from bayesdsge.sampling.shear import THIN, is_sheared
from bayesdsge.sampling.shear_fit import fit_shear
from tests.sampling.mixtures import assert_gradient, assert_inverse_and_volume


def ridge(count, rng):
    """A thousand times as long as it is wide, along a curve that is no polynomial."""
    a, b, c, z = rng.standard_normal((4, count))
    scale = 1e-3 * np.exp(-0.6 * a)
    points = np.column_stack([a, 4 * np.exp(a / 4) + a * b / 5 + scale * z, b, c])
    logs = stats.norm.logpdf([a, b, c, z]).sum(axis=0) - np.log(scale)
    return Sample(points, logs, np.full(count, 1 / count), np.ones(count))


def fitted():
    rng = np.random.default_rng(0)
    sample = ridge(1500, rng)
    mixture = Mixture.elliptical(sample.points.mean(axis=0), np.cov(sample.points.T))
    for _ in range(3):
        mixture = refit(mixture, sample, rng, split=False)
    return mixture


@pytest.fixture(scope="module")
def sheared():
    return fitted()


def test_a_shear_fits_a_ridge_that_the_map_alone_cannot(sheared, monkeypatch):
    monkeypatch.setattr(mixture_fit, "fit_shear", lambda *given: given[-1])
    points, logs, *_ = ridge(2000, np.random.default_rng(1))
    with_it, without = (np.mean(logs - q.log_density(points)) for q in (sheared, fitted()))
    assert sheared.shears[0, THIN] == 1
    assert 0 < with_it < 0.3
    assert without > with_it + 2


def test_a_straight_ridge_gets_none():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((1500, 4)) @ np.array(
        [[1, 1, 0, 0], [0, 1e-3, 0, 0], *np.eye(4)[2:]]
    )
    none = Mixture.blank(np.zeros(4), np.ones(4)).shears[0]
    assert not is_sheared(fit_shear(points, np.full(1500, 1 / 1500), 1500.0, none))


@pytest.mark.parametrize("seed", range(5))
def test_its_inverse_volume_and_gradient(sheared, seed):
    z, slope = np.random.default_rng(seed).standard_normal((2, 4))
    assert_inverse_and_volume(sheared, z)
    beside = Mixture.elliptical(sheared.to_point(0, z)[0], 1e-4 * np.eye(4))
    assert_gradient(Mixture.joined([sheared, beside], [0.0, -9.0]), 0, z, slope)
    assert_gradient(Mixture.joined([sheared, beside], [0.0, -9.0]), 1, z / 100, slope)


def test_it_is_stored_and_read_with_the_parameters_in_another_order(sheared):
    points, order = ridge(20, np.random.default_rng(1)).points, [2, 0, 3, 1]
    stored = Landscape(sheared, points[:1], np.ones(1, int), 1).dataset(list("abcd"))
    read = Landscape.from_dataset(stored, ["abcd"[i] for i in order]).mixture
    assert read.log_density(points[:, order]) == pytest.approx(sheared.log_density(points))
    earlier = Landscape.from_dataset(stored.drop_vars("mixture_shears"), list("abcd")).mixture
    assert not is_sheared(earlier.shears[0])
