"""The steady state: a check of the closed form, and Newton's method for whatever it leaves out.

Programs take a `point`: the parameters, followed by the steady state's unknowns. The STATIC
program gives a table with a row for each equation: its residual, the size of its terms, and its
derivatives in the unknowns.
"""

import math

import numpy as np

from bayesdsge.model.image import STARTS, STATIC, STATIC_ADJOINT, section, sizes_of
from bayesdsge.numerics.compiler import kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, copy, least_squares, zeros
from bayesdsge.symbolic.program import run_program

RESIDUAL, SIZE, SLOPES = range(3)
# Misses are relative to an equation's terms where these exceed one. Dynare accepts a closed
# form that misses by this much, and files with rounded constants rely on it.
CLOSED_FORM_TOLERANCE = 1e-5
NUMERICAL_TOLERANCE = 1e-9
MAX_STEPS = 200


@kernel
def static_table(image: Ints, point: Floats) -> Floats:
    sizes = sizes_of(image)
    table = zeros(sizes.equations, SLOPES + sizes.unknowns)
    run_program(section(image, STATIC), point, table.reshape(table.size))
    return table


@lean_kernel
def _miss(table: Floats, reference: Floats) -> float:
    total = 0.0
    for i in range(len(table)):
        miss = table[i, RESIDUAL] / max(1.0, reference[i, SIZE])
        total += miss * miss
    return math.sqrt(total) if total < math.inf else math.inf


@kernel
def _direction(table: Floats, damping: float) -> Floats:
    """Newton's step, less its sign; Levenberg and Marquardt's if `damping` is positive."""
    rows, unknowns = len(table), table.shape[1] - SLOPES
    system = zeros(rows + (unknowns if damping > 0.0 else 0), table.shape[1])
    for i in range(rows):
        for j in range(table.shape[1]):
            if not math.isfinite(table[i, j]):
                return zeros(unknowns, 1)
            system[i, j] = table[i, j] / max(1.0, table[i, SIZE])
    for j in range(len(system) - rows):
        system[rows + j, SLOPES + j] = damping
    return least_squares(copy(system[:, SLOPES:]), copy(system[:, :1]))


@kernel
def _descend(image: Ints, point: Floats, unknowns: int, damped: bool) -> float:
    """Move the point's unknowns towards a root, and return the miss that remains."""
    first, trial = len(point) - unknowns, point.copy()
    table, damping = static_table(image, point), 1.0 if damped else 0.0
    for _ in range(MAX_STEPS):
        miss = _miss(table, table)
        if not 1e-15 < miss < math.inf:
            break
        direction, length, improved = _direction(table, damping * miss), 1.0, False
        for _ in range(30 if miss > 1e-12 else 1):
            for j in range(unknowns):
                trial[first + j] = point[first + j] - length * direction[j, 0]
            candidate = static_table(image, trial)
            improved = _miss(candidate, table) < (1.0 - 1e-4 * length) * miss
            if improved:
                table = candidate
                break
            length *= 0.5
        if not improved:
            break
        damping *= 0.5 if length == 1.0 else 2.0
        for j in range(first, len(point)):
            point[j] = trial[j]
    return _miss(table, table)


@kernel
def find_steady_state(image: Ints, parameters: Floats) -> tuple[bool, Floats]:
    """Whether there is a steady state, and its point, or else the point that came closest."""
    unknowns, first = sizes_of(image).unknowns, len(parameters)
    point = np.zeros(first + unknowns)
    for j in range(first):
        point[j] = parameters[j]
    if unknowns == 0:
        table = static_table(image, point)
        return _miss(table, table) <= CLOSED_FORM_TOLERANCE, point
    starts = section(image, STARTS).view(np.float64)
    count = len(starts) // unknowns
    best, least = point, math.inf
    for attempt in range(2 * count):
        trial = point.copy()
        for j in range(unknowns):
            trial[first + j] = starts[attempt // 2 * unknowns + j]
        miss = _descend(image, trial, unknowns, attempt % 2 == 1)
        if miss <= NUMERICAL_TOLERANCE:
            return True, trial
        if miss < least or attempt == 0:
            best, least = trial, miss
    return False, best


@kernel
def steady_state_adjoint(image: Ints, adjoint_image: Ints, point: Floats, weights: Floats) -> None:
    """Move the weights on the point's unknowns onto its parameters, by the implicit function
    theorem."""
    sizes = sizes_of(image)
    first = len(point) - sizes.unknowns
    on_unknowns = zeros(sizes.unknowns, 1)
    for j in range(sizes.unknowns):
        on_unknowns[j, 0] = weights[first + j]
    multipliers = least_squares(copy(static_table(image, point)[:, SLOPES:].T), on_unknowns)
    inputs, change = zeros(1, len(point) + sizes.equations), np.zeros(first)
    assign(point.reshape(1, len(point)), inputs)
    assign(multipliers.T, inputs[:, len(point) :])
    run_program(section(adjoint_image, STATIC_ADJOINT), inputs[0], change)
    for j in range(first):
        weights[j] -= change[j]
