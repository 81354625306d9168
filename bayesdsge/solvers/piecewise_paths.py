"""Paths of a piecewise-linear solution, on which every shock is a surprise."""

import math

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, copy, multiply, zeros
from bayesdsge.solvers.piecewise import NONE, Solver, clear, find_regimes, length_of, other_spell
from bayesdsge.solvers.regime_rules import find_nodes


@kernel
def follow_paths(
    solver: Solver, start: Floats, shocks: Floats, values: Floats, sequences: Ints
) -> None:
    """From (path, state) and (path, period, shock), fill (path, period, ...) with the wanted
    variables, and with as much of each period's expected regimes as there is room for. From where
    no sequence is consistent, the variables are NaN and the regimes NONE."""
    rules, ns, nf = solver.rules, start.shape[1], len(solver.rules.system)
    z, row = zeros(1, ns + 1 + shocks.shape[2]), zeros(1, rules.rules.shape[2])
    sequence, z[0, ns] = np.zeros(solver.conditions.horizon, np.int64), 1.0
    for path in range(len(start)):
        assign(start[path : path + 1], z)
        for t in range(shocks.shape[1]):
            assign(shocks[path, t : t + 1], z[:, ns + 1 :])
            length = NONE if math.isnan(z.sum()) else find_regimes(solver, z, sequence)
            if length == NONE:
                values[path, t:], sequences[path, t:] = math.nan, NONE
                break
            find_nodes(rules, sequence, length, solver.nodes)
            multiply(z, rules.rules[solver.nodes[0]], row)
            assign(row[:, nf : nf + values.shape[2]], values[path, t : t + 1])
            assign(row[:, rules.first_state : rules.first_state + ns], z)
            for ahead in range(min(length, sequences.shape[2])):
                sequences[path, t, ahead] = sequence[ahead]
            clear(sequence, length)


@kernel
def sequence_rule(solver: Solver, sequence: Ints) -> Floats:
    """(z, wanted variable), in the sequence's first period. NaN if it has no rule."""
    rules = solver.rules
    exists = find_nodes(rules, sequence, length_of(sequence), solver.nodes)
    rule = copy(rules.rules[solver.nodes[0] * exists, :, len(rules.system) : rules.first_state])
    if not exists:
        rule.fill(math.nan)
    return rule


@kernel
def has_rival(solver: Solver, z: Floats) -> bool:
    """Whether another sequence is consistent too, which differs by one constraint's spell."""
    for constraint in range(solver.conditions.constraints):
        sequence = np.zeros(solver.conditions.horizon, np.int64)
        length = find_regimes(solver, z, sequence)
        if length != NONE and other_spell(solver, z, sequence, length, constraint) != NONE:
            return True
    return False
