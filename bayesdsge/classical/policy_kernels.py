"""A policymaker's expected loss with its gradient, and the forecast errors behind a sample.

The loss is X' W X, where X stacks the model's states and then whatever else the loss names. Under
the solution X(t) = G X(t-1) + H u(t), its discounted mean from the steady state is tr(W M), with

    M = H S H' + d G M G'

for shocks of covariance S and a discount factor d. The same sum run backwards, P = W + d G' P G,
gives the gradient in G, 2 d P G M, and in H, 2 P H S. The solver's adjoint does the rest.
"""

import math

import numpy as np

from bayesdsge.compiled import kernels
from bayesdsge.compiled.bytecode import (
    FORWARDS,
    LINEARISE_ADJOINT,
    OBSERVED,
    STATES,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.compiled.steady_state import steady_state_adjoint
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
    solve,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import FINE, NOT_DIFFERENTIABLE, SINGULAR_FORECAST, UNIT_ROOT
from bayesdsge.solvers.first_order import first_order_adjoint
from bayesdsge.solvers.stein import solve_stein
from bayesdsge.symbolic.program import run_program

# Sections of a loss's bytecode. For each entry of X: the variable that it is, or else -1, and then
# the entry whose lag it is. WEIGHTS is the program for W.
VARIABLE, LAG_OF, WEIGHTS = range(3)


@kernel
def expected_loss(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    loss_bytecode: Ints,
    parameters: Floats,
    error_covariance: Floats,
    discount: float,
    hold_impact: bool,
    gradient: Floats,
) -> tuple[int, float]:
    """The status and the loss per period. `gradient` gets its slopes, with W held fixed.

    The shocks have the model's covariance, or else, if `error_covariance` is not empty, the one
    that gives the observables' forecast errors that covariance. With `hold_impact` the slopes
    leave out the change in H.
    """
    solution = kernels.first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status, math.inf
    rule, ns, shocks = (
        solution.rule,
        sizes_of(bytecode).states,
        solution.linearisation.shock_covariance,
    )
    if len(error_covariance):
        on_observed = take_rows(rule, section(bytecode, OBSERVED))[:, ns:]
        regular, half = solve(on_observed, error_covariance)
        shocks = solve(on_observed, half.T)[1]
        if not regular:
            return SINGULAR_FORECAST, math.inf
    variable, lag_of = section(loss_bytecode, VARIABLE), section(loss_bytecode, LAG_OF)
    size = len(variable)
    weights, transition, impact = zeros(size, size), zeros(size, size), zeros(size, len(shocks))
    run_program(section(loss_bytecode, WEIGHTS), solution.point, weights.reshape(size * size))
    if largest(weights) == math.inf:
        return NOT_DIFFERENTIABLE, math.inf
    root = math.sqrt(discount)  # folded into the transition
    for i in range(size):
        if variable[i] < 0:
            transition[i, lag_of[i]] = root
        else:
            add_row(root, rule[:, :ns], variable[i], transition[:, :ns], i)
            add_row(1.0, rule[:, ns:], variable[i], impact, i)
    spread, transposed = product(impact, shocks), copy(transition.T)
    finite, variance = solve_stein(transition, product(spread, copy(impact.T)), transposed)
    if not finite:
        return UNIT_ROOT, math.inf
    loss = 0.0
    for i in range(size):
        for j in range(size):
            loss += weights[i, j] * variance[i, j]
    value = solve_stein(transposed, weights, transition)[1]
    on_transition, on_impact = product(value, product(transition, variance)), product(value, spread)
    on_rule = zeros(len(rule), rule.shape[1])
    for i in range(size):
        if variable[i] >= 0:
            add_row(2.0 * root, on_transition, i, on_rule[:, :ns], variable[i])
            add_row(0.0 if hold_impact else 2.0, on_impact, i, on_rule[:, ns:], variable[i])
    _pull_back(bytecode, adjoint_bytecode, solution, on_rule, gradient)
    return FINE, loss


@kernel
def _pull_back(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    solution: kernels.FirstOrder,
    on_rule: Floats,
    out: Floats,
) -> None:
    """From a gradient in the decision rule to one in the parameters."""
    sizes, jacobian = sizes_of(bytecode), solution.linearisation.jacobian
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    on_scaled = first_order_adjoint(jacobian, states, forwards, solution.rule, on_rule)
    on, count = empty_linearisation(sizes), len(solution.point)
    for i in range(sizes.variables):
        add_row(solution.row_scales[i], on_scaled, i, on.jacobian, i)
    inputs, on_point = zeros(1, count + len(on.flat)), np.zeros(count)
    assign(solution.point.reshape(1, count), inputs)
    assign(on.flat.reshape(1, len(on.flat)), inputs[:, count:])
    run_program(section(adjoint_bytecode, LINEARISE_ADJOINT), inputs[0], on_point)
    steady_state_adjoint(bytecode, adjoint_bytecode, solution.point, on_point)
    for i in range(len(out)):
        out[i] = on_point[i]


@kernel
def forecast_errors(bytecode: Ints, parameters: Floats, data: Floats) -> tuple[int, Floats]:
    """The status, and the observables' forecast errors, with time along the rows.

    The model has as many shocks as observables, so each period's errors reveal its shocks, and
    they the next states: s(t) = A s(t-1) + K x(t), from the steady state. The status is
    SINGULAR_FORECAST if K does not exist, or if A does not forget that start.
    """
    solution = kernels.first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status, zeros(0, 0)
    observed = take_rows(solution.rule, section(bytecode, OBSERVED))
    moved = take_rows(solution.rule, section(bytecode, STATES))
    ns, periods = len(moved), len(data)
    regular, gain = solve(observed[:, ns:].T, moved[:, ns:].T)
    if not regular:
        return SINGULAR_FORECAST, zeros(0, 0)
    power = copy(moved[:, :ns])
    add_product(-1.0, gain.T, observed[:, :ns], power)
    errors = copy(kernels.deviations(bytecode, solution.linearisation, data).T)
    states = product(gain.T, errors)
    # By doubling: after k rounds each state sums 2^k periods. Observed states take one or two.
    reach = 1
    while largest(power) > 1e-13:
        if reach > 2**20:
            return SINGULAR_FORECAST, zeros(0, 0)
        if reach < periods:
            add(1.0, product(power, states[:, : periods - reach]), states[:, reach:])
        power, reach = product(power, power), 2 * reach
    add_product(-1.0, observed[:, :ns], states[:, : periods - 1], errors[:, 1:])
    return FINE, errors
