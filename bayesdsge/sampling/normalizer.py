"""A smooth change of coordinates under which the posterior is close to a standard normal.

A monotone spline makes each coordinate normal on its own, and a linear map then removes the
correlations. The splines matter: where a standard deviation may be near zero, its logarithm has a
narrow peak beside a very long shoulder, which no single step size suits. The samplers move in
these coordinates, and the evidence estimators take their reference there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import Floats

# In units of the peak's width, from the peak. The spline's slope is linear between them, and
# constant beyond.
KNOTS = np.sinh(np.linspace(-4.8, 4.8, 17))
PEAK_SHARE = 0.38  # of a normal distribution, within half a standard deviation of its mean
STIFFNESS = 15.0  # the prior precision of the change in log slope from knot to knot
# Where draws are too few to tell, the slope falls off so that the tails are heavy.
_TAIL_BENDS = -0.7 * np.sign(KNOTS[1:] + KNOTS[:-1]) * (np.abs(KNOTS[1:] + KNOTS[:-1]) > 4)
_FITTED = 1500  # points at most, for the splines


class Normalizer(NamedTuple):
    """factor z = spline(point), for a standard normal z and a lower triangular factor."""

    knots: Floats  # a row for each coordinate, as are the next two
    values: Floats
    slopes: Floats
    factor: Floats

    @classmethod
    def gaussian(cls, mean: Floats, covariance: Floats) -> "Normalizer":
        scale = np.sqrt(np.diag(covariance))[:, None]
        values = np.tile(KNOTS, (len(mean), 1))
        factor = np.linalg.cholesky(covariance / (scale * scale.T))
        return cls(mean[:, None] + scale * KNOTS, values, np.ones_like(values) / scale, factor)

    @classmethod
    def fit(cls, points: Floats, worth: float, earlier: "Normalizer | None" = None) -> "Normalizer":
        """Fit to points that are worth so many independent ones. The fewer, the more the result
        leans on the earlier fit, or else on no correlation."""
        size = points.shape[1]
        doubt = size / (worth + size)
        if earlier is not None:
            # Fixed draws, which stand for the earlier fit as the nodes of a quadrature would.
            nodes = np.random.default_rng(0).standard_normal(
                (round(len(points) * size / worth), size)
            )
            points = np.vstack([points, *(earlier.to_point(z)[0] for z in nodes)])
        splines = _fit_splines(points[:: 1 + len(points) // _FITTED], worth)
        covariance = np.atleast_2d(np.cov(cls(*splines, np.eye(size)).to_normal(points)[0].T))
        shrinkage = doubt if earlier is None else 0.2 * doubt
        return cls(
            *splines, np.linalg.cholesky((1 - shrinkage) * covariance + shrinkage * np.eye(size))
        )

    @property
    def size(self) -> int:
        return len(self.factor)

    def to_point(self, z: Floats) -> tuple[Floats, float]:
        """One point, and the log determinant of d point / d z."""
        return _to_point(*self, z)

    def to_z(self, point: Floats) -> tuple[Floats, float]:
        """The inverse of `to_point`, with the same log determinant."""
        return _to_z(*self, np.ascontiguousarray(point))

    def to_normal(self, points: Floats) -> tuple[Floats, Floats]:
        """`to_z` for each row."""
        z, log_volumes = zip(*map(self.to_z, points), strict=True)
        return np.array(z), np.array(log_volumes)

    def log_density(self, points: Floats) -> Floats:
        """Of the distribution that a standard normal z gives the points."""
        z, log_volume = self.to_normal(points)
        return -0.5 * (np.square(z).sum(axis=1) + self.size * math.log(2 * math.pi)) - log_volume

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        """From a log density's gradient at a point to that of z's log density."""
        return _pullback(*self, point, gradient)


def _hats(x: Floats) -> tuple[Floats, Floats]:
    """Along a new last axis, each knot's weight in the slope at x, and its integral up to x."""
    x, widths = x[..., None], np.diff(KNOTS)
    passed = np.clip((x - KNOTS[:-1]) / widths, 0, 1)
    ramps = np.concatenate([np.ones_like(x), passed, np.zeros_like(x)], axis=-1)
    areas = widths * passed**2 / 2 + np.maximum(x - KNOTS[1:], 0)
    areas = np.concatenate([x, areas, np.zeros_like(x)], axis=-1)
    return -np.diff(ramps), -np.diff(areas)


