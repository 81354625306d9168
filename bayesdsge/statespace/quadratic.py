"""The second-order solution as a state-space model, unpruned and pruned.

With z(t) = (x(t-1), u(t)) for the states x, the unpruned solution is

    variables(t) = risk/2 + linear z(t) + z(t)' curvature z(t)/2.

Squares of states then feed on themselves, and a path that strays far enough explodes. Pruning (Kim,
Kim, Schaumburg and Sims, 2008) also follows the first-order path f of the states, and squares only
that. With w(t) = (f(t-1), u(t)),

    variables(t) = risk/2 + linear z(t) + w(t)' curvature w(t)/2,
    f(t) = the states' rows of linear w(t).

The state is then (x, f), and the model is as stable as its first-order part.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesdsge.compiled.model import CompiledModel, FirstOrder
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.moments import (
    first_order_autocovariances,
    second_order_autocovariances,
    second_order_covariances,
    second_order_mean,
)


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(StateSpace):
    """Unpruned. Its moments are the pruned solution's, as it need have none of its own."""

    curvature: Floats  # (variable, z, z)
    risk: Floats

    can_explode = True
    remainder: ClassVar[str] = "second order"
    coefficient_names: ClassVar[tuple[str, ...]] = ("ghx", "ghu", "ghxx", "ghxu", "ghuu", "ghs2")

    @classmethod
    def further_arrays(
        cls, compiled: CompiledModel, first: FirstOrder
    ) -> tuple[int, tuple[Floats, ...]]:
        status, curvature, risk = compiled.second_order(first)
        n, nz = first.rule.shape
        return status, (curvature.reshape(n, nz, nz), risk[:, 0]) if status == FINE else ()

    @classmethod
    def parameters_used(cls, compiled: CompiledModel) -> frozenset[str]:
        return compiled.used_at_second_order

    @classmethod
    def for_filters(
        cls, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, PolynomialSystem, Floats]:
        """The fast path to the compiled filters: a status, the observables' and states' rows
        alone, and the data as deviations."""
        return compiled.quadratic_system(parameters, data, scales)

    @property
    def has_nonlinear_terms(self) -> bool:
        return bool(self.curvature.any())

    def coefficients(self, name: str) -> Floats:
        if name in StateSpace.coefficient_names:
            return super().coefficients(name)
        if name == "ghs2":
            return self.risk
        block = self.curvature[:, self._columns(name[2]), self._columns(name[3])]
        return np.reshape(block, (len(block), -1))

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        values = inputs @ self.linear.mT + self._second_order_terms(inputs)
        return values, values[..., self.states]

    def slopes(self, z: Floats) -> Floats:
        return self.linear + self.curvature @ z

    def mean(self) -> Floats:
        return second_order_mean(self, self.curvature, self.risk)

    def autocovariances(self, rows: Ints, lags: int) -> Floats:
        result = first_order_autocovariances(self, rows, lags)
        for draws in self.batches(4 * self.curvature[0].size):
            batch = self[draws]
            known = second_order_covariances(batch, batch.curvature)
            result[draws] += second_order_autocovariances(batch, batch.curvature, known, rows, lags)
        return result

    def _second_order_terms(self, z: Floats) -> Floats:
        first, second, weights = self._products
        return (z[..., first] * z[..., second]) @ weights + self.risk[:, None] / 2

    @cached_property
    def _products(self) -> tuple[Ints, Ints, Floats]:
        """The pairs in z whose products matter, and their coefficients."""
        first, second = np.nonzero(np.triu(np.abs(self.curvature).sum(axis=(0, 1))))
        weights = self.curvature[:, :, first, second] * np.where(first == second, 0.5, 1.0)
        return first, second, np.ascontiguousarray(weights.mT)


def pruned_rule(linear: Floats, states: Ints) -> Floats:
    """The linear terms under pruning: of (variables, f) on (x, f, u). The squares are those of the
    last inputs, (f, u), and enter the first rows."""
    (*draws, n, nz), ns = linear.shape, len(states)
    rule = np.zeros((*draws, n + ns, ns + nz))
    rule[..., :n, :ns], rule[..., :n, 2 * ns :] = linear[..., :ns], linear[..., ns:]
    rule[..., n:, ns:] = linear[..., states, :]
    return rule


class PrunedQuadratic(Quadratic):
    can_explode = False

    @classmethod
    def for_filters(
        cls, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, PolynomialSystem, Floats]:
        status, system, observed = super().for_filters(compiled, parameters, data, scales)
        if status != FINE:
            return status, system, observed
        (m, nz), ns = system.linear.shape, len(system.initial_covariance)
        curvature = np.zeros((m + ns, ns + nz, ns + nz))
        curvature[:m, ns:, ns:] = system.curvature.reshape(m, nz, nz)
        system = system._replace(
            constant=np.vstack([system.constant, np.zeros((ns, 1))]),
            linear=pruned_rule(system.linear, np.arange(m - ns, m)),
            curvature=curvature.reshape(m + ns, -1),
            initial_covariance=np.tile(system.initial_covariance, (2, 2)),
        )
        return status, system, observed

    def state_at(self, states: Floats) -> Floats:
        """A starting point is its own first-order part."""
        return np.concatenate([states, states], axis=-1)

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        values, first_order = np.split(inputs @ self._rule.mT, [self.linear.shape[1]], axis=-1)
        values += self._second_order_terms(inputs[..., len(self.states) :])
        return values, np.concatenate([values[..., self.states], first_order], axis=-1)

    @cached_property
    def _rule(self) -> Floats:
        return pruned_rule(self.linear, self.states)
