"""The Gaussian surrogate: a smooth, cheap approximation to a higher order's likelihood.

It is a Kalman filter on a statistical linearisation of the `PolynomialSystem`. For z ~ N(m, P), the
best linear fit to quadratic rows r_i(z), with Jacobian J and Hessians H_i, is known exactly:

    r_i(z) = r_i(m) + tr(H_i P)/2 + J_i(m) (z - m) + remainder_i,
    Ω_ij = Cov(remainder_i, remainder_j) = tr(H_i P H_j P)/2.

The remainders are taken for further normal noise. Fitted about the prediction of z, that gives the
Gaussian second-order filter (Jazwinski, 1970). But precise data put z far from its prediction, so
each period the observables are fitted again about each of two updates (posterior linearisation;
García-Fernández, Svensson, Morelande and Särkkä, 2015). The last fit takes in the states too, and
a Kalman step follows. With its innovation v and forecast covariance S, the period's term is

    log N(v; 0, S) - 3 e' S⁻¹ e,        e_i = d' H_i d / 2,

where d leads from the last fit's centre to its update. The penalty vanishes if the fits have
converged. For a linear model the result is exact. Two sums over periods show how far it is to be
trusted: the nonlinearity tr(S⁻¹ Ω)/2, from the second period on, and the residual e' S⁻¹ e.

After a large innovation the fits overshoot, to one side and then the other. A period whose residual
is not small therefore gets one further fit, about the centre moved by ω d. With d_0 the d of the
fit before, Aitken's extrapolation (Irons and Tuck, 1969) gives

    ω = d_0'(d_0 - d) / |d_0 - d|².

The move fades out as the residual falls to its tolerance, so the result is continuous. More such
fits gain little, and where the data lie near a fold they wander, which makes many spurious modes.

An observation also tells of z through the slopes, which vary with z and with them the forecast's
variance. A Kalman step is blind to that, and the loss adds up in a persistent state. The normal
nearest the update (Opper and Archambeau, 2009) has its mean further on by P g, where P is its
covariance, g = -sum_i H_i K_i, and K_i is the gain of observable i, and its bound on the
log-likelihood is higher by g'P g/2. That shift cuts the error about threefold where it is large.

A `guiding` filter, whose error a particle filter will undo, makes that shift, with both parts
divided by 1 + g'P g. It also saves time: the remainders depend on the covariance of z alone, which
moves slowly, so it seldom refits them. All rows mix the same few quadratic forms (see `folding`),
and only those are fitted. For cubic terms, see `cubic_forms`.
"""

import math
from typing import NamedTuple

from bayesdsge.filters.cubic_forms import CubicForms, correct_fit, cubic_forms, fit_tilts, localise
from bayesdsge.filters.dated import changes_in
from bayesdsge.filters.folding import distinct_forms, folded, shock_loading
from bayesdsge.filters.kalman import LOG_TWO_PI, SINGULAR
from bayesdsge.filters.polynomial import PolynomialSystem, errors_in, polynomial
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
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
TOLERANCE = 1e-3  # a period's residual, above which it gets the further fit
LEAST_RELAXATION, MOST_RELAXATION = 0.15, 1.5  # of ω
REFIT_EVERY = 4  # periods, for the remainders of a guiding filter
# Where no z reproduces an observation, the fits never converge, and the last one is too high by
# at least about this multiple of its residual. Left alone, that makes spurious modes.
RESIDUAL_PENALTY = 3.0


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
    sds: Floats  # see `dated`
    by_period: (
        Floats  # where those change: the period's `noise`, and below it the errors' covariance
    )


class _Remainders(NamedTuple):
    """What the forms' fits owe to the covariance P of z, and not to its mean."""

    left: Floats  # H P of each form, one below the other
    right: Floats  # and P H, side by side
    moments: Floats  # each form's tr(H P)/2, and below them their remainders' covariance
    mixed: Floats  # those times the rows' coefficients on the forms
    fixed: Floats  # the system's, with the remainders' part
    noise: Floats  # likewise


class _Work(NamedTuple):
    prior: Floats  # of z: its mean, and below that its covariance
    posterior: Floats  # likewise: where the forms are fitted
    form_slopes: Floats  # one form a row
    form_values: Floats  # twice the forms' values, a row
    slopes: Floats  # of the rows, on z
    # Of [z | observables | states]: the mean, and below it the covariances with the observables.
    # These then become the update, and Cholesky rows.
    stack: Floats
    half: Floats  # the covariance of z with the states
    loadings: Floats  # of the standardised innovations on the forms
    score: Floats  # g, a row
    move: Floats  # of z, a row
    last_move: Floats  # of the centre, a row


