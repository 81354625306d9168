"""Whether there is a region about a point at which an ascent has stalled.

On a wall or a thin bent ridge an ascent stops anywhere, and Laplace's approximation there can be
tens of log points too low. It cannot be trusted to rule a region out. So a random walk starts from
the point, with the local covariance of `scoring`, which it renews as it goes. Walls do not stop it,
and it leaves any hollow that holds no mass.

Most walks soon come to where the mixture explains the posterior, and end. From the end of any
other, `scoring` ascends to a mode clear of the wall, and gives its covariance.
"""

import math

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, StepSize, acceptance
from bayesdsge.sampling.metropolis import WALK_ACCEPTANCE
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.residual import Explained
from bayesdsge.sampling.run import Run, stacked
from bayesdsge.sampling.safeguard import verified_log_posterior
from bayesdsge.sampling.scoring import Place, Scoring

RENEWALS, STEPS_A_PARAMETER = 12, 10  # of the covariance, and between them
STEPS_REMEMBERED = 200  # by the step size, at a renewal
VERIFIED = 5  # of a walk's last stops, by the pilot filter
WALKS_A_PLACE = 2


def _walk(
    scoring: Scoring, explained: Explained, point: Floats, rng: np.random.Generator
) -> list[Place]:
    """Where it is at each renewal. Nothing if it comes back."""
    density, size, shape, stops = scoring.density, len(point), None, list[Place]()
    value, step_size = density.smooth(point), StepSize(1.5 / math.sqrt(size), WALK_ACCEPTANCE)
    while (place := scoring.place(point)) is not None and not explained.includes(point, value):
        stops.append(place)
        if len(stops) > RENEWALS:
            return stops
        root = scoring.root(shape := scoring.shape(place, shape))
        step_size.count = min(step_size.count, STEPS_REMEMBERED)
        for step in rng.standard_normal((STEPS_A_PARAMETER * (size + 1), size)) @ root.T:
            there = density.smooth(moved := point + step_size.value * step)
            step_size.learn(chance := acceptance(there - value))
            if rng.random() < chance:
                point, value = moved, there
    return []


def _examine(
    scoring: Scoring, explained: Explained, point: Floats, rng: np.random.Generator
) -> Arrays:
    nothing = {"point": point, "log_density": -math.inf, "covariance": np.eye(len(point))}
    if not (stops := _walk(scoring, explained, point, rng)):
        return nothing
    end = scoring.maximise(stops[-1].point, explained.includes)
    if (top := scoring.place(end.point)) is None or explained.includes(*end[:2]):
        return nothing
    # A surrogate can be too high at its own maximum, and right about it.
    errors = [
        verified_log_posterior(scoring.density, x.point, x.log_density, rng) - x.log_density
        for x in stops[-VERIFIED:]
    ]
    height = end.log_density + np.median(errors)
    return {"point": end.point, "log_density": height, "covariance": scoring.covariance(top)}


def modes_about(
    run: Run, name: str, scoring: Scoring, explained: Explained, stalls: Floats
) -> list[Mode]:
    """Those that the mixture does not explain, by falling mass."""

    def compute() -> Arrays:
        places = [x for x in map(scoring.place, stalls) if x is not None]
        starts = [Mode(x.point, x.log_density, scoring.covariance(x), False) for x in places]
        points = [start.point for start in _distinct(starts, WALKS_A_PLACE)] or stalls[:1]
        jobs = [(scoring, explained, x, run.stream(name, i)) for i, x in enumerate(points)]
        return stacked(run.map("Walking from the stalled ascents", _examine, jobs))

    if not len(stalls):
        return []
    found = run.step(name, compute)
    rows = zip(found["point"], found["log_density"], found["covariance"], strict=True)
    return _distinct([Mode(x, height, v, False) for x, height, v in rows if height > -math.inf], 1)


def is_beside(point: Floats, mode: Mode) -> bool:
    """Coordinate by coordinate, since on a bent ridge near points are many of its widths apart."""
    return bool((np.square(point - mode.point) < mode.covariance.diagonal()).all())


def _distinct(modes: list[Mode], each: int) -> list[Mode]:
    """By falling mass, and at most so many at one place."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_mass):
        if sum(is_beside(mode.point, other) for other in kept) < each:
            kept.append(mode)
    return kept
