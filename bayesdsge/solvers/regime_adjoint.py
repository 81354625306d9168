"""The adjoints of `regime_rules`: from gradients in the rules back to the regimes' equations.

A node's rule is R + Δ K, where the gap Δ solves Δ = (the rule's states, and 1) times the later
node's gap. Its multiplier Λ solves the transposed system. Nodes are numbered after those that they
rest on, so one pass from the last to the first gathers everything.
"""

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    copy,
    product,
    solve,
    take_rows,
    zeros,
)
from bayesdsge.solvers.regime_rules import Rules, regime_system


@kernel
def rules_adjoint(rules: Rules, on_rules: Floats) -> Floats:
    """The gradient in the forms, from that in each node's rule, which is used up."""
    nf, ns, nz = len(rules.system), rules.feedback.shape[1], rules.rules.shape[1]
    on_forms, first = np.zeros(rules.forms.shape), rules.first_state
    origins = np.zeros((len(on_rules), 2), np.int64)
    for i in range(len(on_rules)):
        for j in range(len(on_forms)):
            child = rules.earlier[i, j]
            if child > 0:
                origins[child, 0], origins[child, 1] = i, j
    for node in range(len(on_rules) - 1, 0, -1):
        later, regime, weights = origins[node, 0], origins[node, 1], on_rules[node]
        gap, reply = copy(rules.rules[later, : ns + 1, :nf]), copy(rules.forms[regime, nz:])
        moved = copy(rules.rules[node, :, first : first + ns])
        system = product(rules.feedback[regime, :, :nf].T, gap)
        for i in range(nf):
            system[i, i] += 1.0
        multiplier = solve(system, product(reply, copy(weights.T)))[1]
        add(1.0, product(gap[:ns], multiplier).T, weights[:, first:])
        own_gap = product(moved, gap)
        add_row(1.0, gap, ns, own_gap, ns)
        add(1.0, weights, on_forms[regime])
        add_product(1.0, own_gap.T, weights, on_forms[regime, nz:])
        add(1.0, product(multiplier, moved).T, on_rules[later])
        add(1.0, multiplier[:, ns : ns + 1].T, on_rules[later, ns:])
    add(1.0, on_rules[0], on_forms[0])
    return on_forms


@kernel
def form_adjoint(
    jacobian: Floats,
    constants: Floats,
    reference: Floats,
    states: Ints,
    forwards: Ints,
    readings: Floats,
    on_form: Floats,
    on_reference: Floats,
    on_readings: Floats,
) -> Floats:
    """Of `regime_form`. Adds to the gradients in the first-order rule and the readings, and returns
    that in the Jacobian, with the constants' as a last column."""
    n, ns, nf = len(jacobian), len(states), len(forwards)
    forward_rule, nz = copy(take_rows(reference, forwards)[:, :ns]), reference.shape[1] + 1
    system = regime_system(jacobian, constants, forward_rule, states)
    solved = solve(copy(system[:, :n]), copy(system[:, n:]))[1]
    multiplier = solve(copy(system[:, :n].T), product(readings[:n], copy(on_form.T)))[1]
    add_product(1.0, solved, on_form, on_readings)
    add_row(1.0, on_form, ns, on_readings, n)
    on = zeros(n, jacobian.shape[1] + 1)
    add_product(-1.0, multiplier, copy(solved.T), on)
    on_states = copy(take_rows(copy(on[:, :n].T), states).T)
    add_product(1.0, on_states, copy(forward_rule.T), on[:, n:])
    add(-1.0, multiplier[:, nz:], on[:, n:])
    add(-1.0, multiplier[:, :ns], on[:, n + nf :])
    add(-1.0, multiplier[:, ns + 1 : nz], on[:, n + nf + ns :])
    add(-1.0, multiplier[:, ns : ns + 1], on[:, -1:])
    on_forward = product(jacobian[:, n : n + nf].T, on_states)
    add(-1.0, on_form[:ns, :nf].T, on_forward)
    for i in range(nf):
        add_row(1.0, on_forward, i, on_reference[:, :ns], forwards[i])
    return on