class History(NamedTuple):
    """Of each period, stacked."""

    slopes: Floats
    factors: Floats  # Cholesky rows
    innovations: Floats


@kernel
def _noise_in(system: PolynomialSystem, shock_map: Floats, t: int) -> Floats:
    loading = shock_loading(system, shock_map, t)
    return product(loading, copy(loading.T))


@kernel
def _padded(full: PolynomialSystem) -> tuple[_System, CubicForms]:
    system, shock_map = folded(full, True)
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
    assign(errors_in(system, 0), fixed[1:])
    noise, down = padded_zeros(nz, nz), padded_zeros(rank * nz, nz)
    across = padded_zeros(nz, rank * width)
    assign(_noise_in(system, shock_map, 0), noise)
    by_period = zeros(len(system.sds) * (nz + p), max(nz, p))
    for t in range(len(system.sds)):
        if changes_in(system.sds, t):
            assign(_noise_in(system, shock_map, t), by_period[t * (nz + p) :])
            assign(errors_in(system, t), by_period[t * (nz + p) + nz :])
    for k in range(rank):
        for n in range(len(pairs)):
            if pairs[n, 0] < nz:
                down[k * nz + pairs[n, 0], pairs[n, 1]] += forms[k, n]
                down[k * nz + pairs[n, 1], pairs[n, 0]] += forms[k, n]
        assign(down[k * nz : (k + 1) * nz], across[:, k * width :])
        for i in range(p):
            observed_forms = k + 1 if mixed[i, 1 + nz + k] != 0.0 else observed_forms
    on_z, on_forms = rows[1 : 1 + nz], rows[1 + nz :]
    return _System(
        observed_forms, ns, on_z, on_forms, fixed, noise, down, across, system.sds, by_period
    ), cubic_forms(system.cubed, forms, pairs, down, nz)


@kernel
def _workspace(system: _System) -> tuple[_Remainders, _Work]:
    (nz, width), (rank, columns), p = (
        system.noise.shape,
        system.on_forms.shape,
        len(system.fixed) - 1,
    )
    remainders = _Remainders(
        padded_zeros(rank * nz, nz),
        padded_zeros(nz, rank * width),
        zeros(1 + rank, rank),
        padded_zeros(1 + rank, columns),
        padded_zeros(1 + p, columns),
        padded_zeros(system.states, system.states),
    )
    return remainders, _Work(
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
        padded_zeros(1, nz),
    )


@nonallocating_kernel
def _fit_remainders(system: _System, remainders: _Remainders, covariance: Floats) -> None:
    (nz, width), on_forms, p = system.noise.shape, system.on_forms, len(system.fixed) - 1
    left, right, moments, mixed, fixed, _ = remainders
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
    _fit_noise(system, remainders)


@nonallocating_kernel
def _fit_noise(system: _System, remainders: _Remainders) -> None:
    first_state = padded_width(len(system.fixed) - 1)
    of_states = system.on_forms[:, first_state:][:, : system.states]
    mixed = remainders.mixed[1:, first_state:]
    fused_product(system.noise, 1.0, of_states.T, mixed, remainders.noise)


@nonallocating_kernel
def _change_variances(system: _System, remainders: _Remainders, prior: Floats, t: int) -> None:
    """To those of period t, before its prior is formed."""
    nz, p = len(system.noise), len(system.fixed) - 1
    own = system.by_period[t * (nz + p) :]
    assign(own[:nz, :nz], system.noise)
    assign(own[nz : nz + p, :p], system.fixed[1:])
    assign(system.noise, prior[1:])
    _fit_noise(system, remainders)


@inline
def _fit_slopes(system: _System, work: _Work, centre: Floats, rank: int) -> None:
    """Of the first forms, at the first row of `centre`."""
    nz = len(system.noise)
    for k in range(rank):
        slopes = work.form_slopes[k:]
        row_product(0.0, slopes, 1.0, centre[:, :nz], system.down[k * nz :], slopes)
        work.form_values[0, k] = inner_product(centre, 0, slopes, 0, 1)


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
    row_product(1.0, of_rows, -0.5, work.form_values[:, :rank], system.on_forms, of_rows)


@inline
def _update(stack: Floats, first: int, observed: Floats, innovations: Floats, t: int) -> bool:
    """Take in period t, as in `kalman`. False if the forecast is singular. The observables'
    columns begin at `first`."""
    top = stack[1:]
    for i in range(len(top)):
        variance, error = top[i, first + i], observed[t, i] - stack[0, first + i]
        rest, scale, innovations[t, i] = variance, 0.0, 0.0
        if not math.isnan(observed[t, i]):
            for k in range(i):
                rest -= top[k, first + i] * top[k, first + i]
                error -= top[k, first + i] * innovations[t, k]
            if not rest > SINGULAR * variance:
                return False
            scale = 1.0 / square_root(rest)
            innovations[t, i] = error * scale
        row_product(scale, top[i:], -scale, top[:i, first + i :].T, top, top[i:])
    row_product(1.0, stack, 1.0, innovations[t:], top, stack)
    return True


