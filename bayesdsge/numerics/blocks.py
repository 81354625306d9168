"""Blocks of particles: contiguous arrays with `BLOCK` columns, whose rows are SIMD vectors."""

from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import Floats, zeros
from bayesdsge.numerics.simd import BLOCK, FLOAT, address_of, get_row, peek, set_row, splat

_CACHE_LINE = 64  # bytes


@kernel
def new_block(rows: int) -> Floats:
    """Zeros that begin on a cache line, since a vector across two lines costs two loads."""
    room = zeros(rows + 1, BLOCK).reshape(-1)
    first = -address_of(room) % _CACHE_LINE // FLOAT
    return room[first : first + rows * BLOCK].reshape(rows, BLOCK)


@inline
def mix_rows(a: Floats, block: Floats, out: Floats, accumulate: bool) -> None:
    """out = a block, or out += a block. Three rows at a time, and `a` may be any view."""
    rows, inner = a.shape
    for row in range(0, rows, 3):
        # Rows past the end repeat the last one.
        second, third = min(row + 1, rows - 1), min(row + 2, rows - 1)
        start, stride = address_of(a), a.strides[0]
        a0, a1, a2 = start + row * stride, start + second * stride, start + third * stride
        sum0 = sum1 = sum2 = splat(0.0, BLOCK)
        if accumulate:
            sum0, sum1, sum2 = get_row(out, row), get_row(out, second), get_row(out, third)
        for k in range(inner):
            term, offset = get_row(block, k), k * a.strides[1]
            sum0 += peek(a0 + offset) * term
            sum1 += peek(a1 + offset) * term
            sum2 += peek(a2 + offset) * term
        set_row(out, row, sum0)
        set_row(out, second, sum1)
        set_row(out, third, sum2)
