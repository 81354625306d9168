"""Symmetric arrays with two or three axes, packed: each distinct entry is held once.

The entry (a, b, c) with a <= b <= c lies at `triple_count`(c) + `pair_count`(b) + a. So the block
of the first k indices is the first `triple_count`(k) entries, whatever the size of the whole.
"""

from functools import lru_cache

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, add_strip, multiply, product, zeros
from bayesdsge.numerics.simd import FLOAT, address_of


@inline
def pair_count(size: int) -> int:
    return size * (size + 1) // 2


@inline
def triple_count(size: int) -> int:
    return size * (size + 1) * (size + 2) // 6


@inline
def pair_at(a: int, b: int) -> int:
    return pair_count(max(a, b)) + min(a, b)


@inline
def triple_at(a: int, b: int, c: int) -> int:
    low, high = min(a, min(b, c)), max(a, max(b, c))
    return triple_count(high) + pair_count(a + b + c - low - high) + low


@inline
def repeats(a: int, b: int, c: int) -> float:
    """For a <= b <= c, by what a third derivative is divided in a Taylor series."""
    return 6.0 if a == c else 2.0 if a == b or b == c else 1.0


@lru_cache(maxsize=8)
def triples(size: int) -> Ints:
    """(3, entry): a, b and c."""
    b, a = np.tril_indices(size)
    parts = [
        np.stack([a[: pair_count(c + 1)], b[: pair_count(c + 1)], np.full(pair_count(c + 1), c)])
        for c in range(size)
    ]
    return np.concatenate([np.zeros((3, 0), np.int64), *parts], axis=1)


def unpacked(packed: Floats, first: Ints, second: Ints, third: Ints) -> Floats:
    """The last axis as three, with these indices on them."""
    a, b, c = np.sort(np.broadcast_arrays(*np.ix_(first, second, third)), axis=0)
    return packed[..., triple_count(c) + pair_count(b) + a]  # type: ignore[arg-type]


@kernel
def packed_pairs(matrices: Floats, size: int) -> Floats:
    """Of rows that are flattened square matrices."""
    packed = zeros(len(matrices), pair_count(size))
    for row in range(len(matrices)):
        for b in range(size):
            for a in range(b + 1):
                packed[row, pair_count(b) + a] = matrices[row, b * size + a]
    return packed


@nonallocating_kernel
def add_symmetrised(mixed: Floats, out: Floats, row: int) -> None:
    """Given X as (index, pair), add X[a, bc] + X[b, ac] + X[c, ab] to a row's entry (a, b, c)."""
    entry = 0
    for c in range(len(mixed)):
        for b in range(c + 1):
            of_b, of_c = pair_count(b), pair_count(c)
            for a in range(b + 1):
                out[row, entry + a] += mixed[a, of_c + b] + mixed[b, of_c + a] + mixed[c, of_b + a]
            entry += b + 1


@inline
def _place_row(source: Floats, i: int, first: int, target: Floats, j: int, at: int, n: int) -> None:
    start = address_of(source) + i * source.strides[0] + first * FLOAT
    add_strip(1.0, start, address_of(target) + j * target.strides[0] + at * FLOAT, n)


@nonallocating_kernel
def _spread_triples(packed: Floats, by_pair: Floats) -> None:
    width = packed.shape[1]
    for k in range(len(by_pair)):
        for j in range(len(by_pair)):
            for i in range(j + 1):
                at = (pair_count(j) + i) * width
                _place_row(packed, triple_at(i, j, k), 0, by_pair, k, at, width)


@nonallocating_kernel
def _finish(once: Floats, side: Floats, square: Floats, twice: Floats, out: Floats) -> None:
    """The second and third axes, for the new indices a <= b <= c alone. `square` and `twice` have
    a row for each pair of indices, of which the second is old."""
    (old, new), width = side.shape, out.shape[1]
    for c in range(new):
        square.fill(0.0)
        for j in range(old):
            for i in range(old):
                _place_row(once, c, pair_at(i, j) * width, square, j * old + i, 0, width)
        by_first = square.reshape(old, old * width)
        multiply(side[:, : c + 1].T, by_first, twice.reshape(new, old * width))
        for b in range(c + 1):
            first = triple_count(c) + pair_count(b)
            multiply(side[:, : b + 1].T, twice[b * old : (b + 1) * old], out[first:])


@kernel
def transformed(packed: Floats, side: Floats) -> Floats:
    """X (side ⊗ side ⊗ side), for each column X. One axis is changed at a time, and only for the
    entries that differ, which takes 7/18 of the operations of the same on a whole array."""
    (old, new), width = side.shape, packed.shape[1]
    by_pair, out = zeros(old, pair_count(old) * width), zeros(triple_count(new), width)
    _spread_triples(packed, by_pair)
    _finish(product(side.T, by_pair), side, zeros(old * old, width), zeros(new * old, width), out)
    return out
