"""The first-order solution by the generalised Schur (QZ) form, after Klein (2000).

With z(t) = (states(t-1), forwards(t)), the linearised model is the pencil

    later E z(t+1) = now z(t).

QZ finds orthogonal Q and Z that make both matrices triangular. The ratios of their diagonals are
the roots, which are then sorted with the stable ones first. A bounded path has no part along the
other columns of Z, so with Z's stable columns split by rows into Z_s and Z_f,

    forwards(t) = Z_f Z_s⁻¹ states(t-1).

That needs as many stable roots as states (Blanchard and Kahn, 1980). With more, the model is
indeterminate; with fewer, or a singular Z_s, it is explosive. QZ is slower than doubling, but it
settles every case.
"""

import math

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, add, assign, copy, solve, triangulate, zeros
from bayesdsge.numerics.lapack import NO, VECTORS, lapack
from bayesdsge.numerics.status import EXPLOSIVE, FINE, INDETERMINATE, SINGULAR_MODEL

# Unit roots count as stable. The margin is Dynare's `qz_criterium`.
STABLE_BELOW = 1 + 1e-6


@kernel
def pencil(jacobian: Floats, states: Ints, forwards: Ints) -> tuple[bool, Floats, Floats]:
    """Matrices with  later z(t+1) = now z(t),  where z(t) stacks states(t-1) and forwards(t).

    They remain when y(t) is eliminated from the model and from the two identities that pick
    states and forwards out of it. The flag is False if some variable is left undetermined.
    """
    n, ns, nf = len(jacobian), len(states), len(forwards)
    size = ns + nf
    system = zeros(n + size, n + 2 * size)  # columns: y(t), z(t+1), z(t)
    assign(jacobian[:, :n], system[:, :n])
    assign(jacobian[:, n : n + nf], system[:, n + ns : n + size])
    add(-1.0, jacobian[:, n + nf : n + size], system[:, n + size : n + size + ns])
    for i in range(ns):
        system[n + i, states[i]] = 1.0
        system[n + i, n + i] = -1.0
    for i in range(nf):
        system[n + ns + i, forwards[i]] = 1.0
        system[n + ns + i, n + size + ns + i] = 1.0
    regular = triangulate(system, n)
    return regular, copy(system[n:, n : n + size]), copy(system[n:, n + size :])


@kernel
def forward_rule_by_qz(
    jacobian: Floats, states: Ints, forwards: Ints, most_stable: bool
) -> tuple[int, Floats]:
    """The status, and the forwards as a function of the lagged states.

    With `most_stable`, an indeterminate model gets the solution on its smallest roots.
    """
    ns, nf = len(states), len(forwards)
    size, nothing = ns + nf, zeros(nf, ns)
    regular, later, now = pencil(jacobian, states, forwards)
    if not regular or size == 0:
        return (FINE if regular else SINGULAR_MODEL), nothing
    roots, vectors, work = zeros(3, size), zeros(size, size), zeros(64 * size + 64, 1)
    chosen, scratch, info = (
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(1, np.int32),
    )
    form = (size, copy(now.T), size, copy(later.T), size)
    results = (roots[0], roots[1], roots[2], work, 1, vectors, size)
    space = (work, len(work), scratch)
    lapack("dgges", (NO, VECTORS, NO, 0) + form + (scratch,) + results + space + (info,))
    if info[0] != 0:
        return SINGULAR_MODEL, nothing
    moduli, stable = np.zeros(size), 0
    for i in range(size):
        top, bottom = math.hypot(roots[0, i], roots[1, i]), abs(roots[2, i])
        if top < 1e-11 and bottom < 1e-11:
            return SINGULAR_MODEL, nothing
        moduli[i] = top / bottom
        stable += moduli[i] < STABLE_BELOW
    if stable < ns:
        return EXPLOSIVE, nothing
    if stable > ns and not most_stable:
        return INDETERMINATE, nothing
    for i in range(size):
        rank = 0
        for j in range(size):
            rank += moduli[j] < moduli[i] or (moduli[j] == moduli[i] and j < i)
        chosen[i] = rank < ns
    kept = np.zeros(1, np.int32)
    unused = (work, work, work)
    lapack("dtgsen", (0, 0, 1, chosen) + form + results + (kept,) + unused + space + (size, info))
    if info[0] != 0:
        return SINGULAR_MODEL, nothing
    if kept[0] != ns:  # the cut falls inside a complex pair
        return INDETERMINATE, nothing
    # Each row of `vectors` is a Schur vector, as Fortran stores by columns.
    regular, rule = solve(vectors[:ns, :ns], vectors[:ns, ns:])
    # Enough stable roots, but they do not span the states: some state explodes regardless.
    for i in range(ns):
        for j in range(nf):
            regular &= abs(rule[i, j]) < 1e12
    return (FINE if regular else EXPLOSIVE), copy(rule.T)
