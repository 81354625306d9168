"""Dense algebra for small matrices, where a call into BLAS costs more than the arithmetic.

The algorithms are the textbook's (Golub and Van Loan, 2013): Gaussian elimination with partial
pivoting for A X = B, and Cholesky's L L' = S, extended to a singular S. The shortest least-squares
solution is LAPACK's. Kernels use these in place of numpy's array expressions, which numba is slow
to compile.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.lapack import lapack
from bayesdsge.numerics.simd import (
    FLOAT,
    WIDE_REGISTERS,
    address_of,
    element,
    horizontal_sum,
    load,
    load_first,
    magnitude,
    opaque,
    peek,
    poke,
    splat,
    store,
    store_first,
    where_below,
)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Place = tuple[int, int, int]  # a matrix's address and its two strides


@kernel
def zeros(rows: int, columns: int) -> Floats:
    return np.zeros((rows, columns))


@inline
def _wide_panel(
    rows: int, inner: int, a: Place, b: Place, out: Place, factor: float, accumulate: bool
) -> None:
    """Sixteen columns of `_product`. Where a register holds eight floats, it takes so many sums to
    keep the multipliers busy."""
    row = 0
    while row < rows:
        last = min(3, rows - 1 - row)
        second, third = min(1, last), min(2, last)
        sum0 = sum1 = sum2 = sum3 = splat(0.0, 16)
        source, entry, left = b[0], a[0] + row * a[1], inner
        while left > 0:
            strip = load(source, 16)
            sum0 += peek(entry) * strip
            sum1 += peek(entry + second * a[1]) * strip
            sum2 += peek(entry + third * a[1]) * strip
            sum3 += peek(entry + last * a[1]) * strip
            source, entry, left = source + b[1], entry + a[2], opaque(left - 1)
        sum0, sum1, sum2, sum3 = factor * sum0, factor * sum1, factor * sum2, factor * sum3
        first = out[0] + row * out[1]
        targets = first, first + second * out[1], first + third * out[1], first + last * out[1]
        if accumulate:
            sum0, sum1 = sum0 + load(targets[0], 16), sum1 + load(targets[1], 16)
            sum2, sum3 = sum2 + load(targets[2], 16), sum3 + load(targets[3], 16)
        store(targets[0], sum0)
        store(targets[1], sum1)
        store(targets[2], sum2)
        store(targets[3], sum3)
        row = opaque(row + 4)


@nonallocating_kernel
def _product(
    sizes: tuple[int, int, int], a: Place, b: Place, out: Place, factor: float, accumulate: bool
) -> None:
    """Four rows by eight columns at a time."""
    (rows, inner, count), column = sizes, 0
    while WIDE_REGISTERS and count >= 16:
        columns = (b[0] + column, b[1], b[2]), (out[0] + column, out[1], out[2])
        _wide_panel(rows, inner, a, *columns, factor, accumulate)
        column, count = column + 16 * FLOAT, opaque(count - 16)
    while count > 0:
        row = 0
        while row < rows:
            last = min(3, rows - 1 - row)
            # Rows past the end repeat the last one.
            second, third = min(1, last), min(2, last)
            sum0 = sum1 = sum2 = sum3 = splat(0.0, 8)
            source, entry, left = b[0] + column, a[0] + row * a[1], inner
            while left > 0:
                strip = load_first(source, count, 8)
                sum0 += peek(entry) * strip
                sum1 += peek(entry + second * a[1]) * strip
                sum2 += peek(entry + third * a[1]) * strip
                sum3 += peek(entry + last * a[1]) * strip
                source, entry, left = source + b[1], entry + a[2], opaque(left - 1)
            sum0, sum1, sum2, sum3 = factor * sum0, factor * sum1, factor * sum2, factor * sum3
            first = out[0] + row * out[1] + column
            targets = first, first + second * out[1], first + third * out[1], first + last * out[1]
            if accumulate:
                sum0 += load_first(targets[0], count, 8)
                sum1 += load_first(targets[1], count, 8)
                sum2 += load_first(targets[2], count, 8)
                sum3 += load_first(targets[3], count, 8)
            if count >= 8:
                store(targets[0], sum0)
                store(targets[1], sum1)
                store(targets[2], sum2)
                store(targets[3], sum3)
            else:
                store_first(targets, count, (sum0, sum1, sum2, sum3))
            row = opaque(row + 4)
        column, count = column + 8 * FLOAT, opaque(count - 8)


@inline
def _place(matrix: Floats) -> Place:
    return address_of(matrix), matrix.strides[0], matrix.strides[1]


@inline
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out = a b. The rows of `b` and `out` must be contiguous; `a` may be any view."""
    sizes = (a.shape[0], a.shape[1], b.shape[1])
    _product(sizes, _place(a), _place(b), _place(out), 1.0, False)


