"""The search of `piecewise_kalman` for a sequence of regimes that agrees with its own update.

Its steps are Gauss-Newton steps towards the likeliest z that fits the data. They cycle if they
overshoot, or if that z lies on the border between two sequences. So the step is halved at each
return to an earlier sequence, and where it leads to no consistent one. If that finds none that
agrees, a few short spells are tried as starts. Failing those, the filter takes the less likely of
the two sequences at the border.
"""

import math
from typing import NamedTuple

from bayesdsge.filters.piecewise_update import Update, update_inputs
from bayesdsge.numerics.compiler import inline, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    assign,
)
from bayesdsge.solvers.piecewise import NONE, Solver, clear, digest, find_regimes, length_of
from bayesdsge.solvers.regime_rules import find_nodes

MOST_UPDATES = 32  # in a period
MOST_STEPS, MOST_HALVINGS = 30, 5  # from one start
UNTRIED = -1  # in place of a guess's number


class Guesses(NamedTuple):
    """Those of one period. The row after the last holds the next."""

    sequences: Ints
    lengths: Ints
    digests: Ints
    tried: Ints  # how many, as its first entry
    binding: Ints  # the constraints that are known to bind in the period, likewise
    distances: Floats
    means: Floats  # each one's update; then the point that the steps have reached, and a trial


@inline
def _number_of(guesses: Guesses, count: int) -> int:
    """Of the earlier guess that equals the next, or UNTRIED."""
    if guesses.binding[0]:
        guesses.sequences[count, 0] |= guesses.binding[0]
        guesses.lengths[count] = max(guesses.lengths[count], 1)
    guesses.digests[count] = digest(guesses.sequences[count], guesses.lengths[count])
    for earlier in range(count):
        if guesses.digests[earlier] == guesses.digests[count]:
            return earlier
    return UNTRIED


@inline
def forget(guesses: Guesses, number: int) -> None:
    clear(guesses.sequences[number], guesses.lengths[number])
    guesses.lengths[number] = 0


@nonallocating_kernel
def _follow(solver: Solver, guesses: Guesses, row: int, number: int) -> bool:
    """Make this guess the sequence that a row of the `means` brings about, if there is one."""
    forget(guesses, number)
    length = find_regimes(solver, guesses.means[row : row + 1], guesses.sequences[number])
    guesses.lengths[number] = max(length, 0)
    return length != NONE


@nonallocating_kernel
def _try_next(solver: Solver, update: Update, guesses: Guesses, t: int, has_gain: bool) -> int:
    """The number of the next guess, whose update is made if it is new. If it cannot give the data,
    as when a rate is seen above its bound, the same with its first period slacker stands for it."""
    sequences, lengths = guesses.sequences, guesses.lengths
    while True:
        n = guesses.tried[0]
        number = _number_of(guesses, n)
        if number == UNTRIED:
            if n == MOST_UPDATES:
                return UNTRIED
            number, guesses.tried[0], guesses.distances[n] = n, n + 1, math.nan
            if find_nodes(solver.rules, sequences[n], lengths[n], solver.nodes):
                guesses.distances[n] = update_inputs(solver, update, t, solver.nodes[0], has_gain)
                assign(update.stack[:, len(update.rows) :], guesses.means[n:])
        if guesses.distances[number] < math.inf:
            return number
        free = sequences[number, 0] & ~guesses.binding[0]
        if not free:
            return UNTRIED
        n, has_gain = guesses.tried[0], False
        forget(guesses, n)
        for ahead in range(lengths[number]):
            sequences[n, ahead] = sequences[number, ahead] if ahead else free - 1
        lengths[n] = length_of(sequences[n, : lengths[number]])


@inline
def _step_towards(solver: Solver, guesses: Guesses, number: int, halvings: int) -> int:
    """Move towards this guess's update, and make the next guess there. Returns the `halvings` of
    the step, with one more for each time that it went where no sequence is consistent."""
    means, here, there = guesses.means, MOST_UPDATES, MOST_UPDATES + 1
    while halvings <= MOST_HALVINGS:
        for j in range(means.shape[1]):
            means[there, j] = means[here, j] + (means[number, j] - means[here, j]) / 2**halvings
        if _follow(solver, guesses, there, guesses.tried[0]):
            assign(means[there:], means[here:])
            break
        halvings += 1
    return halvings


@nonallocating_kernel
def _iterate(
    solver: Solver, update: Update, guesses: Guesses, t: int, has_gain: bool
) -> tuple[int, bool]:
    """From the next guess: one that agrees with itself and True, or else one at a border or
    UNTRIED."""
    known, last, before, halvings = guesses.tried[0], UNTRIED, UNTRIED, 0
    assign(update.mean, guesses.means[MOST_UPDATES:])
    for _ in range(MOST_STEPS):
        count = guesses.tried[0]
        number = _try_next(solver, update, guesses, t, has_gain and not count)
        if number < known:  # it failed, or an earlier start has been here
            break
        is_new = number >= count
        exists = is_new and _follow(solver, guesses, number, guesses.tried[0])
        if exists and _number_of(guesses, guesses.tried[0]) == number:
            return number, True
        if number != last:
            last, before, halvings = number, last, halvings + (not is_new)
            if halvings > MOST_HALVINGS:
                # The likeliest inputs lie between the two, so both flatter the data.
                return last if guesses.distances[last] > guesses.distances[
                    before
                ] else before, False
        elif not halvings:  # only a regime that cannot give the data would agree
            break
        if exists and not halvings:
            assign(guesses.means[number : number + 1], guesses.means[MOST_UPDATES:])
        else:
            halvings = _step_towards(solver, guesses, number, max(halvings, 1))
            if halvings > MOST_HALVINGS:
                return UNTRIED, False
    return last if halvings and before != UNTRIED else UNTRIED, False


@inline
def settle(
    solver: Solver, update: Update, guesses: Guesses, t: int, has_gain: bool
) -> tuple[int, bool]:
    """From the first guess, the number of the one to take, or UNTRIED if none will do, and whether
    it agrees with itself. The update and the solver's first node are then that one's."""
    guesses.tried[0], taken, agrees = 0, UNTRIED, False
    for start in range(2 * len(solver.rules.forms)):
        if start:  # nothing binds, or something for one period: the next or this
            n, short = guesses.tried[0], start - 1
            forget(guesses, n)
            guesses.sequences[n, short % 2] = (short + 1) // 2
            guesses.lengths[n] = short % 2 + 1 if short else 0
        number, agrees = _iterate(solver, update, guesses, t, has_gain)
        if agrees:
            return number, True
        taken = number if taken == UNTRIED else taken
    if taken != UNTRIED:
        find_nodes(solver.rules, guesses.sequences[taken], guesses.lengths[taken], solver.nodes)
        update_inputs(solver, update, t, solver.nodes[0], False)
    return taken, False


@inline
def hold(
    solver: Solver, update: Update, guesses: Guesses, t: int, sequence: Ints, has_gain: bool
) -> int:
    """Like `settle`, with this sequence as the only guess."""
    length = guesses.lengths[0] = length_of(sequence)
    for ahead in range(length):
        guesses.sequences[0, ahead] = sequence[ahead]
    guesses.distances[0] = math.nan
    if find_nodes(solver.rules, sequence, length, solver.nodes):
        guesses.distances[0] = update_inputs(
            solver, update, t, solver.nodes[0], has_gain and not length
        )
    return 0 if guesses.distances[0] < math.inf else UNTRIED
