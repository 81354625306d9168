"""From parameters to a piecewise-linear solution, and to its likelihood, each in one call."""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.compiled.bytecode import FORWARDS, OBSERVED, STATES, section, sizes_of
from bayesdsge.compiled.constraints import CHANGES, CONDITIONS, EXPAND, SHAPE
from bayesdsge.compiled.kernels import FirstOrder, deviations, first_order
from bayesdsge.filters.dated import dated_sds
from bayesdsge.filters.piecewise_kalman import History, Noise, Regimes, piecewise_filter
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add_row,
    assign,
    copy,
    largest,
    product,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import (
    ALWAYS_BINDING,
    BAD_COVARIANCE,
    FINE,
    NOT_DIFFERENTIABLE,
    UNIT_ROOT,
)
from bayesdsge.solvers.piecewise import Conditions, new_solver
from bayesdsge.solvers.regime_rules import regime_form
from bayesdsge.solvers.stein import solve_lyapunov
from bayesdsge.symbolic.program import run_program


class Expansion(NamedTuple):
    """The results of the program EXPAND; see `compiled.constraints`."""

    changes: Floats
    gauges: Floats
    steady_margins: Floats  # a row


class Filtered(NamedTuple):
    """What the filter ran on, and what it kept."""

    status: int
    forms: Floats
    gauges: int
    noise: Noise
    covariance: Floats  # of the first state
    history: History


@kernel
def expand(constraints: Ints, solution: FirstOrder) -> Expansion:
    shape, (n, width) = section(constraints, SHAPE), solution.linearisation.jacobian.shape
    changes = len(section(constraints, CHANGES)) // 2
    first = changes * (width + 1)
    last = first + (n + 1) * shape[1]
    flat = np.zeros(last + shape[0])
    run_program(section(constraints, EXPAND), solution.point, flat)
    return Expansion(
        flat[:first].reshape(changes, width + 1),
        flat[first:last].reshape(n + 1, shape[1]),
        flat[last:].reshape(1, shape[0]),
    )


@kernel
def regime_equations(
    constraints: Ints, solution: FirstOrder, expansion: Expansion, regime: int
) -> tuple[Floats, Floats]:
    """The Jacobian, and the constants as a column."""
    jacobian, changes = copy(solution.linearisation.jacobian), section(constraints, CHANGES)
    constants, width = zeros(len(jacobian), 1), jacobian.shape[1]
    for i in range(len(expansion.changes)):
        if changes[2 * i] == regime:
            row, size = changes[2 * i + 1], largest(expansion.changes[i : i + 1, :width])
            for j in range(width):
                jacobian[row, j] = expansion.changes[i, j] / size
            constants[row, 0] = expansion.changes[i, width] / size
    return jacobian, constants


@kernel
def readings_of(bytecode: Ints, expansion: Expansion, wanted: Ints, censored: int) -> Floats:
    """What gives a rule's columns from the variables and 1. The wanted ones are these rows, and
    then the conditions to relax of so many `censored` constraints, which are all or none."""
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    first = len(forwards) + len(wanted)
    count, column = first + censored + len(states), 0
    readings = zeros(len(expansion.gauges), count + expansion.gauges.shape[1])
    for rows in (forwards, wanted, states):
        for row in rows:
            readings[row, column + censored * (column >= first)], column = 1.0, column + 1
    assign(expansion.gauges[:, censored : 2 * censored], readings[:, first:])
    assign(expansion.gauges, readings[:, count:])
    return readings


@kernel
def regime_forms(
    bytecode: Ints, constraints: Ints, solution: FirstOrder, wanted: Ints, censored: int
) -> tuple[int, Floats]:
    """The status and the forms of `solvers.regime_rules`, with columns as in `readings_of`."""
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    expansion, nf = expand(constraints, solution), len(forwards)
    readings = readings_of(bytecode, expansion, wanted, censored)
    count = expansion.steady_margins.shape[1]
    forms = np.zeros((2**count, solution.rule.shape[1] + 1 + nf, readings.shape[1]))
    for regime in range(len(forms)):
        equations = regime_equations(constraints, solution, expansion, regime)
        assign(regime_form(*equations, solution.rule, states, forwards, readings), forms[regime])
    if largest(expansion.changes) + largest(expansion.gauges) == math.inf:
        return NOT_DIFFERENTIABLE, forms
    for k in range(count):
        if not expansion.steady_margins[0, k] <= 0.0:
            return ALWAYS_BINDING, forms
    return FINE, forms


@kernel
def conditions_at(constraints: Ints, point: Floats) -> Conditions:
    shape = section(constraints, SHAPE)
    inputs = zeros(1, len(point) + shape[1])
    add_row(1.0, point.reshape(1, len(point)), 0, inputs[:, : len(point)], 0)
    return Conditions(shape[0], shape[1], shape[2], section(constraints, CONDITIONS), inputs[0])


@kernel
def run_piecewise_filter(
    bytecode: Ints,
    constraints: Ints,
    solution: FirstOrder,
    data: Floats,
    scales: Floats,
    inversion: bool,
    terms: Floats,
    regimes: Regimes,
    keep: bool,
) -> Filtered:
    """Any columns of `data` between the observables' and the time are the censored series."""
    sizes, about = sizes_of(bytecode), solution.linearisation
    p, rows = data.shape[1] - 1, section(bytecode, OBSERVED)
    status, forms = regime_forms(bytecode, constraints, solution, rows, p - len(rows))
    possible, sds = dated_sds(scales, about.shock_covariance, about.error_covariance)
    status = status if possible else BAD_COVARIANCE
    ns, kept = sizes.states, len(data) * keep
    nz, covariance = ns + 1 + sizes.shocks, zeros(ns, ns)
    if not inversion:
        rule = take_rows(solution.rule, section(bytecode, STATES))
        impact = copy(rule[:, ns:])
        moves = product(product(impact, about.shock_covariance), copy(impact.T))
        stationary, covariance = solve_lyapunov(copy(rule[:, :ns]), moves)
        status = status if stationary else UNIT_ROOT
    noise = Noise(about.shock_covariance, about.error_covariance, sds)
    by_period = np.empty((kept, 2, nz)), np.empty((kept, nz, nz)), np.empty((kept, p, p + nz))
    history = History(*by_period, zeros(len(data), p))
    conditions = conditions_at(constraints, solution.point)
    if status == FINE:
        solver, start = new_solver(forms, sizes.forwards, ns, conditions), about.first_state
        observed = copy(data[:, :p])
        assign(deviations(bytecode, about, data), observed)
        status = piecewise_filter(
            solver, noise, start, covariance, observed, inversion, terms, regimes, history
        )
    return Filtered(status, forms, conditions.gauges, noise, covariance, history)


@kernel
def piecewise_terms(
    bytecode: Ints,
    constraints: Ints,
    parameters: Floats,
    data: Floats,
    scales: Floats,
    inversion: bool,
    sequences: Ints,
    borders: Ints,
    held: bool,
    terms: Floats,
) -> int:
    """Fill `terms` with each period's log-likelihood, if the status returned is FINE. The three
    before it are the `Regimes`."""
    solution, regimes = first_order(bytecode, parameters), Regimes(sequences, borders, held)
    if solution.status != FINE:
        return solution.status
    return run_piecewise_filter(
        bytecode, constraints, solution, data, scales, inversion, terms, regimes, False
    ).status
