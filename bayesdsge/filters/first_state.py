"""A filter that starts away from the steady state.

The model is linear, so the start adds a path that dies out to the observables' mean, and nothing
else changes. The stack is that of `filters.kalman`.
"""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    assign,
    copy,
    largest,
    multiply,
    zeros,
)

WIDE_VARIANCE = 10.0  # of the first forecast under Dynare's lik_init=2


@kernel
def _path(loading: Floats, first_state: Floats, periods: int) -> Floats:
    """The stack's mean in each period, from the one before the sample."""
    (m, ns), transposed = loading.shape, copy(loading.T)
    path = zeros(periods + 1, m)
    assign(first_state, path[:1, m - ns :])
    for t in range(periods):
        multiply(path[t : t + 1, m - ns :], transposed, path[t + 1 : t + 2])
    return path


@kernel
def remove_first_state(loading: Floats, first_state: Floats, observed: Floats) -> None:
    if largest(first_state) > 0.0:
        add(-1.0, _path(loading, first_state, len(observed))[1:, : observed.shape[1]], observed)


@kernel
def first_state_adjoint(
    loading: Floats, first_state: Floats, on_observed: Floats, on_loading: Floats, on_state: Floats
) -> None:
    """From the weights on what `remove_first_state` leaves, add to those on the loading and set
    those on the first state."""
    periods, p = on_observed.shape
    path = _path(loading, first_state, periods)
    for t in range(periods - 1, -1, -1):
        on_stack = zeros(1, len(loading))
        add(-1.0, on_observed[t : t + 1], on_stack)
        assign(on_state, on_stack[:, p:])
        add_product(1.0, on_stack.T, path[t : t + 1, p:], on_loading)
        multiply(on_stack, loading, on_state)
