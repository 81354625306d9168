"""Fewer dimensions for the nonlinear terms, whose cost grows with the square or the cube.

Both reductions are exact, up to rounding. A process a(t) = ρ a(t-1) + u(t) acts on the model only
through that sum, so its shock acts on everything just as 1/ρ times its lag does. Folding each such
shock into its state leaves the same model in a shorter z:

    z = [x(t-1); 0] + shock map × u(t).

The rows fold too. The matrix of their coefficients on the products of z has a low rank r, so

    nonlinear part of row i = m_i1 F_1(z) + ... + m_ir F_r(z),

and only the r `distinct_forms` F are evaluated. They come from Gaussian elimination with complete
pivoting (Golub and Van Loan, 2013, chapter 3).
"""

import numpy as np

from bayesdsge.filters.dated import covariance_in
from bayesdsge.filters.polynomial import PolynomialSystem, fill_products
from bayesdsge.numerics.blocks import mix_rows
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add_row,
    assign,
    covariance_factor,
    product,
    zeros,
)
from bayesdsge.numerics.simd import get_row, set_row
from bayesdsge.numerics.symmetric import triple_at, triple_count

# Columns that are proportional in theory differ by rounding, far below this share of their size.
PROPORTIONAL = 1e-10
# Folding multiplies the state's curvature, and its rounding error, by the ratio's square,
# and its torsion by the cube.
LARGEST_RATIO, LARGEST_CUBED_RATIO = 1e4, 400.0


@nonallocating_kernel
def _ratio(system: PolynomialSystem, column: int, other: int) -> float:
    """The c for which a column of z acts as c times the other; zero if there is none."""
    linear, curvature, (m, nz) = system.linear, system.curvature, system.linear.shape
    top = 0
    for row in range(m):
        top = row if abs(linear[row, column]) > abs(linear[top, column]) else top
    ratio = linear[top, column] / linear[top, other]
    if not abs(ratio) < LARGEST_RATIO:
        return 0.0
    size, error = abs(linear[top, column]), 0.0
    for row in range(m):
        if not abs(linear[row, column] - ratio * linear[row, other]) <= PROPORTIONAL * size:
            return 0.0
    for row in range(m):
        for j in range(nz):
            size = max(size, abs(curvature[row, column * nz + j]))
            gap = curvature[row, column * nz + j] - ratio * curvature[row, other * nz + j]
            error = max(error, abs(gap))
    return ratio if error <= PROPORTIONAL * size else 0.0


@nonallocating_kernel
def _folds_in_torsion(system: PolynomialSystem, one: int, other: int, ratio: float) -> bool:
    """Whether that ratio holds for these two places among the cubed, where -1 is none."""
    if one < 0 or other < 0 or not abs(ratio) < LARGEST_CUBED_RATIO:
        return one < 0 and other < 0
    size = error = 0.0
    for b in range(len(system.cubed)):
        for a in range(b + 1):
            own, others = triple_at(a, b, one), triple_at(a, b, other)
            for row in range(len(system.torsion)):
                size = max(size, abs(system.torsion[row, own]))
                gap = system.torsion[row, own] - ratio * system.torsion[row, others]
                error = max(error, abs(gap))
    return error <= PROPORTIONAL * size


@kernel
def _kept_torsion(system: PolynomialSystem, kept: Ints, place: Ints) -> tuple[Floats, Ints]:
    cubed, size = np.zeros(len(kept), np.int64), 0
    for i in range(len(kept)):
        cubed[size] = i
        size += place[kept[i]] >= 0
    torsion = zeros(len(system.linear), triple_count(size))
    for c in range(size):
        for b in range(c + 1):
            for a in range(b + 1):
                old = triple_at(place[kept[cubed[a]]], place[kept[cubed[b]]], place[kept[cubed[c]]])
                for row in range(len(torsion)):
                    torsion[row, triple_at(a, b, c)] = system.torsion[row, old]
    return torsion, cubed[:size]