@inline
def add_product(factor: float, a: Floats, b: Floats, out: Floats) -> None:
    """out += factor a b, for matrices as in `multiply`."""
    sizes = (a.shape[0], a.shape[1], b.shape[1])
    _product(sizes, _place(a), _place(b), _place(out), factor, True)


@kernel
def product(a: Floats, b: Floats) -> Floats:
    out = zeros(a.shape[0], b.shape[1])
    multiply(a, b, out)
    return out


@inline
def add_strip(factor: float, source: int, target: int, count: int) -> None:
    """Add `factor` times the `count` floats at one address to those at another."""
    while count >= 4:
        store(target, load(target, 4) + factor * load(source, 4))
        source, target, count = source + 4 * FLOAT, target + 4 * FLOAT, count - 4
    # Written out, since LLVM would wrap a loop in the machinery for long ones.
    if count > 0:
        poke(target, peek(target) + factor * peek(source))
    if count > 1:
        poke(target + FLOAT, peek(target + FLOAT) + factor * peek(source + FLOAT))
    if count > 2:
        poke(target + 2 * FLOAT, peek(target + 2 * FLOAT) + factor * peek(source + 2 * FLOAT))


@inline
def add_row(factor: float, source: Floats, i: int, target: Floats, j: int) -> None:
    """target[j] += factor source[i], for contiguous rows."""
    start, end = address_of(source) + i * source.strides[0], address_of(target)
    add_strip(factor, start, end + j * target.strides[0], target.shape[1])


@nonallocating_kernel
def _transfer(
    shape: tuple[int, int], source: Place, target: Place, factor: float, accumulate: bool
) -> None:
    for i in range(shape[0]):
        start, end, count = source[0] + i * source[1], target[0] + i * target[1], shape[1]
        while count >= 4 and source[2] == FLOAT and target[2] == FLOAT:
            strip = factor * load(start, 4)
            store(end, strip + load(end, 4) if accumulate else strip)
            start, end, count = start + 4 * FLOAT, end + 4 * FLOAT, count - 4
        for _ in range(count):
            value = factor * peek(start)
            poke(end, value + peek(end) if accumulate else value)
            start, end = start + source[2], end + target[2]


@inline
def assign(source: Floats, target: Floats) -> None:
    """target[:] = source, for any two views."""
    _transfer(source.shape, _place(source), _place(target), 1.0, False)


@inline
def add(factor: float, source: Floats, target: Floats) -> None:
    """target += factor source, for any two views."""
    _transfer(source.shape, _place(source), _place(target), factor, True)