def _fit_splines(points: Floats, worth: float) -> tuple[Floats, Floats, Floats]:
    """By maximum likelihood, with a penalty on bending that data can outweigh."""
    ordered, span = np.sort(points, axis=0), math.ceil(PEAK_SHARE * (len(points) - 1))
    widths, columns = ordered[span:] - ordered[:-span], np.arange(points.shape[1])
    start = widths.argmin(axis=0)
    peak = ordered[start, columns] + widths[start, columns] / 2
    # A chain that stuck for long makes a spike, which is no peak of the posterior.
    width = np.maximum(widths[start, columns], 0.02 * points.std(axis=0) + 1e-12 * (1 + abs(peak)))
    hats, areas = _hats(((points - peak) / width).T)
    centre = areas.mean(axis=1, keepdims=True)
    squares = (areas - centre).swapaxes(1, 2) @ (areas - centre) / len(points)

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = flat.reshape(-1, len(KNOTS))
        slopes, bends = np.exp(logs)[:, :, None], np.diff(logs) - _TAIL_BENDS
        at_points, spread = hats @ slopes, squares @ slopes
        value = 0.5 * (slopes * spread).sum() - np.log(at_points).sum() / len(points)
        gradient = (slopes * (spread - hats.swapaxes(1, 2) @ (1 / at_points) / len(points)))[..., 0]
        gradient -= STIFFNESS / worth * np.diff(bends, prepend=0, append=0)
        return value + 0.5 * STIFFNESS / worth * np.square(bends).sum(), gradient.ravel()

    guess = np.repeat(np.log(width / np.maximum(points.std(axis=0), width)), len(KNOTS))
    bounds, options = optimize.Bounds(-12, 5), {"maxiter": 150, "ftol": 1e-6}
    logs = optimize.minimize(
        loss, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    slopes = np.exp(logs).reshape(-1, len(KNOTS))
    values = ((_hats(KNOTS)[1] - centre) @ slopes[:, :, None])[..., 0]
    return (
        peak[:, None] + width[:, None] * KNOTS,
        np.ascontiguousarray(values),
        slopes / width[:, None],
    )


@inline
def _piece(edges: Floats, knots: Floats, slopes: Floats, i: int, x: float) -> tuple[int, float]:
    """The knot from which coordinate i's spline goes on to x, and its second derivative there."""
    k, last = 0, knots.shape[1] - 1
    while k < last and edges[i, k + 1] <= x:
        k += 1
    if k == last or x < edges[i, 0]:
        return k, 0.0
    return k, (slopes[i, k + 1] - slopes[i, k]) / (knots[i, k + 1] - knots[i, k])


@kernel
def _to_point(
    knots: Floats, values: Floats, slopes: Floats, factor: Floats, z: Floats
) -> tuple[Floats, float]:
    point, log_volume = np.zeros(len(z)), 0.0
    for i in range(len(z)):
        y = 0.0
        for j in range(i + 1):
            y += factor[i, j] * z[j]
        k, bend = _piece(values, knots, slopes, i, y)
        slope = np.sqrt(slopes[i, k] * slopes[i, k] + 2 * bend * (y - values[i, k]))
        point[i] = knots[i, k] + 2 * (y - values[i, k]) / (slopes[i, k] + slope)
        log_volume += np.log(factor[i, i] / slope)
    return point, log_volume


@kernel
def _to_z(
    knots: Floats, values: Floats, slopes: Floats, factor: Floats, point: Floats
) -> tuple[Floats, float]:
    z, log_volume = np.zeros(len(point)), 0.0
    for i in range(len(point)):
        k, bend = _piece(knots, knots, slopes, i, point[i])
        gap = point[i] - knots[i, k]
        y = values[i, k] + gap * (slopes[i, k] + 0.5 * bend * gap)
        for j in range(i):
            y -= factor[i, j] * z[j]
        z[i] = y / factor[i, i]
        log_volume += np.log(factor[i, i] / (slopes[i, k] + bend * gap))
    return z, log_volume


@kernel
def _pullback(
    knots: Floats, values: Floats, slopes: Floats, factor: Floats, point: Floats, gradient: Floats
) -> Floats:
    result = np.zeros(len(point))
    for i in range(len(point)):
        k, bend = _piece(knots, knots, slopes, i, point[i])
        slope = slopes[i, k] + bend * (point[i] - knots[i, k])
        for j in range(i + 1):
            result[j] += factor[i, j] * (gradient[i] - bend / slope) / slope
    return result