@kernel
def folded(system: PolynomialSystem, fold: bool) -> tuple[PolynomialSystem, Floats]:
    """The system on the shorter z, or on the same z unless `fold`, and the shock map."""
    (m, nz), ns = system.linear.shape, len(system.initial_covariance)
    shock_map, kept, k = zeros(nz, nz - ns), np.zeros(nz, np.int64), 0
    place = np.zeros(nz, np.int64)
    place.fill(-1)
    for a in range(len(system.cubed)):
        place[system.cubed[a]] = a
    for column in range(nz):
        home, ratio = k, 1.0
        for state in range(ns if fold and column >= ns else 0):
            candidate = _ratio(system, column, state)
            if candidate and _folds_in_torsion(system, place[column], place[state], candidate):
                home, ratio = state, candidate
        if column >= ns:
            shock_map[home, column - ns] = ratio
        kept[k] = column
        k += home == k
    linear, curvature = zeros(m, k), zeros(m, k * k)
    for row in range(m):
        for i in range(k):
            linear[row, i] = system.linear[row, kept[i]]
            for j in range(k):
                curvature[row, i * k + j] = system.curvature[row, kept[i] * nz + kept[j]]
    cubes = _kept_torsion(system, kept[:k], place)
    return PolynomialSystem(system.constant, linear, curvature, *system[3:7], *cubes), shock_map[:k]


@kernel
def shock_loading(system: PolynomialSystem, shock_map: Floats, t: int) -> Floats:
    """From standard normal draws to what period t's shocks add to z."""
    covariance = covariance_in(system.shock_covariance, system.sds, t, 0)
    return product(shock_map, covariance_factor(covariance)[1])


@kernel
def loading_in(system: PolynomialSystem, shock_map: Floats, t: int) -> Floats:
    """The same, but that in the first period the initial state is drawn with the shocks."""
    ns, of_shocks = len(system.initial_covariance), shock_loading(system, shock_map, t)
    if t > 0:
        return of_shocks
    loading = zeros(len(of_shocks), ns + of_shocks.shape[1])
    assign(covariance_factor(system.initial_covariance)[1], loading)
    assign(of_shocks, loading[:, ns:])
    return loading


@kernel
def _entry_sizes(matrix: Floats) -> Floats:
    """How large each entry could be, given the units of its row and of its column."""
    sizes = zeros(matrix.shape[0], matrix.shape[1])
    for i in range(len(matrix)):
        size = 0.0
        for j in range(matrix.shape[1]):
            size = max(size, abs(matrix[i, j]))
        for j in range(matrix.shape[1]):
            sizes[i, j] = size
    for j in range(matrix.shape[1]):
        share = 0.0
        for i in range(len(matrix)):
            share = max(share, abs(matrix[i, j]) / sizes[i, j] if sizes[i, j] else 0.0)
        for i in range(len(matrix)):
            sizes[i, j] *= share
    return sizes


@kernel
def distinct_forms(coefficients: Floats, plain: int, leading: int) -> tuple[Floats, Floats]:
    """Most variables are linear in a few others, so all rows of a `polynomial` mix the same few
    nonlinear forms. Gaussian elimination gives those forms' coefficients on the products, and
    each row's on its first `plain` terms and on the forms. The first forms are all that the
    `leading` rows need."""
    m, count = len(coefficients), coefficients.shape[1] - plain
    rest, forms, mixed = zeros(m, count), zeros(m, count), zeros(m, plain + m)
    assign(coefficients[:, plain:], rest)
    assign(coefficients[:, :plain], mixed)
    sizes, rank = _entry_sizes(rest), 0
    while rank < m:
        largest, top, column = PROPORTIONAL, -1, 0
        for i in range(leading):
            for j in range(count):
                if abs(rest[i, j]) > largest * sizes[i, j] > 0.0:
                    largest, top, column = abs(rest[i, j]) / sizes[i, j], i, j
        if top < 0:
            if leading == m:
                break
            assign(zeros(leading, count), rest)
            leading = m
            continue
        add_row(1.0, rest, top, forms, rank)
        for i in range(m):
            mixed[i, plain + rank] = rest[i, column] / forms[rank, column]
            add_row(-mixed[i, plain + rank], forms, rank, rest, i)
            rest[i, column] = 0.0
        rank += 1
    return forms[:rank], mixed[:, : plain + rank]


@inline
def evaluate_forms(forms: Floats, mixed: Floats, pairs: Ints, terms: Floats, out: Floats) -> None:
    """The rows' values for a block of particles, given (1, z) in `terms`, whose rest is scratch."""
    fill_products(terms, pairs)
    products = terms[len(terms) - len(pairs) :]
    mix_rows(forms, products, out, False)
    for i in range(len(forms)):
        set_row(products, i, get_row(out, i))
    mix_rows(mixed, terms, out, False)
