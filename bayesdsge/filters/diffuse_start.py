"""The diffuse filter's first forecast, and its adjoint.

The stack is that of `filters.kalman`, with the loading L. The states' own rows of L are their
transition A, and Q is the covariance of their noise. The real Schur form, with the unit roots first
(Golub and Van Loan, 2013, ch. 7.6), is

    A = [U S] [T R; 0 Z] [U S]'.

The states wander along U. Along S they are stationary, with the covariance P = Z P Z' + S' Q S. So
the first forecast inherits the covariance L S P S' L', and has the diffuse directions

    D = L U T⁻¹ C⁻ᵀ,        C C' = U' E U,

where E picks the states on which anything later depends. The directions' length shifts the
likelihood, and this makes them orthonormal in those states of the first period, as in Dynare.

The likelihood depends on the two subspaces and not on their bases, so repeated and complex roots
need no care. When A moves they turn by dU = S X and dS = -U X', where X T - Z X = S' dA U. That
Sylvester equation is regular, since T and Z share no root. Turning S only adds covariance along D,
which changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    add_product,
    copy,
    covariance_factor,
    largest,
    product,
    solve,
    zeros,
)
from bayesdsge.numerics.lapack import NO, TRANSPOSED, VECTORS, lapack
from bayesdsge.solvers.stein import solve_stein

UNIT_ROOT_ABOVE = 1 - 1e-6  # Dynare's threshold
_INERT = 1e-10


class DiffuseStart(NamedTuple):
    """The two results, and what the adjoint needs. Matrices are transposed, as Fortran has them."""

    directions: Floats  # D'
    inherited: Floats
    form: Floats  # [T R; 0 Z]'
    basis: Floats  # [U S]'
    active: Floats  # (E U)'
    root: Floats  # C
    stationary: Floats  # P


@kernel
def _ordered_schur(transition: Floats) -> tuple[bool, int, Floats, Floats]:
    """Whether it was found, the number of unit roots, and the transposed form and basis."""
    n = len(transition)
    form, basis, roots, work = copy(transition.T), zeros(n, n), zeros(2, n), zeros(16 * n + 16, 1)
    if n == 0:
        return True, 0, form, basis
    chosen, count, info = np.zeros(n, np.int32), np.zeros(1, np.int32), np.zeros(1, np.int32)
    space = (work, len(work), chosen, info)
    lapack("dgees", (VECTORS, NO, 0, n, form, n, count, roots[0], roots[1], basis, n) + space)
    if info[0] != 0:
        return False, 0, form, basis
    for i in range(n):
        chosen[i] = math.hypot(roots[0, i], roots[1, i]) > UNIT_ROOT_ABOVE
    results = (form, n, basis, n, roots[0], roots[1], count, work, work)
    lapack("dtrsen", (NO, VECTORS, chosen, n) + results + (work, len(work), info.copy(), 1, info))
    return info[0] == 0, int(count[0]), form, basis


@kernel
def diffuse_start(loading: Floats, noise: Floats) -> tuple[bool, DiffuseStart]:
    """False if the unit roots cannot be told from the others. `noise` is the stack's."""
    p, transposed = len(loading) - loading.shape[1], copy(loading.T)
    found, k, form, basis = _ordered_schur(loading[p:])
    active, stable, reach = copy(basis[:k]), basis[k:], product(basis, transposed)
    for j in range(len(transposed)):
        if largest(transposed[j : j + 1]) < _INERT:
            for i in range(k):
                active[i, j] = 0.0
    root = covariance_factor(product(active, copy(active.T)))[1]
    regular, directions = solve(root, solve(copy(form[:k, :k]), reach[:k])[1])
    shocks = product(product(stable, copy(noise[p:, p:])), copy(stable.T))
    settled, stationary = solve_stein(copy(form[k:, k:].T), shocks, copy(form[k:, k:]))
    inherited = product(copy(reach[k:].T), product(stationary, reach[k:]))
    start = DiffuseStart(directions, inherited, form, basis, active, root, stationary)
    return found and regular and settled, start


@kernel
def start_adjoint(
    loading: Floats,
    noise: Floats,
    start: DiffuseStart,
    on_directions: Floats,
    on_inherited: Floats,
    on_loading: Floats,
    on_noise: Floats,
) -> None:
    """Of `diffuse_start`. Adds to `on_loading` and `on_noise`."""
    (m, ns), k, form = loading.shape, len(start.directions), start.form
    p, unit, stable, decay = m - ns, start.basis[:k], start.basis[k:], copy(form[k:, k:].T)
    on_transition, stable_columns = on_loading[p:], copy(stable.T)

    reach = product(loading, stable_columns)
    half = product(on_inherited, reach)
    add_product(2.0, product(half, start.stationary), stable, on_loading)
    multiplier = solve_stein(copy(decay.T), product(copy(reach.T), half), decay)[1]
    add_product(1.0, product(stable_columns, multiplier), stable, on_noise[p:, p:])
    half_on_decay = product(product(multiplier, decay), start.stationary)
    add_product(2.0, product(stable_columns, half_on_decay), stable, on_transition)
    if k == 0:
        return

    # As D' = C⁻¹ T⁻ᵀ U' L', weights go back through C and then T.
    upper = copy(start.root.T)
    through_root = solve(upper, on_directions)[1]
    on_reach = solve(copy(form[:k, :k].T), through_root)[1]
    add_product(1.0, on_reach.T, unit, on_loading)
    on_unit, on_cycle = product(on_reach, loading), zeros(k, k)
    twice_on_gram = product(solve(upper, start.directions)[1], copy(through_root.T))
    add_product(-1.0, twice_on_gram, start.active, on_unit)
    add_product(-1.0, product(start.root, start.directions), copy(on_reach.T), on_cycle)
    add_product(1.0, unit.T, product(on_cycle, unit), on_transition)
    if k == ns:
        return

    # The weight on X', which dtrsyl replaces by its multiplier.
    turn, coupling = product(on_unit, stable_columns), copy(form[k:, :k].T)
    add_product(1.0, on_cycle.T, coupling, turn)
    add_product(-2.0, coupling, copy(half_on_decay.T), turn)
    shared = product(product(unit, copy(noise[p:, p:])), stable_columns)
    add_product(-2.0, shared, multiplier, turn)
    scale, info = np.ones(1), np.zeros(1, np.int32)
    blocks = (ns - k, k, form[k:, k:], ns, form, ns, turn, ns - k)
    lapack("dtrsyl", (TRANSPOSED, TRANSPOSED, -1) + blocks + (scale, info))
    add_product(-1.0 / scale[0], stable_columns, product(copy(turn.T), unit), on_transition)
