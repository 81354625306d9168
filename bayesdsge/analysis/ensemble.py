"""A model's solutions at many parameter points, stacked so that numpy works on all at once.

Every array has the parameter draw on its first axis, and a single solution is a stack of one.
Paths come next, then periods. A period's `inputs` are z = (state before it, its shocks). Under
pruning the state is (x, first-order part of x), as in `filters.quadratic`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayesdsge.analysis.matrices import accumulated_covariance, cholesky, diagonal
from bayesdsge.compiled import kernels
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE

UNIT_ROOT_ABOVE = 1 - 1e-6
# An unpruned path has exploded once a state is this many times further out than at first order.
EXPLODED = 100.0
BATCH_FLOATS = 2_000_000


@dataclass(frozen=True, eq=False)
class Ensemble:
    model: Model
    observables: tuple[str, ...]
    order: int
    pruning: bool
    parameters: Floats
    steady_state: Floats
    linear: Floats
    shock_covariance: Floats
    error_covariance: Floats
    trends: Floats
    first_state: Floats  # its mean before the sample, less the steady state
    curvature: Floats  # empty at first order, like `risk`
    risk: Floats

    def __len__(self) -> int:
        return len(self.parameters)

    def __getitem__(self, draws: Any) -> Ensemble:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: part[draws] for name, part in parts.items() if isinstance(part, np.ndarray)
        }
        return replace(self, **arrays)

    def batches(self, floats_per_draw: int) -> Iterator[tuple[slice, Ensemble]]:
        """The draws in groups that are small enough to work on."""
        size = max(1, BATCH_FLOATS // max(1, floats_per_draw))
        for first in range(0, len(self), size):
            yield slice(first, first + size), self[first : first + size]

    def rows(self, names: Any) -> Ints:
        return np.array([self.model.variables.index(name) for name in names], dtype=np.int64)

    @cached_property
    def states(self) -> Ints:
        """The rows that are states."""
        return np.array(self.model.compiled(self.observables).derivatives.dynamics.states, np.int64)

    @property
    def loading(self) -> Floats:
        """Each variable's first-order response to last period's states."""
        return self.linear[:, :, : len(self.states)]

    @property
    def impact(self) -> Floats:
        return self.linear[:, :, len(self.states) :]

    @cached_property
    def transition(self) -> Floats:
        return self.loading[:, self.states]

    @cached_property
    def input_transition(self) -> Floats:
        """From one period's inputs to the next's, at first order and without the new shocks."""
        return np.pad(self.linear[:, self.states], ((0, 0), (0, len(self.model.shocks)), (0, 0)))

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
    def wandering(self) -> Floats:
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
        """At first order, in the stationary distribution of all but the wandering directions."""
        stable = np.eye(len(self.states)) - self.wandering @ self.wandering.mT
        return accumulated_covariance(stable @ self.transition, stable @ self.state_noise @ stable)

    @property
    def pruned(self) -> bool:
        return self.order == 2 and self.pruning

    def widen(self, states: Floats) -> Floats:
        """Plain states as a starting point, which under pruning is its own first-order part."""
        return np.concatenate([states, states], axis=-1) if self.pruned else states

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats]:
        first, second = np.nonzero(np.triu(np.abs(self.curvature).sum(axis=(0, 1))))
        weights = self.curvature[:, :, first, second] * np.where(first == second, 0.5, 1.0)
        return first, second, np.ascontiguousarray(weights.mT)

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The variables less their steady state, and the new state, from (draw, path, z)."""
        own = inputs[..., -self.linear.shape[2] :] if self.pruned else inputs
        values = linear = own @ self.linear.mT
        if self.order == 2:
            first, second, weights = self._pairs
            values = linear + (own[..., first] * own[..., second]) @ weights
            values += self.risk[:, None] / 2
        if not self.pruned:
            return values, values[..., self.states]
        count = len(self.states)
        values += (inputs[..., :count] - own[..., :count]) @ self.loading.mT
        return values, np.concatenate([values[..., self.states], linear[..., self.states]], axis=-1)

    def values(self, inputs: Floats, rows: Ints) -> Floats:
        """Some variables less their steady state, from (draw, path, period, z)."""
        return np.stack([self.step(z)[0][..., rows] for z in np.moveaxis(inputs, 2, 0)], axis=2)

    def propagate(self, start: Floats, shocks: Floats, rows: Ints) -> Floats:
        """The same, from a state (draw, path, state) and shocks (draw, path, period, shock).

        An unpruned path that explodes is NaN throughout.
        """
        paths, state = np.empty((*shocks.shape[:3], len(rows))), start
        may_explode = self.order == 2 and not self.pruning
        linear, reach, linear_reach = start, np.abs(start), np.abs(start)
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(shocks.shape[2]):
                values, state = self.step(np.concatenate([state, shocks[:, :, t]], axis=-1))
                paths[:, :, t] = values[..., rows]
                if may_explode:
                    linear = np.concatenate([linear, shocks[:, :, t]], -1) @ self._state_rule
                    reach = np.maximum(reach, np.abs(state))
                    linear_reach = np.maximum(linear_reach, np.abs(linear))
        if may_explode:
            usual = linear_reach.max(axis=-1, initial=0.0) + self._usual_size[:, None]
            paths[~(reach.max(axis=-1, initial=0.0) <= EXPLODED * usual)] = np.nan
        return paths

    @cached_property
    def _state_rule(self) -> Floats:
        return np.ascontiguousarray(self.linear[:, self.states].mT)

    @cached_property
    def _usual_size(self) -> Floats:
        """Of the largest state. The shocks' own size stands in where states have no linear part."""
        spread = accumulated_covariance(self.transition, self.state_noise, doublings=10)
        variances = np.concatenate([diagonal(spread), diagonal(self.shock_covariance)], axis=1)
        return np.sqrt(variances.max(axis=1, initial=0.0))


def solve_all(
    model: Model, observables: tuple[str, ...], parameters: Floats, order: int, pruning: bool
) -> tuple[Ints, Ensemble]:
    """Each parameter vector's status, and the solutions of those whose status is FINE."""
    compiled = model.compiled(observables)
    n, ne, p = compiled.sizes.variables, compiled.sizes.shocks, len(observables)
    nz, curved = compiled.sizes.states + ne, n * (order == 2)
    shapes = [(n,), (n, nz), (ne, ne), (p, p), (p,), (nz - ne,), (curved, nz, nz), (curved,)]
    stacks = [np.zeros((len(parameters), *shape)) for shape in shapes]
    statuses = np.zeros(len(parameters), np.int64)
    for draw, vector in enumerate(parameters):
        first = kernels.first_order(compiled.bytecode, np.array(vector, dtype=float))
        status, about = first.status, first.linearisation
        parts = [about.steady_state, first.rule, about.shock_covariance, about.error_covariance]
        parts += [about.trends, about.first_state]
        if status == FINE and order == 2:
            status, *second = kernels.second_order(
                compiled.bytecode, compiled.hessian_bytecode, first
            )
            parts += second
        statuses[draw] = status
        if status == FINE:
            for stack, part in zip(stacks, parts, strict=False):
                stack[draw] = part.reshape(stack.shape[1:])
    ensemble = Ensemble(model, observables, order, pruning, parameters, *stacks)
    return statuses, ensemble[statuses == FINE]
