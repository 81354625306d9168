"""The piecewise Kalman filter (Giovannini, Pfeiffer and Ratto, 2021), and the inversion filter.

Under a given sequence of regimes, the observables and the new state are linear in the period's
inputs z = (x(t-1), 1, u(t)), which are normal. So each period, from the regimes that were expected,

    1. update z with the data, under the rule of that sequence;
    2. find the sequence that the updated mean of z brings about;

and repeat until the two agree (`regime_guesses`). The period's likelihood is that of the last
update. This takes the regime of the mean for that of the whole distribution, and so is an
approximation.

The inversion filter (Cuba-Borda, Guerrieri, Iacoviello and Zhong, 2019) is the same with a state
that is known, and as many shocks as series. The update then solves for the shocks.

With `censoring`, each constraint adds a series after the observed ones: its condition to relax. It
is missing unless the data are at that bound, and every guess then has the constraint bind.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import changes_in, covariance_in
from bayesdsge.filters.kalman import ROUNDING
from bayesdsge.filters.piecewise_update import Update, predict_covariance
from bayesdsge.filters.regime_guesses import MOST_UPDATES, UNTRIED, Guesses, forget, hold, settle
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    assign,
    multiply,
    zeros,
)
from bayesdsge.numerics.status import FINE, NO_REGIMES, SINGULAR_FORECAST
from bayesdsge.solvers.piecewise import Solver


class Noise(NamedTuple):
    shocks: Floats
    errors: Floats
    sds: Floats  # by period; see `dated`


class Regimes(NamedTuple):
    """What the filter finds, by period. Either array may have no periods, and is then not filled.
    If they are `held`, the filter takes these sequences, whatever the data say."""

    sequences: Ints  # (period, ahead)
    borders: Ints  # one where no sequence agrees with its own update
    held: bool


class History(NamedTuple):
    """What the adjoint needs of each period. It is kept only if it has any."""

    means: Floats  # of the inputs, before and after the update
    covariances: Floats  # before it
    rows: Floats
    innovations: Floats


@kernel
def _set_noise(noise: Noise, update: Update, t: int, inversion: bool) -> None:
    """The inversion filter has a shock for each series, in their order, and drops both together."""
    count = len(noise.shocks)
    first = len(update.covariance) - count
    shocks, series = update.covariance[first:, first:], 0
    assign(covariance_in(noise.shocks, noise.sds, t, 0), shocks)
    assign(covariance_in(noise.errors, noise.sds, t, count), update.errors)
    for i in range(count if inversion else 0):
        if noise.shocks[i, i] > 0.0 and series < len(update.rows):
            for j in range(count if math.isnan(update.observed[t, series]) else 0):
                shocks[i, j] = shocks[j, i] = 0.0
            series += 1


@kernel
def piecewise_filter(
    solver: Solver,
    noise: Noise,
    first_state: Floats,
    first_covariance: Floats,
    observed: Floats,
    inversion: bool,
    terms: Floats,
    regimes: Regimes,
    history: History,
) -> int:
    """Fill `terms` with each period's log-likelihood, and the last two, and return a status. After
    a failure, its period's term is minus infinity. `observed` is as for `kalman_filter`."""
    rules, (periods, p), ns = solver.rules, observed.shape, len(first_covariance)
    nz, room = rules.rules.shape[1], MOST_UPDATES + 1
    scratch = zeros(p, p + nz), zeros(1, p + nz), history.innovations, np.zeros(1)
    errors = zeros(*noise.errors.shape)
    update = Update(zeros(1, nz), zeros(nz, nz), errors, np.zeros(p), observed, *scratch)
    ints = np.zeros((4, room), np.int64)
    sequences = np.zeros((room, solver.conditions.horizon), np.int64)
    guesses = Guesses(
        sequences, ints[0], ints[1], ints[2], ints[3], np.zeros(room), zeros(room + 1, nz)
    )
    assign(first_state, update.mean)
    assign(first_covariance, update.covariance)
    add(1.0, noise.shocks, update.covariance[ns + 1 :, ns + 1 :])
    for i in range(p):
        for k in range(nz):
            slope = rules.rules[0, k, len(rules.system) + i]
            update.floors[i] += ROUNDING * slope**2 * update.covariance[k, k]
    update.mean[0, ns], t = 1.0, 0
    room_to_predict = zeros(nz, ns), zeros(p + 2, ns)
    while t < periods:
        _set_noise(noise, update, t, inversion)
        end = t + 1
        while end < periods and not (changes_in(noise.sds, end) or _other_series(observed, end)):
            end += 1
        status = _filter_alike(
            solver, update, guesses, (t, end), inversion, *room_to_predict, terms, regimes, history
        )
        if status != FINE:
            return status
        t = end
    return FINE


@inline
def _other_series(observed: Floats, t: int) -> bool:
    """Whether they are not those of the period before."""
    differ = False
    for i in range(observed.shape[1]):
        differ |= math.isnan(observed[t, i]) != math.isnan(observed[t - 1, i])
    return differ


@nonallocating_kernel
def _filter_alike(
    solver: Solver,
    update: Update,
    guesses: Guesses,
    periods: tuple[int, int],
    inversion: bool,
    half: Floats,
    gain: Floats,
    terms: Floats,
    regimes: Regimes,
    history: History,
) -> int:
    """Periods with the same series and variances, over which the gain may settle."""
    rules, p, ns, has_gain = solver.rules, len(update.rows), half.shape[1], False
    sequences, lengths, real = guesses.sequences, guesses.lengths, len(update.errors)
    guesses.binding[0] = 0
    for i in range(real, p):
        guesses.binding[0] |= (not math.isnan(update.observed[periods[0], i])) << (i - real)
    for t in range(periods[0], periods[1]):
        if regimes.held:
            taken, agrees = hold(solver, update, guesses, t, regimes.sequences[t], has_gain), True
        else:
            taken, agrees = settle(solver, update, guesses, t, has_gain)
        if taken == UNTRIED or (inversion and not agrees):
            terms[t] = -math.inf
            is_singular = not lengths[0] and math.isnan(guesses.distances[0])
            return SINGULAR_FORECAST if is_singular else NO_REGIMES
        terms[t], length = update.constant[0] - 0.5 * guesses.distances[taken], lengths[taken]
        for ahead in range(length if len(regimes.sequences) else 0):
            regimes.sequences[t, ahead] = sequences[taken, ahead]
        if len(regimes.borders):
            regimes.borders[t] = not agrees
        if len(history.means):
            assign(update.mean, history.means[t])
            assign(update.stack[:, p:], history.means[t, 1:])
            assign(update.covariance, history.covariances[t])
            assign(update.rows, history.rows[t])

        move = rules.rules[solver.nodes[0], :, rules.first_state : rules.first_state + ns]
        multiply(update.stack[:, p:], move, update.mean)
        if inversion:
            has_gain = length == 0
        elif length or taken or not has_gain:
            has_gain = predict_covariance(update, move, half, gain) and length == 0
        if taken:
            forget(guesses, 0)
        for ahead in range(length):
            sequences[0, ahead] = sequences[taken, ahead + 1]
        lengths[0] = max(length - 1, 0)
    return FINE
