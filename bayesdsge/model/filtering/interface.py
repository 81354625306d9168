"""What a filter declares, and how it is called.

Every call takes the `kind` of solution, the `compiled` model, a vector of `parameters`, the `data`
as (period, series), with NaN for a missing value and the trends' time as a last column, and the
`scales` of `filters.dated`, which a solution takes by its `with_scales`. It returns a status from
`numerics.status` first, and never raises at a bad parameter point. Past a failure the other results
mean nothing.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.filters.particle_system import FilterRun
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.interface import StateSpace

Kind = type[StateSpace]


class Filter(ABC):
    #: The user's `filter` and `engine` that ask for it.
    name: ClassVar[str]
    engines: ClassVar[tuple[str, ...]] = ("native",)
    #: The very kinds that it needs, without their subclasses. None if the interface is enough.
    kinds: ClassVar[tuple[Kind, ...] | None] = None
    #: Whether its likelihood is an unbiased estimate, and so differs from run to run.
    noisy: ClassVar[bool] = False
    needs_measurement_errors: ClassVar[bool] = False
    #: Whether it ignores lik_init, and whether it heeds filter_initial_state. What it ignores is
    #: refused.
    needs_stationary_start: ClassVar[bool] = True
    takes_first_state: ClassVar[bool] = False
    #: Whether `Likelihood.gradient` is the gradient of its likelihood, between any jumps.
    has_gradient: ClassVar[bool] = False
    has_jumps: ClassVar[bool] = False

    def serves(self, kind: Kind) -> bool:
        return self.kinds is None or kind in self.kinds


class DeterministicFilter(Filter):
    @abstractmethod
    def terms(
        self, kind: Kind, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, Floats]:
        """The status, and each period's log-likelihood."""


class Surrogate(DeterministicFilter):
    """A cheap approximation, which guides the samplers where the likelihood is noisy."""

    name = "surrogate"

    @abstractmethod
    def approximate(
        self,
        kind: Any,
        compiled: CompiledModel,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        guiding: bool,
    ) -> tuple[int, Floats, float, float]:
        """The status, the terms, and the nonlinearity and residual by which to judge them.

        `guiding` is for a particle filter's chain. One on the surrogate itself goes without, as
        saved ones must continue on the same density.
        """

    def terms(
        self, kind: Kind, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, Floats]:
        return self.approximate(kind, compiled, parameters, data, scales, False)[:2]


class ParticleFilter(Filter):
    noisy = True
    default_particles: ClassVar[int]
    #: Whether `lookahead` makes it less noisy. Only the sum of its terms then has a meaning.
    can_look_ahead: ClassVar[bool] = False

    @abstractmethod
    def run(
        self,
        kind: Any,
        compiled: CompiledModel,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        particles: int,
        rng: np.random.Generator,
        *,
        keep: bool,
        lookahead: bool,
    ) -> tuple[int, FilterRun]:
        """The status and the run; with `keep`, its whole history, for the smoothed states."""
