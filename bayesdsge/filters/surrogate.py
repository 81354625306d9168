"""The Gaussian surrogate: a Kalman-type filter on the quadratic model.

For a normal z with mean m and covariance P, a quadratic with Hessian H has an exact best linear
fit: its tangent at m, raised by tr(H P)/2, with residual covariance tr(H P H P)/2. Each period
the observables are fitted about the prior of z, and again about each of two updates. The last fit
takes in the states too, and a Kalman step follows. The result is smooth in the parameters and
exact for a linear model, but otherwise only an approximation.

All rows mix the same few quadratic forms. So only those are fitted, and their residuals count as
further shocks beside z.

An observation also tells of z through the slopes, which vary with z and with them the forecast's
variance. A Kalman step is blind to that, and the loss adds up in a persistent state. The normal
nearest the update (Opper and Archambeau, 2009) has its mean further on by P g, where P is its
covariance, g = -sum_i H_i K_i, and K_i is the gain of observable i, and its bound on the
log-likelihood is higher by g'P g/2. That `shift` cuts the error about threefold where it is large.
"""

import math
from typing import NamedTuple

from bayesdsge.filters.folding import distinct_forms, folded
from bayesdsge.filters.kalman import LOG_TWO_PI, SINGULAR
from bayesdsge.filters.quadratic import QuadraticSystem, polynomial
from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, add, assign, copy, mirror_lower, product, zeros
from bayesdsge.numerics.padded import (
    combine_rows,
    fused_product,
    inner_product,
    padded_width,
    padded_zeros,
)

RELINEARISATIONS = 2
# Where no z reproduces an observation, the fits never settle, and the last one is too hopeful by
# at least about this multiple of its miss. Left alone, that makes false peaks.
MISS_PENALTY = 3.0


class _System(NamedTuple):
    """A folded system, padded. The stack runs across, as [observables | z | states]."""

    observed_forms: int  # the first forms, which are all that the observables have
    constant: Floats  # a row
    coefficients: Floats  # on z, and below that on the forms
    errors: Floats  # the observables' rows of the stack's covariance
    noise: Floats  # what the shocks add to the covariance of z
    down: Floats  # the forms' Hessians, one below the other
    across: Floats  # and side by side


class _Work(NamedTuple):
    left: Floats  # H P of each form, one below the other
    right: Floats  # the forms' slopes side by side, and below them their P H
    form_slopes: Floats  # those slopes, one form a row
    residuals: Floats  # their covariance, and below it the fits' intercepts
    slopes: Floats  # of the stack, on z and on the residuals
    half: Floats  # the stack's covariances with those, between the two parts of its mean
    top: Floats  # its covariances with the observables; then their Cholesky rows
    forecast: Floats  # of the stack, a row; then its update
    exposures: Floats  # of the standardised surprises to the forms; below them, the forms' misses
    force: Floats  # g, a row


@kernel
def _padded(full: QuadraticSystem) -> _System:
    system, shock_loading = folded(full, True)
    (m, nz), ns = system.linear.shape, len(system.initial_covariance)
    (coefficients, pairs), p = polynomial(system), m - ns
    forms, mixed = distinct_forms(coefficients, 1 + nz, p)
    rank, width, observed_forms = len(forms), padded_width(nz), 0
    first_state = padded_width(p) + width
    rows, errors = padded_zeros(1 + nz + rank, first_state + ns), padded_zeros(p, first_state + ns)
    assign(mixed[:p].T, rows)
    assign(mixed[p:].T, rows[:, first_state:])
    for i in range(nz):
        rows[1 + i, padded_width(p) + i] = 1.0
    assign(system.error_covariance, errors)
    noise, down = padded_zeros(nz, nz), padded_zeros(rank * nz, nz)
    across = padded_zeros(nz, rank * width)
    assign(product(shock_loading, copy(shock_loading.T)), noise)
    for k in range(rank):
        for n in range(len(pairs)):
            down[k * nz + pairs[n, 0], pairs[n, 1]] += forms[k, n]
            down[k * nz + pairs[n, 1], pairs[n, 0]] += forms[k, n]
        assign(down[k * nz : (k + 1) * nz], across[:, k * width :])
        for i in range(p):
            observed_forms = k + 1 if mixed[i, 1 + nz + k] != 0.0 else observed_forms
    return _System(observed_forms, rows[:1], rows[1:], errors, noise, down, across)


@kernel
def _workspace(system: _System) -> _Work:
    (nz, width), (p, columns) = system.noise.shape, system.errors.shape
    rank = len(system.coefficients) - nz
    right, slopes = padded_zeros(1 + nz, rank * width), padded_zeros(nz + rank, columns)
    assign(system.coefficients, slopes)
    return _Work(
        padded_zeros(rank * nz, nz),
        right,
        right[:1].reshape(rank, width),
        zeros(rank + 1, rank),
        slopes,
        padded_zeros(nz + rank + 2, columns),
        padded_zeros(p, columns),
        padded_zeros(1, columns),
        zeros(p + 1, rank),
        padded_zeros(1, nz),
    )


