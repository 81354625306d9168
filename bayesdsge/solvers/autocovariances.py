"""The autocovariances of a stationary linear process.

Let y(t) = R z(t), where z has the covariance G, and z(t) = T z(t-1) + a term that is uncorrelated
with the past. Multiplying that by y(t-h)' and taking expectations gives the Yule-Walker recursion
(Hamilton, 1994, chapter 10):

    Cov(z(t), y(t)) = G R',        Cov(z(t), y(t-h)) = T Cov(z(t), y(t-h+1)),

and Cov(y(t), y(t-h)) is R times that. For a first-order solution z(t) stacks the states at t-1 and
the shocks at t, and the states' block of G solves a Lyapunov equation; see `solvers.stein`.
"""

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, copy, multiply, product, zeros


@kernel
def stacked_autocovariances(
    transition: Floats, covariance: Floats, rule: Floats, lags: int
) -> Floats:
    """Cov(y(t), y(t-h)) for h from 0 to `lags`, one below another.

    `transition` may leave out last rows of T that are zero, as the shocks' are.
    """
    p, kept = len(rule), len(transition)
    stacked, with_past = zeros((lags + 1) * p, p), product(covariance, copy(rule.T))
    multiply(rule, with_past, stacked[:p])
    for h in range(1, lags + 1):
        with_past = product(transition[:, : len(with_past)], with_past)
        multiply(rule[:, :kept], with_past, stacked[h * p : (h + 1) * p])
    return stacked


def linear_autocovariances(
    transition: Floats, covariance: Floats, rule: Floats, lags: int
) -> Floats:
    """The same for stacks of T, G and R, with the axes (draw, lag, i, j)."""
    result = np.empty((len(rule), lags + 1, rule.shape[1], rule.shape[1]))
    for draw, matrices in enumerate(zip(transition, covariance, rule, strict=True)):
        t, g, r = (np.array(matrix, dtype=float, order="C") for matrix in matrices)
        result[draw] = stacked_autocovariances(t, g, r, int(lags)).reshape(result.shape[1:])
    return result
