"""The No-U-Turn sampler of Hoffman and Gelman, with Betancourt's multinomial choice of draw.

It moves in the normalizer's coordinates, with a unit mass. PyMC's and nutpie's samplers work on
the same graph, but theirs cannot be saved, resumed or sent to a cluster between two draws.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, Segment, StepSize, Trace, acceptance

MAX_DEPTH = 10
TARGET_ACCEPTANCE = 0.85
DIVERGENT_ENERGY = 1000.0


class _State(NamedTuple):
    z: Floats
    momentum: Floats
    gradient: Floats
    energy: float
    potential: float  # minus the log density of z
    point: Floats
    log_density: float


class _Tree(NamedTuple):
    first: _State
    last: _State  # in the direction of travel
    chosen: _State
    log_weight: float
    momentum: Floats  # the sum over its states


def run_nuts(segment: Segment) -> Arrays:
    sampler, trace = _Sampler(segment), Trace()
    step_size = StepSize(segment.step_size, TARGET_ACCEPTANCE)
    z = segment.normalizer.to_z(segment.point)[0]
    state = sampler.state(z, np.zeros(len(z)), 0.0)
    for _ in range(segment.draws):
        if segment.jumps is not None:
            point, _ = segment.jumps.leap(
                state.point, state.log_density, sampler.density.smooth, segment.rng
            )
            if point is not state.point:
                state = sampler.state(segment.normalizer.to_z(point)[0], state.momentum, 0.0)
        state, depth = sampler.transition(state, step_size.value)
        rate = sampler.accepted / max(sampler.steps - sampler.walls, 1)
        trace.add(
            point=state.point,
            lp=state.log_density,
            energy=state.energy,
            diverging=sampler.diverged,
            hit_boundary=sampler.walls > 0,
            tree_depth=depth,
            n_steps=sampler.steps,
            acceptance_rate=rate,
            step_size=step_size.value,
        )
        if segment.tuning:
            step_size.learn(rate)
    return trace.close(sampler.density, step_size.settled if segment.tuning else segment.step_size)


class _Sampler:
    def __init__(self, segment: Segment) -> None:
        self.density, self.normalizer, self.rng = (
            segment.density.fresh(),
            segment.normalizer,
            segment.rng,
        )
        self.energy, self.accepted, self.steps, self.walls, self.diverged = 0.0, 0.0, 0, 0, False

    def state(self, z: Floats, momentum: Floats, kick: float) -> _State:
        point, log_volume = self.normalizer.to_point(z)
        log_density, gradient = self.density.with_gradient(point)
        gradient = self.normalizer.pullback(point, gradient)
        momentum, potential = momentum + kick * gradient, -log_density - log_volume
        energy = potential + 0.5 * momentum.dot(momentum)
        return _State(z, momentum, gradient, energy, potential, point, log_density)

    def transition(self, state: _State, step_size: float) -> tuple[_State, int]:
        momentum = self.rng.standard_normal(len(state.z))
        state = state._replace(
            momentum=momentum, energy=state.potential + 0.5 * momentum.dot(momentum)
        )
        self.energy, self.accepted, self.steps, self.walls, self.diverged = (
            state.energy,
            0.0,
            0,
            0,
            False,
        )
        tree, chosen, forward = _Tree(state, state, state, 0.0, momentum), state, True
        for depth in range(MAX_DEPTH):
            if (self.rng.random() < 0.5) != forward:
                tree, forward = tree._replace(first=tree.last, last=tree.first), not forward
            branch = self._grow(tree.last, step_size if forward else -step_size, depth)
            if branch is None:
                break
            if self.rng.random() < acceptance(branch.log_weight - tree.log_weight):
                chosen = branch.chosen
            if _turns(tree, branch):
                break
            tree = _join(tree, branch, chosen)
        return chosen, depth + 1

    def _grow(self, start: _State, step: float, depth: int) -> _Tree | None:
        """2^depth leapfrog steps; None if they turn, diverge or meet a wall."""
        if depth == 0:
            return self._leapfrog(start, step)
        near = self._grow(start, step, depth - 1)
        far = None if near is None else self._grow(near.last, step, depth - 1)
        if near is None or far is None or _turns(near, far):
            return None
        tree = _join(near, far, near.chosen)
        if self.rng.random() < math.exp(far.log_weight - tree.log_weight):
            return tree._replace(chosen=far.chosen)
        return tree

    def _leapfrog(self, start: _State, step: float) -> _Tree | None:
        momentum = start.momentum + 0.5 * step * start.gradient
        state = self.state(start.z + step * momentum, momentum, 0.5 * step)
        self.steps += 1
        # The edge of the solvable region ends a trajectory, and is no fault of the step size.
        if state.log_density == -math.inf:
            self.walls += 1
            return None
        if not state.energy - self.energy < DIVERGENT_ENERGY:
            self.diverged = True
            return None
        self.accepted += acceptance(self.energy - state.energy)
        return _Tree(state, state, state, self.energy - state.energy, state.momentum)


def _join(near: _Tree, far: _Tree, chosen: _State) -> _Tree:
    gap = abs(near.log_weight - far.log_weight)
    log_weight = max(near.log_weight, far.log_weight) + math.log1p(math.exp(-gap))
    return _Tree(near.first, far.last, chosen, log_weight, near.momentum + far.momentum)


def _turns(near: _Tree, far: _Tree) -> bool:
    """Over the whole of two adjoining trees, or over either and the next state of the other."""

    def turned(total: Floats, a: _State, b: _State) -> bool:
        return total.dot(a.momentum) <= 0 or total.dot(b.momentum) <= 0

    if turned(near.momentum + far.momentum, near.first, far.last):
        return True
    return near.first is not near.last and (
        turned(near.momentum + far.first.momentum, near.first, far.first)
        or turned(far.momentum + near.last.momentum, near.last, far.last)
    )
