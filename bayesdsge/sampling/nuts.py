"""The No-U-Turn sampler (Hoffman and Gelman, 2014), with Betancourt's (2017) multinomial draw.

Hamiltonian Monte Carlo gives the position z a standard normal momentum m, and follows a path of
nearly constant energy H = U(z) + |m|²/2, where U is minus the log density. A leapfrog step is

    m ← m - (h/2) ∇U(z),        z ← z + h m,        m ← m - (h/2) ∇U(z).

NUTS doubles the trajectory, forwards or backwards at random, until it turns back: until the sum of
its momenta has a negative product with the momentum at either end. The draw is one of its states,
chosen by the weights exp(-H), with a preference for the newer half. A step that raises H by 1000
is a divergence. One to where the model has no solution also ends the trajectory, but is none.

Here z are the coordinates of one component of the `mixture`, drawn by its responsibility for the
point, and take the place of a mass matrix. No trajectory crosses between regions, so a run of the
cheap `moves` comes before each. The step size is tuned as in `chain`, and not by dual averaging.

PyMC's and nutpie's samplers work on the same graph, but theirs cannot be saved, resumed or sent to
a cluster between two draws.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, Segment, StepSize, Trace, acceptance
from bayesdsge.sampling.metric import Metric
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.moves import Position, Walker

MAX_DEPTH = 10
# While tuning, a better mixture is a cheaper way to go far than a longer trajectory.
MAX_TUNING_DEPTH = 6
TARGET_ACCEPTANCE = 0.92
# In hundreds of dimensions the energy's error is a sum that varies little, so steps can be longer.
METRIC_ACCEPTANCE = 0.85
DIVERGENT_ENERGY = 1000.0
METROPOLIS_STEP = 2.0  # the size of the other moves, in leapfrog steps


class _State(NamedTuple):
    z: Floats
    momentum: Floats
    gradient: Floats
    energy: float
    potential: float  # minus the log density of z
    position: Position


class _Tree(NamedTuple):
    first: _State
    last: _State  # in the direction of travel
    chosen: _State
    log_weight: float
    momentum: Floats  # the sum over its states


def run_nuts(segment: Segment[Mixture]) -> Arrays:
    density, mixture, rng, trace = segment.density.fresh(), segment.mixture, segment.rng, Trace()
    walker, step_size = (
        Walker(mixture, density.smooth, rng, segment.usual_log_ratio),
        StepSize(segment.step_size, TARGET_ACCEPTANCE),
    )
    walker.place(segment.point, density.smooth(segment.point))
    walker.proposals = [] if segment.tuning else None
    # One component is one region, which the trajectories can cover by themselves.
    steps = segment.steps if segment.tuning or len(mixture.log_weights) > 1 else 1
    for _ in range(segment.draws):
        walker.run(steps, min(1.0, METROPOLIS_STEP * step_size.value))
        component, z = mixture.to_z(walker.here.point, walker.here.terms, rng)
        path = _Trajectory(density, mixture, component, rng)
        walker.here = _draw(path, walker.here, z, step_size, segment.tuning, trace)
    found = trace.close(density, step_size.settled if segment.tuning else segment.step_size)
    return found | walker.importance_sample()


def run_trajectories(segment: Segment[Metric]) -> Arrays:
    """NUTS alone, with a mass matrix."""
    density, metric, trace = segment.density.fresh(), segment.mixture, Trace()
    step_size = StepSize(segment.step_size, METRIC_ACCEPTANCE)
    here = Position(segment.point, segment.point, 0.0, density.smooth(segment.point))
    for _ in range(segment.draws):
        path = _Trajectory(density, metric, 0, segment.rng)
        here = _draw(path, here, metric.standardise(here.point), step_size, segment.tuning, trace)
    return trace.close(density, step_size.settled if segment.tuning else segment.step_size)


def _draw(
    path: "_Trajectory", here: Position, z: Floats, step_size: StepSize, tuning: bool, trace: Trace
) -> Position:
    state, depth = path.run(z, step_size.value, MAX_TUNING_DEPTH if tuning else MAX_DEPTH)
    # Rounding on the way to z and back can carry a point over the boundary.
    here = state.position if state.energy < math.inf else here
    rate = path.accepted / max(path.steps - path.boundary_hits, 1)
    trace.add(
        point=here.point,
        lp=here.log_density,
        energy=state.energy,
        diverging=path.diverged,
        hit_boundary=path.boundary_hits > 0,
        tree_depth=depth,
        n_steps=path.steps,
        acceptance_rate=rate,
        step_size=step_size.value,
    )
    if tuning:
        step_size.learn(rate)
    return here


class _Trajectory:
    def __init__(
        self, density: Density, mixture: Mixture | Metric, component: int, rng: np.random.Generator
    ) -> None:
        self.density, self.mixture, self.component, self.rng = density, mixture, component, rng
        self.energy, self.accepted, self.steps, self.boundary_hits, self.diverged = (
            0.0,
            0.0,
            0,
            0,
            False,
        )

    def state(self, z: Floats, momentum: Floats, kick: float) -> _State:
        point, terms, log_mixture = self.mixture.to_point(self.component, z)
        log_density, gradient = self.density.with_gradient(point)
        rest, gradient = self.mixture.potential(self.component, z, point, terms, gradient)
        momentum, potential = momentum + kick * gradient, -log_density - rest
        energy = potential + 0.5 * momentum.dot(momentum)
        position = Position(point, terms, log_mixture, log_density)
        return _State(z, momentum, gradient, energy, potential, position)

    def run(self, z: Floats, step_size: float, max_depth: int) -> tuple[_State, int]:
        state = self.state(z, self.rng.standard_normal(len(z)), 0.0)
        self.energy = state.energy
        tree, chosen, forward = _Tree(state, state, state, 0.0, state.momentum), state, True
        for depth in range(max_depth):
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
        """2^depth leapfrog steps; None if they turn, diverge or meet the boundary."""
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
        if state.position.log_density == -math.inf:
            self.boundary_hits += 1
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