@inline
def _standardise_loadings(system: _System, work: _Work) -> None:
    top, loadings = work.stack[1:, system.noise.shape[1] :], work.loadings
    for i in range(len(top)):
        scale = 1.0 / top[i, i] if top[i, i] != 0.0 else 0.0
        for k in range(system.observed_forms):
            rest = system.on_forms[k, i]
            for j in range(i):
                rest -= top[j, i] * loadings[j, k]
            loadings[i, k] = scale * rest


@inline
def _diagnostics(system: _System, moments: Floats, work: _Work) -> tuple[float, float]:
    """A period's nonlinearity and residual."""
    rank, loadings = system.observed_forms, work.loadings
    combine_rows(1.0, work.stack, -1.0, work.posterior, work.move)
    _fit_slopes(system, work, work.move, rank)
    nonlinearity, residual = 0.0, 0.0
    for i in range(len(loadings)):
        error = 0.0
        for k in range(rank):
            own = loadings[i, k]
            error += 0.5 * own * work.form_values[0, k]
            nonlinearity += 0.5 * own * own * moments[1 + k, k]
            for j in range(k):
                nonlinearity += own * loadings[i, j] * moments[1 + k, j]
        residual += error * error
    return nonlinearity, residual


@inline
def _relaxation(work: _Work) -> float:
    """Aitken's ω, with z in units of its predicted standard deviations."""
    along, square = 0.0, 0.0
    for i in range(len(work.prior) - 1):
        variance, last = work.prior[1 + i, i], work.last_move[0, i]
        if variance > 0.0:
            change = last - (work.stack[0, i] - work.posterior[0, i])
            along, square = along + last * change / variance, square + change * change / variance
    return min(max(along / (square + 1e-300), LEAST_RELAXATION), MOST_RELAXATION)


@inline
def _shift(system: _System, work: _Work, states: Floats) -> float:
    """Move the states' updated mean, in their part of the stack, by their covariance with z times
    g, and return the gain in log density. Both are damped, so that the move stays within half a
    standard deviation."""
    (nz, width), rank, score, move = (
        system.noise.shape,
        system.observed_forms,
        work.score,
        work.move,
    )
    gain, directions = work.stack[1:, :width], work.form_slopes
    fused_product(gain[:0], -1.0, work.loadings[:, :rank].T, gain, directions)
    combine_rows(0.0, gain, 0.0, gain, score)
    for k in range(rank):
        row_product(1.0, score, 1.0, directions[k:, :nz], system.down[k * nz :], score)
    row_product(0.0, move, 1.0, score[:, :nz], work.prior[1:], move)
    square, of_states = inner_product(score, 0, move, 0, 1), move[:, : states.shape[1]]
    row_product(0.0, move, 1.0, score[:, :nz], work.half, of_states)
    for i in range(len(gain)):
        explained = inner_product(score, 0, gain, i, 1)
        square -= explained * explained
        combine_rows(1.0, move, -explained, states[1 + i :], of_states)
    damping = 1.0 / (1.0 + abs(square))
    combine_rows(1.0, states, damping, move, states)
    return 0.5 * abs(square) * damping


@inline
def _log_density(top: Floats, innovations: Floats, t: int) -> float:
    total, volume = 0.0, 1.0
    for i in range(len(top)):
        if top[i, i] != 0.0:
            total, volume = total - 0.5 * (LOG_TWO_PI + innovations[t, i] ** 2), volume * top[i, i]
            if not 1e-150 < volume < 1e150:
                total, volume = total - math.log(volume), 1.0
    return total - math.log(volume)


@inline
def _remainders_are_due(observed: Floats, t: int) -> bool:
    """The covariance of z moves slowly, but for the start and a change in what is observed."""
    due = t < REFIT_EVERY or t % REFIT_EVERY == 0
    for i in range(observed.shape[1]):
        due = due or math.isnan(observed[t, i]) != math.isnan(observed[t - 1, i])
    return due


@nonallocating_kernel
def _keep(work: _Work, history: History, t: int) -> None:
    width, m, p = work.prior.shape[1], history.factors.shape[1], len(work.loadings)
    first_state, top = padded_width(p), work.stack[1:, width:]
    assign(work.slopes[:, :p].T, history.slopes[t * m :])
    assign(work.slopes[:, first_state : first_state + m - p].T, history.slopes[t * m + p :])
    assign(top[:, :p], history.factors[t * p :])
    assign(top[:, first_state : first_state + m - p], history.factors[t * p :, p:])


