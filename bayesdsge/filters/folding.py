"""Fewer dimensions for the quadratic terms, whose cost grows with the square or the cube.

A shock to an autoregressive process acts on everything just as a multiple of the process's lag
does. Folding each such shock into its state leaves the same model in a shorter z:

    z = [x(t-1); 0] + shock loading × standard normal draws.
"""

import numpy as np

from bayesdsge.filters.quadratic import QuadraticSystem
from bayesdsge.numerics.compiler import kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, add_row, assign, covariance_factor, zeros

# Columns that are proportional in theory differ by rounding, far below this share of their size.
PROPORTIONAL = 1e-10


@lean_kernel
def _ratio(system: QuadraticSystem, column: int, other: int) -> float:
    """The c for which a column of z acts as c times the other; zero if there is none."""
    linear, curvature, (m, nz) = system.linear, system.curvature, system.linear.shape
    top = 0
    for row in range(m):
        top = row if abs(linear[row, column]) > abs(linear[top, column]) else top
    ratio = linear[top, column] / linear[top, other]
    size, error = abs(linear[top, column]), 0.0
    for row in range(m):
        if not abs(linear[row, column] - ratio * linear[row, other]) <= PROPORTIONAL * size:
            return 0.0
    for row in range(m):
        for j in range(nz):
            size = max(size, abs(curvature[row, column * nz + j]))
            gap = curvature[row, column * nz + j] - ratio * curvature[row, other * nz + j]
            error = max(error, abs(gap))
    return ratio if error <= PROPORTIONAL * size else 0.0


@kernel
def folded(system: QuadraticSystem, fold: bool) -> tuple[QuadraticSystem, Floats]:
    """The system on the shorter z, or on the same z unless `fold`, and the shock loading."""
    (m, nz), ns = system.linear.shape, len(system.initial_covariance)
    _, factor = covariance_factor(system.shock_covariance)
    loading, kept, k = zeros(nz, nz - ns), np.zeros(nz, np.int64), 0
    for column in range(nz):
        home, ratio = k, 1.0
        for state in range(ns if fold and column >= ns else 0):
            candidate = _ratio(system, column, state)
            if candidate != 0.0:
                home, ratio = state, candidate
        if column >= ns:
            add_row(ratio, factor, column - ns, loading, home)
        kept[k] = column
        k += home == k
    linear, curvature = zeros(m, k), zeros(m, k * k)
    for row in range(m):
        for i in range(k):
            linear[row, i] = system.linear[row, kept[i]]
            for j in range(k):
                curvature[row, i * k + j] = system.curvature[row, kept[i] * nz + kept[j]]
    shocks, errors, initial = system[3:]
    return QuadraticSystem(system.constant, linear, curvature, shocks, errors, initial), loading[:k]


@kernel
def first_loading(system: QuadraticSystem, shock_loading: Floats) -> Floats:
    """The loading of the first period, in which the initial state is drawn with the shocks."""
    ns = len(system.initial_covariance)
    loading = zeros(len(shock_loading), ns + shock_loading.shape[1])
    assign(covariance_factor(system.initial_covariance)[1], loading)
    assign(shock_loading, loading[:, ns:])
    return loading
