"""The first-order solution as a state-space model: variables(t) = linear (x(t-1), u(t))."""

import numpy as np

from bayesdsge.compiled.model import CompiledModel, FirstOrder
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.moments import first_order_autocovariances


class Linear(StateSpace):
    is_linear = True
    # So that `solution.rules` has the same attributes as at second order.
    curvature = risk = None

    @classmethod
    def further_arrays(
        cls, compiled: CompiledModel, first: FirstOrder
    ) -> tuple[int, tuple[Floats, ...]]:
        return FINE, ()

    @classmethod
    def parameters_used(cls, compiled: CompiledModel) -> frozenset[str]:
        return compiled.used

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        values = inputs @ self.linear.mT
        return values, values[..., self.states]

    def slopes(self, z: Floats) -> Floats:
        return self.linear

    def mean(self) -> Floats:
        return np.zeros_like(self.steady_state)

    def autocovariances(self, rows: Ints, lags: int) -> Floats:
        return first_order_autocovariances(self, rows, lags)
