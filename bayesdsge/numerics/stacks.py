"""Linear algebra on stacks of matrices, one for each parameter draw."""

import numpy as np

from bayesdsge.numerics.dense import Floats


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


def flat(array: Floats, kept: int = 2) -> Floats:
    """With all but the first axes as one, even if it is empty."""
    return array.reshape(*array.shape[:kept], int(np.prod(array.shape[kept:])))


def diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def standard_deviations(covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(diagonal(covariance), 0.0))


def block_diagonal(first: Floats, second: Floats) -> Floats:
    size = first.shape[-1]
    result = np.zeros((len(first), *2 * (size + second.shape[-1],)))
    result[:, :size, :size], result[:, size:, size:] = first, second
    return result


def normal_draws(factor: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """(draw, *shape, component), with each draw's own covariance factor."""
    count, size = factor.shape[:2]
    flat = rng.standard_normal((count, int(np.prod(shape)), size)) @ factor.mT
    return flat.reshape(count, *shape, size)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and NaN where the bottom is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)
