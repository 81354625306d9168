"""From one start to a local maximum of the log posterior, along walls if need be.

A wall is the edge of the set where the posterior is positive: most often the edge of determinacy.
Ordinary line searches jam against it, though the posterior may go on rising along it. So this is
BFGS (`numerics.bfgs`) on minus the log posterior until it jams, and then Rosen's (1960) gradient
projection: measure the wall's outward normal n, and in place of the quasi-Newton step s take

    s - B^-1 n (n's) / (n'B^-1 n),

which is the best step in the tangent plane for the Hessian B. The wall is known only by which
points have a density, so any cause will do.

B has a limited memory, which matters: the curvature about a wild start is millions of times that
at the mode, and a dense B never unlearns it.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from bayesdsge.numerics.bfgs import LimitedMemoryHessian, Search, Trial, backtracking
from bayesdsge.numerics.dense import Floats

MOST_ITERATIONS = 500
MOST_BACKTRACKS = 16
MOST_NORMALS = 30
MEMORY = 25  # steps
# The data say little about many parameters, so the prior's spread is the fairest first guess.
FIRST_INVERSE_HESSIAN = 0.1
# The search is for where to start chains, so gains this small in log posterior are no gains.
NEGLIGIBLE_GAIN, NEGLIGIBLE_AT_WALL = 1e-3, 2e-2
PROBE_DEPTH = 1e-4  # inside the wall, in units of the priors' spreads
# Shares of a tangent step's length by which to step back, where the wall curves in.
RETREATS = (0.003, 0.02, 0.1)


class LogDensity(Protocol):
    """It is minus infinity beyond a wall. If it `has_jumps`, walls are left to `stencil`."""

    def smooth(self, point: Floats) -> float: ...

    def with_gradient(self, point: Floats) -> tuple[float, Floats]: ...


class Ascent(NamedTuple):
    """Where a maximisation ended."""

    point: Floats
    log_density: float
    at_wall: bool


def maximise(
    density: LogDensity,
    start: Floats,
    scales: Floats,
    until: Callable[[Floats, float], bool] = lambda point, log_density: False,
) -> Ascent:
    """`scales` are the priors' spreads, which set the units of the search. It ends early at the
    first point for which `until` holds."""
    objective = _Negated(density, scales)
    search = _WallSearch(objective, start / scales, lambda x, value: until(x * scales, -value))
    outside = search.run(None) if search.value < math.inf else None
    for _ in range(0 if getattr(density, "has_jumps", False) else MOST_NORMALS):
        if outside is None:
            break
        before = search.value
        outside = search.run(wall_normal(objective.is_inside, search.point, outside))
        if outside is None:  # the tangent plane has nothing more, but a curved wall may
            outside = search.run(None)
        if search.value > before - NEGLIGIBLE_AT_WALL:
            break
    return Ascent(search.point * scales, -search.value, outside is not None)


class _Negated(NamedTuple):
    """Minus the log density, at points in units of `scales`."""

    density: LogDensity
    scales: Floats

    def value(self, point: Floats) -> float:
        return -self.density.smooth(point * self.scales)

    def with_gradient(self, point: Floats, value: float = math.nan) -> tuple[float, Floats]:
        value, gradient = self.density.with_gradient(point * self.scales)
        return -value, -gradient * self.scales

    def is_inside(self, point: Floats) -> bool:
        return self.value(point) < math.inf


class _WallSearch(Search[LimitedMemoryHessian]):
    def __init__(
        self, objective: _Negated, start: Floats, until: Callable[[Floats, float], bool]
    ) -> None:
        hessian = LimitedMemoryHessian(len(start), MEMORY, FIRST_INVERSE_HESSIAN)
        super().__init__(objective, start, *objective.with_gradient(start), hessian)
        self.iterations, self.until = 0, until

    def run(self, normal: Floats | None) -> Floats | None:
        """Step until there is no more to gain, without crossing the plane of `normal`. Returns a
        point just beyond the wall if that is what stopped it."""
        slow = 0
        while slow < 3 and self.iterations < MOST_ITERATIONS:
            if self.until(self.point, self.value):
                break
            self.iterations += 1
            gain, outside, _ = self.iterate(self._trials(normal))
            if outside is not None and gain < NEGLIGIBLE_AT_WALL:
                return outside
            if gain <= 0 and not self.hessian.forget():
                break
            slow = slow + 1 if gain < NEGLIGIBLE_GAIN else 0
        return None

    def _trials(self, normal: Floats | None) -> Iterator[Trial]:
        full, retreats = self.hessian.solve(-self.gradient), []
        if normal is not None and normal @ full > 0:
            outward = self.hessian.solve(normal)
            outward /= normal @ outward
            full, retreats = full - outward * (normal @ full), [k * outward for k in RETREATS]
        for step in backtracking(full / max(1.0, np.abs(full).max()), MOST_BACKTRACKS):
            end = self.point + step
            further_in = [end - retreat * math.sqrt(step @ step) for retreat in retreats]
            yield Trial([end, *further_in], -float(step @ self.gradient))


def wall_normal(
    is_inside: Callable[[Floats], bool], inside: Floats, outside: Floats
) -> Floats | None:
    """The outward unit normal of the wall between two points, or None if no axis meets it.

    From a point just inside a plane, the distance to it along each axis is inversely proportional
    to that entry of its normal.
    """
    direction = (outside - inside) / np.linalg.norm(outside - inside)
    while np.linalg.norm(outside - inside) > PROBE_DEPTH / 16:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_inside(middle) else (inside, middle)
    base, normal = inside - PROBE_DEPTH * direction, np.zeros(len(inside))
    for i, axis in enumerate(np.eye(len(inside))):
        near, far = PROBE_DEPTH / 100, PROBE_DEPTH * 100
        sign = next((sign for sign in (1, -1) if not is_inside(base + sign * far * axis)), 0)
        for _ in range(8 if sign else 0):
            distance = math.sqrt(near * far)
            if is_inside(base + sign * distance * axis):
                near = distance
            else:
                far = distance
        normal[i] = sign / math.sqrt(near * far)
    return normal / np.linalg.norm(normal) if normal.any() else None
