"""The first-order solution turned round, so that it gives the shocks from the observables.

With states s, observables y and as many shocks u as observables,

    s(t) = A s(t-1) + B u(t),        y(t) = C s(t-1) + D u(t).

If D is regular, then s(t) = M s(t-1) + K y(t), with K = B D^-1 and M = A - K C. So

    y(t) = sum_j C M^(j-1) K y(t-j) + D u(t).

This autoregression converges if the eigenvalues of M lie inside the unit circle, and ends after k
lags if C M^k = 0 (Fernández-Villaverde, Rubio-Ramírez, Sargent and Watson, 2007).
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from bayesdsge.compiled import kernels
from bayesdsge.compiled.bytecode import OBSERVED, STATES, section, sizes_of
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    assign,
    copy,
    largest,
    product,
    solve,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import FINE, SINGULAR_FORECAST

if TYPE_CHECKING:  # or the kernels' cache would depend on all that it imports
    from bayesdsge.compiled.model import CompiledModel


def implied_var(
    compiled: CompiledModel, parameters: Floats, shocks: Ints, lags: int
) -> tuple[float, Floats]:
    """The size of what `lags` lags leave out, which is infinite if there is no such form, and
    side by side: each lag's coefficients, the constant, and the innovations' covariance.
    `shocks` are the positions of those that make up u."""
    return _implied_var(compiled.bytecode, parameters, shocks, lags)


def forecast_errors(
    compiled: CompiledModel, parameters: Floats, data: Floats
) -> tuple[int, Floats]:
    """The status, and D u(t) with time along the rows, for states that start at their steady state.

    `data` is a Likelihood's. The status is SINGULAR_FORECAST if K does not exist, or if M does not
    forget that start.
    """
    return _forecast_errors(compiled.bytecode, parameters, data)


@kernel
def _implied_var(
    bytecode: Ints, parameters: Floats, shocks: Ints, lags: int
) -> tuple[float, Floats]:
    solution, sizes = kernels.first_order(bytecode, parameters), sizes_of(bytecode)
    p, ns, observed = sizes.observed, sizes.states, section(bytecode, OBSERVED)
    form = zeros(p, p * lags + 1 + p)
    if solution.status != FINE:
        return math.inf, form
    seen = take_rows(solution.rule, observed)
    states = take_rows(solution.rule, section(bytecode, STATES))
    on_seen, on_states = copy(seen[:, ns:].T), copy(states[:, ns:].T)
    regular, gain = solve(take_rows(on_seen, shocks), take_rows(on_states, shocks))
    gain, loading, motion = copy(gain.T), copy(seen[:, :ns]), copy(states[:, :ns])
    add_product(-1.0, gain, loading, motion)
    for lag in range(lags):
        assign(product(loading, gain), form[:, p * lag : p * (lag + 1)])
        loading = product(loading, motion)
    if not sizes.prefilter:
        means = solution.linearisation.steady_state[0]
        for i in range(p):
            form[i, p * lags] = means[observed[i]]
            for j in range(p * lags):
                form[i, p * lags] -= form[i, j] * means[observed[j % p]]
    weighted = product(seen[:, ns:], solution.linearisation.shock_covariance)
    assign(product(weighted, on_seen), form[:, p * lags + 1 :])
    return (largest(loading) if regular else math.inf), form


@kernel
def _forecast_errors(bytecode: Ints, parameters: Floats, data: Floats) -> tuple[int, Floats]:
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
