"""The exact diffuse Kalman filter, for states with unit roots (Durbin and Koopman, 2012, ch. 5-6).

The stack of observables and states is that of `filters.kalman`. Its first forecast has covariance

    covariance + k D D',        k -> infinity,

where the columns of D are the directions in which the unit roots let the stack wander. An
observation that D reaches fixes one direction, and its density, less the log k that diverges,
does not depend on its value. When no direction is left, the ordinary filter takes over.
"""

import math

import numpy as np
from scipy import linalg

from bayesdsge.filters.dated import Dated, fill_noise, from_period
from bayesdsge.filters.kalman import LOG_TWO_PI, SINGULAR, kalman_filter, rounding_floors
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    add_row,
    copy,
    largest,
    product,
    zeros,
)
from bayesdsge.solvers.stein import solve_stein

UNIT_ROOT_ABOVE = 1 - 1e-6  # Dynare's threshold
# The diffuse directions have unit length, and a loading on them below this is rounding.
UNREACHED = 1e-7
_INERT = 1e-10


def diffuse_start(loading: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The first forecast's diffuse directions, as rows, and the finite covariance that it owes
    to earlier periods.

    The directions' length shifts the likelihood. As in Dynare, they are orthonormal in those
    first-period states on which anything later depends.
    """
    observed = len(loading) - loading.shape[1]
    active = np.flatnonzero(np.abs(loading).max(axis=0, initial=0.0) >= _INERT)
    if not len(active):
        return np.zeros((0, len(loading))), np.zeros_like(noise)
    loading, rows = loading[:, active], observed + active
    triangle, basis, count = linalg.schur(
        loading[rows], sort=lambda real, imaginary: math.hypot(real, imaginary) > UNIT_ROOT_ABOVE
    )
    directions = np.linalg.solve(triangle[:count, :count].T, (loading @ basis[:, :count]).T)
    stable, decay = basis[:, count:], np.ascontiguousarray(triangle[count:, count:])
    shocks = stable.T @ noise[np.ix_(rows, rows)] @ stable
    stationary = solve_stein(decay, shocks, np.ascontiguousarray(decay.T))[1]
    reach = loading @ stable
    return np.ascontiguousarray(directions), reach @ stationary @ reach.T


@kernel
def _observe(i: int, value: float, mean: Floats, covariance: Floats, directions: Floats) -> float:
    """Condition the stack on its i-th row. Returns the log density, or NaN if it is singular."""
    innovation, variance = value - mean[0, i], covariance[i, i]
    finite, reach = copy(covariance[i : i + 1]), copy(directions[:, i : i + 1])
    if largest(reach) <= UNREACHED:
        add_row(innovation / variance, finite, 0, mean, 0)
        add_product(-1.0 / variance, finite.T, finite, covariance)
        return -0.5 * (LOG_TWO_PI + math.log(variance) + innovation * innovation / variance)
    infinite = product(reach.T, directions)
    size = infinite[0, i]
    add_row(innovation / size, infinite, 0, mean, 0)
    add_product(variance / (size * size), infinite.T, infinite, covariance)
    add_product(-1.0 / size, infinite.T, finite, covariance)
    add_product(-1.0 / size, finite.T, infinite, covariance)
    add_product(-1.0 / size, reach, infinite, directions)
    return -0.5 * (LOG_TWO_PI + math.log(size))


@kernel
def diffuse_filter(
    loading: Floats,
    noise: Floats,
    dated: Dated,
    directions: Floats,
    inherited: Floats,
    observed: Floats,
    terms: Floats,
) -> bool:
    """Fill `terms` with each period's diffuse log-likelihood. False if a forecast is singular.

    `directions` and `inherited` are from `diffuse_start`.
    """
    (periods, p), transposed = observed.shape, copy(loading.T)
    mean, covariance, directions = zeros(1, len(loading)), copy(noise), copy(directions)
    if len(dated.sds):
        fill_noise(dated, 0, covariance)
    add(1.0, inherited, covariance)
    # Directions that go unfelt for as many periods as there are directions will never be felt.
    t = unfelt = 0
    floors = rounding_floors(loading, covariance)
    while t < periods and unfelt < len(directions):
        unfelt = unfelt + 1 if largest(directions[:, :p]) <= UNREACHED else 0
        before, terms[t] = copy(covariance[:p]), 0.0
        for i in range(p):
            if math.isnan(observed[t, i]):
                continue
            diffuse = largest(directions[:, i : i + 1]) > UNREACHED
            if not (diffuse or covariance[i, i] > max(SINGULAR * before[i, i], floors[i])):
                return False
            terms[t] += _observe(i, observed[t, i], mean, covariance, directions)
        mean, directions = product(mean[:, p:], transposed), product(directions[:, p:], transposed)
        half, covariance = product(covariance[p:, p:], transposed), copy(noise)
        t += 1
        if t < len(dated.sds):
            fill_noise(dated, t, covariance)
        add_product(1.0, loading, half, covariance)
    # The ordinary filter starts from a mean of zero, so take ours, as it evolves, out of the data.
    rest = copy(observed[t:])
    for later in range(len(rest)):
        for i in range(p):
            rest[later, i] -= mean[0, i]
        mean = product(mean[:, p:], transposed)
    return kalman_filter(loading, noise, from_period(dated, t), covariance, rest, terms[t:], False)[
        0
    ]
