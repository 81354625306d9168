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
log-likelihood is higher by g'P g/2. That shift cuts the error about threefold where it is large.

A `guiding` filter, whose error a particle filter will undo, makes that shift. It also saves time:
the residuals depend on the covariance of z alone, which moves slowly, so it seldom refits them.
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
    row_product,
)
from bayesdsge.numerics.simd import square_root

RELINEARISATIONS = 2
REFIT_EVERY = 4  # periods, for the residuals of a guiding filter
# Where no z reproduces an observation, the fits never settle, and the last one is too hopeful by
# at least about this multiple of its miss. Left alone, that makes false peaks.
MISS_PENALTY = 3.0


class _System(NamedTuple):
    """A folded system, padded. Its rows run across, as [observables | states]."""

    observed_forms: int  # the first forms, which are all that the observables have
    states: int
    linear: Floats  # the rows' coefficients on z
    on_forms: Floats
    fixed: Floats  # the constants, and below them the errors' covariance
    noise: Floats  # what the shocks add to the covariance of z
    down: Floats  # the forms' Hessians, one below the other
    across: Floats  # and side by side


class _Residuals(NamedTuple):
    """What the forms' fits owe to the covariance P of z, and not to its mean."""

    left: Floats  # H P of each form, one below the other
    right: Floats  # and P H, side by side
    moments: Floats  # the forms' rises, and below them their residuals' covariance
    mixed: Floats  # those times the rows' coefficients on the forms
    fixed: Floats  # the system's, with the residuals' part
    noise: Floats  # likewise


class _Work(NamedTuple):
    prior: Floats  # of z: its mean, and below that its covariance
    posterior: Floats  # likewise: where the forms are fitted
    form_slopes: Floats  # one form a row
    heights: Floats  # twice the forms' values, a row
    slopes: Floats  # of the rows, on z
    # Of [z | observables | states]: the mean, and below it the covariances with the observables.
    # These then become the update, and Cholesky rows.
    stack: Floats
    half: Floats  # the covariance of z with the states
    exposures: Floats  # of the standardised surprises to the forms
    force: Floats  # g, a row
    move: Floats  # of z, a row


class History(NamedTuple):
    """Of each period, stacked."""

    slopes: Floats
    factors: Floats  # Cholesky rows
    surprises: Floats


@kernel
def _padded(full: QuadraticSystem) -> _System:
    system, shock_loading = folded(full, True)
    (m, nz), ns = system.linear.shape, len(system.initial_covariance)
    (coefficients, pairs), p = polynomial(system), m - ns
    forms, mixed = distinct_forms(coefficients, 1 + nz, p)
    rank, width, first_state, observed_forms = len(forms), padded_width(nz), padded_width(p), 0
    rows, fixed = (
        padded_zeros(1 + nz + rank, first_state + ns),
        padded_zeros(1 + p, first_state + ns),
    )
    assign(mixed[:p].T, rows)
    assign(mixed[p:].T, rows[:, first_state:])
    assign(rows[:1], fixed)
    assign(system.error_covariance, fixed[1:])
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
    return _System(observed_forms, ns, rows[1 : 1 + nz], rows[1 + nz :], fixed, noise, down, across)


@kernel
def _workspace(system: _System) -> tuple[_Residuals, _Work]:
    (nz, width), (rank, columns), p = (
        system.noise.shape,
        system.on_forms.shape,
        len(system.fixed) - 1,
    )
    residuals = _Residuals(
        padded_zeros(rank * nz, nz),
        padded_zeros(nz, rank * width),
        zeros(1 + rank, rank),
        padded_zeros(1 + rank, columns),
        padded_zeros(1 + p, columns),
        padded_zeros(system.states, system.states),
    )
    return residuals, _Work(
        padded_zeros(1 + nz, nz),
        padded_zeros(1 + nz, nz),
        padded_zeros(rank, nz),
        zeros(1, rank),
        padded_zeros(nz, columns),
        padded_zeros(1 + p, width + columns),
        padded_zeros(nz, system.states),
        zeros(p, rank),
        padded_zeros(1, nz),
        padded_zeros(1, nz),
    )


@lean_kernel
def _fit_residuals(system: _System, residuals: _Residuals, covariance: Floats) -> None:
    (nz, width), on_forms, p = system.noise.shape, system.on_forms, len(system.fixed) - 1
    left, right, moments, mixed, fixed, noise = residuals
    fused_product(left[:0], 1.0, covariance[:, :nz], system.across, right)
    fused_product(left[:0], 1.0, system.down[:, :nz], covariance, left)
    for k in range(len(on_forms)):
        moments[0, k] = 0.5 * inner_product(covariance, 0, system.down, k * nz, nz)
        for j in range(k + 1):
            trace = inner_product(left, j * nz, right[:, k * width :], 0, nz)
            moments[1 + j, k] = moments[1 + k, j] = 0.5 * trace
    fused_product(left[:0], 1.0, moments, on_forms, mixed)
    combine_rows(1.0, system.fixed, 1.0, mixed, fixed)
    fused_product(system.fixed[1:], 1.0, on_forms[:, :p].T, mixed[1:], fixed[1:])
    of_states = on_forms[:, padded_width(p) :][:, : system.states]
    fused_product(system.noise, 1.0, of_states.T, mixed[1:, padded_width(p) :], noise)


