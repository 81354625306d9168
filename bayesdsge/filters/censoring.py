"""What a value at its bound tells: that the constraint's condition to relax does not hold.

That condition is a gauge g ≤ 0, which given the period's other data is normal, with mean m and
variance s². With α = -m/s, λ = φ(α)/Φ(α) and δ = λ(λ + α), the period's likelihood gains the factor
Φ(α), as in Tobin's (1958) model, and g is left with the mean m - λ s and the variance s²(1 - δ).
The filter goes on with the normal that has those moments (assumed-density filtering; Minka, 2001).
It is the one that a further series would leave, which measures g with the forecast variance s²/δ
and the standardised innovation -λ/√δ.
"""

import math

from bayesdsge.filters.kalman import LOG_TWO_PI
from bayesdsge.numerics.compiler import nonallocating_kernel

CERTAIN, FAR = 8.0, -25.0  # values of α: beyond the first nothing is learnt


@nonallocating_kernel
def truncate(mean: float, variance: float) -> tuple[float, float, float]:
    """The log probability that g ≤ 0, and that series' precision and innovation."""
    alpha = -mean / math.sqrt(variance) if variance > 0.0 else math.copysign(math.inf, -mean)
    if not alpha < CERTAIN:
        return 0.0 if alpha > 0.0 else math.nan, 0.0, 0.0
    log_density = -0.5 * (alpha * alpha + LOG_TWO_PI)
    if alpha > FAR:
        log_probability = math.log(0.5 * math.erfc(-alpha / math.sqrt(2.0)))
        hazard = math.exp(log_density - log_probability)
        share = hazard * (hazard + alpha)
    else:  # where Φ would underflow, Mills' ratio has a short series
        hazard = -alpha - 1.0 / alpha + 2.0 / alpha**3
        log_probability, share = log_density - math.log(hazard), 1.0 - 1.0 / alpha**2
    return log_probability, share / variance, -hazard / math.sqrt(share)
