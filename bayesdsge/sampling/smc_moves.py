"""What SMC does to one chunk of particles: the jobs that go to the workers."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.jumps import Jumps
from bayesdsge.sampling.metropolis import (
    DRAWN_IN_ACCEPTANCE,
    FREEDOM,
    drawn_in,
    metropolis_step,
    position_at,
    run_accelerated,
)
from bayesdsge.sampling.normalizer import Normalizer

DIFFERENCE_SHARE = 0.4  # of the moves


class Base(NamedTuple):
    """A Student distribution in the coordinates of a normalizer fitted to some draws."""

    normalizer: Normalizer

    def draw(self, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal(self.normalizer.size)
        return self.normalizer.to_point(z * math.sqrt(FREEDOM / rng.chisquare(FREEDOM)))[0]

    def log_density(self, point: Floats) -> float:
        z, log_volume = self.normalizer.to_z(point)
        power = 0.5 * (FREEDOM + len(point))
        constant = (
            math.lgamma(power)
            - math.lgamma(FREEDOM / 2)
            - 0.5 * len(point) * math.log(FREEDOM * math.pi)
        )
        return constant - power * math.log1p(z.dot(z) / FREEDOM) - log_volume


class Stage(NamedTuple):
    density: Density
    base: Base
    temperature: float
    normalizer: Normalizer
    others: Floats  # particles of the other populations, as z
    step_size: float
    steps: int
    jumps: Jumps


def draw_from_base(density: Density, base: Base, count: int, rng: np.random.Generator) -> Arrays:
    density, points = density.fresh(), np.array([base.draw(rng) for _ in range(count)])
    excess = [density.smooth(point) - base.log_density(point) for point in points]
    return {"point": points, "excess": np.array(excess)}


def _by_difference(
    others: Floats, z: Floats, size: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Ter Braak's step along the gap between two particles. A short one follows a mode's own
    shape, and the whole gap jumps from one mode to another."""
    first, second = rng.integers(len(others), size=2)
    share = 1.0 if rng.random() < 0.2 else 1.7 / math.sqrt(len(z)) * math.exp(rng.uniform(-2, 0))
    return z + share * (others[first] - others[second]) + 1e-5 * rng.standard_normal(len(z)), 0.0


def move(stage: Stage, points: Floats, excess: Floats, rng: np.random.Generator) -> Arrays:
    """`excess` is the log of the posterior over the base."""
    density, base, b = stage.density.fresh(), stage.base, stage.temperature
    difference, chances, moved = partial(_by_difference, stage.others), [], []

    def tempered(point: Floats) -> float:
        return b * density.smooth(point) + (1 - b) * base.log_density(point)

    for point, start in zip(points, excess, strict=True):
        here = position_at(point, b * start + base.log_density(point), stage.normalizer)
        for _ in range(stage.steps):
            propose = difference if rng.random() < DIFFERENCE_SHARE else drawn_in
            here, chance = metropolis_step(
                here, tempered, stage.normalizer, propose, stage.step_size, rng
            )
            chances += [chance] if propose is drawn_in else []
        moved.append(stage.jumps.leap(here.point, here.log_density, tempered, rng)[0])
    return {
        "point": np.array(moved),
        "excess": np.array([density.smooth(point) - base.log_density(point) for point in moved]),
        "acceptance": np.array([np.mean(chances or [DRAWN_IN_ACCEPTANCE])]),
        "failures": np.array([[density.failures[status] for status in CAUSES]]),
    }


def estimate(density: Density, points: Floats, rng: np.random.Generator) -> Arrays:
    density = density.fresh()
    return {"lp": np.array([density.exact(point, rng) for point in points])}


def move_with_filter(template: Segment, points: Floats, values: Floats) -> Arrays:
    ends = [
        run_accelerated(template._replace(point=point, log_density=value))
        for point, value in zip(points, values, strict=True)
    ]
    return {name: np.array([end[name][-1] for end in ends]) for name in ("point", "lp")}
