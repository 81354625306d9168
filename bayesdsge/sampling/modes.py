"""A local maximum of the posterior, and Laplace's approximation about it.

Near a mode m the log posterior is close to a quadratic, and so the posterior to a normal whose
covariance V is the inverse of minus the Hessian. The mass about the mode is then

    p(m) det(2 pi V)^(1/2)

for the unnormalised posterior p (Tierney and Kadane, 1986). The Hessian comes from differences of
the gradient where there is an adjoint, and otherwise from second differences of the log posterior.

All is in unconstrained coordinates. A prior with a pole at a bound has no mode on the parameter's
own scale, and does have one here.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.differences import central_differences, second_differences
from bayesdsge.sampling.ascent import Ascent
from bayesdsge.sampling.scoring import Scoring, suits_scoring

STEP = 2e-4  # of the differences, in units of the priors' spreads
LEAST_PRECISION = 0.1  # in those units: no direction gets much more spread than the prior's


class Mode(NamedTuple):
    point: Floats  # the maximum, or a little inside the wall on which that lies
    log_density: float
    covariance: Floats
    regular: bool  # False on a wall, among jumps, or if the Hessian had to be mended
    starts: int = 0  # of the search, that ended here

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation. Unless the mode is regular, it is a rough guess."""
        return self.log_density + 0.5 * np.linalg.slogdet(2 * math.pi * self.covariance)[1]


def describe_mode(density: Density, end: Ascent, scales: Floats) -> Mode:
    """Where `scoring` made the ascent, it also stands in for a Hessian that is not regular."""
    if not suits_scoring(density):
        return _by_hessian(density, end, scales)
    if not end.at_wall and (mode := _by_hessian(density, end, scales)).regular:
        return mode
    scoring = Scoring(density, scales)
    if (place := scoring.place(end.point)) is None:
        return _by_hessian(density, end, scales)
    return Mode(end.point, end.log_density, scoring.covariance(place), False)


def _by_hessian(density: Density, end: Ascent, scales: Floats) -> Mode:
    density, point, steps = density.fresh(), end.point, STEP * scales
    slope = density.with_gradient(point)[1] * scales if end.at_wall else np.zeros(len(point))
    if slope.any():
        point = _step_inside(density, end, slope / (slope @ slope) * scales)
    if density.has_adjoint:
        changes = _gradient_changes(density.within_regimes(point), point, np.diag(steps)) * steps
    else:
        changes = second_differences(density.smooth, point, np.diag(steps))
    complete = bool(np.isfinite(changes).all())
    changes = np.nan_to_num(changes, nan=0.0, posinf=0.0, neginf=0.0)
    # Away from a wall the density falls exponentially, with the variance of one over slope squared.
    precision = np.outer(slope, slope) - (changes + changes.T) / (2 * STEP**2)
    values, vectors = np.linalg.eigh(precision)
    vectors = vectors * scales[:, None]
    covariance = vectors / np.clip(np.abs(values), LEAST_PRECISION, 1e12) @ vectors.T
    regular = complete and values[0] > 0 and not (end.at_wall or density.has_jumps)
    return Mode(point, end.log_density, covariance, bool(regular))


def _step_inside(density: Density, end: Ascent, outward: Floats) -> Floats:
    """Back from a wall by about a log point. On the wall itself no difference can be taken."""
    for share in 0.5 ** np.arange(30):
        if density.smooth(point := end.point - share * outward) > end.log_density - 1.5:
            return point
    return end.point


def _gradient_changes(density: Density, point: Floats, steps: Floats) -> Floats:
    def gradient(at: Floats) -> Floats | None:
        value, found = density.with_gradient(at)
        return found if value > -math.inf else None

    return central_differences(gradient, point, steps, density.with_gradient(point)[1])
