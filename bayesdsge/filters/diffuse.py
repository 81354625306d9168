"""The exact diffuse Kalman filter, for states with unit roots (Durbin and Koopman, 2012, ch. 5-6).

The stack of observables and states is that of `filters.kalman`. Its first forecast has covariance

    V + k D D',        k -> infinity,

where the columns of D are the directions in which the unit roots let the stack wander. Series are
taken one at a time. With v the innovation in the i-th, c the i-th column of V, and r' that row
of D,

    mean += g v,        V += c_i g g' - g c' - c g',        D -= g r'.

An observation that D reaches fixes one direction. Its gain is g = D r / r'r, and its density, less
the log k that diverges, is that of a variance r'r at the mean. Any other has the usual g = c / c_i.
When no direction is left, the ordinary filter takes over.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import Dated, fill_noise, from_period
from bayesdsge.filters.first_state import remove_first_state
from bayesdsge.filters.kalman import LOG_TWO_PI, SINGULAR, Record, kalman_filter, rounding_floors
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    copy,
    largest,
    product,
    zeros,
)

# The diffuse directions have unit length, and a loading on them below this is rounding.
UNREACHED = 1e-7


class DiffuseRecord(NamedTuple):
    """What the adjoint needs of each diffuse period, which has a step for each series observed."""

    series: Ints  # (period, step); -1 past the last
    innovations: Floats  # (period, step)
    columns: Floats  # c by period and step
    directions: Floats  # D' by period and step, and last what the period leaves
    means: Floats  # of the states, after the period
    covariances: Floats  # likewise


@kernel
def gain_of(i: int, column: Floats, directions: Floats) -> tuple[bool, float, Floats]:
    """Whether the directions reach the i-th series, r'r or else c_i, and the gain as a row."""
    reach, gain = copy(directions[:, i : i + 1].T), zeros(1, column.shape[1])
    diffuse = largest(reach) > UNREACHED
    unscaled = product(reach, directions) if diffuse else column
    add_row(1.0 / unscaled[0, i], unscaled, 0, gain, 0)
    return diffuse, unscaled[0, i], gain


@kernel
def _next_series(waiting: Floats, directions: Floats) -> int:
    """The one that the directions reach most, or else the first; -1 if all are NaN. The order does
    not change the period's density, but a faint reach taken first would magnify rounding."""
    best, most = -1, UNREACHED
    for i in range(len(waiting)):
        if not math.isnan(waiting[i]):
            reach = largest(directions[:, i : i + 1])
            if best < 0 or reach > most:
                best, most = i, max(reach, most)
    return best


@kernel
def diffuse_filter(
    loading: Floats,
    noise: Floats,
    dated: Dated,
    directions: Floats,
    inherited: Floats,
    observed: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[bool, DiffuseRecord, Record]:
    """Like `kalman_filter`, whose record of the later periods comes last.

    `directions` and `inherited` are from `diffuse_start`.
    """
    (periods, p), (m, ns), k = observed.shape, loading.shape, len(directions)
    kept, transposed = periods if keep and k else 0, copy(loading.T)
    series, innovations = np.full((kept, p), -1), np.empty((kept, p))
    columns, paths = np.empty((kept, p, m)), np.empty((kept, p + 1, k, m))
    means, covariances = np.empty((kept, ns)), np.empty((kept, ns, ns))
    mean, covariance, directions = zeros(1, m), copy(noise), copy(directions)
    if len(dated.sds):
        fill_noise(dated, 0, covariance)
    add(1.0, inherited, covariance)
    floors, state, regular = rounding_floors(loading, covariance), zeros(1, ns), True
    # Directions that go unfelt for as many periods as there are directions will never be felt.
    t = unfelt = 0
    while regular and t < periods and unfelt < k:
        unfelt = unfelt + 1 if largest(directions[:, :p]) <= UNREACHED else 0
        before, waiting, terms[t] = copy(covariance[:p]), observed[t].copy(), 0.0
        for step in range(p):
            i = _next_series(waiting, directions)
            if i < 0:
                break
            innovation, waiting[i] = waiting[i] - mean[0, i], math.nan
            column = copy(covariance[i : i + 1])
            if keep:
                series[t, step], innovations[t, step] = i, innovation
                assign(column, columns[t, step:])
                assign(directions, paths[t, step])
            diffuse, variance, gain = gain_of(i, column, directions)
            terms[t] -= 0.5 * (LOG_TWO_PI + math.log(variance))
            add_row(innovation, gain, 0, mean, 0)
            add_product(-1.0, gain.T, column, covariance)
            if diffuse:
                add_product(-1.0, column.T, gain, covariance)
                add_product(column[0, i], gain.T, gain, covariance)
                add_product(-1.0, copy(directions[:, i : i + 1]), gain, directions)
            else:
                regular &= variance > max(SINGULAR * before[i, i], floors[i])
                terms[t] -= 0.5 * innovation * innovation / variance
        state, remaining = copy(mean[:, p:]), copy(covariance[p:, p:])
        if keep:
            assign(directions, paths[t, p])
            assign(state, means[t:])
            assign(remaining, covariances[t])
        mean, directions = product(state, transposed), product(copy(directions[:, p:]), transposed)
        covariance, t = copy(noise), t + 1
        if t < len(dated.sds):
            fill_noise(dated, t, covariance)
        add_product(1.0, loading, product(remaining, transposed), covariance)
    # The ordinary filter starts from a mean of zero, so take ours, as it evolves, out of the data.
    rest = copy(observed[t : periods if regular else t])
    remove_first_state(loading, state, rest)
    floors = rounding_floors(loading, covariance)
    fine, later = kalman_filter(
        loading, noise, from_period(dated, t), covariance, floors, rest, terms[t:], keep
    )
    record = DiffuseRecord(series[:t], innovations, columns, paths, means, covariances)
    return regular and fine, record, later
