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
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdsge.compiled.closures import gradient_function, terms_function
from bayesdsge.graph.compat import ReverseModeOp
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats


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


def _in_numba(function_of: Any, op: Any) -> tuple[Any, None]:
    compiled, data, shares = op.likelihood.compiled, op.likelihood.data, op.likelihood.weights
    scales = op.likelihood.scales
    function = function_of(compiled, data, shares, scales.fixed, scales.links, scales.first_free)
    return numba_njit(fastmath=False)(function), None


@register_funcify_and_cache_key(KalmanTerms)
def _terms_in_numba(op: KalmanTerms, node: Apply, **options: Any) -> tuple[Any, None]:
    return _in_numba(terms_function, op)


@register_funcify_and_cache_key(KalmanGradient)
def _gradient_in_numba(op: KalmanGradient, node: Apply, **options: Any) -> tuple[Any, None]:
    return _in_numba(gradient_function, op)
