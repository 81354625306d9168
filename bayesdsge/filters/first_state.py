"""A filter that starts away from the steady state.

The model is linear, so the start adds a path that dies out to the observables' mean, and nothing
else changes. The stack is that of `filters.kalman`.
"""

from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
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


@nonallocating_kernel
def _carry_on(transposed: Floats, path: Floats) -> None:
    p = transposed.shape[1] - len(transposed)
    for t in range(len(path) - 1):
        multiply(path[t : t + 1, p:], transposed, path[t + 1 : t + 2])


@kernel
def _path(loading: Floats, first_state: Floats, periods: int) -> Floats:
    """The stack's mean in each period, from the one before the sample."""
    m, ns = loading.shape
    path = zeros(periods + 1, m)
    assign(first_state, path[:1, m - ns :])
    _carry_on(copy(loading.T), path)
    return path


@kernel
def remove_first_state(loading: Floats, first_state: Floats, observed: Floats) -> None:
    if largest(first_state) > 0.0:
        add(-1.0, _path(loading, first_state, len(observed))[1:, : observed.shape[1]], observed)


@nonallocating_kernel
def _carry_back(loading: Floats, on_path: Floats, on_state: Floats) -> None:
    p = len(loading) - loading.shape[1]
    for t in range(len(on_path) - 1, -1, -1):
        assign(on_state, on_path[t : t + 1, p:])
        multiply(on_path[t : t + 1], loading, on_state)


@kernel
def first_state_adjoint(
    loading: Floats, first_state: Floats, on_observed: Floats, on_loading: Floats, on_state: Floats
) -> None:
    """From the weights on what `remove_first_state` leaves, add to those on the loading and set
    those on the first state."""
    periods, p = on_observed.shape
    on_path = zeros(periods, len(loading))
    add(-1.0, on_observed, on_path)
    _carry_back(loading, on_path, on_state)
    add_product(1.0, on_path.T, _path(loading, first_state, periods)[:periods, p:], on_loading)