@inline
def _fit_forms(system: _System, work: _Work, moments: Floats, rank: int) -> None:
    """The first forms, about a normal z. `moments` has its mean above its covariance."""
    (nz, width), none = system.noise.shape, work.left[:0]
    fused_product(none, 1.0, moments[:, :nz], system.across, work.right[:, : rank * width])
    fused_product(none, 1.0, system.down[: rank * nz, :nz], moments[1:], work.left)
    for k in range(rank):
        rise = inner_product(moments, 1, system.down, k * nz, nz)
        work.residuals[rank, k] = 0.5 * (rise - inner_product(moments, 0, work.form_slopes, k, 1))
        for j in range(k + 1):
            trace = inner_product(work.left, j * nz, work.right[:, k * width :], 1, nz)
            work.residuals[j, k] = work.residuals[k, j] = 0.5 * trace


@inline
def _forecast(system: _System, work: _Work, prior: Floats, rank: int, columns: int) -> None:
    """The mean of the stack's first columns, and their covariances, given the fitted forms."""
    nz, p, none = len(system.noise), len(work.top), work.left[:0]
    slopes, half, forecast = work.slopes[:, :columns], work.half[:, :columns], work.forecast
    on_forms = system.coefficients[nz:]
    fused_product(system.coefficients, 1.0, work.form_slopes[:rank, :nz].T, on_forms, slopes)
    fused_product(none, 1.0, prior[:, :nz], slopes, half)
    fused_product(none, 1.0, work.residuals[: rank + 1, :rank], on_forms, half[1 + nz :])
    fused_product(system.errors, 1.0, slopes[: nz + rank, :p].T, half[1:], work.top[:, :columns])
    combine_rows(1.0, half, 0, 1.0, half, 1 + nz + rank, forecast[:, :columns], 0)
    combine_rows(1.0, forecast, 0, 1.0, system.constant, 0, forecast[:, :columns], 0)


@inline
def _update(top: Floats, forecast: Floats, observed: Floats, surprises: Floats, t: int) -> bool:
    """Take in period t, as in `kalman`. False if the forecast is singular."""
    for i in range(len(top)):
        variance, scale, surprise = top[i, i], 0.0, 0.0
        if not math.isnan(observed[t, i]):
            for k in range(i):
                combine_rows(1.0, top, i, -top[k, i], top, k, top, i)
            if not top[i, i] > SINGULAR * variance:
                return False
            scale = 1.0 / math.sqrt(top[i, i])
            surprise = surprises[t, i] = (observed[t, i] - forecast[0, i]) * scale
        combine_rows(scale, top, i, 0.0, top, i, top, i)
        combine_rows(1.0, forecast, 0, surprise, top, i, forecast, 0)
    return True


@inline
def _expose(system: _System, work: _Work) -> None:
    nz, top, exposures = len(system.noise), work.top, work.exposures
    for i in range(len(top)):
        scale = 1.0 / top[i, i] if top[i, i] != 0.0 else 0.0
        for k in range(system.observed_forms):
            rest = system.coefficients[nz + k, i]
            for j in range(i):
                rest -= top[j, i] * exposures[j, k]
            exposures[i, k] = scale * rest


@inline
def _shift(system: _System, work: _Work) -> float:
    """Move the stack's updated mean by its covariance with z, times g, and return the gain in
    log density. Both are damped, so that the move stays within half a standard deviation."""
    nz, p, rank = len(system.noise), len(work.top), system.observed_forms
    gain, force, none = work.top[:, padded_width(p) :], work.force, work.left[:0]
    directions, move = work.left, work.half[:1]
    fused_product(none, -1.0, work.exposures[:p, :rank].T, gain, directions)
    for k in range(rank):
        own = directions[k : k + 1, :nz]
        fused_product(force[: min(k, 1)], 1.0, own, system.down[k * nz :], force)
    fused_product(none, 1.0, force[:, :nz], work.half[1:], move)
    for i in range(p):
        combine_rows(1.0, move, 0, -inner_product(force, 0, gain, i, 1), work.top, i, move, 0)
    square = abs(inner_product(force, 0, move[:, padded_width(p) :], 0, 1))
    combine_rows(1.0, work.forecast, 0, 1.0 / (1.0 + square), move, 0, work.forecast, 0)
    return 0.5 * square / (1.0 + square)


@inline
def _log_density(top: Floats, surprises: Floats, t: int) -> float:
    total = 0.0
    for i in range(len(top)):
        if top[i, i] != 0.0:
            total -= 0.5 * (LOG_TWO_PI + surprises[t, i] ** 2) + math.log(top[i, i])
    return total


