"""The steady state: a check of the closed form, and Newton's method for whatever it leaves out.

Programs take a `point`: the parameters, then the roots that a steady-state file asks of MATLAB's
solvers, then the steady state's own unknowns.

Each equation must hold twice over. First as in Dynare, with its residual set against one, or its
terms if they are larger. Then against its terms alone, or an economy that has shrunk to nothing
would pass. Where the terms are themselves rounding, as in a law of motion about zero, the measure
is how far the equation's variables would have to move. Last, no unknown may have run away until its
terms are lost among the others.
"""

import math

import numpy as np

from bayesdsge.compiled.bytecode import (
    FORWARDS,
    LINEARISE,
    ROOTS,
    ROOTS_ADJOINT,
    STARTS,
    STATES,
    STATIC,
    STATIC_ADJOINT,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, add_product, copy, largest, least_squares, zeros
from bayesdsge.solvers.newton import (
    RESIDUAL,
    SIZE,
    SLOPES,
    TOLERANCE,
    System,
    descend,
    implicit_adjoint,
    relative_residual,
    table_at,
)
from bayesdsge.solvers.root_finders import find_root
from bayesdsge.symbolic.program import run_program

# Dynare accepts a closed form that misses by this much, and files with rounded constants rely on
# it. Against the terms alone, that rounding can be a hundred times as large.
CLOSED_FORM_TOLERANCE, RELATIVE_TOLERANCE = 1e-5, 1e-3
SENSITIVITY = 0.01  # the share of its variables' size by which they count in a row's floor
ROUNDING = 1e-8  # an unknown below this may be a zero that Newton's method has not quite reached
INDIFFERENT = 1e-7  # log points, for a move of the steady state by its own size or by one


@kernel
def static_system(bytecode: Ints) -> System:
    sizes = sizes_of(bytecode)
    return System(section(bytecode, STATIC), sizes.equations, sizes.unknowns)


@kernel
def _root(bytecode: Ints, index: int) -> tuple[int, int, Ints, System]:
    """Its method, where its unknowns end in the point, its start, and its system."""
    roots = section(bytecode, ROOTS)
    about = section(roots, 3 * index)
    system = System(section(roots, 3 * index + 2), about[2], about[3])
    return about[0], about[1], section(roots, 3 * index + 1), system


@kernel
def relative_floors(bytecode: Ints, point: Floats, for_zero: float) -> Floats:
    """For each equation, how far it moves when its variables do: each in proportion to its value,
    or to `for_zero` where that is zero. Rows that are not the model's keep a floor of one."""
    sizes = sizes_of(bytecode)
    about, floors = empty_linearisation(sizes), np.ones(sizes.equations)
    run_program(section(bytecode, LINEARISE), point, about.flat)
    n, leads = sizes.variables, sizes.variables + sizes.forwards
    for i in range(sizes.checked):
        total = 0.0
        for j in range(leads + sizes.states):
            variable = j
            if j >= n:
                variable = section(bytecode, FORWARDS if j < leads else STATES)[
                    j - (n if j < leads else leads)
                ]
            level = abs(about.steady_state[0, variable])
            total += abs(about.jacobian[i, j]) * (level if level else for_zero)
        # Without finite derivatives there is no solution anyway, and that has its own message.
        floors[i] = min(1.0, SENSITIVITY * total) if 0.0 < total < math.inf else 1.0
    return floors


@kernel
def _holds(bytecode: Ints, point: Floats, table: Floats, tolerance: float, for_zero: float) -> bool:
    """Whether the equations hold against their own terms. Most need no floor for that."""
    if relative_residual(table, table, np.zeros(len(table))) <= tolerance:
        return True
    return relative_residual(table, table, relative_floors(bytecode, point, for_zero)) <= tolerance


@kernel
def _with_exact_zeros(bytecode: Ints, point: Floats) -> Floats:
    """The point with zeros for the tiny unknowns of the equations that do not hold."""
    system, zeroed = static_system(bytecode), point.copy()
    first, changed = len(point) - system.unknowns, True
    while changed:
        table, floors, changed = (
            table_at(system, zeroed),
            relative_floors(bytecode, zeroed, 0.0),
            False,
        )
        for i in range(len(table)):
            if abs(table[i, RESIDUAL]) > 0.01 * TOLERANCE * max(floors[i], table[i, SIZE]):
                for j in range(system.unknowns):
                    if table[i, SLOPES + j] != 0.0 and 0.0 < abs(zeroed[first + j]) < ROUNDING:
                        zeroed[first + j], changed = 0.0, True
    return zeroed


@kernel
def _holds_with_zeros(bytecode: Ints, point: Floats, table: Floats) -> bool:
    """A zero excuses rounding in its equation, but not an unknown that is running away, as h does
    in exp(h) = 0."""
    floors, strict = relative_floors(bytecode, point, 1.0), relative_floors(bytecode, point, 0.0)
    unknowns = point[len(point) - (table.shape[1] - SLOPES) :]
    for i in range(len(table)):
        for j in range(len(unknowns)):
            if unknowns[j] != 0.0 and table[i, SLOPES + j] != 0.0:
                floors[i] = strict[i]
    return relative_residual(table, table, floors) <= TOLERANCE


@kernel
def _refine(bytecode: Ints, point: Floats) -> bool:
    """Whether a point at which the residuals are small is a steady state, or can be made one."""
    system = static_system(bytecode)
    # One variable at exactly zero must not excuse others that have all but vanished.
    if _holds(bytecode, point, table_at(system, point), TOLERANCE, 0.0):
        return True
    for attempt in range(2):
        zeroed = _with_exact_zeros(bytecode, point)
        table = table_at(system, zeroed)
        # An economy that has collapsed has powers of zero in it, which have no slope.
        if largest(table) < math.inf and _holds_with_zeros(bytecode, zeroed, table):
            for j in range(len(point)):
                point[j] = zeroed[j]
            return True
        if attempt == 0:
            descend(system, point, relative_floors(bytecode, point, 1.0), bool(attempt))  # undamped
    return False


@kernel
def runaway_unknown(bytecode: Ints, point: Floats, start: Floats) -> int:
    """The first unknown that is on its way to infinity, as h is in y + exp(h) = y, or else -1.
    The equations then hold with it twice as far from its start, but not with it at its start."""
    system = static_system(bytecode)
    first, table, ones = (
        len(point) - system.unknowns,
        table_at(system, point),
        np.ones(system.equations),
    )
    for j in range(system.unknowns):
        moved, felt = point[first + j] - start[j], abs(point[first + j]) <= abs(start[j])
        for i in range(len(table)):
            felt |= abs(table[i, SLOPES + j] * moved) > TOLERANCE * table[i, SIZE]
        if not felt:
            back, further = point.copy(), point.copy()
            back[first + j], further[first + j] = start[j], start[j] + 2 * moved
            at_start, beyond = table_at(system, back), table_at(system, further)
            if (
                relative_residual(beyond, beyond, ones)
                <= TOLERANCE
                < relative_residual(at_start, at_start, ones)
            ):
                return j
    return -1


@kernel
def find_steady_state(bytecode: Ints, parameters: Floats) -> tuple[bool, Floats]:
    """Whether there is a steady state, and its point, or else the point that came closest."""
    sizes, system = sizes_of(bytecode), static_system(bytecode)
    point, ones = np.zeros(sizes.point), np.ones(sizes.equations)
    # Any scales that follow the parameters land where the unknowns' starting values are put next.
    for j in range(min(len(parameters), sizes.point)):
        point[j] = parameters[j]
    for index in range(sizes.roots):
        method, end, start, equations = _root(bytecode, index)
        find_root(method, start, equations, point[:end])
    if sizes.unknowns == 0:
        table = table_at(system, point)
        left = relative_residual(table, table, ones)
        return left <= CLOSED_FORM_TOLERANCE and _holds(
            bytecode, point, table, RELATIVE_TOLERANCE, 1.0
        ), point
    starts, first = section(bytecode, STARTS).view(np.float64), sizes.point - sizes.unknowns
    best, least = point, math.inf
    for attempt in range(2 * len(starts) // sizes.unknowns):
        trial, guess = point.copy(), starts[attempt // 2 * sizes.unknowns :]
        for j in range(sizes.unknowns):
            trial[first + j] = guess[j]
        left = descend(system, trial, ones, attempt % 2 == 1)
        if (
            left <= TOLERANCE
            and _refine(bytecode, trial)
            and runaway_unknown(bytecode, trial, guess) < 0
        ):
            return True, trial
        if left < least or attempt == 0:
            best, least = trial, left
    return False, best


@kernel
def steady_state_adjoint(
    bytecode: Ints, adjoint_bytecode: Ints, point: Floats, weights: Floats
) -> None:
    """Move the weights on the point's unknowns and roots onto its parameters."""
    sizes = sizes_of(bytecode)
    if sizes.unknowns > 0:
        pullback = section(adjoint_bytecode, STATIC_ADJOINT)
        implicit_adjoint(static_system(bytecode), pullback, point, weights)
    for index in range(sizes.roots - 1, -1, -1):
        _, end, _, system = _root(bytecode, index)
        if not math.isnan(point[end - 1]):  # as it is in a branch that is not taken
            pullback = section(section(adjoint_bytecode, ROOTS_ADJOINT), index)
            implicit_adjoint(system, pullback, point[:end], weights)


@kernel
def undetermined_adjoint(bytecode: Ints, point: Floats, count: int, weights: Floats) -> None:
    """Move onto the `count` parameters those weights that lie along a line of steady states.

    A unit root leaves such a line, and no equation says where on it Newton's method stops. Most
    likelihoods are the same all along it. For the others, only differences can tell how it moves.
    """
    system = static_system(bytecode)
    first, slopes = len(point) - system.unknowns, table_at(system, point)[:, SLOPES:]
    # The spare column keeps the matrix from being square, and so has its rank found.
    transposed, left = zeros(system.unknowns, len(slopes) + 1), zeros(system.unknowns, 1)
    for j in range(system.unknowns):
        left[j, 0] = weights[first + j]
        for i in range(len(slopes)):
            transposed[j, i] = slopes[i, j]
    add_product(-1.0, transposed, least_squares(transposed, copy(left)), left)
    matters = False
    for j in range(system.unknowns):
        weights[first + j] -= left[j, 0]
        matters |= abs(left[j, 0]) * max(abs(point[first + j]), 1.0) > INDIFFERENT
    for k in range(count if matters else 0):
        ahead, behind, step = (
            point[:count].copy(),
            point[:count].copy(),
            1e-6 * max(abs(point[k]), 1e-2),
        )
        ahead[k], behind[k] = point[k] + step, point[k] - step
        found_ahead, ahead = find_steady_state(bytecode, ahead)
        found_behind, behind = find_steady_state(bytecode, behind)
        for j in range(system.unknowns if found_ahead and found_behind else 0):
            if ahead[first + j] != behind[first + j]:
                weights[k] += left[j, 0] * (ahead[first + j] - behind[first + j]) / (2 * step)
