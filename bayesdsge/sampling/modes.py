"""The search for the posterior's modes, in unconstrained coordinates.

A prior with a pole at a bound has no mode on the parameter's own scale, and does have one here.
Unsolvable points are walls, which SciPy's line searches do not survive, so the climb is our own.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats

MAX_ITERATIONS = 500
# The search is for where to start chains, so a gain this small in log density is no gain.
NEGLIGIBLE_GAIN = 1e-4


class Mode(NamedTuple):
    point: Floats
    height: float
    covariance: Floats
    regular: bool  # False if the Hessian had to be mended

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation."""
        return self.height + 0.5 * np.linalg.slogdet(2 * math.pi * self.covariance)[1]

    def distance(self, point: Floats) -> float:
        """In standard deviations."""
        gap = point - self.point
        return math.sqrt(gap @ np.linalg.solve(self.covariance, gap))

    def is_near(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each row is as close as a draw from this mode's neighbourhood would be."""
        gaps, size = points - self.point, len(self.point)
        squares = np.einsum("ij,ji->i", gaps, np.linalg.solve(self.covariance, gaps.T))
        return squares < size + 2 * math.sqrt(2 * size)


def climb(
    density: Density, candidates: Floats, scales: Floats
) -> tuple[Floats, float, Counter[int]]:
    """From the best of the candidates to a local mode, by BFGS with backtracking.

    Returns the point, its height, and the count of failed evaluations by cause. `scales` are the
    priors' spreads, which set the units of the search.
    """
    density = density.fresh()
    point = candidates[np.argmax([density.smooth(candidate) for candidate in candidates])]
    height, gradient = density.with_gradient(point)
    gradient, inverse, slow = gradient * scales, None, 0
    for _ in range(MAX_ITERATIONS if height > -math.inf else 0):
        direction = gradient if inverse is None else inverse @ gradient
        step = direction / max(1.0, np.abs(direction).max())
        for _ in range(25):
            if density.smooth(point + step * scales) > height + 1e-4 * (step @ gradient):
                new_height, new_gradient = density.with_gradient(point + step * scales)
                if new_height > height:
                    break
            step = 0.4 * step
        else:
            if inverse is None:
                break
            inverse = None  # the curvature learnt so far may point into a wall
            continue
        change, slow = (
            gradient - new_gradient * scales,
            slow + 1 if new_height < height + NEGLIGIBLE_GAIN else 0,
        )
        point, height, gradient = point + step * scales, new_height, new_gradient * scales
        if slow == 4:
            break
        inverse = _bfgs_update(inverse, step, change)
    return point, height, density.failures


def _bfgs_update(inverse: Floats | None, step: Floats, change: Floats) -> Floats | None:
    curvature = step @ change
    if not curvature > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
        return inverse
    identity = np.eye(len(step))
    # The data say little about many parameters, so the prior's spread is the fairest first guess.
    inverse = 0.1 * identity if inverse is None else inverse
    projection = identity - np.outer(step, change) / curvature
    return projection @ inverse @ projection.T + np.outer(step, step) / curvature


def describe_mode(density: Density, point: Floats, scales: Floats) -> Mode:
    """The normal approximation at a mode. No direction gets much more spread than the prior's."""
    density = density.fresh()
    height, steps = density.smooth(point), 1e-3 * scales
    if density.has_adjoint:
        hessian = (
            np.array([_gradient_change(density, point, step) for step in np.diag(steps)]) * steps
        )
    else:
        hessian = _second_differences(density, point, height, np.diag(steps))
    complete = bool(np.isfinite(hessian).all())
    precision = -np.nan_to_num(hessian + hessian.T, nan=0.0, posinf=0.0, neginf=0.0) / 2e-6
    values, vectors = np.linalg.eigh(precision)
    vectors = vectors * scales[:, None]
    covariance = vectors / np.maximum(np.abs(values), 0.1) @ vectors.T
    return Mode(point, height, covariance, complete and values[0] > 0)


def _gradient_change(density: Density, point: Floats, step: Floats) -> Floats:
    """Over one step: central, or one-sided beside a wall."""
    ends = [(k, *density.with_gradient(point + k * step)) for k in (-1, 0, 1)]
    usable = [(k, gradient) for k, height, gradient in ends if height > -math.inf]
    if len(usable) < 2:
        return np.full(len(point), math.nan)
    return (usable[-1][1] - usable[0][1]) / (usable[-1][0] - usable[0][0])


def _second_differences(density: Density, point: Floats, height: float, steps: Floats) -> Floats:
    def bend(step: Floats) -> float:
        return density.smooth(point + step) + density.smooth(point - step) - 2 * height

    result = np.diag([bend(step) for step in steps])
    with np.errstate(invalid="ignore"):
        for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
            result[i, j] = result[j, i] = (
                bend(steps[i] + steps[j]) - result[i, i] - result[j, j]
            ) / 2
    return result
