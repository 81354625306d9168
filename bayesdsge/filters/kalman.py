"""The Kalman (1960) filter, on the states and observables alone.

The p observables are stacked above the states x, and both follow from last period's states:

    [y(t); x(t)] = loading x(t-1) + noise(t),        noise ~ N(0, noise covariance).

Each period the first p steps of a Cholesky factorisation of the stack's forecast covariance give
the likelihood and the gain, and what remains is the states' new covariance. A missing value is a
step left out. The first forecast has mean zero and the covariance that the caller gives.

In the usual notation (Durbin and Koopman, 2012, ch. 4 and 6.4), with v the innovation in y, F its
covariance, C its covariance with x, and P the states' forecast covariance:

    log-likelihood = -(p log 2π + log det F + v' F⁻¹ v)/2,
    mean of x += C' F⁻¹ v,        covariance of x = P - C' F⁻¹ C.

Once that covariance has settled, only the mean is updated, until the observed series or the `dated`
variances change. Likelihoods and smoothed states both take their gains from here.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import Dated, changes_in, fill_noise
from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add_product,
    add_row,
    assign,
    copy,
    multiply,
    zeros,
)
from bayesdsge.numerics.simd import square_root

LOG_TWO_PI = math.log(2 * math.pi)
# A series is taken as determined by the others when they leave this share of its variance.
SINGULAR = 1e-12
# Or when less is left than this share of the variances from which its own was computed.
ROUNDING = 1e-13
# The gain is held fixed once no state's variance moves by this share in a period.
SETTLED = 1e-11


class Record(NamedTuple):
    """What the adjoint needs of each period. A `step` is a period in which the gain changed."""

    step_of_period: Ints
    means: Floats  # of the states, before the period
    innovations: Floats  # standardised
    covariances: Floats  # of the states before each step, stacked
    factors: Floats  # the p Cholesky rows of each step, stacked


@nonallocating_kernel
def factor_rows(rows: Floats, observed: Floats, t: int) -> float:
    """Turn the first p rows of a covariance into Cholesky rows, with zeros for the series that
    are missing in period t. Returns the observed series' log density at their mean, or NaN."""
    constant, volume = 0.0, 1.0
    for i in range(rows.shape[0]):
        variance, scale = rows[i, i], 0.0
        if not math.isnan(observed[t, i]):
            for k in range(i):
                add_row(-rows[k, i], rows, k, rows, i)
            if not rows[i, i] > SINGULAR * variance:
                return math.nan
            scale = 1.0 / square_root(rows[i, i])
            constant -= 0.5 * LOG_TWO_PI
            volume *= scale
            if not 1e-150 < volume < 1e150:
                constant, volume = constant + math.log(volume), 1.0
        for j in range(rows.shape[1]):
            rows[i, j] = rows[i, j] * scale if j >= i else 0.0
    return constant + math.log(volume)


@nonallocating_kernel
def absorb(rows: Floats, observed: Floats, t: int, forecast: Floats, innovations: Floats) -> float:
    """Update the stack's mean, a row, with period t. Returns the sum of squared innovations."""
    total = 0.0
    for i in range(rows.shape[0]):
        if rows[i, i] != 0.0:
            innovation = innovations[t, i] = (observed[t, i] - forecast[0, i]) / rows[i, i]
            add_row(innovation, rows, i, forecast, 0)
            total += innovation * innovation
    return total


@kernel
def rounding_floors(loading: Floats, first_covariance: Floats) -> Floats:
    """For each observable, the forecast variance that may be nothing but rounding. The states'
    variances are differences, and no later ones are much larger than the first."""
    p = len(loading) - loading.shape[1]
    floors = np.zeros(p)
    for i in range(p):
        for k in range(loading.shape[1]):
            floors[i] += ROUNDING * loading[i, k] ** 2 * first_covariance[p + k, p + k]
    return floors


@kernel
def kalman_filter(
    loading: Floats,
    noise: Floats,
    dated: Dated,
    first_covariance: Floats,
    floors: Floats,
    observed: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[bool, Record]:
    """Fill `terms` with each period's log-likelihood. False if a forecast is singular.

    `observed` holds deviations from the mean, with NaN for missing values. Any `dated`
    variances take the place of `noise`. For `floors`, see `rounding_floors`. The record is
    complete only if `keep` is set.
    """
    (periods, p), (m, ns) = observed.shape, loading.shape
    kept, varies = periods if keep else 0, len(dated.sds) > 0
    noise = copy(noise) if varies else noise
    record = Record(
        np.zeros(periods, np.int64),
        zeros(kept, ns),
        zeros(periods, p),
        np.empty((kept * ns, ns)),
        np.empty((kept * p, m)),
    )
    transposed, half, forecast, mean = copy(loading.T), zeros(ns, m), zeros(1, m), zeros(1, ns)
    rows, covariance = copy(first_covariance[:p]), copy(first_covariance[p:, p:])
    variances, innovations = np.zeros(ns), record.innovations
    gain, state_half, state_forecast = rows[:, p:], half[:, p:], forecast[:, p:]
    observe, move, top_noise, state_noise = loading[:p], loading[p:], noise[:p], noise[p:, p:]
    step, settled, constant = -1, False, 0.0
    for t in range(periods):
        for i in range(p):
            settled &= math.isnan(observed[t, i]) == (rows[i, i] == 0.0)
        if varies and (t == 1 or changes_in(dated.sds, t) or t >= dated.first_free):
            settled = False
            fill_noise(dated, t, noise)
        if not settled:
            step += 1
            if t > 0:
                if keep:
                    assign(covariance, record.covariances[step * ns :])
                multiply(covariance, transposed, half)
                assign(top_noise, rows)
                add_product(1.0, observe, half, rows)
                assign(state_noise, covariance)
                add_product(1.0, move, state_half, covariance)
            constant = factor_rows(rows, observed, t)
            for i in range(p):
                constant = math.nan if 0.0 < rows[i, i] ** 2 <= floors[i] and t else constant
            if math.isnan(constant):
                return False, record
            add_product(-1.0, gain.T, gain, covariance)
            if keep:
                assign(rows, record.factors[step * p :])
            settled = t > 0
            for i in range(ns):
                # The last term keeps rounding from counting in a state that is known exactly.
                size = covariance[i, i] + state_noise[i, i] + 1e-4 * first_covariance[p + i, p + i]
                settled &= abs(covariance[i, i] - variances[i]) <= SETTLED * size
                variances[i] = covariance[i, i]
        record.step_of_period[t] = step
        if keep:
            add_row(1.0, mean, 0, record.means, t)
        multiply(mean, transposed, forecast)
        terms[t] = constant - 0.5 * absorb(rows, observed, t, forecast, innovations)
        assign(state_forecast, mean)
    return True, record
