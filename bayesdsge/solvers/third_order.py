"""The third-order solution.

With z = (states(t-1), u(t)), it adds to the second-order solution

    torsion (z ⊗ z ⊗ z)/6 + risk_slopes z/2.

Write F1, F2 and F3 for the equations' derivatives, and v1, v2 and v3 for those of their arguments
in z. By the chain rule, with "sym" the sum over the three places of the lone index,

    F1 v3 + sym F2(v1, v2) + F3(v1, v1, v1) = 0.

Only v3 holds the torsion, and as at second order only its block for forwards and states feeds
back, in a Stein equation that doubling solves. Differentiating once in z and twice in the scale of
tomorrow's shocks gives another for the risk slopes. The shocks are symmetric, so there is no term
in the cube of their scale.

F2 and F3 are lists of their nonzero entries, and the torsion is packed; see `numerics.symmetric`.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    add_strip,
    assign,
    copy,
    largest,
    multiply,
    product,
    solve,
    take_rows,
    zeros,
)
from bayesdsge.numerics.simd import FLOAT, address_of
from bayesdsge.numerics.status import FINE, SINGULAR_MODEL
from bayesdsge.numerics.symmetric import (
    add_symmetrised,
    packed_pairs,
    pair_count,
    transformed,
    triple_at,
    triple_count,
)
from bayesdsge.solvers.first_order import column_paths, impact_system
from bayesdsge.solvers.second_order import diagonal_block, sandwich
from bayesdsge.solvers.stein import MAX_DOUBLINGS, NEGLIGIBLE, solve_stein


class Sparse(NamedTuple):
    """Derivatives, by rising equation. A row of `entries` has the equation and then the columns.
    The first column takes every value; of a third derivative's others, the lower comes first."""

    entries: Ints
    values: Floats


def floats_needed(variables: int, states: int, forwards: int, shocks: int) -> int:
    """At most, by `solve_third_order`."""
    nz = states + shocks
    cubes = (3 * variables + forwards) * triple_count(nz) + 4 * forwards * triple_count(states)
    squares = 4 * (variables + forwards + nz) * nz * nz
    return cubes + squares + (states + nz) * pair_count(states) * forwards


@kernel
def _scaled(factor: float, matrix: Floats) -> Floats:
    result = zeros(len(matrix), len(matrix))
    add(factor, matrix, result)
    return result


@kernel
def _solve_cubic_stein(a: Floats, c: Floats, b: Floats) -> tuple[bool, Floats]:
    """Like `solve_stein`, for X = C + A X (B ⊗ B ⊗ B), with X and C transposed."""
    x, a = copy(c), copy(a.T)
    for _ in range(MAX_DOUBLINGS):
        add_product(1.0, transformed(x, b), a, x)
        a, b = product(a, a), product(b, b)
        left, right = largest(a), largest(b)
        if left * right * right * right < NEGLIGIBLE:
            return True, x
        balance = math.exp(0.25 * math.log(right / left))  # as in `stein_series`
        a, b = _scaled(balance * balance * balance, a), _scaled(1.0 / balance, b)
    return False, x


@nonallocating_kernel
def _add_outer(weight: float, paths: Floats, j: int, k: int, out: Floats, row: int) -> None:
    """Add the packed weight (p_j p_k' + p_k p_j') to a row."""
    one, other = address_of(paths) + j * paths.strides[0], address_of(paths) + k * paths.strides[0]
    for c in range(paths.shape[1]):
        target = address_of(out) + row * out.strides[0] + pair_count(c) * FLOAT
        if paths[k, c] != 0.0:
            add_strip(weight * paths[k, c], one, target, c + 1)
        if paths[j, c] != 0.0:
            add_strip(weight * paths[j, c], other, target, c + 1)


@kernel
def _chain_rule(second: Sparse, third: Sparse, paths: Floats, bends: Floats, n: int) -> Floats:
    """sym F2(v1, v2) + F3(v1, v1, v1), for v1 in `paths` and the packed v2 in `bends`. Both are
    sums over an equation's curved columns i of sym(v1_i ⊗ something), and so one product."""
    (columns, nz), at_second, at_third = paths.shape, 0, 0
    result, mixed = zeros(n, triple_count(nz)), zeros(nz, pair_count(nz))
    lone, paired = zeros(columns, nz), zeros(columns, pair_count(nz))
    owner, slot = np.zeros(columns, np.int64), np.zeros(columns, np.int64)
    for equation in range(n):
        used = 0
        while at_second < len(second.values) and second.entries[at_second, 0] == equation:
            i, j = second.entries[at_second, 1], second.entries[at_second, 2]
            if owner[i] != equation + 1:
                owner[i], slot[i], used = equation + 1, used, used + 1
                assign(paths[i : i + 1], lone[slot[i] :])
                paired[slot[i]].fill(0.0)
            add_row(second.values[at_second], bends, j, paired, slot[i])
            at_second += 1
        while at_third < len(third.values) and third.entries[at_third, 0] == equation:
            entry = third.entries[at_third]
            weight = third.values[at_third] / (6.0 if entry[2] == entry[3] else 3.0)
            _add_outer(weight, paths, entry[2], entry[3], paired, slot[entry[1]])
            at_third += 1
        if used:
            multiply(lone[:used].T, paired[:used], mixed)
            add_symmetrised(mixed, result, equation)
    return result


