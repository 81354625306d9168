"""Roots of nonlinear equations, and their derivatives by the implicit function theorem.

The equations are a program that takes a `point`, whose last entries are the unknowns, and gives a
table with a row for each equation: its residual, the size of its terms, and its derivatives in the
unknowns. A row's relative residual is taken against that size, or its floor if that is larger.

Each step solves J d = -r by least squares, for the residuals r and their Jacobian J, and is halved
until the residuals fall enough (Armijo, 1966). A damped search uses (J'J + m² I) d = -J'r instead
(Levenberg, 1944; Marquardt, 1963). At a root, the unknowns move with the other entries p of the
point by -J⁻¹ dr/dp.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, copy, least_squares, zeros
from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import ZERO, Expr, apply, walk
from bayesdsge.symbolic.program import run_program

RESIDUAL, SIZE, SLOPES = range(3)
TOLERANCE = 1e-9
MAX_STEPS = 200


class System(NamedTuple):
    program: Ints
    equations: int
    unknowns: int


def term_sizes(residuals: Sequence[Expr]) -> list[Expr]:
    """For each residual, the sum of its terms' absolute values."""
    size: dict[Expr, Expr] = {}
    for node in walk(residuals):
        additive = node.op in ("add", "sub", "neg")
        size[node] = sum((size[a] for a in node.args), ZERO) if additive else apply("abs", node)
    return [size[residual] for residual in residuals]


def table_outputs(rows: Sequence[tuple[Expr, Expr]], unknowns: Sequence[Expr]) -> dict[int, Expr]:
    """What a system's program writes, given each equation's residual and size."""
    columns = {leaf: SLOPES + j for j, leaf in enumerate(unknowns)}
    width = SLOPES + len(unknowns)
    outputs: dict[int, Expr] = {}
    for row, (residual, size) in enumerate(rows):
        cells = {RESIDUAL: residual, SIZE: size, **gradient(residual, columns)}
        outputs |= {row * width + column: value for column, value in cells.items()}
    return outputs


@kernel
def table_at(system: System, point: Floats) -> Floats:
    table = zeros(system.equations, SLOPES + system.unknowns)
    run_program(system.program, point, table.reshape(table.size))
    return table


@nonallocating_kernel
def relative_residual(table: Floats, reference: Floats, floors: Floats) -> float:
    """The length of the table's residuals, against the sizes in `reference`."""
    total = 0.0
    for i in range(len(table)):
        if table[i, RESIDUAL] != 0.0:
            share = table[i, RESIDUAL] / max(floors[i], reference[i, SIZE])
            total += share * share
    return math.sqrt(total) if total < math.inf else math.inf


@kernel
def _direction(table: Floats, floors: Floats, damping: float) -> Floats:
    """Newton's step, less its sign; Levenberg and Marquardt's if `damping` is positive."""
    rows, unknowns = len(table), table.shape[1] - SLOPES
    system = zeros(rows + (unknowns if damping > 0.0 else 0), table.shape[1])
    for i in range(rows):
        for j in range(table.shape[1]):
            if not math.isfinite(table[i, j]):
                return zeros(unknowns, 1)
            system[i, j] = table[i, j] / max(floors[i], table[i, SIZE])
    for j in range(len(system) - rows):
        system[rows + j, SLOPES + j] = damping
    return least_squares(copy(system[:, SLOPES:]), copy(system[:, :1]))


@kernel
def descend(system: System, point: Floats, floors: Floats, damped: bool) -> float:
    """Move the point's unknowns towards a root, and return the relative residual that remains."""
    first, trial = len(point) - system.unknowns, point.copy()
    table, damping = table_at(system, point), 1.0 if damped else 0.0
    for _ in range(MAX_STEPS):
        left = relative_residual(table, table, floors)
        if not 1e-15 < left < math.inf:
            break
        direction, length, improved = _direction(table, floors, damping * left), 1.0, False
        for _ in range(30 if left > 1e-12 else 1):
            for j in range(system.unknowns):
                trial[first + j] = point[first + j] - length * direction[j, 0]
            candidate = table_at(system, trial)
            improved = relative_residual(candidate, table, floors) < (1.0 - 1e-4 * length) * left
            if improved:
                table = candidate
                break
            length *= 0.5
        if not improved:
            break
        damping *= 0.5 if length == 1.0 else 2.0
        for j in range(first, len(point)):
            point[j] = trial[j]
    return relative_residual(table, table, floors)


@kernel
def implicit_adjoint(system: System, pullback: Ints, point: Floats, weights: Floats) -> None:
    """Move the weights on the point's unknowns onto its earlier entries. `pullback` takes the
    point and a weight on each residual."""
    first = len(point) - system.unknowns
    on_unknowns = zeros(system.unknowns, 1)
    for j in range(system.unknowns):
        on_unknowns[j, 0] = weights[first + j]
    multipliers = least_squares(copy(table_at(system, point)[:, SLOPES:].T), on_unknowns)
    inputs, change = zeros(1, len(point) + system.equations), np.zeros(first)
    assign(point.reshape(1, len(point)), inputs)
    assign(multipliers.T, inputs[:, len(point) :])
    run_program(pullback, inputs[0], change)
    for j in range(first):
        weights[j] -= change[j]
