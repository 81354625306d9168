"""From parameters to solution and to likelihood, each in one call with no Python in between.

A likelihood runs the steady state, the derivatives, the solver and the filter. For the way back,
see `gradient`.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.compiled.bytecode import (
    DERIVATIVES,
    ENTRIES,
    FORWARDS,
    LINEARISE,
    OBSERVED,
    STATES,
    Linearisation,
    empty_linearisation,
    section,
    sizes_of,
)
from bayesdsge.compiled.steady_state import find_steady_state
from bayesdsge.filters.dated import (
    Dated,
    add_errors,
    dated_sds,
    fill_noise,
    new_dated,
    usual_periods,
)
from bayesdsge.filters.first_state import WIDE_VARIANCE, remove_first_state
from bayesdsge.filters.polynomial import PolynomialSystem, no_system
from bayesdsge.filters.staged import Stages, staged_filter
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    copy,
    covariance_factor,
    largest,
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
from bayesdsge.solvers.first_order import solve_first_order
from bayesdsge.solvers.second_order import solve_second_order
from bayesdsge.solvers.stein import solve_lyapunov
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
    stationary_periods: int  # from the first


@kernel
def linearise(bytecode: Ints, parameters: Floats) -> FirstOrder:
    """All but the rule."""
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
    return FirstOrder(status, point, linearisation, scales, jacobian)


@kernel
def first_order(bytecode: Ints, parameters: Floats) -> FirstOrder:
    status, point, linearisation, scales, rule = linearise(bytecode, parameters)
    if status == FINE:
        states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
        most_stable = sizes_of(bytecode).most_stable != 0
        status, rule = solve_first_order(linearisation.jacobian, states, forwards, most_stable)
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
        return KalmanSystem(status, rows, loading, impact, noise, dated, zeros(ns, ns), first, 0)
    stationary, covariance = solve_lyapunov(loading[p:], copy(noise[p:, p:]))
    first = copy(noise)
    if len(sds):
        fill_noise(dated, 0, first)
    add_product(1.0, product(loading, covariance), copy(loading.T), first)
    status, periods = status if stationary else UNIT_ROOT, usual_periods(scales, first_free)
    return KalmanSystem(status, rows, loading, impact, noise, dated, covariance, first, periods)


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
def run_filter(
    bytecode: Ints,
    solution: FirstOrder,
    system: KalmanSystem,
    data: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[int, Stages]:
    observed = deviations(
        bytecode, solution.linearisation, data[: len(data) * (system.status == FINE)]
    )
    remove_first_state(system.loading, solution.linearisation.first_state, observed)
    start = system.first_covariance, system.stationary_periods
    regular, record = staged_filter(
        system.loading, system.noise, system.dated, *start, observed, terms, keep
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
    return run_filter(bytecode, solution, system, data, terms, False)[0]


@kernel
def derivatives_at(bytecode: Ints, degree: int, solution: FirstOrder) -> tuple[bool, Ints, Floats]:
    """Whether these higher derivatives are finite, their entries, and their values, scaled as the
    Jacobian's rows are."""
    entries = section(bytecode, ENTRIES)
    entries = entries.reshape(len(entries) // (degree + 1), degree + 1)
    values, finite = np.zeros(len(entries)), True
    run_program(section(bytecode, DERIVATIVES), solution.point, values)
    for k in range(len(values)):
        values[k] *= solution.row_scales[entries[k, 0]]
        finite &= math.isfinite(values[k])
    return finite, entries, values


@kernel
def second_order(
    bytecode: Ints, hessian_bytecode: Ints, solution: FirstOrder
) -> tuple[int, Floats, Floats]:
    """The status, the curvature and the risk term, given a first-order solution."""
    finite, entries, values = derivatives_at(hessian_bytecode, 2, solution)
    if not finite:
        return NOT_DIFFERENTIABLE, solution.rule, solution.rule
    jacobian, covariance = solution.linearisation.jacobian, solution.linearisation.shock_covariance
    states, forwards = section(bytecode, STATES), section(bytecode, FORWARDS)
    return solve_second_order(
        jacobian, entries, values, states, forwards, solution.rule, covariance
    )


@kernel
def polynomial_system(
    solution: FirstOrder,
    stack: KalmanSystem,
    curvature: Floats,
    risk: Floats,
    torsion: Floats,
    cubed: Ints,
) -> PolynomialSystem:
    """From all variables' curvature and risk term, and the torsion of the stack's rows."""
    constant = zeros(len(stack.rows), 1)
    add(0.5, take_rows(risk, stack.rows), constant)
    return PolynomialSystem(
        constant,
        take_rows(solution.rule, stack.rows),
        take_rows(curvature, stack.rows),
        solution.linearisation.shock_covariance,
        solution.linearisation.error_covariance,
        stack.state_covariance,
        stack.dated.sds,
        torsion,
        cubed,
    )


@kernel
def quadratic_system(
    bytecode: Ints, hessian_bytecode: Ints, parameters: Floats, data: Floats, scales: Floats
) -> tuple[int, PolynomialSystem, Floats]:
    """The status, the second-order state-space model, and the data as deviations."""
    solution = first_order(bytecode, parameters)
    status = solution.status
    if status == FINE:
        system = kalman_system(bytecode, solution, scales, len(data))
        status, curvature, risk = second_order(bytecode, hessian_bytecode, solution)
        status = status if system.status == FINE else system.status
    if status != FINE:
        return status, no_system(), zeros(0, 0)
    none = zeros(len(system.rows), 0), np.zeros(0, np.int64)
    quadratic = polynomial_system(solution, system, curvature, risk, *none)
    return FINE, quadratic, deviations(bytecode, solution.linearisation, data)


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
