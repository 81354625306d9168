"""The decision rule for a given sequence of regimes (Guerrieri and Iacoviello, 2015).

Each regime's equations are expanded about the steady state, which leaves them a constant d:

    B y(t) + A forwards(t+1) + C x(t-1) + D u(t) + d = 0.

Regime 0 holds after the sequence, and so its rule, with the rows G_f for the forward-looking
variables. Call g(t) = forwards(t+1) - G_f x(t) the gap in expectations. Solved once, a regime is

    y(t) = R z(t) + K g(t),        z(t) = (x(t-1), 1, u(t)).

Next period's rule gives g(t) as a function of x(t), which is among the y(t). So a step back in time
solves a system only as large as g. Rules are cached in a tree, whose root is regime 0 for ever, and
whose branches put one more period in front. That covers Boehl's (2022) cache by wait and length.

Everything is transposed, so that a row z times a rule is a row with these columns: the gap that it
leaves in the period before, the variables that the caller wants, the states, and the `gauges` on
which the constraints' conditions depend.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    assign,
    copy,
    largest,
    multiply,
    product,
    solve_in_place,
    take_rows,
    zeros,
)
from bayesdsge.solvers.first_order import impact_system

UNSOLVABLE = -1


class Rules(NamedTuple):
    """Node 0 is regime 0 for ever."""

    forms: Floats  # (regime, z and g, column): R above K. NaN if the regime has no solution
    feedback: Floats  # (regime, state, g and z): their columns for the states, as rows; -K first
    rules: Floats  # (node, z, column)
    earlier: Ints  # (node, regime): the node with that regime put in front; 0 if not yet known
    size: Ints  # the number of nodes, as its one entry
    system: Floats  # scratch
    first_state: int  # its column


@kernel
def regime_system(
    jacobian: Floats, constants: Floats, forward_rule: Floats, states: Ints
) -> Floats:
    """The square matrix on y(t), and then the right-hand sides for z(t) and g(t)."""
    n, (nf, ns), width = len(jacobian), forward_rule.shape, jacobian.shape[1] + 1
    whole, system = impact_system(jacobian, states, forward_rule), zeros(n, width)
    assign(whole[:, :n], system)
    add(-1.0, whole[:, n + nf : n + nf + ns], system[:, n:])
    add(-1.0, constants, system[:, n + ns :])
    add(-1.0, whole[:, n + nf + ns :], system[:, n + ns + 1 :])
    add(-1.0, whole[:, n : n + nf], system[:, width - nf :])
    return system


@kernel
def regime_form(
    jacobian: Floats,
    constants: Floats,
    reference: Floats,
    states: Ints,
    forwards: Ints,
    readings: Floats,
) -> Floats:
    """One of the `forms`. `reference` is the first-order rule. `readings` (variable and 1, column)
    gives the columns from the variables."""
    n, ns = len(jacobian), len(states)
    forward_rule = copy(take_rows(reference, forwards)[:, :ns])
    system = regime_system(jacobian, constants, forward_rule, states)
    regular = solve_in_place(system)
    form = product(system[:, n:].T, readings[:n])
    add(1.0, readings[n:], form[ns:])
    add(-1.0, forward_rule.T, form)
    if not (regular and largest(form) < math.inf):
        form.fill(math.nan)
    return form


@kernel
def new_rules(forms: Floats, forwards: int, states: int, gauges: int, room: int) -> Rules:
    """With `room` for so many nodes. When that is full, it starts afresh."""
    regimes, nz, columns = len(forms), forms.shape[1] - forwards, forms.shape[2]
    first, feedback = columns - gauges - states, np.zeros((regimes, states, forwards + nz))
    for regime in range(regimes):
        add(-1.0, forms[regime, nz:, first : first + states].T, feedback[regime])
        assign(forms[regime, :nz, first : first + states].T, feedback[regime, :, forwards:])
    rules = Rules(
        forms,
        feedback,
        np.empty((room, nz, columns)),
        np.empty((room, regimes), np.int64),
        np.zeros(1, np.int64),
        zeros(forwards, forwards + nz),
        first,
    )
    assign(forms[0, :nz], rules.rules[0])
    _new_node(rules)
    return rules


@inline
def _new_node(rules: Rules) -> int:
    node = rules.size[0]
    for regime in range(len(rules.forms)):
        rules.earlier[node, regime] = 0
    rules.size[0] += 1
    return node


@nonallocating_kernel
def _step_back(rules: Rules, later: int, regime: int) -> int:
    system, form, ns = rules.system, rules.forms[regime], rules.feedback.shape[1]
    nf, nz = len(system), rules.rules.shape[1]
    gap, rule = rules.rules[later, :, :nf], rules.rules[rules.size[0]]
    multiply(gap[:ns].T, rules.feedback[regime], system)
    for i in range(nf):
        system[i, i] += 1.0
        system[i, nf + ns] += gap[ns, i]
    if not solve_in_place(system):
        return UNSOLVABLE
    assign(form[:nz], rule)
    add_product(1.0, system[:, nf:].T, form[nz:], rule)
    return _new_node(rules) if largest(rule) < 1e100 else UNSOLVABLE


@inline
def find_nodes(rules: Rules, sequence: Ints, length: int, nodes: Ints) -> bool:
    """Fill `nodes` with each period's, and then a zero. False if some period has no rule. They
    stand until the next call."""
    if rules.size[0] + length >= len(rules.rules):
        rules.size[0] = 0
        _new_node(rules)
    node = nodes[length] = 0
    for t in range(length - 1, -1, -1):
        if rules.earlier[node, sequence[t]] == 0:
            rules.earlier[node, sequence[t]] = _step_back(rules, node, sequence[t])
        node = nodes[t] = rules.earlier[node, sequence[t]]
        if node == UNSOLVABLE:
            return False
    return True
