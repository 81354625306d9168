"""A regression of the surrogate's error, against the particle filter, on the parameters.

A chain sticks where the surrogate is too low, so the samplers add this to it. As with the surrogate
itself, the filter has the last word. The error vanishes with the strain, and so does each term.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats

RIDGE = 5.0  # the penalty on each coefficient's square
REACH = 3.5  # in standard deviations, beyond which the regression is not extrapolated


class Correction(NamedTuple):
    mean: Floats
    sd: Floats
    coefficients: Floats
    bounds: Floats

    def terms(self, point: Floats, strain: float, miss: float) -> Floats:
        z = ((point - self.mean) / self.sd).clip(-REACH, REACH)
        doubts = [5.0, 5.0 * strain, 5.0 * miss]
        return math.tanh(2 * strain) * np.concatenate((doubts, z, z * z / 2))

    def __call__(self, point: Floats, strain: float, miss: float) -> float:
        low, high = self.bounds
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
