"""The Stein equation X = C + A X B, of which the Lyapunov equation is the case B = A'."""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, add_product, copy, largest, multiply, zeros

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
        a, next_a, b, next_b = next_a, a, next_b, b
        if largest(a) * largest(b) < NEGLIGIBLE:
            return True, x
    return False, x
