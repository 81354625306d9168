"""A period's update and prediction in `piecewise_kalman`, under one rule."""

import math
from typing import NamedTuple

from bayesdsge.filters.censoring import truncate
from bayesdsge.filters.kalman import SETTLED, absorb, factor_rows
from bayesdsge.numerics.compiler import inline, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    add_row,
    assign,
    mirror_lower,
    multiply,
)
from bayesdsge.solvers.piecewise import Solver


class Update(NamedTuple):
    """Of the inputs, whose `mean` is a row."""

    mean: Floats
    covariance: Floats
    errors: Floats  # of the observed series, which come before any censored ones
    floors: Floats  # the observables' variances that may be nothing but rounding
    observed: Floats
    rows: Floats  # of the Cholesky factor, of the observables stacked above z
    stack: Floats  # their updated mean
    innovations: Floats
    constant: Floats  # the log density at the forecast, as its one entry


@nonallocating_kernel
def update_inputs(solver: Solver, update: Update, t: int, node: int, has_gain: bool) -> float:
    """Returns the sum of squared innovations, or NaN if their covariance is singular."""
    rows, p, nf = update.rows, len(update.rows), len(solver.rules.system)
    design, real = solver.rules.rules[node, :, nf : nf + p], len(update.errors)
    if not has_gain:
        multiply(design.T, update.covariance, rows[:, p:])
        multiply(rows[:, p:], design, rows)
        add(1.0, update.errors, rows)
        update.constant[0] = factor_rows(rows[:real], update.observed, t)
        for i in range(real):
            if math.isnan(update.constant[0]) or 0.0 < rows[i, i] ** 2 <= update.floors[i]:
                return math.nan
    multiply(update.mean, design, update.stack)
    assign(update.mean, update.stack[:, p:])
    distance = absorb(rows[:real], update.observed, t, update.stack, update.innovations)
    for i in range(real, p):
        distance += _censor(update, t, i)
    return distance


@inline
def _censor(update: Update, t: int, i: int) -> float:
    """Like `factor_rows` and `absorb` for this series. Returns what it adds to their distance."""
    rows, log_probability, precision, innovation = update.rows, 0.0, 0.0, 0.0
    if not math.isnan(update.observed[t, i]):
        if not rows[i, i] > update.floors[i]:  # the regime itself holds the condition where it is
            return math.nan
        for k in range(i):
            add_row(-rows[k, i], rows, k, rows, i)
        variance = rows[i, i] if rows[i, i] > update.floors[i] else 0.0
        log_probability, precision, innovation = truncate(update.stack[0, i], variance)
    scale, update.innovations[t, i] = math.sqrt(precision), innovation
    for j in range(rows.shape[1]):
        rows[i, j] = rows[i, j] * scale if j > i else 0.0
    rows[i, i] = 1.0 / scale if scale else 0.0
    add_row(innovation, rows, i, update.stack, 0)
    return -2.0 * log_probability


@nonallocating_kernel
def predict_covariance(update: Update, move: Floats, half: Floats, gain: Floats) -> bool:
    """Put the new state's covariance in the inputs'. Returns whether it has settled."""
    p, ns, covariance = len(update.rows), move.shape[1], update.covariance
    multiply(covariance, move, half)
    multiply(update.rows[:, p:], move, gain[:p])
    for i in range(ns):
        gain[p, i] = covariance[i, i]
    multiply(move.T, half, covariance)
    for i in range(ns):
        gain[p + 1, i] = covariance[i, i]
    add_product(-1.0, gain[:p].T, gain[:p], covariance)
    settled = True
    for i in range(ns):
        settled &= abs(covariance[i, i] - gain[p, i]) <= SETTLED * gain[p + 1, i]
    mirror_lower(covariance[:ns, :ns])
    return settled
