"""The Stein equation X = C + A X B, of which the Lyapunov equation is the case B = A'."""

import math

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, add, add_product, copy, largest, multiply, zeros

# 2^32 terms of the series: enough for a root as close to one as 1 - 1e-8.
MAX_DOUBLINGS = 32
NEGLIGIBLE = 1e-17


@kernel
def solve_stein(a: Floats, c: Floats, b: Floats) -> tuple[bool, Floats]:
    """Whether the series C + A C B + A² C B² + ... converges, and its sum, found by doubling."""
    x, a, b = copy(c), copy(a), copy(b)
    half, next_a, next_b = zeros(len(a), len(b)), zeros(len(a), len(a)), zeros(len(b), len(b))
    for _ in range(MAX_DOUBLINGS):
        multiply(a, x, half)
        add_product(1.0, half, b, x)
        multiply(a, a, next_a)
        multiply(b, b, next_b)
        left, right = largest(next_a), largest(next_b)
        if left * right < NEGLIGIBLE:
            return True, x
        # Only the product matters, and one factor alone may overflow while the other vanishes.
        balance = math.sqrt(right / left)
        a.fill(0.0)
        b.fill(0.0)
        add(balance, next_a, a)
        add(1.0 / balance, next_b, b)
    return False, x
