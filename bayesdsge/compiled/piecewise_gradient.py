"""The gradient of the piecewise likelihood within its regimes, in one call; compare `gradient`.

The likelihood jumps where a period's regimes change, and this gradient knows nothing of that.
"""

import numpy as np

from bayesdsge.compiled.bytecode import (
    FORWARDS,
    OBSERVED,
    STATES,
    Linearisation,
    Sizes,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.compiled.constraints import CHANGES
from bayesdsge.compiled.gradient import deviations_adjoint, solution_adjoint
from bayesdsge.compiled.kernels import FirstOrder, first_order
from bayesdsge.compiled.piecewise import (
    Filtered,
    expand,
    readings_of,
    regime_equations,
    run_piecewise_filter,
)
from bayesdsge.compiled.steady_state import steady_state_adjoint
from bayesdsge.filters.dated import sds_adjoint
from bayesdsge.filters.piecewise_adjoint import OnFilter, piecewise_adjoint
from bayesdsge.filters.piecewise_kalman import Regimes
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    copy,
    largest,
    product,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import FINE
from bayesdsge.solvers.piecewise import length_of
from bayesdsge.solvers.regime_adjoint import form_adjoint, rules_adjoint
from bayesdsge.solvers.regime_rules import find_nodes, new_rules
from bayesdsge.solvers.stein import solve_lyapunov
from bayesdsge.symbolic.program import run_program


@kernel
def piecewise_gradient(
    bytecode: Ints,
    constraints: Ints,
    adjoint_bytecode: Ints,
    expansion_adjoint: Ints,
    parameters: Floats,
    data: Floats,
    scales: Floats,
    inversion: bool,
    sequences: Ints,
    borders: Ints,
    held: bool,
    weights: Floats,
    terms: Floats,
    gradient: Floats,
    on_scales: Floats,
) -> int:
    """Like `piecewise_terms`, and fill `gradient` and `on_scales` for the terms' weighted sum.
    The `sequences` must have a row for each period."""
    solution, sizes = first_order(bytecode, parameters), sizes_of(bytecode)
    if solution.status != FINE:
        return solution.status
    regimes = Regimes(sequences, borders, held)
    found = run_piecewise_filter(
        bytecode, constraints, solution, data, scales, inversion, terms, regimes, True
    )
    if found.status != FINE:
        return found.status
    on_forms, on_filter = _filter_adjoint(found, sequences, sizes, inversion, weights)

    about, on = solution.linearisation, empty_linearisation(sizes)
    on_rule = zeros(sizes.variables, sizes.states + sizes.shocks)
    deviations_adjoint(bytecode, data, on_filter.observed, on)
    add(1.0, on_filter.first_state, on.first_state)
    if len(found.noise.sds):
        shocks = about.shock_covariance, on_filter.noise.shocks, on_filter.noise.sds
        errors = about.error_covariance, on_filter.noise.errors, on_filter.noise.sds
        sds_adjoint(scales, 0, *shocks, on.shock_covariance, on_scales)
        sds_adjoint(scales, sizes.shocks, *errors, on.error_covariance, on_scales)
    else:
        add(1.0, on_filter.noise.shocks, on.shock_covariance)
        add(1.0, on_filter.noise.errors, on.error_covariance)
    if not inversion:
        _start_adjoint(bytecode, solution, found.covariance, on_filter, on_rule, on)
    censored = data.shape[1] - 1 - sizes.observed
    on_expansion = _forms_adjoint(bytecode, constraints, solution, censored, on_forms, on_rule, on)
    solution_adjoint(bytecode, adjoint_bytecode, solution, on_rule, on, gradient)

    count = len(solution.point)
    inputs, on_point = zeros(1, count + on_expansion.size), np.zeros(count)
    assign(solution.point.reshape(1, count), inputs)
    assign(on_expansion, inputs[:, count:])
    run_program(expansion_adjoint, inputs[0], on_point)
    steady_state_adjoint(bytecode, adjoint_bytecode, solution.point, on_point)
    for i in range(len(gradient)):
        gradient[i] += on_point[i]
    return FINE


@kernel
def _filter_adjoint(
    found: Filtered, sequences: Ints, sizes: Sizes, inversion: bool, weights: Floats
) -> tuple[Floats, OnFilter]:
    """The gradient in the forms, and the others. The tree holds only the rules that were taken."""
    lengths, nodes, total = (
        np.zeros(len(sequences), np.int64),
        np.zeros(len(sequences), np.int64),
        0,
    )
    for t in range(len(sequences)):
        lengths[t] = length_of(sequences[t])
        total += lengths[t]
    rules = new_rules(found.forms, sizes.forwards, sizes.states, found.gauges, total + 2)
    ahead = np.zeros(sequences.shape[1] + 1, np.int64)
    for t in range(len(sequences)):
        find_nodes(rules, sequences[t], lengths[t], ahead)
        nodes[t] = ahead[0]
    on_rules = np.zeros((rules.size[0], rules.rules.shape[1], rules.rules.shape[2]))
    on = piecewise_adjoint(rules, nodes, found.noise, found.history, inversion, weights, on_rules)
    return rules_adjoint(rules, on_rules), on


@kernel
def _start_adjoint(
    bytecode: Ints,
    solution: FirstOrder,
    covariance: Floats,
    on_filter: OnFilter,
    on_rule: Floats,
    on: Linearisation,
) -> None:
    """Of the states' stationary `covariance`."""
    states, ns = section(bytecode, STATES), len(covariance)
    rule = take_rows(solution.rule, states)
    multiplier = solve_lyapunov(copy(rule[:, :ns].T), on_filter.first_covariance)[1]
    half, on_states = product(multiplier, rule), zeros(ns, rule.shape[1])
    add_product(2.0, half[:, :ns], covariance, on_states)
    add_product(2.0, half[:, ns:], solution.linearisation.shock_covariance, on_states[:, ns:])
    add_product(1.0, rule[:, ns:].T, half[:, ns:], on.shock_covariance)
    for i in range(ns):
        add_row(1.0, on_states, i, on_rule, states[i])


@kernel
def _forms_adjoint(
    bytecode: Ints,
    constraints: Ints,
    solution: FirstOrder,
    censored: int,
    on_forms: Floats,
    on_rule: Floats,
    on: Linearisation,
) -> Floats:
    """Adds to the gradients in the first-order rule and Jacobian, and returns, as a row, that in
    the changes and the gauges."""
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    expansion, changes = expand(constraints, solution), section(constraints, CHANGES)
    readings = readings_of(bytecode, expansion, section(bytecode, OBSERVED), censored)
    flat, on_readings = (
        np.zeros(expansion.changes.size + expansion.gauges.size),
        zeros(*readings.shape),
    )
    on_changes = flat[: expansion.changes.size].reshape(expansion.changes.shape)
    on_gauges = flat[expansion.changes.size :].reshape(expansion.gauges.shape)
    for regime in range(len(on_forms)):
        if largest(on_forms[regime]) == 0.0:  # one that never holds may have no solution
            continue
        equations = regime_equations(constraints, solution, expansion, regime)
        weights = form_adjoint(
            *equations,
            solution.rule,
            states,
            forwards,
            readings,
            on_forms[regime],
            on_rule,
            on_readings,
        )
        for i in range(len(on_changes)):
            if changes[2 * i] == regime:
                size, row = largest(expansion.changes[i : i + 1, :-1]), changes[2 * i + 1]
                add_row(1.0 / size, weights, row, on_changes, i)
                add_row(-1.0, weights, row, weights, row)
        for row in range(len(weights)):
            add_row(solution.row_scales[row], weights, row, on.jacobian, row)
    first = len(forwards) + sizes_of(bytecode).observed
    assign(on_readings[:, first : first + censored], on_gauges[:, censored:])
    return flat.reshape(1, len(flat))
