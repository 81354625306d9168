"""The packed maps, against the mixture's formula on the stored arrays."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayesdsge.sampling import shear, transport
from bayesdsge.sampling.mixture import Mixture
from tests.sampling.mixtures import assert_gradient, assert_inverse_and_volume

SIZES = [2, 8, 11]  # less than a vector, one, and more


def random_component(size, rng):
    one = Mixture.blank(rng.normal(size=size), np.exp(rng.normal(size=size)))
    (numbers,), (indices,), (own,) = one[1:]
    indices[:, transport.COORDINATE] = rng.permutation(size)
    knots, values, slopes = np.split(numbers[:, : transport.PRODUCT], 3, axis=1)
    slopes *= np.exp(0.4 * rng.normal(size=slopes.shape))
    values[:] = integrate.cumulative_trapezoid(slopes, knots, initial=0)
    values -= values[:, 4:5]
    numbers[:, transport.CONSTANT : transport.LINEAR] = 0.3 * rng.normal(size=(size, 2))
    for i in range(1, size):
        for start, scale in ((transport.LINEAR, 0.4), (transport.LINEAR + size, 0.1)):
            numbers[i, start:][:i] = scale * rng.normal(size=i) * (rng.random(i) < 0.4)
        indices[i, transport.PRODUCT_COUNT] = count = rng.integers(3)
        indices[i, transport.PAIR :][: 2 * count] = rng.integers(i, size=2 * count)
        numbers[i, transport.PRODUCT :][:count] = 0.1 * rng.normal(size=count)
    if size > shear.STEERING:
        own[: shear.MEANS] = rng.permutation(size)[: shear.MEANS]
        own[shear.MEANS :] = 0.1 * rng.normal(size=shear.WIDTH - shear.MEANS)
    return one


def plain_log_density(one, x):
    (numbers,), (indices,), (own,) = one[1:]
    size, x, total, y, z = len(x), x.copy(), 0.0, [], []
    steering, means, precisions, scales = np.split(own[shear.COORDINATES : shear.LOCATION], 4)
    t = np.r_[1, ((x[steering.astype(int)] - means) * precisions).clip(-shear.CLIP, shear.CLIP)]
    x[int(own[shear.THIN])] -= own[shear.LOCATION :] @ t[shear.TERMS].prod(axis=1)
    x[int(own[shear.THIN])] *= np.exp(total := -scales @ t[1:])
    for i, (row, places) in enumerate(zip(numbers, indices, strict=True)):
        knots, values, slopes = np.split(row[: transport.PRODUCT], 3)
        here = x[places[transport.COORDINATE]]
        k, slope = max(np.searchsorted(knots, here) - 1, 0), np.interp(here, knots, slopes)
        s = np.r_[np.divide(y, np.hypot(1, np.divide(y, transport.FLATTENING))), 0.0]
        products = s[places[transport.PAIR :]].reshape(-1, 2).prod(axis=1)
        location = row[transport.CONSTANT] + row[transport.LINEAR :][:i] @ y
        location += row[transport.PRODUCT : transport.CONSTANT] @ products
        log_scale = row[transport.LOG_SCALE] + row[transport.LINEAR + size :][:i] @ s[:i]
        y.append(values[k] + (here - knots[k]) * (slopes[k] + slope) / 2)
        z.append((y[-1] - location) / np.exp(log_scale))
        total += np.log(slope) - log_scale
    return total + stats.multivariate_t(np.zeros(size), df=transport.freedom(size)).logpdf(z)


@pytest.mark.parametrize("size", SIZES)
def test_the_densities_are_the_formulas_near_and_far(size):
    rng = np.random.default_rng(size)
    parts = [random_component(size, rng) for _ in range(3)]
    points = rng.normal(size=(12, size)) * np.geomspace(0.3, 1e6, 12)[:, None]
    expected = [[plain_log_density(one, x) - np.log(3) for one in parts] for x in points]
    found = Mixture.joined(parts, np.zeros(3)).log_terms(points)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("spread", [1.0, 5.0])
def test_their_inverses_volumes_and_gradients(size, spread):
    rng = np.random.default_rng(size)
    parts = [random_component(size, rng) for _ in range(2)]
    z, slope = spread * rng.normal(size=(2, size))
    assert_inverse_and_volume(parts[0], z)
    at_point = [one.log_density(parts[1].to_point(0, z)[0][None])[0] for one in parts]
    assert_gradient(Mixture.joined(parts, np.negative(at_point)), 1, z, slope)
