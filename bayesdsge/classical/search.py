"""The minimiser behind every estimator: bounded, from several starts, past unsolvable points.

Each search is BFGS (`numerics.bfgs`). With the gradient g and the Hessian B, a step s goes down the
quadratic model g's + s'B s / 2, and holds each parameter at the first bound that it meets. An
estimate on a bound therefore lies exactly there.

A criterion is infinite wherever the model has no solution. Such points shorten the step. If the
best search ends against them, the simplex of Nelder and Mead (1965) goes on along the edge.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from bayesdsge.classical.space import Space
from bayesdsge.errors import SamplingError
from bayesdsge.numerics.bfgs import DenseHessian, Search, Trial, backtracking
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.executor import root_seed, stream
from bayesdsge.seeds import Seed

_TOLERANCE = 1e-11  # on the fall in the criterion that the next step promises, relative to it
_FELT = 1e-4  # a change in the criterion, of which a finite difference's share is above rounding
_ROUNDS, _STEPS, _BACKTRACKS, _DRAWS = 12, 60, 30, 200


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Floats
    value: float
    converged: bool
    at_edge: bool  # it touches points where the criterion is infinite
    values: tuple[float, ...] = ()  # where each start ended, best first


@dataclass(frozen=True)
class _Criterion:
    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]
    curvature: Callable[[Floats], Floats]

    def with_gradient(self, point: Floats, value: float) -> tuple[float, Floats]:
        return value, self.gradient(point)


def minimise(
    value: Callable[[Floats], float],
    space: Space,
    *,
    gradient: Callable[[Floats], Floats | None] | None = None,
    curvature: Callable[[Floats], Floats] | None = None,
    starts: int = 1,
    seed: Seed = 0,
    first: Floats | None = None,
) -> Optimum:
    """The lowest point found of `value`, which takes the free parameters and may be infinite.

    The first start is `first`, or else the space's own; the others are drawn from `seed`.
    Scale the criterion like a log-likelihood or a chi-squared statistic, where 1e-8 is negligible.
    `gradient` returns None where `value` is infinite; by default it is numerical.
    `curvature` is a rough Hessian, if one is cheaper than differences of the gradient.
    """

    def numerical(point: Floats) -> Floats | None:
        return space.jacobian(value, point) if math.isfinite(value(point)) else None

    def slope(point: Floats) -> Floats:
        return np.asarray((gradient or numerical)(point))

    def hessian(point: Floats) -> Floats:
        return space.jacobian(gradient or numerical, point, central=gradient is None)

    return _best(_Criterion(value, slope, curvature or hessian), space, starts, seed, first)


def minimise_squares(
    residuals: Callable[[Floats], Floats | None],
    space: Space,
    *,
    starts: int = 1,
    seed: Seed = 0,
    first: Floats | None = None,
) -> Optimum:
    """Like `minimise`, for the sum of squared `residuals`, which are None at a bad point."""

    def value(point: Floats) -> float:
        found = residuals(point)
        return math.inf if found is None else float(found @ found)

    def gradient(point: Floats) -> Floats:
        return 2 * (np.asarray(residuals(point)) @ space.jacobian(residuals, point, central=False))

    def curvature(point: Floats) -> Floats:
        slopes = space.jacobian(residuals, point, central=False)
        return 2 * slopes.T @ slopes

    return _best(_Criterion(value, gradient, curvature), space, starts, seed, first)


def _best(
    criterion: _Criterion, space: Space, starts: int, seed: Seed, first: Floats | None
) -> Optimum:
    if not isinstance(starts, int | np.integer) or starts < 1:
        raise SamplingError(f"starts must be a whole number of at least 1, not {starts!r}.")
    root, found = root_seed(seed), []
    with np.errstate(all="ignore"):
        for number in range(starts):
            rng = None
            point = (space.start if first is None else first) if number == 0 else None
            for _ in range(_DRAWS):
                if point is not None and math.isfinite(criterion.value(point)):
                    found.append(_descend(criterion, space, _felt(criterion, space, point)))
                    break
                rng = rng or stream(root, "start", number)
                point = space.scattered(rng)
        if not found:
            raise SamplingError(
                f"The criterion cannot be computed at the starting values, nor at {_DRAWS} points "
                "within the bounds. Call model.solve(params) to see why, and give other values "
                "in params."
            )
        found.sort(key=lambda optimum: optimum.value)
        best = _along_edge(criterion, space, found[0]) if found[0].at_edge else found[0]
        best = _onto_bounds(criterion, space, best)
    ends = (float(best.value), *(float(optimum.value) for optimum in found[1:]))
    return Optimum(best.point, ends[0], bool(best.converged), best.at_edge, ends)


def _felt(criterion: _Criterion, space: Space, start: Floats) -> Floats:
    """The start, with any entry that is all but zero raised until the criterion feels it.

    Steps are in proportion to a parameter's size, so from 1e-12 a search would see no slope, and
    report convergence. An exact zero has steps of its own.
    """
    start, here = start.copy(), criterion.value(start)
    for i in np.flatnonzero(start):
        trial, value = start.copy(), here
        while abs(value - here) < _FELT and abs(trial[i]) < 1:
            trial[i] *= 10
            inside = space.lower[i] <= trial[i] <= space.upper[i]
            value = criterion.value(trial) if inside else math.inf
        if trial[i] != 10 * start[i] and _FELT <= abs(value - here) < math.inf:
            start, here = trial, value
    return start


def _onto_bounds(criterion: _Criterion, space: Space, optimum: Optimum) -> Optimum:
    """Finish the approach to a bound where the slope vanishes, as a standard deviation's does."""
    for bounds in (space.lower, space.upper):
        gaps = np.abs(optimum.point - bounds)
        for i in np.flatnonzero((gaps > 0) & (gaps < 1e-2 * space.scales(optimum.point))):
            point = optimum.point.copy()
            point[i] = bounds[i]
            if (value := criterion.value(point)) <= optimum.value + 1e-9:
                optimum = replace(optimum, point=point, value=value)
    return optimum