@nonallocating_kernel
def _filter(
    system: _System,
    cubic: CubicForms,
    remainders: _Remainders,
    work: _Work,
    observed: Floats,
    terms: Floats,
    guiding: bool,
    history: History,
) -> tuple[float, float]:
    (nz, width), ns, innovations = system.noise.shape, system.states, history.innovations
    prior, posterior, stack = work.prior, work.posterior, work.stack
    first_state = padded_width(observed.shape[1])
    gain, states = stack[1:, :width], stack[:, width + first_state :]
    state_slopes, next_prior = work.slopes[:, first_state:], prior[:, : padded_width(ns)]
    total_nonlinearity, total_residual, is_cubic = 0.0, 0.0, len(cubic.cubed) > 0
    for t in range(len(observed)):
        always = not guiding or t == 0 or changes_in(system.sds, t) or changes_in(system.sds, t - 1)
        due = always or _remainders_are_due(observed, t)
        combine_rows(1.0, prior, 0.0, prior, posterior)
        share, nonlinearity, residual = 1.0, 0.0, 0.0
        for attempt in range(RELINEARISATIONS + 2):
            whole = attempt >= RELINEARISATIONS
            rank = len(system.on_forms) if whole else system.observed_forms
            columns = work.slopes.shape[1] if whole else first_state
            if attempt:
                combine_rows(share, stack, -share, posterior, work.last_move)
                combine_rows(1.0, posterior, 1.0, work.last_move, posterior)
            if is_cubic:
                localise(cubic, posterior, system.down, rank, nz)
            if (always and not whole) or (due and attempt == RELINEARISATIONS):
                if attempt:
                    fused_product(prior[1:], -1.0, gain[:, :nz].T, gain, posterior[1:])
                covariance = posterior[1:] if attempt else prior[1:]
                if is_cubic:
                    fit_tilts(cubic, posterior, covariance, system.down, system.across)
                _fit_remainders(system, remainders, covariance)
            _fit_slopes(system, work, posterior, rank)
            if is_cubic:
                correct_fit(cubic, posterior, work.form_slopes, work.form_values, rank, nz)
            _forecast(system, remainders.fixed, work, rank, columns)
            if not _update(stack[:, : width + columns], width, observed, innovations, t):
                return math.nan, math.nan
            if whole:
                _standardise_loadings(system, work)
                nonlinearity, residual = _diagnostics(system, remainders.moments, work)
                if not residual > TOLERANCE:
                    break
                share = (1.0 - TOLERANCE / residual) ** 2 * _relaxation(work)
        if len(history.factors):
            _keep(work, history, t)
        fused_product(prior[:0], 1.0, prior[1:, :nz], state_slopes, work.half)
        terms[t] = _log_density(stack[1:, width:], innovations, t) - RESIDUAL_PENALTY * residual
        if guiding:
            terms[t] += _shift(system, work, states)
        if not math.isfinite(terms[t]):
            return math.nan, math.nan
        total_nonlinearity, total_residual = (
            total_nonlinearity + nonlinearity if t > 0 else 0.0,
            total_residual + residual,
        )
        if changes_in(system.sds, t + 1):
            _change_variances(system, remainders, prior, t + 1)
        combine_rows(1.0, states, 0.0, states, next_prior)
        fused_product(remainders.noise, 1.0, state_slopes[:, :ns].T, work.half, next_prior[1:])
        fused_product(next_prior[1:], -1.0, states[1:, :ns].T, states[1:], next_prior[1:])
        if due:  # left alone, rounding makes it drift from symmetry
            mirror_lower(next_prior[1 : 1 + ns, :ns])
    return total_nonlinearity, total_residual


@kernel
def surrogate_filter(
    full: PolynomialSystem, observed: Floats, terms: Floats, guiding: bool, keep: bool
) -> tuple[float, float, History]:
    """Fill `terms` with each period's approximate log-likelihood. Returns the nonlinearity and
    the residual, which are NaN if the filter fails. The history is complete only with `keep`.
    """
    (system, cubic), (periods, p), m = _padded(full), observed.shape, len(full.linear)
    (remainders, work), nz, kept = _workspace(system), len(system.noise), periods if keep else 0
    assign(system.noise, work.prior[1:])
    add(1.0, full.initial_covariance, work.prior[1:])
    history = History(zeros(kept * m, nz), zeros(kept * p, m), zeros(periods, p))
    nonlinearity, residual = _filter(
        system, cubic, remainders, work, observed, terms, guiding, history
    )
    return nonlinearity, residual, history
