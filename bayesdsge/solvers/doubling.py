"""The structure-preserving doubling algorithm, which solves most models in a few small products.

Solved for today's variables, the model says of its states s and forwards f that

    s(t) = E s(t-1) + Y f(t+1),        f(t) = X s(t-1) + F f(t+1).

Joining two such spans gives one of the same form, twice as long. E and F both vanish in the limit
exactly when there is one stable solution, and X is then its rule for f. Convergence is quadratic.
Huber, Meyer-Gohde and Saecker (2023) apply the algorithm to DSGE models.
"""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    copy,
    largest,
    multiply,
    solve_in_place,
    zeros,
)

# A root within 1e-5 of the unit circle has not died out by then, and is left to QZ.
MAX_DOUBLINGS = 19


@kernel
def forward_rule_by_doubling(jacobian: Floats, states: Ints, forwards: Ints) -> tuple[bool, Floats]:
    """Whether a unique stable solution was found, and its forwards given the lagged states."""
    n, ns, nf = len(jacobian), len(states), len(forwards)
    today = copy(jacobian[:, : n + nf + ns])
    ye, fx = zeros(ns, nf + ns), zeros(nf, nf + ns)  # [Y E] and [F X]
    if not solve_in_place(today):
        return False, zeros(nf, ns)
    for i in range(ns):
        add_row(-1.0, today[:, n:], states[i], ye, i)
    for i in range(nf):
        add_row(-1.0, today[:, n:], forwards[i], fx, i)
    system, middle = zeros(nf, 2 * nf + ns), zeros(ns, nf + ns)
    next_ye, next_fx = zeros(ns, nf + ns), zeros(nf, nf + ns)
    identity = zeros(nf, nf)
    for i in range(nf):
        identity[i, i] = 1.0
    for _ in range(MAX_DOUBLINGS):
        # The forwards and then the states where the spans meet, given the two outer ends.
        multiply(fx[:, nf:], ye[:, nf:], system[:, 2 * nf :])
        assign(fx[:, :nf], system[:, nf : 2 * nf])
        assign(identity, system[:, :nf])
        add_product(-1.0, fx[:, nf:], ye[:, :nf], system[:, :nf])
        if not solve_in_place(system):
            break
        multiply(ye[:, :nf], system[:, nf:], middle)
        add(1.0, ye[:, nf:], middle[:, nf:])
        multiply(ye[:, nf:], middle, next_ye)
        add(1.0, ye[:, :nf], next_ye[:, :nf])
        multiply(fx[:, :nf], system[:, nf:], next_fx)
        add(1.0, fx[:, nf:], next_fx[:, nf:])
        ye, next_ye, fx, next_fx = next_ye, ye, next_fx, fx
        backward, forward = largest(ye[:, nf:]), largest(fx[:, :nf])
        if backward * forward < 1e-16 and backward + forward < 1e-4:
            return True, copy(fx[:, nf:])
        if not backward + forward < 1e12:
            break
    return False, zeros(nf, ns)
