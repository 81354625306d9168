"""The gradient of the diffuse likelihood, in one backward pass.

`kalman_adjoint` goes back as far as the diffuse periods. Through those, this is reverse-mode
differentiation (Giles, 2008) of each step of `filters.diffuse`, in its notation. With the weights a
on the step's new mean, W on its V and N on its D, those on the gain and on the column are

    on g = a v + 2 W (c_i g - c) - N r,        on c = -2 W g + (g' W g in the i-th place),

and the gain passes its own on to D or to c, whichever it came from.

Which observations are diffuse is held fixed. Where that changes with the parameters, the periods'
log-likelihoods jump.
"""

from bayesdsge.filters.dated import Dated, OnDated, from_period, noise_adjoint
from bayesdsge.filters.diffuse import DiffuseRecord, gain_of
from bayesdsge.filters.first_state import first_state_adjoint
from bayesdsge.filters.kalman import Record
from bayesdsge.filters.kalman_adjoint import kalman_adjoint
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    assign,
    copy,
    mirror_lower,
    multiply,
    product,
    zeros,
)


@kernel
def _inner(a: Floats, b: Floats) -> float:
    """Of two rows."""
    total = 0.0
    for j in range(a.shape[1]):
        total += a[0, j] * b[0, j]
    return total


@kernel
def _step_adjoint(
    record: DiffuseRecord,
    t: int,
    step: int,
    weight: float,
    on_mean: Floats,
    on_stack: Floats,
    on_directions: Floats,
) -> float:
    """Turn the weights after the step into those before it. Returns that on the observation."""
    i, innovation = record.series[t, step], record.innovations[t, step]
    column, directions = record.columns[t, step : step + 1], record.directions[t, step]
    diffuse, variance, gain = gain_of(i, column, directions)
    spread, on_innovation = product(gain, on_stack), _inner(on_mean, gain)
    on_gain, on_column = zeros(1, len(on_stack)), zeros(1, len(on_stack))
    add(innovation, on_mean, on_gain)
    add(-2.0, spread, on_column)
    on_column[0, i] += _inner(spread, gain)
    on_variance, reach = -0.5 * weight / variance, copy(directions[:, i : i + 1])
    if diffuse:
        add(2.0 * column[0, i], spread, on_gain)
        add_product(-2.0, column, on_stack, on_gain)
        add_product(-1.0, reach.T, on_directions, on_gain)
    else:
        on_innovation -= weight * innovation / variance
        on_variance += 0.5 * weight * (innovation / variance) ** 2
    # The gain is D r or c, over its own i-th entry.
    on_unscaled = zeros(1, len(on_stack))
    add(1.0 / variance, on_gain, on_unscaled)
    on_unscaled[0, i] += on_variance - _inner(on_gain, gain) / variance
    if diffuse:
        on_reach = product(directions, copy(on_unscaled.T))
        add_product(-1.0, on_directions, copy(gain.T), on_reach)
        add_product(1.0, reach, on_unscaled, on_directions)
        add(1.0, on_reach, on_directions[:, i : i + 1])
    else:
        add(1.0, on_unscaled, on_column)
    add(0.5, on_column, on_stack[i : i + 1])
    add(0.5, on_column.T, on_stack[:, i : i + 1])
    on_mean[0, i] -= on_innovation
    return on_innovation


@kernel
def _noise_adjoint(
    dated: Dated, t: int, on_stack: Floats, on_noise: Floats, on_dated: OnDated
) -> None:
    if not len(dated.sds):
        add(1.0, on_stack, on_noise)
    elif t < len(dated.sds):
        noise_adjoint(dated, t, on_stack, on_dated)


@kernel
def diffuse_adjoint(
    loading: Floats,
    dated: Dated,
    record: DiffuseRecord,
    later: Record,
    weights: Floats,
    on_dated: OnDated,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Like `kalman_adjoint`: for the loading, the noise covariance, the directions, the inherited
    covariance and the observations."""
    (count, p), (m, ns), k = record.series.shape, loading.shape, record.directions.shape[2]
    on_later_dated = OnDated(on_dated.sds[count:], *on_dated[1:])
    on_loading, on_noise, on_stack, on_rest = kalman_adjoint(
        loading, from_period(dated, count), later, weights[count:], on_later_dated
    )
    on_observed, on_state, on_wandering = zeros(len(weights), p), zeros(1, ns), zeros(k, ns)
    assign(on_rest, on_observed[count:])
    if count:
        first_state_adjoint(loading, record.means[count - 1 : count], on_rest, on_loading, on_state)
    on_mean, on_directions = zeros(1, m), zeros(k, m)
    for t in range(count - 1, -1, -1):
        _noise_adjoint(dated, t + 1, on_stack, on_noise, on_dated)
        half = product(on_stack, loading)
        add_product(2.0, half, record.covariances[t], on_loading)
        add_product(1.0, on_mean.T, record.means[t : t + 1], on_loading)
        add_product(1.0, on_directions.T, record.directions[t, p][:, p:], on_loading)
        on_stack, on_mean, on_directions = zeros(m, m), zeros(1, m), zeros(k, m)
        multiply(loading.T, half, on_stack[p:, p:])
        mirror_lower(on_stack)
        assign(on_state, on_mean[:, p:])
        assign(on_wandering, on_directions[:, p:])
        for step in range(p - 1, -1, -1):
            if record.series[t, step] >= 0:
                on_observed[t, record.series[t, step]] = _step_adjoint(
                    record, t, step, weights[t], on_mean, on_stack, on_directions
                )
        multiply(on_mean, loading, on_state)
        multiply(on_directions, loading, on_wandering)
    _noise_adjoint(dated, 0, on_stack, on_noise, on_dated)
    return on_loading, on_noise, on_directions, on_stack, on_observed
