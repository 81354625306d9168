"""Standard deviations that differ by date, with their adjoints.

The sources of noise are the shocks and then the measurement errors. Given their usual standard
deviations s and correlations C, a source's standard deviation in period t is

    s(t) = scale(t) s + value(t),

and the period's covariance is diag(s(t)) C diag(s(t)). Dynare's `values` have a scale of zero, and
all else a value of zero. An array of `scales` is (scale or value, period, source), and has no
periods if the variances are constant.
"""

import math
from typing import NamedTuple

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, add, add_product, copy, multiply, zeros


class Dated(NamedTuple):
    """What the Kalman filter needs for each period's noise. The rest is scratch."""

    sds: Floats  # (period, source)
    # From here on each period needs its own gradient, and so may not share a settled gain.
    first_free: int
    impact: Floats  # of the shocks on the stack
    transposed: Floats
    shock_correlation: Floats
    error_correlation: Floats
    shocks: Floats
    errors: Floats
    half: Floats


class OnDated(NamedTuple):
    """The gradient in those, and scratch."""

    sds: Floats
    impact: Floats
    shock_correlation: Floats
    error_correlation: Floats
    shocks: Floats


@kernel
def dated_sds(scales: Floats, shocks: Floats, errors: Floats) -> tuple[bool, Floats]:
    """Whether all are possible, and s(t) by period, from the usual covariances."""
    sds, possible = zeros(scales.shape[1], scales.shape[2]), True
    for j in range(sds.shape[1] if len(sds) else 0):
        k = j - len(shocks)
        usual = math.sqrt(shocks[j, j] if k < 0 else errors[k, k])
        for t in range(len(sds)):
            sds[t, j] = scales[0, t, j] * usual + scales[1, t, j]
            possible &= scales[0, t, j] >= 0.0 and 0.0 <= sds[t, j] < 1e150
    return possible, sds


@inline
def usual_periods(scales: Floats, first_free: int) -> int:
    """How many of the first periods have the usual variances, and need no gradient of their own."""
    for t in range(min(scales.shape[1], first_free)):
        for j in range(scales.shape[2]):
            if scales[0, t, j] != 1.0 or scales[1, t, j] != 0.0:
                return t
    return first_free


@kernel
def correlation(covariance: Floats) -> Floats:
    """A source without a variance is correlated with nothing."""
    result = zeros(len(covariance), len(covariance))
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            size = math.sqrt(covariance[i, i]) * math.sqrt(covariance[j, j])
            result[i, j] = 1.0 if i == j else covariance[i, j] / size if size > 0.0 else 0.0
    return result


@inline
def _fill_covariance(correlations: Floats, sds: Floats, t: int, first: int, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = sds[t, first + i] * correlations[i, j] * sds[t, first + j]


@kernel
def covariance_in(usual: Floats, sds: Floats, t: int, first: int) -> Floats:
    """In period t, of the sources that begin at `first` and have this `usual` covariance."""
    result = copy(usual)
    if len(sds):
        _fill_covariance(correlation(usual), sds, t, first, result)
    return result


@inline
def changes_in(sds: Floats, t: int) -> bool:
    """Whether period t differs from the one before."""
    changed = False
    for j in range(sds.shape[1] if 0 < t < len(sds) else 0):
        changed |= sds[t, j] != sds[t - 1, j]
    return changed


@kernel
def new_dated(
    sds: Floats, first_free: int, impact: Floats, shocks: Floats, errors: Floats
) -> Dated:
    if not len(sds):
        return Dated(sds, first_free, sds, sds, sds, sds, sds, sds, sds)
    correlations = correlation(shocks), correlation(errors)
    scratch = copy(shocks), copy(errors), copy(impact)
    return Dated(sds, first_free, impact, copy(impact.T), *correlations, *scratch)


@kernel
def from_period(dated: Dated, t: int) -> Dated:
    return Dated(dated.sds[t:], dated.first_free - t, *dated[2:])


@nonallocating_kernel
def add_errors(dated: Dated, t: int, out: Floats) -> None:
    """Add period t's covariance of the measurement errors to one of the stack."""
    _fill_covariance(dated.error_correlation, dated.sds, t, len(dated.shocks), dated.errors)
    add(1.0, dated.errors, out)


@nonallocating_kernel
def fill_noise(dated: Dated, t: int, noise: Floats) -> None:
    """The covariance that period t's shocks and errors give the stack."""
    _fill_covariance(dated.shock_correlation, dated.sds, t, 0, dated.shocks)
    multiply(dated.impact, dated.shocks, dated.half)
    multiply(dated.half, dated.transposed, noise)
    add_errors(dated, t, noise)


@kernel
def new_on_dated(dated: Dated) -> OnDated:
    if not len(dated.sds):
        return OnDated(dated.sds, dated.sds, dated.sds, dated.sds, dated.sds)
    (m, ne), p = dated.impact.shape, len(dated.errors)
    return OnDated(zeros(*dated.sds.shape), zeros(m, ne), zeros(ne, ne), zeros(p, p), zeros(ne, ne))


@inline
def covariance_adjoint(
    correlations: Floats,
    sds: Floats,
    t: int,
    first: int,
    on_covariance: Floats,
    on_correlations: Floats,
    on_sds: Floats,
) -> None:
    for i in range(len(correlations)):
        for j in range(len(correlations)):
            weight = 0.5 * (on_covariance[i, j] + on_covariance[j, i]) * sds[t, first + j]
            on_correlations[i, j] += weight * sds[t, first + i]
            on_sds[t, first + i] += 2.0 * weight * correlations[i, j]


@nonallocating_kernel
def errors_adjoint(dated: Dated, t: int, on_noise: Floats, on: OnDated) -> None:
    """Of `add_errors`."""
    first, own = len(dated.shocks), dated.error_correlation
    covariance_adjoint(own, dated.sds, t, first, on_noise, on.error_correlation, on.sds)


@nonallocating_kernel
def noise_adjoint(dated: Dated, t: int, on_noise: Floats, on: OnDated) -> None:
    """Of `fill_noise`, given a symmetric weight on its result."""
    own = dated.shock_correlation
    _fill_covariance(own, dated.sds, t, 0, dated.shocks)
    multiply(on_noise, dated.impact, dated.half)
    add_product(2.0, dated.half, dated.shocks, on.impact)
    multiply(dated.transposed, dated.half, on.shocks)
    covariance_adjoint(own, dated.sds, t, 0, on.shocks, on.shock_correlation, on.sds)
    errors_adjoint(dated, t, on_noise, on)


@kernel
def sds_adjoint(
    scales: Floats,
    first: int,
    usual: Floats,
    on_correlations: Floats,
    on_sds: Floats,
    on_usual: Floats,
    on_scales: Floats,
) -> None:
    """Of `dated_sds` and `correlation`, for the sources that begin at `first`. Adds to the weights
    on their `usual` covariance, and sets those on their scales and values."""
    correlations = correlation(usual)
    for i in range(len(usual)):
        sd, on_sd = math.sqrt(usual[i, i]), 0.0
        for t in range(len(on_sds)):
            weight = on_sds[t, first + i]
            on_scales[0, t, first + i], on_scales[1, t, first + i] = weight * sd, weight
            on_sd += weight * scales[0, t, first + i]
        for j in range(len(usual)):
            if j != i and sd > 0.0 and usual[j, j] > 0.0:
                on_usual[i, j] += on_correlations[i, j] / (sd * math.sqrt(usual[j, j]))
                on_sd -= 2.0 * on_correlations[i, j] * correlations[i, j] / sd
        on_usual[i, i] += 0.5 * on_sd / sd if sd > 0.0 else 0.0
