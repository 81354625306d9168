"""The Stein equation X = C + A X B, of which the Lyapunov equation is the case B = A'.

Its solution is the series C + A C B + A² C B² + ..., if the spectral radii of A and B have a
product below one. Smith's (1968) doubling sums 2^k terms in k steps:

    X <- X + A X B,        A <- A²,        B <- B².

It needs nothing but matrix products, and its failure to converge reveals a unit root.
"""

import math

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, add, add_product, copy, largest, multiply, zeros

# 2^32 terms of the series: enough for a root as close to one as 1 - 1e-8.
MAX_DOUBLINGS = 32
NEGLIGIBLE = 1e-17


@kernel
def solve_stein(a: Floats, c: Floats, b: Floats) -> tuple[bool, Floats]:
    """Whether the series C + A C B + A² C B² + ... converges, and its sum, found by doubling."""
    return stein_series(a, c, b, MAX_DOUBLINGS)


@kernel
def stein_series(a: Floats, c: Floats, b: Floats, doublings: int) -> tuple[bool, Floats]:
    """The same, with at most 2^doublings terms."""
    x, a, b = copy(c), copy(a), copy(b)
    half, next_a, next_b = zeros(len(a), len(b)), zeros(len(a), len(a)), zeros(len(b), len(b))
    for _ in range(doublings):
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


@kernel
def solve_lyapunov(a: Floats, c: Floats) -> tuple[bool, Floats]:
    """Like `solve_stein` for B = A', which saves a product in four."""
    x, b = copy(c), copy(a.T)
    half, squared = zeros(len(a), len(a)), zeros(len(a), len(a))
    for _ in range(MAX_DOUBLINGS):
        multiply(b.T, x, half)
        add_product(1.0, half, b, x)
        multiply(b, b, squared)
        b, squared = squared, b
        if largest(b) ** 2 < NEGLIGIBLE:
            return True, x
    return False, x


def accumulated_covariance(
    transition: Floats, noise: Floats, doublings: int = MAX_DOUBLINGS
) -> Floats:
    """The sum of A^k Q A'^k over at most 2^doublings periods, for stacks of A and Q."""
    transition, noise = np.broadcast_arrays(transition, noise)
    total = np.zeros(noise.shape)
    for i in np.ndindex(noise.shape[:-2] if noise.size else 0):
        a, q, b = (np.array(x, order="C") for x in (transition[i], noise[i], transition[i].T))
        total[i] = stein_series(a, q, b, doublings)[1]
    return (total + total.mT) / 2
