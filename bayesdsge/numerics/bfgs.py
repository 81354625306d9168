"""The BFGS quasi-Newton iteration, for minimising a function that is infinite in places.

Newton's method steps from x by s = -B^-1 g, where g is the gradient and B the Hessian. Broyden,
Fletcher, Goldfarb and Shanno (each 1970) learn B on the way. After a step s over which the
gradient changed by y,

    B <- B + y y' / (s'y) - B s s' B / (s'B s),

so that B s = y. The step is shortened until it meets Armijo's (1966) condition, that the function
falls by at least a small share of the fall -g's that its slope promises. Nocedal and Wright (2006,
chapters 3, 6 and 7) is the textbook account.

SciPy's bounded quasi-Newton method stops at the first infinite value, and reports success. Here
such a point only shortens the step, and the caller is told of it.

`Search` is the iteration. B is kept in a `DenseHessian` or a `LimitedMemoryHessian`. The caller
bends each step to its own constraints, and decides when to stop.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from bayesdsge.numerics.dense import Floats

SUFFICIENT_FALL = 1e-4  # Armijo's share
BACKTRACK = 0.4  # what is left of a step that fails


class Objective(Protocol):
    def value(self, point: Floats, /) -> float:
        """Infinite where there is none."""

    def with_gradient(self, point: Floats, value: float) -> tuple[float, Floats]:
        """The value and the gradient. The first is given, for those who do not get it free."""


class DenseHessian:
    """B as a `matrix`, which can start from a measured Hessian and be cut down to a face of a box.

    Where s'y is too small, Powell's (1978) damping mixes B s into y, so B stays positive definite.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    @classmethod
    def near(cls, hessian: Floats, scales: Floats) -> "DenseHessian":
        """The Hessian with its eigenvalues made positive, so that every step goes downhill."""
        units = np.outer(scales, scales)
        scaled = np.nan_to_num((hessian + hessian.T) / 2 * units, posinf=0, neginf=0)
        roots, vectors = np.linalg.eigh(scaled)
        roots = np.maximum(np.abs(roots), 1e-10 * np.abs(roots).max() + 1e-8)
        return cls((vectors * roots) @ vectors.T / units)

    def update(self, step: Floats, change: Floats) -> None:
        expected = self.matrix @ step
        along, seen = step @ expected, step @ change
        if seen < 0.2 * along:
            share = 0.8 * along / (along - seen)
            change, seen = share * change + (1 - share) * expected, 0.2 * along
        if along > 0 and math.isfinite(seen):
            added = self.matrix + change[:, None] * (change / seen)
            self.matrix = added - expected[:, None] * (expected / along)


class LimitedMemoryHessian:
    """B from the last `memory` steps alone (L-BFGS; Nocedal, 1980), in the compact form of Byrd,
    Nocedal and Schnabel (1994). Before any step, B^-1 is `first_guess` times the identity."""

    def __init__(self, size: int, memory: int, first_guess: float) -> None:
        self.memory, self.first_guess = memory, first_guess
        self.steps, self.changes = np.empty((0, size)), np.empty((0, size))

    def update(self, step: Floats, change: Floats) -> None:
        length, size = math.sqrt(step @ step), math.sqrt(change @ change)
        if step @ change > 1e-10 * length * size:
            self.steps = np.concatenate((self.steps, step[None]))[-self.memory :]
            self.changes = np.concatenate((self.changes, change[None]))[-self.memory :]
            self.products = self.steps @ self.changes.T
            # Too long a step costs one backtrack, and too short a one many iterations.
            self.scale = min(self.first_guess, 3 * length / size)

    def forget(self) -> bool:
        """Go back to the first guess, and tell whether that changes anything."""
        count, self.steps, self.changes = len(self.steps), self.steps[:0], self.changes[:0]
        return count > 0

    def solve(self, vector: Floats) -> Floats:
        """B^-1 times `vector`."""
        if not len(self.steps):
            return self.first_guess * vector
        first = lapack.dtrtrs(self.products, self.steps @ vector)[0]
        rest = self.scale * (vector - first @ self.changes)
        right = self.products.diagonal() * first - self.changes @ rest
        return rest + lapack.dtrtrs(self.products, right, trans=1)[0] @ self.steps


Hessian = TypeVar("Hessian", DenseHessian, LimitedMemoryHessian)
Length = TypeVar("Length", float, Floats)


class Trial(NamedTuple):
    """One length of step in a line search."""

    points: Iterable[Floats]  # the step's end, then any to try in turn while the value is infinite
    promised: float  # the fall, if the function were linear


class Progress(NamedTuple):
    fall: float  # not positive if the search stayed where it was
    outside: Floats | None  # the last point tried whose value was infinite
    blocked: bool  # whether the last step to fail, failed for that reason


def backtracking(step: Length, count: int) -> Iterator[Length]:
    """A step, or a share of one, and then ever shorter ones: `count` in all."""
    for _ in range(count):
        yield step
        step = BACKTRACK * step


class Search(Generic[Hessian]):
    """The best `point` so far, with its `value`, its `gradient` and the `hessian` learned."""

    def __init__(
        self, objective: Objective, point: Floats, value: float, gradient: Floats, hessian: Hessian
    ) -> None:
        self.objective, self.point, self.value, self.gradient = objective, point, value, gradient
        self.hessian: Hessian = hessian

    def iterate(self, trials: Iterable[Trial]) -> Progress:
        """Move to the first of `trials` that falls far enough, if any does, and update B."""
        point, value, outside, blocked = self._line_search(trials)
        value, gradient = self.objective.with_gradient(point, value)
        if (fall := self.value - value) > 0:
            self.hessian.update(point - self.point, gradient - self.gradient)
            self.point, self.value, self.gradient = point, value, gradient
        return Progress(fall, outside, blocked)

    def _line_search(self, trials: Iterable[Trial]) -> tuple[Floats, float, Floats | None, bool]:
        outside, blocked = None, False
        for points, promised in trials:
            for point in points:
                if (value := self.objective.value(point)) < math.inf:
                    break
                outside = point
            if value < self.value - SUFFICIENT_FALL * promised:
                return point, value, outside, blocked
            blocked = not value < math.inf
        return self.point, self.value, outside, blocked