def _descend(criterion: _Criterion, space: Space, start: Floats) -> Optimum:
    point, value, gradient = start, criterion.value(start), criterion.gradient(start)
    for _ in range(_ROUNDS):
        # BFGS's Hessian can go stale and feign convergence, so each round measures it afresh.
        hessian = DenseHessian.near(criterion.curvature(point), space.scales(point))
        search = Search(criterion, point, value, gradient, hessian)
        before, negligible = value, _TOLERANCE * (1 + abs(value))
        promised, blocked = _round(search, space, negligible)
        point, value, gradient = search.point, search.value, search.gradient
        if before - value <= (1e4 if blocked else 100) * negligible:
            return Optimum(point, value, blocked or promised < 1e6 * negligible, blocked)
    return Optimum(point, value, False, blocked)


def _round(search: Search[DenseHessian], space: Space, negligible: float) -> tuple[float, bool]:
    """Iterate. Returns the fall that the last step promised, and whether unsolvable points cut
    that step short."""
    for _ in range(_STEPS):
        point = search.point
        target = _step_within(space, point, search.gradient, search.hessian.matrix)
        promised = float(search.gradient @ (point - target))
        if not promised > negligible:
            return promised, False
        # Far from the optimum a full step can leap into another valley, or to absurd values.
        if (length := np.max(np.abs(target - point) / space.reach(point))) > 1:
            target, promised = point + (target - point) / length, promised / length
        fall, _, blocked = search.iterate(_trials(point, target, promised))
        if not fall > 0 or (blocked and fall < 1e4 * negligible):
            break
    return promised, blocked


def _trials(point: Floats, target: Floats, promised: float) -> Iterator[Trial]:
    for share in backtracking(1.0, _BACKTRACKS):
        # Rounding must not keep a full step from its bounds.
        end = target if share == 1 else point + share * (target - point)
        yield Trial([end], share * promised)


def _step_within(space: Space, point: Floats, slope: Floats, curvature: Floats) -> Floats:
    """Descend the quadratic model, holding each parameter at the first bound that it meets."""
    held = ((point <= space.lower) & (slope > 0)) | ((point >= space.upper) & (slope < 0))
    target = point.copy()
    while len(free := np.flatnonzero(~held)):
        remaining = (slope + curvature @ (target - point))[free]
        try:
            step = -np.linalg.solve(curvature[free][:, free], remaining)
        except np.linalg.LinAlgError:
            break
        bound = np.where(step > 0, space.upper[free], space.lower[free])
        room = np.where(step == 0, np.inf, (bound - target[free]) / step)
        nearest = int(room.argmin())
        target[free] += min(room[nearest], 1.0) * step
        if not room[nearest] < 1:
            break
        target[free[nearest]], held[free[nearest]] = bound[nearest], True
    return np.clip(target, space.lower, space.upper)


def _along_edge(criterion: _Criterion, space: Space, optimum: Optimum) -> Optimum:
    """Gradient steps stall against the edge of the solvable region. A simplex moves along it."""
    bounds = optimize.Bounds(space.lower, space.upper)
    options = {"adaptive": True, "maxfev": 300 * len(space.names), "fatol": 1e-7, "xatol": 1e-6}
    for _ in range(4):
        point, vertices = optimum.point, [optimum.point]
        for step in np.diag(0.05 * space.reach(point)):  # to the solvable side, or it collapses
            ahead = np.minimum(point + step, space.upper)
            fits = (ahead != point).any() and math.isfinite(criterion.value(ahead))
            vertices.append(ahead if fits else np.maximum(point - step, space.lower))
        simplex = optimize.minimize(
            criterion.value,
            point,
            method="Nelder-Mead",
            bounds=bounds,
            options=options | {"initial_simplex": vertices},
        )
        before, optimum = optimum.value, _descend(criterion, space, simplex.x)
        if not optimum.at_edge or before - optimum.value < 1e-4:
            break
    return optimum
