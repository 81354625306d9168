"""Which parameters an estimator moves, within what bounds, and where the others stay."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.labels import Labels
from bayesdsge.numerics import differences
from bayesdsge.numerics.dense import Floats, Ints

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

Bounds = tuple[float | None, float | None] | None
#: The parameters to estimate: their names, or each name with its bounds.
Free = Mapping[str, Bounds] | Iterable[str]
Values = Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Space:
    """The free parameters, as a box inside the vector of all parameters."""

    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    all_names: tuple[str, ...]
    base: Floats  # all parameters: starting values of the free ones, and values of the fixed
    positions: Ints  # of the free ones in `base`
    labels: Labels = Labels()  # the model's, for the results' tables and figures

    @classmethod
    def of(cls, model: Model, estimate: Free, params: Values = None, extra: Values = None) -> Space:
        """The space within a model's parameter vector, after which come the `extra` parameters
        that only the estimator knows. Standard deviations and correlations bound themselves."""
        if model.constraints:
            raise ModelError(
                "The classical estimators would ignore the constraints that bind occasionally. Use "
                "bayesdsge.sample, or pass model.without_constraints()."
            )
        values = dict(zip(model.parameters, model.calibration.to_numpy(), strict=True))
        declared = model.specification.parameters
        natural: dict[str, Bounds] = {
            name: (-1, 1) if name.startswith("corr_") else (0, None)
            for name in model.parameters
            if name not in declared
        }
        space = cls.among({**values, **(extra or {})}, estimate, params, natural)
        model.compiled().require_values(space.base)
        return replace(space, labels=model.specification.labels)

    @classmethod
    def among(
        cls,
        values: Mapping[str, float],
        estimate: Free,
        params: Values = None,
        natural: Mapping[str, Bounds] | None = None,
    ) -> Space:
        """The space within any named values, which `params` overrides."""
        if isinstance(estimate, str):
            estimate = [estimate]
        bounds = dict(estimate) if isinstance(estimate, Mapping) else dict.fromkeys(estimate)
        given = {} if params is None else dict(params)
        if not bounds:
            raise ModelError("There is nothing to estimate. Name at least one parameter.")
        for name in [*bounds, *given]:
            if name not in values:
                raise ModelError(f"There is no parameter {name!r}.{suggestion(str(name), values)}")
        known = {**values, **{name: _number(name, value) for name, value in given.items()}}
        limits = []
        for name, pair in bounds.items():
            low, high = _limits(name, (natural or {}).get(name) if pair is None else pair)
            if name in given and not low <= known[name] <= high:
                raise ModelError(
                    f"'{name}' starts at {known[name]:g}, outside its bounds ({low:g}, {high:g}). "
                    "Change its value in params, or the bounds."
                )
            start = (low + high) / 2 if math.isnan(known[name]) else known[name]
            if not math.isfinite(start):
                raise ModelError(f"'{name}' has no starting value. Give it one in params.")
            known[name] = min(max(start, low), high)
            limits.append((low, high))
        lower, upper = np.array(limits).T
        positions = np.array([[*known].index(name) for name in bounds])
        base = np.array([*known.values()], dtype=float)
        return cls(tuple(bounds), lower, upper, tuple(known), base, positions)

    @property
    def start(self) -> Floats:
        return self.base[self.positions]

    def vector(self, point: Floats) -> Floats:
        """All parameters, with the free ones at `point`."""
        vector = self.base.copy()
        vector[self.positions] = point
        return vector

    def without(self, names: Iterable[str]) -> Space:
        """The space with these parameters fixed at their starting values."""
        kept = np.isin(self.names, [*names], invert=True)
        return replace(
            self,
            names=tuple(name for name, keep in zip(self.names, kept, strict=True) if keep),
            lower=self.lower[kept],
            upper=self.upper[kept],
            positions=self.positions[kept],
        )

    def scales(self, point: Floats) -> Floats:
        """Each parameter's order of magnitude, which stays positive as it passes through zero."""
        return np.maximum(np.abs(point), 0.1 * self._usual)

    def jacobian(
        self, function: differences.Function, point: Floats, *, central: bool = True
    ) -> Floats:
        """The derivatives of `function` within the bounds, with the parameters along the last
        axis. Without `central` they take half the evaluations, and have about seven digits."""
        lengths = self.scales(point) * (1e-5 if central else 1e-7)
        bounds = self.lower, self.upper
        return differences.jacobian(function, point, lengths, central=central, bounds=bounds)

    def reach(self, point: Floats) -> Floats:
        """How far each parameter may move in one step of a search."""
        return np.maximum(np.abs(point), self._stride)

    @cached_property
    def _usual(self) -> Floats:
        return np.where(self.start == 0, np.minimum(self.upper - self.lower, 1), abs(self.start))

    @cached_property
    def _stride(self) -> Floats:
        width = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, 0)
        return np.maximum(np.maximum(self._usual, width / 4), 0.1)

    def scattered(self, rng: np.random.Generator, zero_below: float = 0.0) -> Floats:
        """A random start: uniform between two bounds, and otherwise about the given start."""
        reach = np.where(np.abs(self.start) <= zero_below, 1.0, 2 * np.abs(self.start))
        low = np.where(np.isfinite(self.lower), self.lower, self.start - reach)
        high = np.where(np.isfinite(self.upper), self.upper, self.start + reach)
        return rng.uniform(low, high)

    def typical_points(self) -> Iterator[Floats]:
        """Points near the start, then anywhere, at which nothing is zero or equal by accident.

        They reveal the model's structure, such as its lags. Any would do, so they are fixed.
        """
        rng = np.random.default_rng(0)
        for attempt in range(200):
            # A tiny start would hide its term. It may also be the parameter's true size.
            far = self.scattered(rng, 0.0 if attempt % 2 else 1e-4)
            yield self.start + (0.05 if attempt < 20 else 1) * (far - self.start)

    def values(self, point: Floats) -> dict[str, float]:
        """All parameters that have a value, by name."""
        named = zip(self.all_names, self.vector(point).tolist(), strict=True)
        return {name: value for name, value in named if not math.isnan(value)}

    def corners(self, point: Floats) -> dict[str, str]:
        """The parameters that lie on a bound, each with "lower" or "upper"."""
        return {
            name: "lower" if value <= low else "upper"
            for name, value, low, high in zip(
                self.names, point, self.lower, self.upper, strict=True
            )
            if not low < value < high
        }


def _number(name: str, value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ModelError(f"The value of {name!r} must be one finite number, not {value!r}.")


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if pair is None else pair
        low, high = (
            float(-math.inf if low is None else low),
            float(math.inf if high is None else high),
        )
        if low < high:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ModelError(
        f"The bounds of '{name}' must be (lower, upper) with lower < upper, or None, not {pair!r}. "
        "To fix a parameter, leave it out of estimate and give its value in params."
    )
