"""Forward selection of regressors, from their Gram matrix."""

import math

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats


@kernel
def select(gram: Floats, moments: Floats, total: float, penalties: Floats, most: int) -> Floats:
    """Flags for the first regressor, and for each next one that removes the greatest share of the
    residual sum of squares beyond its penalty. `total` is the sum before any."""
    count = len(gram)
    chosen, rows, variances, left = (
        np.zeros(count),
        np.zeros((count, count)),
        np.zeros(count),
        np.zeros(count),
    )
    for j in range(count):
        variances[j], left[j] = gram[j, j], moments[j]
    best = 0
    for step in range(min(count, most)):
        chosen[best], root = 1.0, math.sqrt(variances[best])
        coefficient, pivot, gain = left[best] / root, best, 0.0
        total = max(total - coefficient * coefficient, 1e-14)
        for j in range(count):
            entry = gram[pivot, j]
            for earlier in range(step):
                entry -= rows[earlier, pivot] * rows[earlier, j]
            rows[step, j] = entry / root
            variances[j] -= rows[step, j] * rows[step, j]
            left[j] -= coefficient * rows[step, j]
            if variances[j] > 1e-7 * gram[j, j] and not chosen[j]:
                surplus = left[j] * left[j] / (variances[j] * total) - penalties[j]
                if surplus > gain:
                    best, gain = j, surplus
        if gain == 0.0:
            break
    return chosen
