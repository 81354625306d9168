"""Linear algebra on stacks of matrices, one for each parameter draw."""

import numpy as np

from bayesdsge.numerics.dense import Floats

# Enough to sum 2^26 periods, by when a root of 1 - 1e-6 has died away.
DOUBLINGS = 26
NEGLIGIBLE = 1e-10  # a power of the transition, whose square is below rounding


def cholesky(covariance: Floats) -> Floats:
    """Lower triangular factors. A variable that earlier ones determine gets a column of zeros."""
    rest, factor = covariance.copy(), np.zeros_like(covariance)
    for j in range(covariance.shape[-1]):
        pivot = rest[..., j, j]
        free = pivot > 1e-14 * covariance[..., j, j]
        column = rest[..., j:, j] / np.sqrt(np.where(free, pivot, np.inf))[..., None]
        factor[..., j:, j] = column
        rest[..., j:, j:] -= column[..., :, None] * column[..., None, :]
    return factor


def square_root(covariance: Floats) -> Floats:
    """Factors of covariances that may be singular, and by rounding a little indefinite."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]


def diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def standard_deviations(covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(diagonal(covariance), 0.0))


def block_diagonal(first: Floats, second: Floats) -> Floats:
    size = first.shape[-1]
    result = np.zeros((len(first), *2 * (size + second.shape[-1],)))
    result[:, :size, :size], result[:, size:, size:] = first, second
    return result


def accumulated_covariance(transition: Floats, noise: Floats, doublings: int = DOUBLINGS) -> Floats:
    """The sum of A^k Q A'^k over the first 2^doublings periods."""
    total, power = noise, transition
    for _ in range(doublings):
        total, power = total + power @ total @ power.mT, power @ power
        if np.abs(power).max(initial=0.0) < NEGLIGIBLE:
            break
    return (total + total.mT) / 2


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and NaN where the bottom is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)
