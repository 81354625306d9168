"""The Kalman likelihood and its gradient as functions that another numba program can compile.

numba makes the enclosed arrays read-only. Copies have the types that the kernels are cached for.
For `fixed` and `links`, see `scales`.
"""

from collections.abc import Callable

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.compiled.scales import linked_scales, links_adjoint
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE


def terms_function(
    compiled: CompiledModel,
    data: Floats,
    shares: Floats,
    fixed: Floats,
    links: Ints,
    first_free: int,
) -> Callable[[Floats], Floats]:
    """From the parameters to each period's log-likelihood, times its share."""
    bytecode, count = compiled.bytecode, len(compiled.parameters.names)
    kalman_terms = compiled.terms_kernel

    def terms(parameters: Floats) -> Floats:
        result = np.zeros(len(data))
        scales = linked_scales(fixed.copy(), links.copy(), parameters[count:].copy())
        status = kalman_terms(
            bytecode.copy(), parameters[:count].copy(), data.copy(), scales, result
        )
        for t in range(len(data)):
            result[t] = result[t] * shares[t] if status == FINE else -np.inf
        return result

    return terms


def gradient_function(
    compiled: CompiledModel,
    data: Floats,
    shares: Floats,
    fixed: Floats,
    links: Ints,
    first_free: int,
) -> Callable[[Floats, Floats], Floats]:
    """From the parameters and weights to the gradient of those terms' weighted sum."""
    bytecode, adjoint = compiled.bytecode, compiled.adjoint_bytecode
    count, kalman_gradient = len(compiled.parameters.names), compiled.gradient_kernel

    def gradient(parameters: Floats, weights: Floats) -> Floats:
        result, terms, counted = np.zeros(len(parameters)), np.zeros(len(data)), shares.copy()
        for t in range(len(data)):
            counted[t] *= weights[t]
        layout = fixed.copy(), links.copy(), parameters[count:].copy()
        point = parameters[:count].copy(), data.copy(), linked_scales(*layout), first_free
        on_scales = np.zeros(fixed.shape)
        kalman_gradient(
            bytecode.copy(), adjoint.copy(), *point, counted, terms, result[:count], on_scales
        )
        links_adjoint(*layout, on_scales, result[count:])
        return result

    return gradient
