"""The Kalman likelihood in two stages, with its adjoint: `chandrasekhar` recursions for as long as
they apply and pay, and then the ordinary filter.

The second stage begins in a period with the usual variances. If the first has cut the states'
covariance by D, that period's forecast covariance is the stationary one less loading D loading'.
"""

import math
from typing import NamedTuple

from bayesdsge.filters.chandrasekhar import Recursions, chandrasekhar_filter, state_after
from bayesdsge.filters.chandrasekhar_adjoint import chandrasekhar_adjoint
from bayesdsge.filters.dated import Dated, OnDated, from_period
from bayesdsge.filters.first_state import first_state_adjoint, remove_first_state
from bayesdsge.filters.kalman import Record, kalman_filter, rounding_floors
from bayesdsge.filters.kalman_adjoint import kalman_adjoint
from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import (
    Floats,
    add_product,
    assign,
    copy,
    mirror_lower,
    product,
    zeros,
)
from bayesdsge.numerics.padded import STRIP


class Stages(NamedTuple):
    periods: int  # of the first stage
    recursions: Recursions
    mean: Floats  # see `state_after`; both are empty unless there are two stages
    fall: Floats
    later: Record


@inline
def _first_stage(observed: Floats, states: int, stationary: int) -> int:
    """Its greatest length. With few states, the ordinary filter is as fast."""
    periods, p = observed.shape
    if states <= max(p, STRIP):
        return 0
    for t in range(1, periods):
        changed = t >= stationary
        for i in range(p):
            changed |= math.isnan(observed[t, i]) != math.isnan(observed[0, i])
        if changed:
            return t - 1
    return periods if stationary else 0


@kernel
def staged_filter(
    loading: Floats,
    noise: Floats,
    dated: Dated,
    first_covariance: Floats,
    stationary: int,
    observed: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[bool, Stages]:
    """Like `kalman_filter`. The model, with its start, is `stationary` for so many periods."""
    ns, floors = loading.shape[1], rounding_floors(loading, first_covariance)
    early = observed[: _first_stage(observed, ns, stationary)]
    count, mean, fall = 0, zeros(0, ns), zeros(0, ns)
    recursions = Recursions(mean, mean, mean)
    if len(early):
        count, recursions = chandrasekhar_filter(
            loading, noise, first_covariance, early, terms, keep
        )
    rest = observed[count:]
    if count and len(rest):
        mean, fall = state_after(recursions, count, ns)
        rest, first_covariance = copy(rest), copy(first_covariance)
        remove_first_state(loading, mean, rest)
        add_product(-1.0, product(loading, fall), copy(loading.T), first_covariance)
    regular, later = kalman_filter(
        loading,
        noise,
        from_period(dated, count),
        first_covariance,
        floors,
        rest,
        terms[count:],
        keep,
    )
    return regular, Stages(count, recursions, mean, fall, later)


@kernel
def staged_adjoint(
    loading: Floats, dated: Dated, stages: Stages, weights: Floats, on_dated: OnDated
) -> tuple[Floats, Floats, Floats, Floats]:
    """Like `kalman_adjoint`. How the gradient falls on the loading, the noise and the first
    covariance depends on the stages, but for changes that keep the start stationary it does not."""
    count, recursions, mean, fall, later = stages
    on_later_dated = OnDated(on_dated.sds[count:], *on_dated[1:])
    on_loading, on_noise, on_first, on_rest = kalman_adjoint(
        loading, from_period(dated, count), later, weights[count:], on_later_dated
    )
    if not count:
        return on_loading, on_noise, on_first, on_rest
    on_observed, on_mean = zeros(len(weights), on_rest.shape[1]), zeros(1, loading.shape[1])
    on_fall = zeros(*fall.shape)
    if len(fall):
        assign(on_rest, on_observed[count:])
        first_state_adjoint(loading, mean, on_rest, on_loading, on_mean)
        half = product(on_first, loading)
        add_product(-2.0, half, fall, on_loading)
        add_product(-1.0, loading.T, half, on_fall)
        mirror_lower(on_fall)
    on_system = on_loading, on_first, on_observed[:count]
    chandrasekhar_adjoint(loading, recursions, weights, on_mean, on_fall, on_system)
    return on_loading, on_noise, on_first, on_observed
