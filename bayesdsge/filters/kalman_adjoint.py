"""The gradient of the Kalman likelihood, in one backward pass.

This is reverse-mode differentiation of the filter, by the matrix rules in Giles (2008). The weight
on a quantity is the derivative of the log-likelihood in it.

Let V be the stack's forecast covariance, F its block for the observables, K the gain,
J = [-K I] and e = F⁻¹(y - forecast). A period maps V to the states' covariance J V J' and moves
their mean by J dV e, so the weight on V is

    J' (weight on covariance) J + symmetric part of (J' (weight on mean) e') + (e e' - F⁻¹)/2.

Periods that share a settled gain add their weights to the step that computed it.
"""

from bayesdsge.filters.dated import Dated, OnDated, noise_adjoint
from bayesdsge.filters.kalman import Record
from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    add,
    add_product,
    add_row,
    assign,
    mirror_lower,
    multiply,
    zeros,
)


@nonallocating_kernel
def invert_step(factors: Floats, step: int, out: Floats) -> None:
    """With the step's Cholesky rows [U W], write [U⁻¹ -K']. Missing series give zeros."""
    p, m = out.shape
    for i in range(p - 1, -1, -1):
        row = step * p + i
        scale = 1.0 / factors[row, i] if factors[row, i] != 0.0 else 0.0
        for j in range(m):
            out[i, j] = -scale * factors[row, j] if j >= p else 0.0
        out[i, i] = scale
        for k in range(i + 1, p):
            add_row(-scale * factors[row, k], out, k, out, i)


@kernel
def kalman_adjoint(
    loading: Floats, dated: Dated, record: Record, weights: Floats, on_dated: OnDated
) -> tuple[Floats, Floats, Floats, Floats]:
    """The gradient of the sum of the periods' log-likelihoods times `weights`.

    Returns it for the loading, the noise covariance, the first covariance and the observations.
    With `dated` variances, the noise's part is added to `on_dated` instead.
    """
    (periods, p), (m, ns) = record.innovations.shape, loading.shape
    on_loading, on_noise, on_stack = zeros(m, ns), zeros(m, m), zeros(m, m)
    on_forecasts, on_forecast, on_mean = zeros(periods, m), zeros(1, m), zeros(1, ns)
    inverse, pending, half, transposed = zeros(p, m), zeros(p, m), zeros(m, ns), zeros(p, p)
    root, gain, errors = inverse[:, :p], inverse[:, p:], zeros(1, p)
    top_left, top_right = on_stack[:p, :p], on_stack[:p, p:]
    bottom_left, on_covariance = on_stack[p:, :p], on_stack[p:, p:]
    steps, innovations, covariances = record.step_of_period, record.innovations, record.covariances
    total_weight = 0.0
    for t in range(periods - 1, -1, -1):
        step = steps[t]
        if t == periods - 1 or step != steps[t + 1]:
            invert_step(record.factors, step, inverse)
        for i in range(p):
            error, through_gain = 0.0, 0.0
            for k in range(i, p):
                error += inverse[i, k] * innovations[t, k]
            for k in range(ns):
                through_gain += gain[i, k] * on_mean[0, k]
            errors[0, i] = error
            on_forecast[0, i] = through_gain + 0.5 * weights[t] * error
        assign(on_mean, on_forecast[:, p:])
        add_product(0.5, errors.T, on_forecast, pending)
        for i in range(p):
            on_forecast[0, i] += 0.5 * weights[t] * errors[0, i]
        add_row(1.0, on_forecast, 0, on_forecasts, t)
        multiply(on_forecast, loading, on_mean)
        total_weight += weights[t]
        if t > 0 and steps[t - 1] == step:
            continue
        multiply(gain, on_covariance, top_right)
        assign(top_right.T, bottom_left)
        multiply(gain, bottom_left, top_left)
        assign(root.T, transposed)
        add_product(-0.5 * total_weight, root, transposed, top_left)
        add(1.0, pending, on_stack)
        add(1.0, pending.T, on_stack)
        pending.fill(0.0)
        total_weight = 0.0
        if t > 0:
            if len(dated.sds):
                noise_adjoint(dated, t, on_stack, on_dated)
            else:
                add(1.0, on_stack, on_noise)
            multiply(on_stack, loading, half)
            add_product(2.0, half, covariances[step * ns : (step + 1) * ns], on_loading)
            multiply(loading.T, half, on_covariance)
            # The step above takes it as symmetric. Rounding's antisymmetric part follows another
            # recursion, which can be explosive.
            mirror_lower(on_covariance)
    add_product(1.0, on_forecasts.T, record.means, on_loading)
    on_observed = zeros(periods, p)
    add(-1.0, on_forecasts[:, :p], on_observed)
    return on_loading, on_noise, on_stack, on_observed
