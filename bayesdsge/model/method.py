"""From the user's `order`, `pruning`, `filter` and `engine` to a kind of solution and a filter.

These arguments are checked here and nowhere else. Everything later asks the two objects.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.model.definition import ModelDefinition
from bayesdsge.model.filtering.interface import Filter, Kind, ParticleFilter, Surrogate
from bayesdsge.model.filtering.registry import (
    CONSTRAINED_FILTERS,
    FILTERS,
    INVERSION,
    KALMAN,
    PIECEWISE,
    engine_names,
    filter_names,
)
from bayesdsge.statespace.kinds import CONSTRAINED_KINDS, KINDS, PRUNED_BY_DEFAULT, orders


def require_choice(argument: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        hint = suggestion(value, map(str, choices)) if isinstance(value, str) else ""
        raise ModelError(f"{argument} must be one of {choices}, not {value!r}.{hint}")


def solution_kind(order: int, pruning: bool = False, constrained: bool = False) -> Kind:
    try:
        return CONSTRAINED_KINDS[order] if constrained else KINDS[order, pruning]
    except (KeyError, TypeError):
        require_choice("order", order, orders())
        if constrained:
            raise ModelError(
                f"A model with occasionally binding constraints is piecewise linear, and has no "
                f"order {order}. Use order 1, or model.without_constraints()."
            ) from None
        raise ModelError(f"Order {order} has no solution with pruning={pruning}.") from None


@dataclass(frozen=True)
class Method:
    """How a likelihood is computed. Saved runs and fits hold its fields."""

    order: int = 1
    filter: str = "guided"
    particles: int | None = None
    engine: str = "native"
    pruning: bool = False

    def __post_init__(self) -> None:
        by_kalman, count = KALMAN.serves(self.kind), self.particles
        if not self.is_constrained:
            require_choice("filter", self.filter, filter_names())
        require_choice(
            "engine", self.engine, ("native",) if self.is_constrained else engine_names()
        )
        if count is not None and not (isinstance(count, int | np.integer) and count >= 2):
            raise ModelError(f"particles must be a whole number of at least 2, not {count!r}.")
        if by_kalman and (self.filter, count, self.engine) != ("guided", None, "native"):
            raise ModelError(
                "filter, particles and engine apply at second order and above, where the Kalman "
                "filter does not. Pass order=2, or leave them out."
            )
        if self.is_constrained and count is not None and not self.noisy:
            raise ModelError(
                f'The {self.filter} filter has no particles. Pass filter="particle", or leave '
                "particles out."
            )

    @classmethod
    def of(
        cls,
        model: ModelDefinition,
        order: int,
        filter: str = "guided",
        particles: int | None = None,
        engine: str = "native",
        pruning: bool | None = None,
    ) -> Method:
        """The method, pruned if the model's text or the order asks for it, unless `pruning` is
        given. With constraints, the default filter is as in the text too."""
        options = model.specification.options
        if pruning is None:
            pruning = options.pruning or order in PRUNED_BY_DEFAULT
        if model.specification.constraints:
            if filter == Method.filter:
                filter = (INVERSION if options.inversion_filter else PIECEWISE).name
            require_choice("With constraints, filter", filter, tuple(CONSTRAINED_FILTERS))
        elif filter in tuple(CONSTRAINED_FILTERS):
            raise ModelError(
                f"The {filter} filter is for occasionally binding constraints, and the model has "
                "none. Leave the filter out, or see Model.with_constraints."
            )
        try:
            return _remembered(order, filter, particles, engine, bool(pruning))
        except TypeError:  # an argument cannot be hashed, and so is none of the choices
            return cls(order, filter, particles, engine, bool(pruning))

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached, so that a worker's filter is its own one, and not a copy."""
        return Method, astuple(self)

    @property
    def is_constrained(self) -> bool:
        return self.filter in tuple(CONSTRAINED_FILTERS)

    @cached_property
    def kind(self) -> Kind:
        return solution_kind(self.order, self.pruning, self.is_constrained)

    @cached_property
    def algorithm(self) -> Filter:
        """The filter itself."""
        if KALMAN.serves(self.kind):
            return KALMAN
        if self.is_constrained:
            return CONSTRAINED_FILTERS[self.filter]
        able = [one for one in FILTERS if one.serves(self.kind) and self.engine in one.engines]
        for one in able:
            if one.name == self.filter:
                return one
        choices = " or ".join(dict.fromkeys(f"filter={one.name!r}" for one in able))
        raise ModelError(
            f"The {self.filter} filter cannot take a solution of order {self.order}. "
            f"Use {choices or 'another order'}."
        )

    @cached_property
    def noisy(self) -> bool:
        return self.algorithm.noisy

    @cached_property
    def particle_filter(self) -> ParticleFilter:
        if not isinstance(self.algorithm, ParticleFilter):
            raise ModelError(f"The {self.algorithm.name} filter has no particles.")
        return self.algorithm

    @cached_property
    def smooth(self) -> Method:
        """The same solution, with any particle filter's surrogate in its place."""
        if self.noisy and self.is_constrained:
            return replace(self, filter=PIECEWISE.name, particles=None)
        return replace(self, filter=Surrogate.name) if self.noisy else self

    @cached_property
    def surrogate(self) -> Surrogate:
        """The approximation for this kind of solution."""
        found = self.smooth.algorithm
        if not isinstance(found, Surrogate):
            raise ModelError(f"The {found.name} filter is exact, and has no surrogate.")
        return found

    @property
    def count(self) -> int:
        """Of particles."""
        return int(self.particles or self.particle_filter.default_particles)

    def with_best_filter(self, particles: int | None) -> Method:
        """The same solution by the Kalman filter, or else the first particle filter that serves.
        With constraints, the filter stays."""
        if self.is_constrained:
            return replace(self, particles=particles if self.noisy else None)
        able = [one.name for one in FILTERS if one.noisy and one.serves(self.kind)]
        best = able[0] if able and not KALMAN.serves(self.kind) else Method.filter
        return Method(self.order, best, particles, pruning=self.pruning)


# Checking the arguments anew would take as long as a small model's Kalman filter.
_remembered = lru_cache(maxsize=64, typed=True)(Method)