@inline
def _doubts(system: _System, work: _Work, moments: Floats, update: Floats) -> tuple[float, float]:
    """A period's strain and miss. The first row of `moments`, the last fit's centre, is lost."""
    (nz, width), p, rank = system.noise.shape, len(work.top), system.observed_forms
    exposures, bends = work.exposures, work.right[:, : rank * width]
    combine_rows(1.0, update, 0, -1.0, moments, 0, moments, 0)
    fused_product(bends[:0], 1.0, moments[:1, :nz], system.across, bends)
    for k in range(rank):
        exposures[p, k] = 0.5 * inner_product(moments, 0, bends[:, k * width :], 0, 1)
    strain, miss = 0.0, 0.0
    for i in range(p):
        error = 0.0
        for k in range(rank):
            own = exposures[i, k]
            error += own * exposures[p, k]
            strain += 0.5 * own * own * work.residuals[k, k]
            for j in range(k):
                strain += own * exposures[i, j] * work.residuals[k, j]
        miss += error * error
    return strain, miss


@lean_kernel
def _period(
    system: _System,
    work: _Work,
    prior: Floats,
    posterior: Floats,
    ns: int,
    observed: Floats,
    surprises: Floats,
    t: int,
    shift: bool,
) -> tuple[float, float, float]:
    """Period t's log density, strain and miss. `prior` moves on to the next period."""
    (nz, width), top, forecast = system.noise.shape, work.top, work.forecast
    first_z = padded_width(len(top))
    first_state = first_z + width
    for attempt in range(RELINEARISATIONS + 1):
        last = attempt == RELINEARISATIONS
        rank = len(work.form_slopes) if last else system.observed_forms
        columns = top.shape[1] if last else first_state
        _fit_forms(system, work, posterior if attempt else prior, rank)
        _forecast(system, work, prior, rank, columns)
        if not _update(top[:, :columns], forecast[:, :columns], observed, surprises, t):
            return math.nan, math.nan, math.nan
        if not last:
            gain = top[:, first_z:]
            fused_product(prior[1:], -1.0, gain[:, :nz].T, gain, posterior[1:])
            combine_rows(1.0, forecast[:, first_z:], 0, 0.0, prior, 0, posterior, 0)
    _expose(system, work)
    strain, miss = _doubts(system, work, posterior, forecast[:, first_z:])
    log_density = _log_density(top, surprises, t) + (_shift(system, work) if shift else 0.0)
    gain, states = top[:, first_state:], prior[1:, : padded_width(ns)]
    slopes, half = work.slopes[:, first_state:], work.half[1:, first_state:]
    fused_product(system.noise, 1.0, slopes[:, :ns].T, half, states)
    fused_product(states, -1.0, gain[:, :ns].T, gain, states)
    mirror_lower(states[:ns, :ns])  # left alone, rounding makes it drift from symmetry
    combine_rows(1.0, forecast[:, first_state:], 0, 0.0, prior, 0, prior[:, : states.shape[1]], 0)
    return log_density, strain, miss


@kernel
def surrogate_filter(
    full: QuadraticSystem, observed: Floats, terms: Floats, shift: bool, keep: bool
) -> tuple[float, float, tuple[Floats, Floats, Floats]]:
    """Fill `terms` with each period's approximate log-likelihood. Returns two sums over
    periods, which are NaN if the filter fails. The strain is half the residuals' share in the
    forecast covariances. The miss is the last fit's squared standardised error at its own update.

    With `keep`, the history has each period's slopes, Cholesky rows and surprises, stacked.
    """
    system, (periods, p), m = _padded(full), observed.shape, len(full.linear)
    work, (nz, width), ns = _workspace(system), system.noise.shape, m - p
    prior, posterior = padded_zeros(1 + nz, nz), padded_zeros(1 + nz, nz)
    assign(system.noise, prior[1:])
    add(1.0, full.initial_covariance, prior[1:])
    kept, first_state = periods if keep else 0, padded_width(p) + width
    history = slopes, factors, surprises = (
        zeros(kept * m, nz),
        zeros(kept * p, m),
        zeros(periods, p),
    )
    strain, miss = 0.0, 0.0
    for t in range(periods):
        found = _period(system, work, prior, posterior, ns, observed, surprises, t, shift)
        terms[t] = found[0] - MISS_PENALTY * found[2]
        if not math.isfinite(terms[t]):
            return math.nan, math.nan, history
        strain, miss = strain + found[1] if t > 0 else 0.0, miss + found[2]
        if keep:
            assign(work.slopes[:nz, :p].T, slopes[t * m :])
            assign(work.slopes[:nz, first_state : first_state + ns].T, slopes[t * m + p :])
            assign(work.top[:, :p], factors[t * p :])
            assign(work.top[:, first_state : first_state + ns], factors[t * p :, p:])
    return strain, miss, history
