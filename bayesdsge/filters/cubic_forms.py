"""What the `surrogate` needs for cubic terms.

For z ~ N(m, P), the best linear fit to a form F(z) = z'H z/2 + K(z, z, z)/6 has

    mean = F(m) + tr(H(m) P)/2,        slopes = ∇F(m) + κ,        H(m) = H + K m,   κ = K(P)/2.

So F is treated as a quadratic form with the local Hessian H(m), and its mean and slopes are then
corrected. The remainder's variance lacks the term in K² P³, which is the smallest.
"""

from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, zeros
from bayesdsge.numerics.padded import combine_rows, inner_product, padded_zeros, row_product


class CubicForms(NamedTuple):
    """Padded, and empty at second order."""

    cubed: Ints
    torsion: Floats  # K, as (form, cubed, cubed) by z
    hessians: Floats  # H, one below the other
    tilts: Floats  # κ, one form a row
    offsets: Floats  # κ m, for the m at which the remainders were fitted; a row
    gathered: Floats  # scratch: the cubed part of m or of P, a row
    plain_slopes: Floats  # scratch: H m


@kernel
def cubic_forms(cubed: Ints, forms: Floats, pairs: Ints, hessians: Floats, nz: int) -> CubicForms:
    """From the forms' coefficients on the products of a `polynomial`."""
    size, rank, place = len(cubed), len(forms) if len(cubed) else 0, np.zeros(nz, np.int64)
    torsion, constant = padded_zeros(rank * size * size, nz), padded_zeros(rank * nz, nz)
    assign(hessians[: rank * nz], constant)
    for a in range(size):
        place[cubed[a]] = a
    for n in range(len(pairs)):
        if pairs[n, 0] >= nz:
            i, j, k = pairs[pairs[n, 0] - nz, 0], pairs[pairs[n, 0] - nz, 1], pairs[n, 1]
            for _ in range(3):
                for form in range(rank):
                    torsion[(form * size + place[i]) * size + place[j], k] += forms[form, n]
                    torsion[(form * size + place[j]) * size + place[i], k] += forms[form, n]
                i, j, k = j, k, i
    scratch = zeros(1, size * size), padded_zeros(1, nz)
    return CubicForms(cubed, torsion, constant, padded_zeros(rank, nz), zeros(1, rank), *scratch)


@nonallocating_kernel
def localise(cubic: CubicForms, centre: Floats, down: Floats, rank: int, nz: int) -> None:
    """Set the first forms' Hessians in `down` to those at the first row of `centre`."""
    size = len(cubic.cubed)
    for a in range(size):
        cubic.gathered[0, a] = centre[0, cubic.cubed[a]]
    for form in range(rank):
        for a in range(size):
            row, slab = form * nz + cubic.cubed[a], cubic.torsion[(form * size + a) * size :]
            row_product(1.0, cubic.hessians[row:], 1.0, cubic.gathered[:, :size], slab, down[row:])


@nonallocating_kernel
def fit_tilts(
    cubic: CubicForms, centre: Floats, covariance: Floats, down: Floats, across: Floats
) -> None:
    """Before the remainders are fitted, which takes the local Hessians side by side too."""
    size, nz, width = len(cubic.cubed), len(across), down.shape[1]
    for a in range(size):
        for b in range(size):
            cubic.gathered[0, a * size + b] = covariance[cubic.cubed[a], cubic.cubed[b]]
    for form in range(len(cubic.tilts)):
        tilt = cubic.tilts[form:]
        row_product(0.0, tilt, 0.5, cubic.gathered, cubic.torsion[form * size * size :], tilt)
        cubic.offsets[0, form] = inner_product(centre, 0, tilt, 0, 1)
        assign(down[form * nz : (form + 1) * nz], across[:, form * width :])


@nonallocating_kernel
def correct_fit(
    cubic: CubicForms, centre: Floats, slopes: Floats, values: Floats, rank: int, nz: int
) -> None:
    """Given H(m) m in `slopes` and m'H(m) m in `values`, of the first forms, leave there the fit's
    slopes, and twice what its intercept lies below the remainders' tr(H(m) P)/2."""
    plain = cubic.plain_slopes
    for form in range(rank):
        row_product(0.0, plain, 1.0, centre[:, :nz], cubic.hessians[form * nz :], plain)
        value = (2.0 * values[0, form] + inner_product(centre, 0, plain, 0, 1)) / 3.0
        values[0, form] = value + 2.0 * cubic.offsets[0, form]
        combine_rows(0.5, slopes[form:], 0.5, plain, slopes[form:])
        combine_rows(1.0, slopes[form:], 1.0, cubic.tilts[form:], slopes[form:])