@kernel
def _through_states(of_states: Floats, state_rule: Floats, state_bends: Floats) -> Floats:
    """sym H(R, H_s): how the forwards' curvature H in the states acts on the states' own."""
    ns, nz = state_rule.shape
    result, mixed = zeros(len(of_states), triple_count(nz)), zeros(nz, pair_count(nz))
    for row in range(len(of_states)):
        multiply(product(state_rule.T, of_states[row].reshape(ns, ns)), state_bends, mixed)
        add_symmetrised(mixed, result, row)
    return result


@kernel
def _risk_exposure(
    second: Sparse,
    third: Sparse,
    paths: Floats,
    drifts: Floats,
    spread: Floats,
    crossed: Floats,
    n: int,
) -> Floats:
    """The equations' derivatives, once in z and twice in the shocks' scale, but for F1's part.

    `drifts` are the arguments' expected second derivatives in that scale. Of the forwards next
    period, `spread` is the covariance. Row i nf + j of `crossed` is that of i with j's slopes.
    """
    nf, result = len(spread), zeros(n, paths.shape[1])
    for k in range(len(second.values)):
        equation, i, j = second.entries[k, 0], second.entries[k, 1], second.entries[k, 2]
        add_row(second.values[k] * drifts[j, 0], paths, i, result, equation)
        if n <= i < n + nf and n <= j < n + nf:
            add_row(2.0 * second.values[k], crossed, (i - n) * nf + j - n, result, equation)
    for k in range(len(third.values)):
        entry = third.entries[k]
        if entry[2] >= n and entry[3] < n + nf:
            weight = spread[entry[2] - n, entry[3] - n] * (1.0 if entry[2] == entry[3] else 2.0)
            add_row(third.values[k] * weight, paths, entry[1], result, entry[0])
    return result


@kernel
def _risk_parts(
    forwards: Ints,
    rule: Floats,
    state_rule: Floats,
    curvature: Floats,
    torsion: Floats,
    state_risk: Floats,
    covariance: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Of the forwards next period: their `drifts` but for their own risk term, the slopes of those
    in z but for the unknown ones, `spread` and `crossed`."""
    (ns, nz), nf = state_rule.shape, len(forwards)
    forward_rule = take_rows(rule, forwards)
    exposed = product(forward_rule[:, ns:], covariance)
    drifts, slopes = product(forward_rule[:, :ns], state_risk), zeros(nf, ns)
    crossed = zeros(nf, nf * nz)
    for j in range(nf):
        hessian = curvature[forwards[j]].reshape(nz, nz)
        multiply(state_risk.T, hessian[:ns, :ns], slopes[j:])
        multiply(product(exposed, hessian[ns:, :ns]), state_rule, crossed[:, j * nz :])
        for a in range(ns, nz):
            for b in range(ns, nz):
                weight = covariance[a - ns, b - ns]
                drifts[j, 0] += weight * hessian[a, b]
                for i in range(ns):
                    slopes[j, i] += weight * torsion[forwards[j], triple_at(i, a, b)]
    spread = product(exposed, copy(forward_rule[:, ns:].T))
    return drifts, product(slopes, state_rule), spread, crossed.reshape(nf * nf, nz)


@kernel
def solve_third_order(
    jacobian: Floats,
    second: Sparse,
    third: Sparse,
    states: Ints,
    forwards: Ints,
    rule: Floats,
    curvature: Floats,
    risk: Floats,
    shock_covariance: Floats,
) -> tuple[int, Floats, Floats]:
    """The status, the torsion (variables by packed z ⊗ z ⊗ z) and the risk slopes (by z)."""
    (n, nz), ns, nf = rule.shape, len(states), len(forwards)
    state_rule, loading = take_rows(rule, states), copy(take_rows(rule, forwards)[:, :ns])
    system, transition = impact_system(jacobian, states, loading), copy(state_rule[:, :ns])
    negative = zeros(n, n)
    for i in range(n):
        negative[i, i] = -1.0
    _, inverse = solve(system[:, :n], negative)
    feedback = product(inverse, system[:, n : n + nf])
    among_forwards = take_rows(feedback, forwards)

    paths = column_paths(rule, states, forwards)
    of_states = diagonal_block(take_rows(curvature, forwards), nz, 0, ns)
    bends = zeros(len(paths), pair_count(nz))
    assign(packed_pairs(curvature, nz), bends)
    assign(packed_pairs(sandwich(of_states, state_rule), nz), bends[n:])
    state_bends = take_rows(bends, states)
    add_product(1.0, loading, state_bends, bends[n:])
    torsion = product(inverse, _chain_rule(second, third, paths, bends, n))
    add_product(1.0, feedback, _through_states(of_states, state_rule, state_bends), torsion)
    known = copy(take_rows(torsion[:, : triple_count(ns)], forwards).T)
    converged, core = _solve_cubic_stein(among_forwards, known, transition)
    add_product(1.0, feedback, copy(transformed(core, state_rule).T), torsion)

    ahead, onward, spread, crossed = _risk_parts(
        forwards, rule, state_rule, curvature, torsion, take_rows(risk, states), shock_covariance
    )
    drifts = zeros(len(paths), 1)
    assign(risk, drifts)
    assign(take_rows(risk, forwards), drifts[n:])
    add(1.0, ahead, drifts[n:])
    slopes = product(inverse, _risk_exposure(second, third, paths, drifts, spread, crossed, n))
    add_product(1.0, feedback, onward, slopes)
    known = copy(take_rows(slopes, forwards)[:, :ns])
    settled, core = solve_stein(among_forwards, known, transition)
    add_product(1.0, feedback, product(core, state_rule), slopes)
    finite = largest(torsion) + largest(slopes) < math.inf
    return (FINE if converged and settled and finite else SINGULAR_MODEL), torsion, slopes
