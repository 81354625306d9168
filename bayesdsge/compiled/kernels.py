"""From parameters to solution and to likelihood, each in one call with no Python in between.

A likelihood runs the steady state, the derivatives, the solver and the filter. Its gradient is
their adjoints in the opposite order (reverse-mode differentiation; Giles, 2008), so it costs a few
likelihoods whatever the number of parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.compiled.bytecode import (
    FORWARDS,
    HESSIAN,
    HESSIAN_ENTRIES,
    LINEARISE,
    LINEARISE_ADJOINT,
    OBSERVED,
    STATES,
    Linearisation,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.compiled.steady_state import find_steady_state, steady_state_adjoint
from bayesdsge.filters.dated import (
    Dated,
    add_errors,
    dated_sds,
    errors_adjoint,
    fill_noise,
    new_dated,
    new_on_dated,
    noise_adjoint,
    sds_adjoint,
)
from bayesdsge.filters.first_state import WIDE_VARIANCE, first_state_adjoint, remove_first_state
from bayesdsge.filters.kalman import Record, kalman_filter
from bayesdsge.filters.kalman_adjoint import kalman_adjoint
from bayesdsge.filters.quadratic import QuadraticSystem
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    copy,
    covariance_factor,
    largest,
    multiply,
    product,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import (
    BAD_COVARIANCE,
    FINE,
    NO_STEADY_STATE,
    NOT_DIFFERENTIABLE,
    SINGULAR_FORECAST,
    UNIT_ROOT,
)
from bayesdsge.solvers.first_order import first_order_adjoint, solve_first_order
from bayesdsge.solvers.second_order import solve_second_order
from bayesdsge.solvers.stein import solve_stein
from bayesdsge.symbolic.program import run_program


class FirstOrder(NamedTuple):
    """A first-order solution. Past a failure, as `status` tells, its parts mean nothing."""

    status: int
    point: Floats
    linearisation: Linearisation  # each row of its Jacobian is scaled to a largest entry of one
    row_scales: Floats
    rule: Floats  # every variable on (states(t-1), shocks(t))


class KalmanSystem(NamedTuple):
    """The observables stacked above the states; see `filters.kalman`."""

    status: int
    rows: Ints  # the variable in each row of the stack
    loading: Floats
    impact: Floats  # of the shocks
    noise: Floats
    dated: Dated
    state_covariance: Floats  # stationary, with the usual variances
    first_covariance: Floats


@kernel
def first_order(bytecode: Ints, parameters: Floats) -> FirstOrder:
    sizes = sizes_of(bytecode)
    found, point = find_steady_state(bytecode, parameters)
    linearisation, scales = empty_linearisation(sizes), np.zeros(sizes.variables)
    run_program(section(bytecode, LINEARISE), point, linearisation.flat)
    jacobian = linearisation.jacobian
    status = FINE if found and largest(linearisation.steady_state) < math.inf else NO_STEADY_STATE
    for i in range(sizes.variables):
        size = largest(jacobian[i : i + 1])
        scales[i] = 1.0 / size if size > 0.0 else 1.0
        for j in range(jacobian.shape[1]):
            jacobian[i, j] *= scales[i]
        if status == FINE and size == math.inf:
            status = NOT_DIFFERENTIABLE
    if status == FINE and not (
        0.0 <= linearisation.lowest_sd[0, 0] < math.inf
        and covariance_factor(linearisation.shock_covariance)[0]
        and covariance_factor(linearisation.error_covariance)[0]
    ):
        status = BAD_COVARIANCE
    if status != FINE:
        return FirstOrder(status, point, linearisation, scales, jacobian)
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    status, rule = solve_first_order(jacobian, states, forwards, sizes.most_stable != 0)
    return FirstOrder(status, point, linearisation, scales, rule)


@kernel
def kalman_system(
    bytecode: Ints, solution: FirstOrder, scales: Floats, first_free: int
) -> KalmanSystem:
    """For `scales` and `first_free`, see `filters.dated`."""
    sizes, linearisation = sizes_of(bytecode), solution.linearisation
    p, ns = sizes.observed, sizes.states
    rows = np.zeros(p + ns, np.int64)
    for i in range(p + ns):
        rows[i] = section(bytecode, OBSERVED)[i] if i < p else section(bytecode, STATES)[i - p]
    stack = take_rows(solution.rule, rows)
    loading, impact = copy(stack[:, :ns]), copy(stack[:, ns:])
    noise = product(product(impact, linearisation.shock_covariance), copy(impact.T))
    add(1.0, linearisation.error_covariance, noise)
    usual = linearisation.shock_covariance, linearisation.error_covariance
    possible, sds = dated_sds(scales, *usual)
    status, dated = FINE if possible else BAD_COVARIANCE, new_dated(sds, first_free, impact, *usual)
    if sizes.lik_init != 1:
        first = zeros(p + ns, p + ns)
        for i in range(p + ns):
            for j in range(p + ns):
                first[i, j] = WIDE_VARIANCE if rows[i] == rows[j] else 0.0
        if len(sds):
            add_errors(dated, 0, first)
        else:
            add(1.0, linearisation.error_covariance, first)
        return KalmanSystem(status, rows, loading, impact, noise, dated, zeros(ns, ns), first)
    stationary, covariance = solve_stein(loading[p:], copy(noise[p:, p:]), copy(loading[p:].T))
    first = copy(noise)
    if len(sds):
        fill_noise(dated, 0, first)
    add_product(1.0, product(loading, covariance), copy(loading.T), first)
    return KalmanSystem(
        status if stationary else UNIT_ROOT, rows, loading, impact, noise, dated, covariance, first
    )


@kernel
def deviations(bytecode: Ints, linearisation: Linearisation, data: Floats) -> Floats:
    """The data less the model's mean. The last column of `data` is the time of the trends."""
    observed, demeaned = section(bytecode, OBSERVED), sizes_of(bytecode).prefilter != 0
    result = zeros(len(data), len(observed))
    for i in range(len(observed)):
        mean = 0.0 if demeaned else linearisation.steady_state[0, observed[i]]
        for t in range(len(data)):
            result[t, i] = data[t, i] - mean - linearisation.trends[0, i] * data[t, -1]
    return result


