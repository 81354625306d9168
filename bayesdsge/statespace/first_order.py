"""The first-order part that every kind of solution has, and what follows from it alone.

With z(t) = (x(t-1), u(t)) for the states x and the shocks u, all variables move by

    y(t) - steady state = linear z(t) = loading x(t-1) + impact u(t).

The states' own rows give x(t) = T x(t-1) + R u(t), whose stationary covariance V solves the
Lyapunov equation V = T V T' + R Q R', for the shocks' covariance Q.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import linalg

from bayesdsge.filters.diffuse_start import UNIT_ROOT_ABOVE
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import block_diagonal, cholesky, standard_deviations
from bayesdsge.solvers.stein import accumulated_covariance

BATCH_FLOATS = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class FirstOrderPart:
    """Of one solution, or of a stack of them with the parameter draw on each array's first axis.

    All but the fields needs a stack. Index one for fewer draws, or a single solution with None
    for a stack of one. Auxiliary variables have their rows after the declared ones.
    """

    #: The fields that are the same in every draw.
    shared: ClassVar[tuple[str, ...]] = ("states", "observed")

    states: Ints  # the rows that are states, in every draw
    observed: Ints  # likewise
    steady_state: Floats
    linear: Floats
    shock_covariance: Floats
    error_covariance: Floats  # of the measurement errors
    trends: Floats  # of the observables
    first_state: Floats  # the states' mean before the sample, less their steady state
    #: (period, source): see `filters.dated`. Before and after these periods, the usual ones hold.
    dated_sds: Floats = field(kw_only=True)

    def arrays(self) -> dict[str, Floats]:
        """The fields that differ from draw to draw."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in self.shared}

    def __len__(self) -> int:
        return len(self.linear)

    def __getitem__(self, draws: Any) -> Self:
        chosen: dict[str, Any] = {name: array[draws] for name, array in self.arrays().items()}
        return replace(self, **chosen)

    def batches(self, floats_per_draw: int) -> Iterator[slice]:
        """The draws in groups that are small enough to work on."""
        size = max(1, BATCH_FLOATS // max(1, floats_per_draw))
        return (slice(first, first + size) for first in range(0, len(self), size))

    def with_scales(self, scales: Floats) -> Self:
        """With the standard deviations that these `scales` give, for each draw or for all."""
        usual = map(standard_deviations, (self.shock_covariance, self.error_covariance))
        sds = scales[..., 0, :, :] * np.concatenate([*usual], axis=-1)[..., None, :]
        return replace(self, dated_sds=sds + scales[..., 1, :, :])

    def shock_covariance_in(self, periods: Ints) -> Floats:
        """(draw, period, shock, shock), with one period if all are alike. The first is 0."""
        return self._covariance_in(periods, self.shock_covariance, 0)

    def error_covariance_in(self, periods: Ints) -> Floats:
        """Likewise, of the measurement errors."""
        return self._covariance_in(periods, self.error_covariance, self.impact.shape[2])

    def _covariance_in(self, periods: Ints, usual: Floats, first: int) -> Floats:
        if not self.dated_sds.size:
            return usual[:, None]
        size, plain = usual.shape[1], standard_deviations(usual)
        sds = np.repeat(plain[:, None], len(periods), axis=1)
        dated = (periods >= 0) & (periods < self.dated_sds.shape[1])
        sds[:, dated] = self.dated_sds[:, periods[dated], first : first + size]
        units = np.where(plain > 0, plain, 1.0)
        correlation = np.where(np.eye(size), 1.0, usual / units[:, None] / units[..., None])
        return sds[..., None] * correlation[:, None] * sds[..., None, :]

    @property
    def loading(self) -> Floats:
        return self.linear[:, :, : len(self.states)]

    @property
    def impact(self) -> Floats:
        return self.linear[:, :, len(self.states) :]

    @cached_property
    def transition(self) -> Floats:
        return self.loading[:, self.states]

    @cached_property
    def input_transition(self) -> Floats:
        """From one period's z to the next's, without the new shocks."""
        return np.pad(self.linear[:, self.states], ((0, 0), (0, self.impact.shape[2]), (0, 0)))

    @cached_property
    def shock_factor(self) -> Floats:
        return cholesky(self.shock_covariance)

    @cached_property
    def stationary(self) -> Any:
        moduli = np.abs(np.linalg.eigvals(self.transition))
        return moduli.max(axis=1, initial=0.0) < UNIT_ROOT_ABOVE

    @cached_property
    def state_noise(self) -> Floats:
        impact = self.impact[:, self.states]
        return impact @ self.shock_covariance @ impact.mT

    @cached_property
    def unit_root_directions(self) -> Floats:
        """Orthonormal columns along which unit roots let the states wander, padded with zeros."""
        directions = np.zeros_like(self.transition)
        for draw in np.flatnonzero(~self.stationary):
            _, basis, count = linalg.schur(
                self.transition[draw], sort=lambda a, b: np.hypot(a, b) >= UNIT_ROOT_ABOVE
            )
            directions[draw, :, :count] = basis[:, :count]
        return directions

    @cached_property
    def state_covariance(self) -> Floats:
        """In the stationary distribution of all but the unit roots' directions."""
        wandering = self.unit_root_directions
        stable = np.eye(len(self.states)) - wandering @ wandering.mT
        return accumulated_covariance(stable @ self.transition, stable @ self.state_noise @ stable)

    @property
    def input_covariance(self) -> Floats:
        """Of z, in that distribution."""
        return block_diagonal(self.state_covariance, self.shock_covariance)
