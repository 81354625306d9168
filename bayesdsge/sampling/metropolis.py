"""Random-walk Metropolis, plain and accelerated, in the normalizer's coordinates.

Both are pseudo-marginal where the likelihood is a particle filter's: the estimate at the current
point is kept until a proposal is accepted, so the chain has the exact posterior for any number of
particles (Andrieu and Roberts).

The accelerated sampler takes many cheap steps on the surrogate, and offers where they end as one
proposal. The steps are reversible for the surrogate, so the acceptance ratio is the change in
the filter's estimate less the change in the surrogate (Liu's surrogate transitions).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, Segment, StepSize, Trace, acceptance
from bayesdsge.sampling.normalizer import Normalizer

WALK_ACCEPTANCE = 0.234
DRAWN_IN_ACCEPTANCE = 0.25
CORRECTIONS = 2  # by the particle filter, in one draw of the accelerated sampler
PLAIN_SHARE = 0.15  # of the accelerated sampler's steps
FREEDOM = 12.0  # of the Student distribution towards which the other steps are drawn in

#: From z to a proposal, and the log ratio of the backward to the forward proposal density.
Proposal = Callable[[Floats, float, np.random.Generator], tuple[Floats, float]]


class Position(NamedTuple):
    z: Floats
    point: Floats
    log_volume: float
    log_density: float


def position_at(point: Floats, log_density: float, normalizer: Normalizer) -> Position:
    z, log_volume = normalizer.to_z(point)
    return Position(z, point, log_volume, log_density)


def walk(z: Floats, size: float, rng: np.random.Generator) -> tuple[Floats, float]:
    """A normal step. A size of one is the best for a normal posterior."""
    return z + 2.38 * size / math.sqrt(len(z)) * rng.standard_normal(len(z)), 0.0


def log_student(z: Floats) -> float:
    """Up to a constant."""
    return -0.5 * (len(z) + FREEDOM) * math.log1p(z.dot(z) / FREEDOM)


def drawn_in(z: Floats, size: float, rng: np.random.Generator) -> tuple[Floats, float]:
    """A step that also shrinks towards the centre, and so leaves a Student distribution as it is
    (Crank-Nicolson). It can be far longer than a plain step; at size one it is a fresh draw."""
    if rng.random() < PLAIN_SHARE:
        return walk(z, 0.7, rng)
    size = min(1.0, size * math.exp(rng.uniform(-0.9, 0.7)))
    spread = math.sqrt((FREEDOM + z.dot(z)) / rng.chisquare(len(z) + FREEDOM))
    proposal = math.sqrt(1 - size * size) * z + size * spread * rng.standard_normal(len(z))
    return proposal, log_student(z) - log_student(proposal)


def metropolis_step(
    here: Position,
    log_density: Callable[[Floats], float],
    normalizer: Normalizer,
    propose: Proposal,
    size: float,
    rng: np.random.Generator,
) -> tuple[Position, float]:
    """The next position, and the proposal's probability of acceptance."""
    z, correction = propose(here.z, size, rng)
    point, log_volume = normalizer.to_point(z)
    there = Position(z, point, log_volume, log_density(point))
    gain = there.log_density + log_volume - here.log_density - here.log_volume
    chance = acceptance(gain + correction)
    return there if rng.random() < chance else here, chance


def _leap(segment: Segment, here: Position, log_density: Callable[[Floats], float]) -> Position:
    if segment.jumps is None:
        return here
    point, value = segment.jumps.leap(here.point, here.log_density, log_density, segment.rng)
    return here if point is here.point else position_at(point, value, segment.normalizer)


def _current_estimate(segment: Segment) -> float:
    estimate = segment.log_density
    for _ in range(20):
        if math.isfinite(estimate):
            break
        estimate = segment.density.fresh().exact(segment.point, segment.rng)
    return estimate


def run_metropolis(segment: Segment) -> Arrays:
    """The paper's sampler. While tuning, the surrogate stands in for a particle filter."""
    density, normalizer, rng = segment.density.fresh(), segment.normalizer, segment.rng
    noisy, trace = density.noisy and not segment.tuning, Trace()
    log_density = partial(density.exact, rng=rng) if noisy else density.smooth
    start = _current_estimate(segment) if noisy else density.smooth(segment.point)
    here = position_at(segment.point, start, normalizer)
    size = StepSize(segment.step_size, WALK_ACCEPTANCE)
    for _ in range(segment.draws):
        here, accepted = _leap(segment, here, log_density), 0.0
        for _ in range(segment.steps):
            here, chance = metropolis_step(here, log_density, normalizer, walk, size.value, rng)
            accepted += chance
            if segment.tuning:
                size.learn(chance)
        trace.add(point=here.point, lp=here.log_density, acceptance_rate=accepted / segment.steps)
    return trace.close(density, size.settled if segment.tuning else segment.step_size)


def run_accelerated(segment: Segment) -> Arrays:
    """Without a particle filter, and while tuning, there are only the cheap steps."""
    density, normalizer, rng = segment.density.fresh(), segment.normalizer, segment.rng
    noisy, trace = density.noisy and not segment.tuning, Trace()
    here = position_at(segment.point, density.smooth(segment.point), normalizer)
    error = _current_estimate(segment) - here.log_density if noisy else 0.0
    size = StepSize(segment.step_size, DRAWN_IN_ACCEPTANCE, largest=1.0)
    for _ in range(segment.draws):
        cheap, corrected = [], []
        for steps in np.diff(np.linspace(0, segment.steps, CORRECTIONS + 1).astype(int)):
            # Jumps come before the steps and after them, which keeps the whole reversible.
            there = _leap(segment, here, density.smooth)
            for _ in range(steps):
                there, chance = metropolis_step(
                    there, density.smooth, normalizer, drawn_in, size.value, rng
                )
                cheap.append(chance)
                if segment.tuning:
                    size.learn(chance)
            there = _leap(segment, there, density.smooth)
            if not noisy:
                here = there
            elif there is not here:
                new_error = density.exact(there.point, rng) - there.log_density
                corrected.append(acceptance(new_error - error))
                if rng.random() < corrected[-1]:
                    here, error = there, new_error
        trace.add(
            point=here.point,
            lp=here.log_density + error,
            acceptance_rate=np.mean(corrected or cheap),
            surrogate_acceptance_rate=np.mean(cheap),
            surrogate_error=error,
        )
    return trace.close(density, size.settled if segment.tuning else segment.step_size)