@inline
def _fit_slopes(system: _System, work: _Work, centre: Floats, rank: int) -> None:
    """Of the first forms, at the first row of `centre`."""
    nz = len(system.noise)
    for k in range(rank):
        slopes = work.form_slopes[k:]
        row_product(0.0, slopes, 1.0, centre[:, :nz], system.down[k * nz :], slopes)
        work.heights[0, k] = inner_product(centre, 0, slopes, 0, 1)


@inline
def _forecast(system: _System, fixed: Floats, work: _Work, rank: int, columns: int) -> None:
    """The stack, for z and the first columns of the rows."""
    (nz, width), stack, p = system.noise.shape, work.stack, len(fixed) - 1
    slopes, of_z, of_rows = (
        work.slopes[:, :columns],
        stack[:, :width],
        stack[:, width:][:, :columns],
    )
    fused_product(system.linear, 1.0, work.form_slopes[:rank, :nz].T, system.on_forms, slopes)
    combine_rows(1.0, work.prior, 0.0, work.prior, of_z)
    fused_product(stack[:0], 1.0, slopes[:, :p].T, work.prior[1:], of_z[1:])
    fused_product(fixed, 1.0, of_z[:, :nz], slopes, of_rows)
    row_product(1.0, of_rows, -0.5, work.heights[:, :rank], system.on_forms, of_rows)


@inline
def _update(stack: Floats, first: int, observed: Floats, surprises: Floats, t: int) -> bool:
    """Take in period t, as in `kalman`. False if the forecast is singular. The observables'
    columns begin at `first`."""
    top = stack[1:]
    for i in range(len(top)):
        variance, error = top[i, first + i], observed[t, i] - stack[0, first + i]
        rest, scale, surprises[t, i] = variance, 0.0, 0.0
        if not math.isnan(observed[t, i]):
            for k in range(i):
                rest -= top[k, first + i] * top[k, first + i]
                error -= top[k, first + i] * surprises[t, k]
            if not rest > SINGULAR * variance:
                return False
            scale = 1.0 / square_root(rest)
            surprises[t, i] = error * scale
        row_product(scale, top[i:], -scale, top[:i, first + i :].T, top, top[i:])
    row_product(1.0, stack, 1.0, surprises[t:], top, stack)
    return True


@inline
def _expose(system: _System, work: _Work) -> None:
    top, exposures = work.stack[1:, system.noise.shape[1] :], work.exposures
    for i in range(len(top)):
        scale = 1.0 / top[i, i] if top[i, i] != 0.0 else 0.0
        for k in range(system.observed_forms):
            rest = system.on_forms[k, i]
            for j in range(i):
                rest -= top[j, i] * exposures[j, k]
            exposures[i, k] = scale * rest


@inline
def _doubts(system: _System, moments: Floats, work: _Work) -> tuple[float, float]:
    """A period's strain and miss."""
    rank, exposures = system.observed_forms, work.exposures
    combine_rows(1.0, work.stack, -1.0, work.posterior, work.move)
    _fit_slopes(system, work, work.move, rank)
    strain, miss = 0.0, 0.0
    for i in range(len(exposures)):
        error = 0.0
        for k in range(rank):
            own = exposures[i, k]
            error += 0.5 * own * work.heights[0, k]
            strain += 0.5 * own * own * moments[1 + k, k]
            for j in range(k):
                strain += own * exposures[i, j] * moments[1 + k, j]
        miss += error * error
    return strain, miss


@inline
def _shift(system: _System, work: _Work, states: Floats) -> float:
    """Move the states' updated mean, in their part of the stack, by their covariance with z times
    g, and return the gain in log density. Both are damped, so that the move stays within half a
    standard deviation."""
    (nz, width), rank, force, move = (
        system.noise.shape,
        system.observed_forms,
        work.force,
        work.move,
    )
    gain, directions = work.stack[1:, :width], work.form_slopes
    fused_product(gain[:0], -1.0, work.exposures[:, :rank].T, gain, directions)
    combine_rows(0.0, gain, 0.0, gain, force)
    for k in range(rank):
        row_product(1.0, force, 1.0, directions[k:, :nz], system.down[k * nz :], force)
    row_product(0.0, move, 1.0, force[:, :nz], work.prior[1:], move)
    square, of_states = inner_product(force, 0, move, 0, 1), move[:, : states.shape[1]]
    row_product(0.0, move, 1.0, force[:, :nz], work.half, of_states)
    for i in range(len(gain)):
        explained = inner_product(force, 0, gain, i, 1)
        square -= explained * explained
        combine_rows(1.0, move, -explained, states[1 + i :], of_states)
    damping = 1.0 / (1.0 + abs(square))
    combine_rows(1.0, states, damping, move, states)
    return 0.5 * abs(square) * damping


