"""An ascent across the many small jumps of a likelihood with constraints.

The gradient within the regimes is a biased guide. A spell that is expected to last a period longer
has a wider forecast, and so the jumps add up to a slope of their own. Differences over a whole
posterior standard deviation see the sum of both. This is Kelley's (2011) implicit filtering, with
its stencil on the principal axes of the curvature within the regimes.
"""

import math
from collections.abc import Callable

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.ascent import Ascent
from bayesdsge.sampling.modes import describe_mode

MOST_STEPS = 40
NEGLIGIBLE_GAIN = 0.2  # log points, which is about the size of a jump
LEAST_CURVATURE = 0.5  # along an axis, where it should be one
LENGTHS = (2.0, 1.0, 0.5, 0.2)  # of Newton's step, that are tried


def cross_jumps(
    density: Density,
    end: Ascent,
    scales: Floats,
    until: Callable[[Floats, float], bool] = lambda point, log_density: False,
) -> Ascent:
    """From where an ascent by the gradient has stopped. The arguments are as for `maximise`."""
    point, value, slow, axes = end.point, end.log_density, 0, np.zeros((0, 0))
    for count in range(MOST_STEPS):
        if until(point, value):
            break
        if slow or count % 3 == 0:
            covariance = describe_mode(density, Ascent(point, value, False), scales).covariance
            variances, directions = np.linalg.eigh(covariance / np.outer(scales, scales))
            axes = (directions * np.sqrt(np.maximum(variances, 0.0))).T * scales / 2**slow
        stencil = point + np.concatenate([axes, -axes])
        values = np.array([*map(density.smooth, stencil)])
        up, down = values.reshape(2, -1) - value
        # Beside a wall, the other side stands for both unless it leads uphill.
        up, down = (
            np.where(a > -math.inf, a, -np.abs(np.maximum(b, -1e3)))
            for a, b in ((up, down), (down, up))
        )
        step = (up - down) / 2 / np.maximum(-up - down, LEAST_CURVATURE) @ axes
        trials = point + np.outer(LENGTHS, step)
        points, values = np.vstack([stencil, trials]), np.r_[values, [*map(density.smooth, trials)]]
        gain = values.max() - value
        if gain > 0:
            point, value = points[values.argmax()], float(values.max())
        slow = slow + 1 if gain < NEGLIGIBLE_GAIN else 0
        if slow == 2:
            break
    return Ascent(point, value, False)
