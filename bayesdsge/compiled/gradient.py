"""The gradient of the first-order likelihood, in one call.

It runs the adjoints of the filter, the solver, the derivatives and the steady state, in that order
(reverse-mode differentiation; Giles, 2008), and so costs a few likelihoods whatever the number of
parameters.
"""

import numpy as np

from bayesdsge.compiled.bytecode import (
    FORWARDS,
    LINEARISE_ADJOINT,
    OBSERVED,
    STATES,
    Linearisation,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.compiled.kernels import (
    FirstOrder,
    KalmanSystem,
    first_order,
    kalman_system,
    run_filter,
)
from bayesdsge.compiled.steady_state import steady_state_adjoint, undetermined_adjoint
from bayesdsge.filters.dated import (
    OnDated,
    errors_adjoint,
    new_on_dated,
    noise_adjoint,
    sds_adjoint,
)
from bayesdsge.filters.first_state import first_state_adjoint
from bayesdsge.filters.staged import staged_adjoint
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    copy,
    multiply,
    product,
    zeros,
)
from bayesdsge.numerics.status import (
    FINE,
)
from bayesdsge.solvers.first_order import first_order_adjoint
from bayesdsge.solvers.stein import solve_lyapunov
from bayesdsge.symbolic.program import run_program


@kernel
def kalman_gradient(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    parameters: Floats,
    data: Floats,
    scales: Floats,
    first_free: int,
    weights: Floats,
    terms: Floats,
    gradient: Floats,
    on_scales: Floats,
) -> int:
    """Like `kalman_terms`, and fill `gradient` with that of the terms' weighted sum. Its part
    `on_scales` holds period by period only from `first_free` on."""
    solution = first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status
    system = kalman_system(bytecode, solution, scales, first_free)
    status, record = run_filter(bytecode, solution, system, data, terms, True)
    if status != FINE:
        return status
    sizes, loading, dated = sizes_of(bytecode), system.loading, system.dated
    p, on, on_dated = sizes.observed, empty_linearisation(sizes), new_on_dated(dated)
    on_loading, on_noise, on_first, on_observed = staged_adjoint(
        loading, dated, record, weights, on_dated
    )
    if len(dated.sds) and sizes.lik_init == 1:
        noise_adjoint(dated, 0, on_first, on_dated)
    elif len(dated.sds):
        errors_adjoint(dated, 0, on_first, on_dated)
    elif sizes.lik_init == 1:
        add(1.0, on_first, on_noise)
    else:
        add(1.0, on_first[:p, :p], on.error_covariance)
    if sizes.lik_init == 1:
        # The stationary covariance is itself a forecast's, so its multiplier joins the first's.
        direct = product(loading.T, product(on_first, loading))
        multiplier = solve_lyapunov(copy(loading[p:].T), direct)[1]
        add(1.0, multiplier, on_first[p:, p:])
        add_product(2.0, product(on_first, loading), system.state_covariance, on_loading)
        add(1.0, multiplier, on_noise[p:, p:])
    on_system = on_loading, on_noise, on_observed, on_dated
    system_adjoint(
        bytecode,
        adjoint_bytecode,
        solution,
        system,
        data,
        scales,
        on_system,
        on,
        gradient,
        on_scales,
    )
    return FINE


@kernel
def system_adjoint(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    solution: FirstOrder,
    system: KalmanSystem,
    data: Floats,
    scales: Floats,
    on_system: tuple[Floats, Floats, Floats, OnDated],
    on: Linearisation,
    gradient: Floats,
    on_scales: Floats,
) -> None:
    """From gradients in a filter's loading, noise, observations and dated variances, and directly
    `on` the linearisation, to those in the parameters and the scales."""
    on_loading, on_noise, on_observed, on_dated = on_system
    sizes, linearisation = sizes_of(bytecode), solution.linearisation
    p, ns = sizes.observed, sizes.states
    if sizes.first_state:
        start = linearisation.first_state
        first_state_adjoint(system.loading, start, on_observed, on_loading, on.first_state)
    deviations_adjoint(bytecode, data, on_observed, on)
    add(1.0, on_noise[:p, :p], on.error_covariance)
    on_stack, half = zeros(p + ns, ns + sizes.shocks), product(on_noise, system.impact)
    assign(on_loading, on_stack)
    add_product(2.0, half, linearisation.shock_covariance, on_stack[:, ns:])
    multiply(system.impact.T, half, on.shock_covariance)
    if len(system.dated.sds):
        add(1.0, on_dated.impact, on_stack[:, ns:])
        shocks = linearisation.shock_covariance, on_dated.shock_correlation
        errors = linearisation.error_covariance, on_dated.error_correlation
        sds_adjoint(scales, 0, *shocks, on_dated.sds, on.shock_covariance, on_scales)
        sds_adjoint(scales, sizes.shocks, *errors, on_dated.sds, on.error_covariance, on_scales)
    on_rule = zeros(sizes.variables, ns + sizes.shocks)
    for i in range(p + ns):
        add_row(1.0, on_stack, i, on_rule, system.rows[i])
    solution_adjoint(bytecode, adjoint_bytecode, solution, on_rule, on, gradient)


@kernel
def deviations_adjoint(
    bytecode: Ints, data: Floats, on_observed: Floats, on: Linearisation
) -> None:
    observed, demeaned = section(bytecode, OBSERVED), sizes_of(bytecode).prefilter != 0
    for i in range(len(observed)):
        for t in range(len(data)):
            on.trends[0, i] -= on_observed[t, i] * data[t, -1]
            on.steady_state[0, observed[i]] -= 0.0 if demeaned else on_observed[t, i]


@kernel
def solution_adjoint(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    solution: FirstOrder,
    on_rule: Floats,
    on: Linearisation,
    gradient: Floats,
) -> None:
    """From gradients in the rule, and directly `on` the linearisation, to one in the parameters."""
    sizes, linearisation = sizes_of(bytecode), solution.linearisation
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    on_scaled = first_order_adjoint(
        linearisation.jacobian, states, forwards, solution.rule, on_rule
    )
    for i in range(sizes.variables):
        add_row(solution.row_scales[i], on_scaled, i, on.jacobian, i)

    count = len(solution.point)
    inputs, on_point = zeros(1, count + len(on.flat)), np.zeros(count)
    assign(solution.point.reshape(1, count), inputs)
    assign(on.flat.reshape(1, len(on.flat)), inputs[:, count:])
    run_program(section(adjoint_bytecode, LINEARISE_ADJOINT), inputs[0], on_point)
    if sizes.lik_init == 3 and sizes.unknowns:
        undetermined_adjoint(bytecode, solution.point, len(gradient), on_point)
    steady_state_adjoint(bytecode, adjoint_bytecode, solution.point, on_point)
    for i in range(len(gradient)):
        gradient[i] = on_point[i]
