"""The special functions that numba lacks: the normal quantile, and the polygamma functions.

The quantile solves log(1 - Φ(z)) = log p by Newton's method. For the polygamma function ψ_n, the
recurrence

    ψ_n(x) = ψ_n(x + 1) + (-1)^(n+1) n! / x^(n+1)

raises x to 20 or more, where the asymptotic series in the Bernoulli numbers B serves:

    (-1)^(n+1) ψ_n(x) ≈ (n-1)!/x^n + n!/(2 x^(n+1)) + sum_k B_2k (2k+n-1)! / ((2k)! x^(2k+n)).

For n = 0 the first term is -log x. See Abramowitz and Stegun (1964), sections 6.3 and 6.4.
"""

import math

from bayesdsge.numerics.compiler import nonallocating_kernel

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)


@nonallocating_kernel
def normal_quantile(probability: float) -> float:
    """By Newton's method on the log of the nearer tail. That is concave, so it cannot fail."""
    tail = min(probability, 1.0 - probability)
    if not tail > 0.0:
        return math.copysign(math.inf, probability - 0.5) if tail == 0.0 else math.nan
    z = math.sqrt(-2.0 * math.log(2.0 * tail))
    for _ in range(20):
        beyond = 0.5 * math.erfc(z / math.sqrt(2.0))
        step = math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) * math.exp(0.5 * z * z)
        z += step
        if abs(step) < 1e-9:
            break
    return math.copysign(z, probability - 0.5)


@nonallocating_kernel
def polygamma(order: float, x: float) -> float:
    """The derivative of log Γ of order `order` + 1, at x > 0, by its asymptotic series."""
    if not (x > 0.0 and order >= 0.0 and order % 1.0 == 0.0):
        return math.nan
    factorial, total = math.gamma(order + 1.0), 0.0
    while x < 20.0:
        total += factorial / x ** (order + 1.0)
        x += 1.0
    total += math.gamma(order) / x**order if order else -math.log(x)
    total += 0.5 * factorial / x ** (order + 1.0)
    for k, number in enumerate(_BERNOULLI):
        power = 2.0 * k + 2.0 + order
        total += number * math.gamma(power) / math.gamma(2.0 * k + 3.0) / x**power
    return total if order % 2 else -total
