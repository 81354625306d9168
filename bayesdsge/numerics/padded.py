"""Algebra on matrices whose rows are padded with zeros to whole vectors of `STRIP` floats.

`dense` takes any width, and for the smallest matrices spends most of its time on the odd ends.
A view passed here must have contiguous rows, and a width that is a multiple of `STRIP`.
"""

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    horizontal_sum,
    load,
    opaque,
    peek,
    splat,
    store,
)

STRIP = 8
STRIP_BYTES = STRIP * FLOAT


@inline
def padded_width(columns: int) -> int:
    return (columns + STRIP - 1) // STRIP * STRIP


@kernel
def padded_empty(rows: int, columns: int) -> Floats:
    """It begins on a cache line, since a vector across two lines costs two loads."""
    width = padded_width(columns)
    room = np.empty(rows * width + STRIP)
    first = -address_of(room) % STRIP_BYTES // FLOAT
    return room[first : first + rows * width].reshape(rows, width)


@kernel
def padded_zeros(rows: int, columns: int) -> Floats:
    matrix = padded_empty(rows, columns)
    matrix.fill(0.0)
    return matrix


@inline
def _row(matrix: Floats, i: int) -> int:
    return address_of(matrix) + i * matrix.strides[0]


@inline
def _fused_product(
    sizes: tuple[int, int, int],
    base: tuple[int, int],
    factor: float,
    a: tuple[int, int, int],
    b: tuple[int, int],
    out: tuple[int, int],
) -> None:
    """Four rows at a time; those past the end repeat the last one. A matrix is its address and
    its strides."""
    (rows, inner, columns), first = sizes, 0
    while first < rows:
        second, third = min(first + 1, rows - 1), min(first + 2, rows - 1)
        fourth, column = min(first + 3, rows - 1), 0
        while column < columns * FLOAT:
            sum0 = sum1 = sum2 = sum3 = splat(0.0, STRIP)
            source, end, entry = b[0] + column, b[0] + inner * b[1], a[0]
            while source < end:
                strip = load(source, STRIP)
                sum0 += peek(entry + first * a[1]) * strip
                sum1 += peek(entry + second * a[1]) * strip
                sum2 += peek(entry + third * a[1]) * strip
                sum3 += peek(entry + fourth * a[1]) * strip
                source, entry = source + b[1], opaque(entry + a[2])
            sum0, sum1, sum2, sum3 = factor * sum0, factor * sum1, factor * sum2, factor * sum3
            if base[0]:
                sum0 += load(base[0] + column + first * base[1], STRIP)
                sum1 += load(base[0] + column + second * base[1], STRIP)
                sum2 += load(base[0] + column + third * base[1], STRIP)
                sum3 += load(base[0] + column + fourth * base[1], STRIP)
            store(out[0] + column + first * out[1], sum0)
            store(out[0] + column + second * out[1], sum1)
            store(out[0] + column + third * out[1], sum2)
            store(out[0] + column + fourth * out[1], sum3)
            column = opaque(column + STRIP_BYTES)
        first += 4


@inline
def fused_product(base: Floats, factor: float, a: Floats, b: Floats, out: Floats) -> None:
    """out = base + factor a b, where a `base` with no rows is zero. `a` may be any view, and
    `base` may be `out`."""
    _fused_product(
        (a.shape[0], a.shape[1], out.shape[1]),
        (address_of(base) if len(base) else 0, base.strides[0]),
        factor,
        (address_of(a), a.strides[0], a.strides[1]),
        (address_of(b), b.strides[0]),
        (address_of(out), out.strides[0]),
    )


@inline
def row_product(x: float, base: Floats, y: float, a: Floats, b: Floats, out: Floats) -> None:
    """out = x base + y a b, in the first rows of `base`, `a` and `out`. `a` may be any view."""
    column = 0
    while column < out.shape[1] * FLOAT:
        total, source, entry = splat(0.0, STRIP), address_of(b) + column, address_of(a)
        end = source + a.shape[1] * b.strides[0]
        while source < end:
            total += peek(entry) * load(source, STRIP)
            source, entry = source + b.strides[0], opaque(entry + a.strides[1])
        total = y * total + x * load(address_of(base) + column, STRIP) if x else y * total
        store(address_of(out) + column, total)
        column = opaque(column + STRIP_BYTES)


@inline
def combine_rows(x: float, a: Floats, y: float, b: Floats, out: Floats) -> None:
    """out = x a + y b, in their first rows."""
    column = 0
    while column < out.shape[1] * FLOAT:
        one, other = load(address_of(a) + column, STRIP), load(address_of(b) + column, STRIP)
        store(address_of(out) + column, x * one + y * other)
        column = opaque(column + STRIP_BYTES)


@inline
def inner_product(a: Floats, i: int, b: Floats, j: int, rows: int) -> float:
    """The sum of the products of the entries of so many rows, from a[i] and b[j] on."""
    total, column = splat(0.0, STRIP), 0
    while column < a.shape[1] * FLOAT:
        one, other, end = _row(a, i) + column, _row(b, j) + column, _row(a, i + rows)
        while one < end:
            total += load(one, STRIP) * load(other, STRIP)
            one, other = one + a.strides[0], opaque(other + b.strides[0])
        column = opaque(column + STRIP_BYTES)
    return horizontal_sum(total)