@kernel
def _filter(
    bytecode: Ints,
    solution: FirstOrder,
    system: KalmanSystem,
    data: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[int, Record]:
    observed = deviations(
        bytecode, solution.linearisation, data[: len(data) * (system.status == FINE)]
    )
    remove_first_state(system.loading, solution.linearisation.first_state, observed)
    regular, record = kalman_filter(
        system.loading, system.noise, system.dated, system.first_covariance, observed, terms, keep
    )
    for t in range(len(observed)):
        regular &= math.isfinite(terms[t])
    return (system.status if regular else SINGULAR_FORECAST), record


@kernel
def kalman_terms(
    bytecode: Ints, parameters: Floats, data: Floats, scales: Floats, terms: Floats
) -> int:
    """Fill `terms` with each period's log-likelihood, if the status returned is FINE."""
    solution = first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status
    system = kalman_system(bytecode, solution, scales, len(data))
    return _filter(bytecode, solution, system, data, terms, False)[0]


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
    status, record = _filter(bytecode, solution, system, data, terms, True)
    if status != FINE:
        return status
    sizes, linearisation, loading = sizes_of(bytecode), solution.linearisation, system.loading
    p, ns, dated = sizes.observed, sizes.states, system.dated
    on, on_dated = empty_linearisation(sizes), new_on_dated(dated)
    on_loading, on_noise, on_first, on_observed = kalman_adjoint(
        loading, dated, record, weights, on_dated
    )
    if sizes.first_state:
        start = linearisation.first_state
        first_state_adjoint(loading, start, on_observed, on_loading, on.first_state)
    for i in range(p):
        for t in range(len(data)):
            on.trends[0, i] -= on_observed[t, i] * data[t, -1]
            on.steady_state[0, system.rows[i]] -= 0.0 if sizes.prefilter else on_observed[t, i]
    if len(dated.sds) and sizes.lik_init == 1:
        noise_adjoint(dated, 0, on_first, on_dated)
    elif len(dated.sds):
        errors_adjoint(dated, 0, on_first, on_dated)
    elif sizes.lik_init == 1:
        add(1.0, on_first, on_noise)
    else:
        add(1.0, on_first[:p, :p], on_noise)
    assign(on_noise[:p, :p], on.error_covariance)
    if sizes.lik_init == 1:
        # The stationary covariance is itself a forecast's, so its multiplier joins the first's.
        direct = product(loading.T, product(on_first, loading))
        multiplier = solve_stein(copy(loading[p:].T), direct, loading[p:])[1]
        add(1.0, multiplier, on_first[p:, p:])
        add_product(2.0, product(on_first, loading), system.state_covariance, on_loading)
        add(1.0, multiplier, on_noise[p:, p:])
    on_stack, half = zeros(p + ns, ns + sizes.shocks), product(on_noise, system.impact)
    assign(on_loading, on_stack)
    add_product(2.0, half, linearisation.shock_covariance, on_stack[:, ns:])
    multiply(system.impact.T, half, on.shock_covariance)
    if len(dated.sds):
        add(1.0, on_dated.impact, on_stack[:, ns:])
        shocks = linearisation.shock_covariance, on_dated.shock_correlation
        errors = linearisation.error_covariance, on_dated.error_correlation
        sds_adjoint(scales, 0, *shocks, on_dated.sds, on.shock_covariance, on_scales)
        sds_adjoint(scales, sizes.shocks, *errors, on_dated.sds, on.error_covariance, on_scales)
    on_rule = zeros(sizes.variables, ns + sizes.shocks)
    for i in range(p + ns):
        add_row(1.0, on_stack, i, on_rule, system.rows[i])
    solution_adjoint(bytecode, adjoint_bytecode, solution, on_rule, on, gradient)
    return FINE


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
    steady_state_adjoint(bytecode, adjoint_bytecode, solution.point, on_point)
    for i in range(len(gradient)):
        gradient[i] = on_point[i]


@kernel
def second_order(
    bytecode: Ints, hessian_bytecode: Ints, solution: FirstOrder
) -> tuple[int, Floats, Floats]:
    """The status, the curvature and the risk term, given a first-order solution."""
    entries = section(hessian_bytecode, HESSIAN_ENTRIES)
    entries = entries.reshape(len(entries) // 3, 3)
    values = np.zeros(len(entries))
    run_program(section(hessian_bytecode, HESSIAN), solution.point, values)
    for k in range(len(values)):
        values[k] *= solution.row_scales[entries[k, 0]]
        if not math.isfinite(values[k]):
            return NOT_DIFFERENTIABLE, solution.rule, solution.rule
    jacobian, covariance = solution.linearisation.jacobian, solution.linearisation.shock_covariance
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    return solve_second_order(
        jacobian, entries, values, states, forwards, solution.rule, covariance
    )


@kernel
def quadratic_system(
    bytecode: Ints, hessian_bytecode: Ints, parameters: Floats, data: Floats, scales: Floats
) -> tuple[int, QuadraticSystem, Floats]:
    """The status, the second-order state-space model, and the data as deviations."""
    solution = first_order(bytecode, parameters)
    status, none = solution.status, zeros(0, 0)
    if status == FINE:
        system = kalman_system(bytecode, solution, scales, len(data))
        status, curvature, risk = second_order(bytecode, hessian_bytecode, solution)
        status = status if system.status == FINE else system.status
    if status != FINE:
        return status, QuadraticSystem(none, none, none, none, none, none, none), none
    constant, linearisation = zeros(len(system.rows), 1), solution.linearisation
    add(0.5, take_rows(risk, system.rows), constant)
    quadratic = QuadraticSystem(
        constant,
        take_rows(solution.rule, system.rows),
        take_rows(curvature, system.rows),
        linearisation.shock_covariance,
        linearisation.error_covariance,
        system.state_covariance,
        system.dated.sds,
    )
    return FINE, quadratic, deviations(bytecode, linearisation, data)


@kernel
def surrogate_terms(
    bytecode: Ints,
    hessian_bytecode: Ints,
    parameters: Floats,
    data: Floats,
    scales: Floats,
    terms: Floats,
    guiding: bool,
) -> tuple[int, float, float]:
    """The status, nonlinearity and residual of `surrogate_filter`, which fills `terms`."""
    status, system, observed = quadratic_system(
        bytecode, hessian_bytecode, parameters, data, scales
    )
    if status != FINE:
        return status, 0.0, 0.0
    nonlinearity, residual, _ = surrogate_filter(system, observed, terms, guiding, False)
    return FINE, nonlinearity, residual