@inline
def mirror_lower(matrix: Floats) -> None:
    """Make a square view symmetric, from its lower triangle."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@kernel
def copy(source: Floats) -> Floats:
    """A contiguous copy of any view."""
    target = zeros(source.shape[0], source.shape[1])
    assign(source, target)
    return target


@kernel
def take_rows(source: Floats, rows: Ints) -> Floats:
    target = zeros(len(rows), source.shape[1])
    for i in range(len(rows)):
        add_row(1.0, source, rows[i], target, i)
    return target


@nonallocating_kernel
def largest(matrix: Floats) -> float:
    """The largest absolute entry of a view with contiguous rows; infinity if one is NaN."""
    most = lost = splat(0.0, 8)
    for i in range(matrix.shape[0]):
        start, count = address_of(matrix) + i * matrix.strides[0], matrix.shape[1]
        while count > 0:
            sizes = magnitude(load_first(start, count, 8))
            most, lost = where_below(most, sizes, sizes, most), lost + 0.0 * sizes
            start, count = start + 8 * FLOAT, opaque(count - 8)
    result = 0.0
    for k in range(8):
        result = max(result, element(most, k))
    return result if horizontal_sum(lost) == 0.0 else math.inf


@nonallocating_kernel
def triangulate(matrix: Floats, columns: int) -> bool:
    """Clear the first `columns` below the diagonal by row operations. False if they are
    linearly dependent."""
    rows, width = matrix.shape
    start = address_of(matrix)
    for j in range(columns):
        pivot, scale = j, 0.0
        for i in range(rows):
            scale = max(scale, abs(matrix[i, j]))
            if i > j and abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        if not abs(matrix[pivot, j]) > 1e-14 * scale:
            return False
        if pivot != j:
            for k in range(j, width):
                matrix[j, k], matrix[pivot, k] = matrix[pivot, k], matrix[j, k]
        inverse, tail = -1.0 / matrix[j, j], start + (j + 1) * FLOAT
        for i in range(j + 1, rows):
            if matrix[i, j] != 0.0:  # most are zero in a model's Jacobian
                source, target = tail + j * width * FLOAT, tail + i * width * FLOAT
                add_strip(matrix[i, j] * inverse, source, target, width - j - 1)
                matrix[i, j] = 0.0
    return True


@nonallocating_kernel
def solve_in_place(system: Floats) -> bool:
    """Given [a b] with `a` square, replace b by the x with a x = b. False if `a` is singular."""
    n, width = system.shape
    if not triangulate(system, n):
        return False
    start = address_of(system) + n * FLOAT
    for i in range(n - 1, -1, -1):
        target = start + i * width * FLOAT
        for k in range(i + 1, n):
            if system[i, k] != 0.0:
                add_strip(-system[i, k], start + k * width * FLOAT, target, width - n)
        inverse = 1.0 / system[i, i]
        for k in range(n, width):
            system[i, k] *= inverse
    return True


@kernel
def solve(a: Floats, b: Floats) -> tuple[bool, Floats]:
    """Whether `a` is regular, and the x with a x = b."""
    n = len(a)
    system = zeros(n, n + b.shape[1])
    assign(a, system[:, :n])
    assign(b, system[:, n:])
    return solve_in_place(system), copy(system[:, n:])


@kernel
def least_squares(a: Floats, b: Floats) -> Floats:
    """The shortest column x that minimises |a x - b|."""
    rows, columns = a.shape
    if rows == columns:
        regular, x = solve(a, b)
        if regular:
            return x
    size = max(rows, columns)
    transposed, x, work = copy(a.T), zeros(size, 1), zeros(64 * size + 64, 1)
    assign(b, x)
    order, report = np.zeros(columns, np.int32), np.zeros(2, np.int32)  # the rank, and the status
    problem = (rows, columns, 1, transposed, rows, x, size)
    lapack("dgelsy", problem + (order, 1e-13, report, work, len(work), report[1:]))
    return copy(x[:columns])


@kernel
def covariance_factor(covariance: Floats) -> tuple[bool, Floats]:
    """Whether the matrix is positive semidefinite, and a lower triangular L with L L' equal
    to it. A variable that the earlier ones determine gets a column of zeros."""
    n = len(covariance)
    factor = zeros(n, n)
    valid = True
    for j in range(n):
        for i in range(j, n):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j:
                valid &= rest >= -1e-9 * covariance[j, j]
                factor[j, j] = math.sqrt(rest) if rest > 1e-13 * covariance[j, j] else 0.0
            elif factor[j, j] > 0.0:
                factor[i, j] = rest / factor[j, j]
            else:
                valid &= rest * rest <= 1e-9 * covariance[i, i] * covariance[j, j]
    return valid, factor
