"""The filters that carry a normal distribution: Kalman's, and the higher orders' surrogate."""

import math

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.model.filtering.interface import DeterministicFilter, Kind, Surrogate
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FILTER_LOST, FINE
from bayesdsge.statespace.kinds import POLYNOMIAL_KINDS
from bayesdsge.statespace.linear import Linear
from bayesdsge.statespace.quadratic import Quadratic


class Kalman(DeterministicFilter):
    name = "kalman"
    kinds = (Linear,)
    needs_stationary_start = False
    takes_first_state = True
    has_gradient = True

    def terms(
        self, kind: Kind, compiled: CompiledModel, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, Floats]:
        return compiled.kalman_terms(parameters, data, scales)


class GaussianSurrogate(Surrogate):
    engines = ("native", "particles")  # it has no particles, so the engine makes no difference
    kinds = POLYNOMIAL_KINDS

    def approximate(
        self,
        kind: type[Quadratic],
        compiled: CompiledModel,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        guiding: bool,
    ) -> tuple[int, Floats, float, float]:
        terms, nonlinearity, residual = np.empty(len(data)), 0.0, 0.0
        if kind is Quadratic:  # the fast path
            status, nonlinearity, residual = compiled.surrogate(
                parameters, data, scales, terms, guiding
            )
        else:
            status, system, observed = kind.for_filters(compiled, parameters, data, scales)
            if status == FINE:
                nonlinearity, residual, _ = surrogate_filter(
                    system, observed, terms, guiding, False
                )
        return FILTER_LOST if math.isnan(nonlinearity) else status, terms, nonlinearity, residual