@inline
def _log_density(top: Floats, surprises: Floats, t: int) -> float:
    total, volume = 0.0, 1.0
    for i in range(len(top)):
        if top[i, i] != 0.0:
            total, volume = total - 0.5 * (LOG_TWO_PI + surprises[t, i] ** 2), volume * top[i, i]
            if not 1e-150 < volume < 1e150:
                total, volume = total - math.log(volume), 1.0
    return total - math.log(volume)


@inline
def _residuals_are_due(observed: Floats, t: int) -> bool:
    """The covariance of z moves slowly, but for the start and a change in what is observed."""
    due = t < REFIT_EVERY or t % REFIT_EVERY == 0
    for i in range(observed.shape[1]):
        due = due or math.isnan(observed[t, i]) != math.isnan(observed[t - 1, i])
    return due


@lean_kernel
def _keep(work: _Work, history: History, t: int) -> None:
    width, m, p = work.prior.shape[1], history.factors.shape[1], len(work.exposures)
    first_state, top = padded_width(p), work.stack[1:, width:]
    assign(work.slopes[:, :p].T, history.slopes[t * m :])
    assign(work.slopes[:, first_state : first_state + m - p].T, history.slopes[t * m + p :])
    assign(top[:, :p], history.factors[t * p :])
    assign(top[:, first_state : first_state + m - p], history.factors[t * p :, p:])


@lean_kernel
def _filter(
    system: _System,
    residuals: _Residuals,
    work: _Work,
    observed: Floats,
    terms: Floats,
    guiding: bool,
    history: History,
) -> tuple[float, float]:
    (nz, width), ns, surprises = system.noise.shape, system.states, history.surprises
    prior, posterior, stack = work.prior, work.posterior, work.stack
    first_state = padded_width(observed.shape[1])
    gain, states = stack[1:, :width], stack[:, width + first_state :]
    state_slopes, next_prior = work.slopes[:, first_state:], prior[:, : padded_width(ns)]
    total_strain, total_miss = 0.0, 0.0
    for t in range(len(observed)):
        always = not guiding or t == 0
        due = always or _residuals_are_due(observed, t)
        for attempt in range(RELINEARISATIONS + 1):
            last = attempt == RELINEARISATIONS
            rank = len(system.on_forms) if last else system.observed_forms
            columns = work.slopes.shape[1] if last else first_state
            combine_rows(1.0, stack if attempt else prior, 0.0, prior, posterior)
            if always or (due and last):
                if attempt:
                    fused_product(prior[1:], -1.0, gain[:, :nz].T, gain, posterior[1:])
                _fit_residuals(system, residuals, posterior[1:] if attempt else prior[1:])
            _fit_slopes(system, work, posterior, rank)
            _forecast(system, residuals.fixed, work, rank, columns)
            if not _update(stack[:, : width + columns], width, observed, surprises, t):
                return math.nan, math.nan
        if len(history.factors):
            _keep(work, history, t)
        fused_product(prior[:0], 1.0, prior[1:, :nz], state_slopes, work.half)
        _expose(system, work)
        strain, miss = _doubts(system, residuals.moments, work)
        terms[t] = _log_density(stack[1:, width:], surprises, t) - MISS_PENALTY * miss
        if guiding:
            terms[t] += _shift(system, work, states)
        if not math.isfinite(terms[t]):
            return math.nan, math.nan
        total_strain, total_miss = total_strain + strain if t > 0 else 0.0, total_miss + miss
        combine_rows(1.0, states, 0.0, states, next_prior)
        fused_product(residuals.noise, 1.0, state_slopes[:, :ns].T, work.half, next_prior[1:])
        fused_product(next_prior[1:], -1.0, states[1:, :ns].T, states[1:], next_prior[1:])
        if due:  # left alone, rounding makes it drift from symmetry
            mirror_lower(next_prior[1 : 1 + ns, :ns])
    return total_strain, total_miss


@kernel
def surrogate_filter(
    full: QuadraticSystem, observed: Floats, terms: Floats, guiding: bool, keep: bool
) -> tuple[float, float, History]:
    """Fill `terms` with each period's approximate log-likelihood. Returns two sums over
    periods, which are NaN if the filter fails. The strain is half the residuals' share in the
    forecast covariances. The miss is the last fit's squared standardised error at its own update.
    The history is complete only with `keep`.
    """
    system, (periods, p), m = _padded(full), observed.shape, len(full.linear)
    (residuals, work), nz, kept = _workspace(system), len(system.noise), periods if keep else 0
    assign(system.noise, work.prior[1:])
    add(1.0, full.initial_covariance, work.prior[1:])
    history = History(zeros(kept * m, nz), zeros(kept * p, m), zeros(periods, p))
    strain, miss = _filter(system, residuals, work, observed, terms, guiding, history)
    return strain, miss, history
