"""From parameters to the observables' autocovariances at first order, in one call."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesdsge.compiled.bytecode import OBSERVED, STATES, section
from bayesdsge.compiled.kernels import first_order
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, add, assign, copy, product, take_rows, zeros
from bayesdsge.numerics.status import FINE, UNIT_ROOT
from bayesdsge.solvers.autocovariances import stacked_autocovariances
from bayesdsge.solvers.stein import solve_lyapunov

if TYPE_CHECKING:  # or the kernels' cache would depend on all that it imports
    from bayesdsge.compiled.model import CompiledModel


def implied_moments(
    compiled: CompiledModel, parameters: Floats, moments: Ints
) -> tuple[int, Floats]:
    """The status, and if that is FINE then Cov(a(t), b(t - h)) for each row (a, b, h) of
    `moments`, where a and b count the observables. Measurement errors are included."""
    values = np.empty(len(moments))
    return _moments(compiled.bytecode, parameters, moments, values), values


@kernel
def _moments(bytecode: Ints, parameters: Floats, moments: Ints, values: Floats) -> int:
    solution = first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status
    observed = take_rows(solution.rule, section(bytecode, OBSERVED))
    states = take_rows(solution.rule, section(bytecode, STATES))
    p, ns, shocks = len(observed), len(states), solution.linearisation.shock_covariance
    transition = copy(states[:, :ns])
    noise = product(product(states[:, ns:], shocks), copy(states[:, ns:].T))
    stationary, variance = solve_lyapunov(transition, noise)
    if not stationary:
        return UNIT_ROOT
    covariance, lags = zeros(ns + len(shocks), ns + len(shocks)), 0
    assign(variance, covariance)
    assign(shocks, covariance[ns:, ns:])
    for k in range(len(moments)):
        lags = max(lags, moments[k, 2])
    stacked = stacked_autocovariances(states, covariance, observed, lags)
    add(1.0, solution.linearisation.error_covariance, stacked)
    for k in range(len(moments)):
        values[k] = stacked[moments[k, 2] * p + moments[k, 0], moments[k, 1]]
    return FINE
