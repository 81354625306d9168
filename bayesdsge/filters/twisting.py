"""Twisting of the guided filter by the data to come, which cuts its noise several times over.

Most of a filter's noise arises in a few periods with large innovations, whose data few particles
fit. A twisted filter favours those particles beforehand. For any positive functions ψ_t, with the
first and the last equal to one, multiply the weights of period t by

    ψ_t(x(t)) / ψ_(t-1)(x(t-1)).

The factors cancel along each path, so the estimate of the whole likelihood stays unbiased, though
its terms are no longer those of single periods. The best ψ_t is the likelihood of the later data,
p(y(t+1), ..., y(T) | x(t)) (Whiteley and Lee, 2014; Guarniero, Johansen and Lee, 2017).

Here log ψ_t(x) = λ(t+1)'x, an exponential tilt. λ(t) is the gradient of the `surrogate`'s
log-likelihood in the predicted mean of period t's state, which is the r of the Kalman smoother's
backward pass (Durbin and Koopman, 2012, chapter 4). The same pass gives the smoothed shocks and
errors, and the free coordinates are drawn about those (see `proposal`).

Under strong curvature several paths of the states can fit the data, and a twisted filter seldom
leaves the surrogate's. Its estimate is then nearly always too low by what the others add, and shows
no noise. So the surrogate is the `guiding` one, whose shift of the mean finds the likeliest path
more often.

A linear log ψ is far too high away from the smoothed path. A further root of the observation is
therefore never tilted by more than the first, and each particle carries its tilt. The samplers
call all this `lookahead`.
"""

import numpy as np

from bayesdsge.filters.kalman_adjoint import invert_step
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, assign, multiply, zeros


@kernel
def twisting_coefficients(system: PolynomialSystem, observed: Floats) -> Floats:
    """The gradient of the surrogate's log-likelihood in the mean of each period's errors and of
    its folded z, with the linearisations held fixed. A last row of zeros ends the tilting."""
    (periods, p), m = observed.shape, len(system.linear)
    nonlinearity, _, history = surrogate_filter(system, observed, np.zeros(periods), True, True)
    slopes, factors, innovations = history
    twists, inverse = zeros(periods + 1, p + slopes.shape[1]), zeros(p, m)
    on_stack = zeros(1, m)
    for t in range(-1 if np.isnan(nonlinearity) else periods - 1, -1, -1):
        invert_step(factors, t, inverse)
        assign(twists[t + 1 : t + 2, p:m], on_stack[:, p:])
        for i in range(p):
            total = 0.0
            for k in range(m):
                total += inverse[i, k] * (innovations[t, k] if k < p else on_stack[0, k])
            twists[t, i] = on_stack[0, i] = total
        multiply(on_stack, slopes[t * m : (t + 1) * m], twists[t:, p:])
    return twists
