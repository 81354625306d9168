"""A regression of the surrogate's error, against the particle filter, on the parameters.

A chain sticks where the surrogate is too low, so the samplers add this to it. As with the surrogate
itself, the filter has the last word. The error vanishes with the strain, and so does each term.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats

RIDGE = 5.0  # the penalty on each coefficient's square
REACH = 3.5  # in standard deviations, beyond which the regression is not extrapolated


@kernel
def _regressors(point: Floats, mean: Floats, sd: Floats, strain: float, miss: float) -> Floats:
    size, fading = len(point), math.tanh(2 * strain)
    terms = np.zeros(3 + 2 * size)
    terms[0], terms[1], terms[2] = 5.0 * fading, 5.0 * fading * strain, 5.0 * fading * miss
    for i in range(size):
        z = min(max(-REACH, (point[i] - mean[i]) / sd[i]), REACH)
        terms[3 + i], terms[3 + size + i] = fading * z, fading * z * z / 2
    return terms


class Correction(NamedTuple):
    mean: Floats
    sd: Floats
    coefficients: Floats
    bounds: Floats

    def terms(self, point: Floats, strain: float, miss: float) -> Floats:
        return _regressors(point, self.mean, self.sd, strain, miss)

    def __call__(self, point: Floats, strain: float, miss: float) -> float:
        low, high = self.bounds.tolist()
        return float(min(max(low, self.terms(point, strain, miss).dot(self.coefficients)), high))

    @classmethod
    def fitted(cls, points: Floats, doubts: Floats, errors: Floats) -> tuple["Correction", float]:
        """With the variance of its errors out of sample, by leaving one out. A row of
        `doubts` has a point's strain and miss."""
        bounds = np.array([min(errors.min(), 0), max(errors.max(), 0)])
        blank = cls(points.mean(axis=0), points.std(axis=0) + 1e-12, np.empty(0), bounds)
        terms = np.array([*map(blank.terms, points, *doubts.T)])
        weights = np.linalg.solve(terms.T @ terms + RIDGE * np.eye(terms.shape[1]), terms.T)
        residuals = (errors - terms @ (weights @ errors)) / (1 - (terms * weights.T).sum(axis=1))
        return blank._replace(coefficients=weights @ errors), float(residuals.var())
