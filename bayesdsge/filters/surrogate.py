"""The Gaussian surrogate: a Kalman-type filter on the quadratic model.

For a normal z with mean m and covariance P, a quadratic with Hessian H has an exact best linear
fit: its tangent at m, raised by tr(H P)/2, with residual covariance tr(H P H P)/2. Each period
the observables are fitted about the prior of z, and again about each of two updates. The last fit
takes in the states too, and a Kalman step follows. The result is smooth in the parameters and
exact for a linear model, but otherwise only an approximation.
"""

import math

import numpy as np

from bayesdsge.filters.folding import folded
from bayesdsge.filters.kalman import absorb, factor_rows
from bayesdsge.filters.kalman_adjoint import invert_step
from bayesdsge.filters.quadratic import QuadraticSystem
from bayesdsge.numerics.compiler import kernel, lean_kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    assign,
    copy,
    multiply,
    product,
    zeros,
)

RELINEARISATIONS = 2
# The residuals count as fresh noise, though they stem from persistent states, so the surrogate
# is too low by about this multiple of its strain. A chain sticks where the surrogate is too low.
LIFT = 1.5
# Under great strain the surrogate means nothing, and an unbounded lift would invent modes there.
MOST_LIFT = 5.0
# Where no z reproduces an observation, the fits never settle, and the last one is too hopeful by
# at least about this multiple of its miss. Left alone, that makes false peaks.
MISS_PENALTY = 3.0


def lift(strain: float) -> float:
    """What a sampler adds to the surrogate. Its correction keeps the posterior exact regardless."""
    return MOST_LIFT * math.tanh(LIFT * strain / MOST_LIFT)


@lean_kernel
def _trace(root: Floats, matrix: Floats) -> float:
    """Of root' matrix root."""
    total = 0.0
    for k in range(len(root)):
        for i in range(k + 1):
            for j in range(k + 1):
                total += root[i, k] * matrix[i, j] * root[j, k]
    return total


@lean_kernel
def _square_misses(hessians: Floats, centre: Floats, update: Floats, out: Floats) -> None:
    """The outer product of what tangents at the row `centre` leave out at the row `update`."""
    nz = centre.shape[1]
    for row in range(len(out)):
        total = 0.0
        for i in range(nz):
            bend = 0.0
            for j in range(nz):
                bend += hessians[row * nz + i, j] * (update[0, j] - centre[0, j])
            total += 0.5 * bend * (update[0, i] - centre[0, i])
        out[row, row] = total
    for row in range(len(out)):
        for other in range(row + 1, len(out)):
            out[row, other] = out[other, row] = out[row, row] * out[other, other]
        out[row, row] *= out[row, row]


@kernel
def surrogate_filter(
    full: QuadraticSystem, observed: Floats, terms: Floats, keep: bool
) -> tuple[float, float, tuple[Floats, Floats, Floats]]:
    """Fill `terms` with each period's approximate log-likelihood. Returns two sums over
    periods, which are NaN if the filter fails. The strain is half the residuals' share in the
    forecast covariances. The miss is the last fit's squared standardised error at its own update.

    With `keep`, the history has each period's slopes, Cholesky rows and surprises, stacked.
    """
    system, shock_loading = folded(full, True)
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    ns = m - p
    # Rows past the last curved one, such as exogenous processes, skip the costly products.
    curved = p
    for row in range(p, m):
        for k in range(nz * nz):
            curved = row + 1 if system.curvature[row, k] != 0.0 else curved
    hessians = system.curvature.reshape(m * nz, nz)
    # Column (row, i) holds row i of that row's Hessian, so that one product serves them all.
    across, linear = copy(hessians.T), system.linear.reshape(1, m * nz)
    prior_mean, prior, mean, covariance = zeros(1, nz), zeros(nz, nz), zeros(1, nz), zeros(nz, nz)
    spread, mirrored = zeros(m * nz, nz), zeros(nz * nz, m)
    flat_slopes, bends, transposed = zeros(1, m * nz), zeros(1, m * nz), zeros(nz, m)
    slopes, flat_spread = flat_slopes.reshape(m, nz), spread.reshape(m, nz * nz)
    stack, forecast, surprises = zeros(m, m + nz), zeros(1, m + nz), zeros(periods, p)
    noise, states = product(shock_loading, copy(shock_loading.T)), copy(system.initial_covariance)
    kept = periods if keep else 0
    history = zeros(kept * m, nz), zeros(kept * p, m), surprises
    strain, miss, residual, inverse = 0.0, 0.0, zeros(p, p), zeros(p, p)
    for t in range(periods):
        assign(noise, prior)
        add(1.0, states, prior)
        assign(prior_mean, mean)
        assign(prior, covariance)
        for attempt in range(RELINEARISATIONS + 1):
            last = attempt == RELINEARISATIONS
            rows, bent = (m, curved) if last else (p, p)
            multiply(mean, across[:, : bent * nz], bends)
            multiply(hessians[: bent * nz], covariance, spread)
            for row in range(rows):
                value, first = system.constant[row, 0], np.uint64(row * nz)
                for i in range(np.uint64(nz)):
                    slope, bend = linear[0, first + i], bends[0, first + i]
                    value += slope * prior_mean[0, i] + bend * (prior_mean[0, i] - 0.5 * mean[0, i])
                    value += 0.5 * spread[first + i, i]
                    transposed[i, row] = slopes[row, i] = slope + bend
                forecast[0, row] = value
            for row in range(np.uint64(bent)):
                for i in range(np.uint64(nz)):
                    for j in range(np.uint64(nz)):
                        mirrored[j * np.uint64(nz) + i, row] = spread[row * np.uint64(nz) + i, j]
            # The stack's covariance, and to its right that with z.
            own, with_z = stack[:rows, :rows], stack[:rows, rows : rows + nz]
            multiply(slopes[:rows], prior, with_z)
            multiply(with_z, transposed[:, :rows], own)
            add_product(0.5, flat_spread[:bent], mirrored[:, :bent], own)
            add(1.0, system.error_covariance, own)
            top = stack[:p, : rows + nz]
            constant = factor_rows(top, observed, t)
            assign(prior_mean, forecast[:, rows:])
            distance = absorb(top, observed, t, forecast[:, : top.shape[1]], surprises)
            gain = top[:, p:m] if last else top[:, p:]
            if last:
                invert_step(top, 0, inverse)
                _square_misses(hessians, mean, forecast[:, m:], residual)
                unsettled = _trace(inverse, residual)
                terms[t] = constant - 0.5 * distance - MISS_PENALTY * unsettled
                miss += unsettled
                if t > 0:
                    multiply(flat_spread[:p], mirrored[:, :p], residual)
                    strain += 0.25 * _trace(inverse, residual)
                if keep:
                    assign(slopes, history[0][t * m :])
                    assign(top[:, :m], history[1][t * p :])
                assign(forecast[:, p:m], prior_mean)
                # Left alone, rounding makes the covariance drift from symmetry.
                for i in range(ns):
                    for j in range(i + 1):
                        states[i, j] = states[j, i] = stack[p + i, p + j]
                add_product(-1.0, gain.T, gain, states)
            else:
                assign(forecast[:, p : p + nz], mean)
                assign(prior, covariance)
                add_product(-1.0, gain.T, gain, covariance)
        if not math.isfinite(terms[t]):
            return math.nan, math.nan, history
    return strain, miss, history
