"""A smooth change of coordinates under which the posterior is close to a standard normal.

Each coordinate is standardised and has its skew taken out by Yeo and Johnson's power transform,
and a linear map then removes the correlations. The skew matters: the logarithm of a measurement
error near zero has a long left tail and a wall on the right, which no single step size suits.
The samplers move in these coordinates, and the evidence estimators take their reference there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats

_POWERS = np.linspace(0.3, 1.7, 29)  # one leaves a coordinate as it is
LOCATION, SCALE, POWER, CENTRE, FACTOR = range(5)


class Normalizer(NamedTuple):
    """point = location + scale × skew(centre + factor z), for a standard normal z."""

    table: Floats  # the rows LOCATION to CENTRE, and from FACTOR the lower triangular factor

    @classmethod
    def gaussian(cls, mean: Floats, covariance: Floats) -> "Normalizer":
        scale = np.sqrt(np.diag(covariance))
        factor = np.linalg.cholesky(covariance / np.outer(scale, scale))
        return cls(np.vstack([mean, scale, np.ones(len(mean)), np.zeros(len(mean)), factor]))

    @classmethod
    def fit(cls, points: Floats, worth: float, earlier: "Normalizer | None" = None) -> "Normalizer":
        """Fit to points that are worth so many independent ones. The fewer, the more the result
        leans on the earlier fit, or else on no correlation."""
        size = points.shape[1]
        trust = worth / (worth + size)
        location, scale = np.median(points, axis=0), points.std(axis=0)
        if earlier is not None:
            scale = np.sqrt(trust * scale**2 + (1 - trust) * earlier.table[SCALE] ** 2)
        scale = np.maximum(scale, 1e-12 * (1 + np.abs(location)))
        standard = (points - location) / scale
        thinned = standard[:: 1 + len(points) // 2000]
        fits = [_normality(thinned, power) - 2 * (power - 1) ** 2 / worth for power in _POWERS]
        power = _POWERS[np.argmax(fits, axis=0)]
        straight, _ = _straighten(standard, power)
        lean = np.eye(size) if earlier is None else earlier.correlation
        covariance = trust * np.atleast_2d(np.cov(straight, rowvar=False))
        spreads = np.maximum(straight.std(axis=0), 0.5)
        covariance += (1 - trust) * lean * np.outer(spreads, spreads)
        factor = np.linalg.cholesky(covariance)
        return cls(np.vstack([location, scale, power, straight.mean(axis=0), factor]))

    @property
    def correlation(self) -> Floats:
        rows = self.table[FACTOR:] / np.linalg.norm(self.table[FACTOR:], axis=1, keepdims=True)
        return rows @ rows.T

    def to_normal(self, points: Floats) -> tuple[Floats, Floats]:
        """The z of each row, and the log determinant of d point / d z."""
        location, scale, power, centre = self.table[:FACTOR]
        factor = self.table[FACTOR:]
        straight, log_slopes = _straighten((points - location) / scale, power)
        z = linalg.solve_triangular(factor, (straight - centre).T, lower=True).T
        return np.ascontiguousarray(z), np.log(scale * np.diag(factor)).sum() - log_slopes.sum(
            axis=1
        )

    def log_density(self, points: Floats) -> Floats:
        """Of the distribution that a standard normal z gives the points."""
        z, log_volume = self.to_normal(points)
        return -0.5 * (np.square(z).sum(axis=1) + z.shape[1] * math.log(2 * math.pi)) - log_volume

    def to_point(self, z: Floats) -> tuple[Floats, float]:
        """One point, and the log determinant of d point / d z."""
        return _to_point(self.table, z)

    def radius(self, point: Floats) -> tuple[float, float]:
        """Like `to_normal` for one point, with z's squared length in place of z."""
        return _radius(self.table, point)

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        """From a log density's gradient at a point to that of z's log density."""
        return _pullback(self.table, point, gradient)


def _straighten(x: Floats, power: Floats | float) -> tuple[Floats, Floats]:
    """Yeo and Johnson's transform, and the logarithm of its slope."""
    exponent, logs = np.where(x >= 0, power, 2 - power), np.log1p(np.abs(x))
    return np.sign(x) * np.expm1(exponent * logs) / exponent, (exponent - 1) * logs


def _normality(x: Floats, power: float) -> Floats:
    straight, log_slopes = _straighten(x, power)
    return log_slopes.mean(axis=0) - 0.5 * np.log(straight.var(axis=0) + 1e-300)


@kernel
def _to_point(table: Floats, z: Floats) -> tuple[Floats, float]:
    point, log_volume = np.zeros(len(z)), 0.0
    for i in range(len(z)):
        y = table[CENTRE, i]
        for j in range(i + 1):
            y += table[FACTOR + i, j] * z[j]
        exponent = table[POWER, i] if y >= 0 else 2 - table[POWER, i]
        logs = math.log1p(exponent * abs(y)) / exponent
        point[i] = table[LOCATION, i] + table[SCALE, i] * math.copysign(math.expm1(logs), y)
        log_volume += (1 - exponent) * logs + math.log(table[SCALE, i] * table[FACTOR + i, i])
    return point, log_volume


@kernel
def _radius(table: Floats, point: Floats) -> tuple[float, float]:
    z, squares, log_volume = np.zeros(len(point)), 0.0, 0.0
    for i in range(len(point)):
        x = (point[i] - table[LOCATION, i]) / table[SCALE, i]
        exponent, logs = table[POWER, i] if x >= 0 else 2 - table[POWER, i], math.log1p(abs(x))
        y = math.copysign(math.expm1(exponent * logs) / exponent, x) - table[CENTRE, i]
        for j in range(i):
            y -= table[FACTOR + i, j] * z[j]
        z[i] = y / table[FACTOR + i, i]
        squares += z[i] * z[i]
        log_volume += (1 - exponent) * logs + math.log(table[SCALE, i] * table[FACTOR + i, i])
    return squares, log_volume


@kernel
def _pullback(table: Floats, point: Floats, gradient: Floats) -> Floats:
    result = np.zeros(len(point))
    for i in range(len(point)):
        x = (point[i] - table[LOCATION, i]) / table[SCALE, i]
        exponent = table[POWER, i] if x >= 0 else 2 - table[POWER, i]
        volume = (table[POWER, i] - 1) / (1 + abs(x))
        weight = (gradient[i] * table[SCALE, i] - volume) * (1 + abs(x)) ** (1 - exponent)
        for j in range(i + 1):
            result[j] += table[FACTOR + i, j] * weight
    return result
