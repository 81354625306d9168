"""The piecewise-linear solution: the sequence of regimes that a state and its shocks bring about.

Agents expect no further shocks. A sequence is consistent if, on the path that its rules give, no
slack constraint meets its condition to bind, and no binding one its condition to relax. Following
Guerrieri and Iacoviello (2015), the first guess is that nothing binds, and each path gives the next
guess. So where several sequences are consistent, the one taken is reached from the unconstrained
path, and depends on the state and the shocks alone.

If the guesses cycle or run away, they start again with only the earliest contradiction mended in
each (Murty, 1974). After that, every single spell up to some wait and length is tried.

A sequence is an array of regimes with a length, beyond which it holds zeros. Past that length the
path follows the first-order rule, and so is linear in the state. Where the conditions are linear
too, a bound on that path shows when nothing more can bind, and the check stops there.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, copy, multiply, product, zeros
from bayesdsge.solvers.regime_rules import Rules, find_nodes, new_rules
from bayesdsge.symbolic.program import count_registers, run_in_registers

NONE = -1  # in place of a length
STRETCH = 16  # periods that are checked at once
MOST_GUESSES = 100
CACHED_FLOATS = 3_000_000
LONGEST_WAIT, LONGEST_SPELL = 12, 60  # of the single spells that are tried
ALL_AT_ONCE, EARLIEST, ONLY_CHECK = range(3)  # which contradictions a revision mends


class Conditions(NamedTuple):
    """When the constraints bind and relax. Linear conditions are the rules' gauges themselves.
    Otherwise the `program` computes them, from the `inputs`, whose last entries are the gauges."""

    constraints: int
    gauges: int
    horizon: int  # the periods within which every spell must end; a multiple of STRETCH
    program: Ints
    inputs: Floats


class Solver(NamedTuple):
    rules: Rules
    conditions: Conditions
    # (stretch, state, period and gauge): under the first-order rule, on the state before period 0.
    outlook: Floats
    reach: Floats  # (stretch, gauge, state): the largest size of those, from that stretch on
    # Scratch.
    nodes: Ints
    seen: Ints
    rows: Floats
    margins: Floats
    registers: Floats


@kernel
def new_solver(forms: Floats, forwards: int, states: int, conditions: Conditions) -> Solver:
    horizon, gauges = conditions.horizon, conditions.gauges
    room = max(2 * horizon, min(16 * horizon, CACHED_FLOATS // forms[0].size))
    rules = new_rules(forms, forwards, states, gauges, room)
    # Under the first-order rule only the conditions to bind matter.
    watched = gauges if len(conditions.program) else conditions.constraints
    outlook, reach = _outlook(rules.rules[0, :states, rules.first_state :], watched, horizon)
    return Solver(
        rules,
        conditions,
        outlook,
        reach,
        np.zeros(horizon + 1, np.int64),
        np.zeros(MOST_GUESSES, np.int64),
        zeros(2, max(states + 1 + gauges, STRETCH * watched)),
        np.zeros(2 * conditions.constraints),
        np.zeros(count_registers(conditions.program) if len(conditions.program) else 0),
    )


@kernel
def _outlook(rule: Floats, watched: int, horizon: int) -> tuple[Floats, Floats]:
    """By doubling. `rule` takes the states to themselves and to the gauges."""
    ns, done = len(rule), watched
    slopes, power = zeros(ns, horizon * watched), copy(rule[:, :ns])
    assign(rule[:, ns : ns + watched], slopes)
    while done < slopes.shape[1]:
        more = min(done, slopes.shape[1] - done)
        multiply(power, slopes[:, :more], slopes[:, done : done + more])
        power, done = product(power, power), done + more
        for i in range(ns):
            for j in range(ns):
                # Numbers about to underflow are slow to compute with.
                power[i, j] = power[i, j] if abs(power[i, j]) > 1e-30 else 0.0
    stretches, width = horizon // STRETCH, STRETCH * watched
    outlook, reach = np.empty((stretches, ns, width)), np.empty((stretches, watched, ns))
    for s in range(stretches):
        assign(slopes[:, s * width : (s + 1) * width], outlook[s])
    for j in range(ns):
        for g in range(watched):
            most = 0.0
            for t in range(horizon - 1, -1, -1):
                most = max(most, abs(slopes[j, t * watched + g]))
                reach[t // STRETCH, g, j] = most
    return outlook, reach


@inline
def _next_regime(solver: Solver, regime: int, row: int, first: int) -> int:
    """What the gauges in this row of the scratch, from this column on, make of the `regime`."""
    conditions, rows = solver.conditions, solver.rows
    count, is_linear, found = conditions.constraints, not len(conditions.program), regime
    if not is_linear:
        for g in range(conditions.gauges):
            conditions.inputs[g - conditions.gauges] = rows[row, first + g]
        run_in_registers(conditions.program, conditions.inputs, solver.margins, solver.registers)
    for k in range(count):
        binds = regime >> k & 1
        at = k + binds * count
        margin = rows[row, first + at] if is_linear else solver.margins[at]
        # Without a value, as for the logarithm of a negative number, the path is beyond the bound.
        if margin > 0.0 or (math.isnan(margin) and not binds):
            found ^= 1 << k
    return found


@inline
def _may_bind(solver: Solver, row: int, stretch: int) -> bool:
    """From this stretch on, after the state in this row of the scratch."""
    rules, reach = solver.rules, solver.reach
    ns, possible = reach.shape[2], len(solver.conditions.program) > 0
    for g in range(reach.shape[1]):
        most = rules.rules[0, ns, rules.first_state + ns + g]
        for j in range(ns):
            most += reach[stretch, g, j] * abs(solver.rows[row, j])
        possible |= not most <= 0.0
    return possible


@nonallocating_kernel
def _revise(solver: Solver, z: Floats, sequence: Ints, length: int, mode: int) -> tuple[int, int]:
    """Mend the sequence where its own path contradicts it. Returns how many periods did, and the
    new length, which is NONE if there is no path or a spell does not end."""
    rules, rows, nodes = solver.rules, solver.rows, solver.nodes
    ns, watched, horizon = solver.reach.shape[2], solver.reach.shape[1], solver.conditions.horizon
    if not find_nodes(rules, sequence, length, nodes):
        return 1, NONE
    first, wrong, last, row = rules.first_state, 0, length, 0
    for t in range(max(length, 1)):
        row, rule = t & 1, rules.rules[nodes[t]]
        rows[1 - row, ns] = 1.0
        if t == 0:
            multiply(z, rule[:, first:], rows[:1])
        else:
            multiply(rows[1 - row : 2 - row, : ns + 1], rule[:, first:], rows[row : row + 1])
        regime = _next_regime(solver, sequence[t], row, ns)
        if regime != sequence[t]:
            if mode == ONLY_CHECK:
                return 1, length
            sequence[t], wrong, last = regime, wrong + 1, max(last, t + 1)
            if mode == EARLIEST:
                break
    t, stretch = max(length, 1), 0
    while t < horizon and not (wrong and mode == EARLIEST) and _may_bind(solver, row, stretch):
        multiply(rows[row : row + 1, :ns], solver.outlook[stretch], rows[1 - row : 2 - row])
        for s in range(min(STRETCH, horizon - t)):
            for g in range(watched):
                rows[1 - row, s * watched + g] += rules.rules[0, ns, first + ns + g]
            regime = _next_regime(solver, 0, 1 - row, s * watched)
            if regime:
                if mode == ONLY_CHECK:
                    return 1, length
                sequence[t + s], wrong, last = regime, wrong + 1, t + s + 1
                if mode == EARLIEST:
                    break
        t, stretch = t + STRETCH, stretch + 1
    last = length_of(sequence[:last])
    return wrong, last if last < horizon else NONE


@inline
def clear(sequence: Ints, length: int) -> None:
    for t in range(len(sequence) if length == NONE else length):
        sequence[t] = 0


@inline
def length_of(sequence: Ints) -> int:
    length = len(sequence)
    while length and not sequence[length - 1]:
        length -= 1
    return length


@inline
def digest(sequence: Ints, length: int) -> int:
    """A number by which to know a sequence again."""
    value = 0
    for t in range(length - 1, -1, -1):
        value = (value ^ (value >> 29)) * 6364136223846793005 + sequence[t]
    return value


@nonallocating_kernel
def find_regimes(solver: Solver, z: Floats, sequence: Ints) -> int:
    """Put the consistent sequence for the row `z` in an array of zeros, and return its length. If
    that is NONE, the zeros stay."""
    for mode in (ALL_AT_ONCE, EARLIEST):
        length, seen = 0, solver.seen
        for guess in range(MOST_GUESSES):
            wrong, length = _revise(solver, z, sequence, length, mode)
            if not wrong:
                return length
            if length == NONE:
                break
            seen[guess], is_new = digest(sequence, length), True
            for earlier in range(guess):
                is_new &= seen[earlier] != seen[guess]
            if not is_new:
                break
        clear(sequence, length)
    for k in range(solver.conditions.constraints):
        length = other_spell(solver, z, sequence, 0, k)
        if length != NONE:
            break
    return length


@nonallocating_kernel
def other_spell(solver: Solver, z: Floats, sequence: Ints, length: int, constraint: int) -> int:
    """Give one constraint a single spell or none, the shortest first, until the sequence is
    consistent and not what it was. Returns its length, or NONE with that constraint left slack."""
    known, bit, others = digest(sequence, length), 1 << constraint, 0
    for t in range(length):
        sequence[t] &= ~bit
        others = t + 1 if sequence[t] else others
    for spell in range(LONGEST_SPELL + 1):
        for wait in range(LONGEST_WAIT + 1 if spell else 1):
            for t in range(wait, wait + spell):
                sequence[t] |= bit
            end = max(others, wait + spell)
            is_consistent = not _revise(solver, z, sequence, end, ONLY_CHECK)[0]
            if is_consistent and digest(sequence, end) != known:
                return end
            for t in range(wait, wait + spell):
                sequence[t] &= ~bit
    return NONE
