"""The first-order likelihood and its gradient as pytensor Ops, with native numba versions.

Those have no cache key. pytensor would store the graph's machine code, which names the kernels by
address, and would load it in a later process without them: a crash (see `numerics.linking`).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    numba_njit,
    register_funcify_and_cache_key,
)

from bayesdsge.compiled.kernels import kalman_gradient, kalman_terms
from bayesdsge.graph.compat import ReverseModeOp
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE


class KalmanTerms(ReverseModeOp):
    """From the parameter vector, through steady state and solution, to each period's
    log-likelihood: minus infinity where there is no unique stable solution."""

    __props__ = ("likelihood",)

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def make_node(self, parameters: Any) -> Apply:
        terms = pt.dvector(shape=(len(self.likelihood.data),))
        return Apply(self, [pt.as_tensor(parameters).astype("float64")], [terms])

    def perform(self, node: Apply, inputs: Sequence[Floats], outputs: Any) -> None:
        outputs[0][0] = self.likelihood.kalman(np.array(inputs[0]))[1]

    def infer_shape(self, *_: Any) -> list[tuple[int]]:
        return [(len(self.likelihood.data),)]

    def reverse(self, inputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [KalmanGradient(self.likelihood)(inputs[0], cotangents[0])]


class KalmanGradient(Op):
    """The gradient of the terms' weighted sum, in one adjoint pass."""

    __props__ = ("likelihood",)

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def make_node(self, parameters: Any, weights: Any) -> Apply:
        return Apply(self, [parameters, weights.astype("float64")], [parameters.type()])

    def perform(self, node: Apply, inputs: Sequence[Floats], outputs: Any) -> None:
        outputs[0][0] = self.likelihood.kalman_gradient(np.array(inputs[0]), inputs[1])[2]


# numba makes the enclosed arrays read-only. Copies have the types that the kernels are cached for.
@register_funcify_and_cache_key(KalmanTerms)
def _terms_in_numba(op: KalmanTerms, node: Apply, **options: Any) -> tuple[Any, None]:
    if op.likelihood.diffuse:
        return generate_fallback_impl(op, node, **options), None
    bytecode, data, shares = (
        op.likelihood.compiled.bytecode,
        op.likelihood.data,
        op.likelihood.weights,
    )

    @numba_njit(fastmath=False)
    def terms(parameters: Floats) -> Floats:
        result = np.zeros(len(data))
        status = kalman_terms(bytecode.copy(), parameters.copy(), data.copy(), result)
        for t in range(len(data)):
            result[t] = result[t] * shares[t] if status == FINE else -np.inf
        return result

    return terms, None


@register_funcify_and_cache_key(KalmanGradient)
def _gradient_in_numba(op: KalmanGradient, node: Apply, **options: Any) -> tuple[Any, None]:
    if op.likelihood.diffuse:
        return generate_fallback_impl(op, node, **options), None
    compiled, data, shares = op.likelihood.compiled, op.likelihood.data, op.likelihood.weights
    bytecode, adjoint = compiled.bytecode, compiled.adjoint_bytecode

    @numba_njit(fastmath=False)
    def gradient(parameters: Floats, weights: Floats) -> Floats:
        result, terms, counted = np.zeros(len(parameters)), np.zeros(len(data)), shares.copy()
        for t in range(len(data)):
            counted[t] *= weights[t]
        point = parameters.copy()
        kalman_gradient(bytecode.copy(), adjoint.copy(), point, data.copy(), counted, terms, result)
        return result

    return gradient, None
