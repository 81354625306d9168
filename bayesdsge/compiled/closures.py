"""The Kalman likelihood and its gradient as functions that another numba program can compile.

numba makes the enclosed arrays read-only. Copies have the types that the kernels are cached for.
"""

from collections.abc import Callable

import numpy as np

from bayesdsge.compiled.kernels import kalman_gradient, kalman_terms
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE


def terms_function(
    compiled: CompiledModel, data: Floats, shares: Floats
) -> Callable[[Floats], Floats]:
    """From the parameters to each period's log-likelihood, times its share."""
    bytecode = compiled.bytecode

    def terms(parameters: Floats) -> Floats:
        result = np.zeros(len(data))
        status = kalman_terms(bytecode.copy(), parameters.copy(), data.copy(), result)
        for t in range(len(data)):
            result[t] = result[t] * shares[t] if status == FINE else -np.inf
        return result

    return terms


def gradient_function(
    compiled: CompiledModel, data: Floats, shares: Floats
) -> Callable[[Floats, Floats], Floats]:
    """From the parameters and weights to the gradient of those terms' weighted sum."""
    bytecode, adjoint = compiled.bytecode, compiled.adjoint_bytecode

    def gradient(parameters: Floats, weights: Floats) -> Floats:
        result, terms, counted = np.zeros(len(parameters)), np.zeros(len(data)), shares.copy()
        for t in range(len(data)):
            counted[t] *= weights[t]
        point = parameters.copy()
        kalman_gradient(bytecode.copy(), adjoint.copy(), point, data.copy(), counted, terms, result)
        return result

    return gradient
