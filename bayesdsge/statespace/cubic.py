"""The third-order solution as a state-space model, unpruned and pruned.

Write L, H and K for the rule's linear terms, curvature and torsion, and S for its risk slopes. With
z(t) = (x(t-1), u(t)), the unpruned solution is

    variables(t) = risk/2 + (L + S/2) z + H(z, z)/2 + K(z, z, z)/6.

Pruning (Andreasen, Fernández-Villaverde and Rubio-Ramírez, 2018) splits the states into parts of
each order, x = f + s + r, and keeps only the terms up to the third. With w(t) = (f(t-1), u(t)),

    first(t)  = L w
    second(t) = L s(t-1) + risk/2 + H(w, w)/2
    third(t)  = L r(t-1) + S w/2 + H(w, s(t-1)) + K(w, w, w)/6.

The variables are the sum of the three, and f, s and r are their states' rows. The state is then
(f, s, r), with s and r for the `curved` states alone: those of the others are zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesdsge.compiled.model import CompiledModel, FirstOrder
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.memory import require_memory
from bayesdsge.numerics.status import FINE
from bayesdsge.numerics.symmetric import repeats, triples, unpacked
from bayesdsge.statespace.cubic_moments import (
    OddPart,
    effect_of_later_shocks,
    odd_autocovariances,
)
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.moments import second_order_autocovariances, second_order_covariances
from bayesdsge.statespace.quadratic import Quadratic

WORKING_COPIES = 10  # of the unpacked torsion, in `cubic_moments`


@dataclass(frozen=True, eq=False, repr=False)
class Cubic(Quadratic):
    """Unpruned. Its moments are the pruned solution's, as it need have none of its own."""

    torsion: Floats  # (variable, packed z ⊗ z ⊗ z); see `numerics.symmetric`
    risk_slopes: Floats  # (variable, z)
    curved: Ints  # among the states

    shared = (*Quadratic.shared, "curved")
    remainder = StateSpace.remainder
    is_pruned: ClassVar[bool] = False
    coefficient_names = (
        *Quadratic.coefficient_names,
        *("ghxxx", "ghxxu", "ghxuu", "ghuuu", "ghxss", "ghuss"),
    )

    @classmethod
    def further_arrays(
        cls, compiled: CompiledModel, first: FirstOrder
    ) -> tuple[int, tuple[Any, ...]]:
        status, curvature, risk, *third = compiled.third_order(first)
        if status != FINE:
            return status, ()
        n, nz = first.rule.shape
        return status, (curvature.reshape(n, nz, nz), risk[:, 0], *third, compiled.curved_states)

    @classmethod
    def parameters_used(cls, compiled: CompiledModel) -> frozenset[str]:
        return compiled.used_at_third_order

    @classmethod
    def require_room(cls, compiled: CompiledModel, filtering: bool) -> None:
        compiled.require_room_for_third_order(filtering)

    @classmethod
    def for_filters(
        cls, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, PolynomialSystem, Floats]:
        return compiled.cubic_system(parameters, data, scales, cls.is_pruned)

    @property
    def has_nonlinear_terms(self) -> bool:
        return bool(self.curvature.any() or self.torsion.any())

    def coefficients(self, name: str) -> Floats:
        if name in Quadratic.coefficient_names:
            return super().coefficients(name)
        if name.endswith("ss"):
            return self.risk_slopes[:, self._columns(name[2])]
        axes = [np.arange(self.linear.shape[1])[self._columns(letter)] for letter in name[2:]]
        columns = len(axes[0]) * len(axes[1]) * len(axes[2])
        remedy = "`rules.torsion` has each distinct entry once."
        require_memory((2 * len(self.torsion) + 8) * columns, f"Unfolding {name}", remedy)
        return unpacked(self.torsion, *axes).reshape(len(self.torsion), columns)

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        values = super().step(inputs)[0] + self._third_order_terms(inputs)
        return values, values[..., self.states]

    def slopes(self, z: Floats) -> Floats:
        every = np.arange(len(z))
        cubic = [unpacked(row, every, every, every) @ z @ z for row in self.torsion]
        return super().slopes(z) + (self.risk_slopes + np.array(cubic)) / 2

    def autocovariances(self, rows: Ints, lags: int) -> Floats:
        parts = []
        for draws, odd in self._odd_parts(rows):
            batch = self[draws]
            second = second_order_covariances(batch, batch.curvature)
            even = second_order_autocovariances(batch, batch.curvature, second, rows, lags)
            mean = batch.mean()[:, self.states[self.curved]]
            second = second._replace(own=second.own[:, self.states])
            parts.append(even + odd_autocovariances(odd, second, mean, lags))
        return np.concatenate(parts)

    def effect_of_later_shocks(self, impulses: Floats, periods: int, rows: Ints) -> Floats:
        parts = self._odd_parts(rows)
        return np.concatenate([effect_of_later_shocks(x, impulses[d], periods) for d, x in parts])

    def _odd_parts(self, rows: Ints) -> Iterator[tuple[slice, OddPart]]:
        """For as many draws at a time as are small enough to unpack."""
        rows, every = np.concatenate([self.states, rows]), np.arange(self.linear.shape[2])
        floats = (WORKING_COPIES * len(rows) + 8) * len(every) ** 3
        require_memory(floats, "Exact moments or responses", "Choose fewer variables, or simulate.")
        for draws in self.batches(floats // WORKING_COPIES):
            batch = self[draws]
            arrays = batch.linear, batch.curvature, batch.torsion, batch.risk_slopes
            linear, curvature, torsion, risk_slopes = (array[:, rows] for array in arrays)
            torsion = np.ascontiguousarray(unpacked(torsion, every, every, every))
            yield draws, OddPart(batch, self.curved, linear, curvature, torsion, risk_slopes)

    def _third_order_terms(self, z: Floats) -> Floats:
        (a, b, c), weights = self._cubes
        return (z[..., a] * z[..., b] * z[..., c]) @ weights + z @ self.risk_slopes.mT / 2

    @cached_property
    def _cubes(self) -> tuple[Ints, Floats]:
        """The triples in z whose products matter, and their coefficients."""
        used = np.flatnonzero(self.torsion.any(axis=(0, 1)))
        chosen = triples(self.linear.shape[2])[:, used]
        divisors = np.array([*map(repeats, *chosen.tolist())])
        return chosen, np.ascontiguousarray((self.torsion[:, :, used] / divisors).mT)


class PrunedCubic(Cubic):
    can_explode = False
    is_pruned = True

    def state_at(self, states: Floats) -> Floats:
        """A starting point is its own first-order part."""
        return np.concatenate([states, np.zeros((*states.shape[:-1], 2 * len(self.curved)))], -1)

    def mean_state(self) -> Floats:
        second = self.mean()[:, self.states[self.curved]]
        return np.hstack([np.zeros((len(self), len(self.states))), second, np.zeros_like(second)])

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        ends = np.cumsum([len(self.states), len(self.curved), len(self.curved)])
        f, s, r, u = np.split(inputs, ends, axis=-1)
        w, (loading, mixing) = np.concatenate([f, u], axis=-1), self._on_curved
        products = (w[..., None] * s[..., None, :]).reshape(*w.shape[:-1], mixing.shape[1])
        first, second = w @ self.linear.mT, s @ loading + self._second_order_terms(w)
        third = r @ loading + products @ mixing + self._third_order_terms(w)
        rows = self.states[self.curved]
        parts = first[..., self.states], second[..., rows], third[..., rows]
        return first + second + third, np.concatenate(parts, axis=-1)

    @cached_property
    def _on_curved(self) -> tuple[Floats, Floats]:
        """The variables' coefficients on s or r, and on w ⊗ s."""
        draws, n, nz = self.linear.shape
        mixing = self.curvature[..., self.curved].reshape(draws, n, nz * len(self.curved))
        return self.linear[..., self.curved].mT.copy(), mixing.mT.copy()
