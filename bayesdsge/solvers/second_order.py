"""The second-order solution of Schmitt-Grohé and Uribe (2004), and of Gomme and Klein (2011).

With z = (states(t-1), u(t)) and the first-order rule R,

    y(t) = steady state + risk/2 + R z + curvature (z ⊗ z)/2.

The curvature solves a Sylvester equation in T ⊗ T, for the transition T. Only its block for
forwards and states feeds back, and doubling sums that block's series with T applied to one axis
at a time, so no Kronecker product is ever formed.
"""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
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
from bayesdsge.solvers.first_order import column_paths, impact_system
from bayesdsge.solvers.stein import MAX_DOUBLINGS, NEGLIGIBLE


@kernel
def sandwich(matrices: Floats, side: Floats) -> Floats:
    """side' X side for each row of `matrices`, read as a square matrix X."""
    count, (old, new) = len(matrices), side.shape
    half = product(matrices.reshape(count * old, old), side)
    result = zeros(count * new, new)
    for i in range(count):
        multiply(side.T, half[i * old : (i + 1) * old], result[i * new : (i + 1) * new])
    return result.reshape(count, new * new)


@kernel
def solve_kronecker_stein(a: Floats, c: Floats, b: Floats) -> tuple[bool, Floats]:
    """Like `solve_stein`, for X = C + A X (B ⊗ B)."""
    x = copy(c)
    for _ in range(MAX_DOUBLINGS):
        add_product(1.0, a, sandwich(x, b), x)
        a, b = product(a, a), product(b, b)
        reach = largest(b)
        if largest(a) * reach * reach < NEGLIGIBLE:
            return True, x
    return False, x


@kernel
def _contract(entries: Ints, values: Floats, paths: Floats, equations: int) -> Floats:
    """paths' F paths for each equation's Hessian F, one flattened matrix a row."""
    nz = paths.shape[1]
    result = zeros(equations, nz * nz)
    for k in range(len(values)):
        equation, i, j = entries[k, 0], entries[k, 1], entries[k, 2]
        source = address_of(paths) + j * nz * FLOAT
        for a in range(nz):
            if paths[i, a] != 0.0:
                target = address_of(result) + (equation * nz + a) * nz * FLOAT
                add_strip(values[k] * paths[i, a], source, target, nz)
    return result


@kernel
def diagonal_block(matrices: Floats, size: int, start: int, stop: int) -> Floats:
    """The diagonal block start:stop of each flattened square matrix."""
    width = stop - start
    result = zeros(len(matrices), width * width)
    for a in range(width):
        first = (start + a) * size + start
        assign(matrices[:, first : first + width], result[:, a * width :])
    return result


@kernel
def solve_second_order(
    jacobian: Floats,
    hessian_entries: Ints,
    hessian_values: Floats,
    states: Ints,
    forwards: Ints,
    rule: Floats,
    shock_covariance: Floats,
) -> tuple[int, Floats, Floats]:
    """The status, the curvature (variables by z ⊗ z) and the risk term (a column).

    The Hessian comes as rows (equation, column, column) with their values, both triangles.
    """
    (n, nz), ns, nf = rule.shape, len(states), len(forwards)
    ne = nz - ns
    forward_rule, state_rule = take_rows(rule, forwards), take_rows(rule, states)
    system = impact_system(jacobian, states, copy(forward_rule[:, :ns]))
    right = zeros(n, nf + nz * nz)
    add(-1.0, system[:, n : n + nf], right)
    paths = column_paths(rule, states, forwards)
    add(-1.0, _contract(hessian_entries, hessian_values, paths, n), right[:, nf:])
    _, solved = solve(system[:, :n], right)
    feedback, curvature = copy(solved[:, :nf]), copy(solved[:, nf:])

    converged, core = solve_kronecker_stein(
        take_rows(feedback, forwards),
        diagonal_block(take_rows(curvature, forwards), nz, 0, ns),
        copy(state_rule[:, :ns]),
    )
    add_product(1.0, feedback, sandwich(core, state_rule), curvature)

    # Tomorrow's shocks enter through the equations' curvature and through the forwards' own.
    innovations = zeros(len(paths), ne)
    assign(forward_rule[:, ns:], innovations[n:])
    exposure = _contract(hessian_entries, hessian_values, innovations, n)
    add_product(
        1.0,
        system[:, n : n + nf],
        diagonal_block(take_rows(curvature, forwards), nz, ns, nz),
        exposure,
    )
    for i in range(n):
        for j in range(nf):
            system[i, forwards[j]] += system[i, n + j]
    premium = zeros(n, 1)
    add_product(-1.0, exposure, shock_covariance.reshape(ne * ne, 1), premium)
    regular, risk = solve(system[:, :n], premium)
    return (FINE if converged and regular else SINGULAR_MODEL), curvature, risk
