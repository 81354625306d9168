"""Filtered and smoothed inputs z(t) = (x(t-1), u(t)) of a linear solution.

The covariances come from the likelihood's own filter, `filters.kalman`. They do not depend on the
data, so its gains serve any number of samples. With v the standardised innovation, D the
standardised design, V the forecast covariance of z and K = V D', the filtered moments are

    a = forecast + K v,        P = V - K K'.

Going back, r and N are the score and the information that later data hold about z(t) (de Jong,
1989; Durbin and Koopman, 2012, ch. 4). The smoothed moments are a + P r and P - P N P, and with T
the transition into period t,

    r <- T' (r + D' (v - K' r)),        N <- T' (D'D + (I - K D)' N (I - K D)) T.

No covariance of the states is inverted, and those of a DSGE model are singular. Further samples
serve two purposes. A draw is the mean plus the error that the same estimator makes on a simulated
sample (Durbin and Koopman, 2002). And for a diffuse start, each direction's footprint on the
observations is filtered like a sample, and its size follows by least squares (de Jong, 1991).

Dynare's `lik_init=2` describes the first period's variables themselves, each with a variance of
ten, and no z can have made those. They then join z in that period, as its `opening`.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesdsge.filters.dated import new_dated
from bayesdsge.filters.first_state import WIDE_VARIANCE
from bayesdsge.filters.kalman import kalman_filter, rounding_floors
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.stacks import block_diagonal, cholesky, diagonal, square_root
from bayesdsge.statespace.first_order import FirstOrderPart

# The prior precision of a diffuse direction, which keeps one that the data never feel finite.
_FLAT = 1e-12


class Estimates(NamedTuple):
    """Each has the parameter draw first, and for the inputs then the period."""

    means: Floats
    covariances: Floats
    draws: Floats  # with the paths after the parameter draw


class _Start(NamedTuple):
    """Of the first period's unknowns: z, and then any opening."""

    rule: Floats  # of the variables on them
    covariance: Floats
    diffuse: Floats  # columns along which z is wholly unknown; `covariance` spans them too


class Period(NamedTuple):
    mean: Floats
    covariance: Floats
    design: Floats  # standardised, like the next two
    gain: Floats
    innovations: Floats
    transition: Floats  # into the next period


def estimate_inputs(
    space: FirstOrderPart,
    lik_init: int,
    sample: Floats,
    smooth: bool,
    paths: int,
    rng: np.random.Generator,
) -> tuple[Estimates, Estimates | None]:
    """The inputs and any opening, given the data up to each period, or with `smooth` given all.

    `sample` is (draw, period, series), as deviations, with NaN for a missing value. Raises
    LinAlgError if a forecast's covariance is singular.
    """
    start, periods, nz = _start(space, lik_init), sample.shape[1], space.linear.shape[2]
    design = space.linear[:, None, space.observed]
    first_mean = np.pad(space.first_state, ((0, 0), (0, nz - len(space.states))))
    prior = _without_shocks(space, first_mean[..., None], periods)
    footprints = _without_shocks(space, start.diffuse, periods)
    first_truth, truths, simulated = _simulate(space, start, periods, paths, rng)
    samples = np.concatenate(
        [sample[..., None] - design @ prior, simulated, design @ footprints], -1
    )

    filtered = _filter(space, start, samples, ~np.isnan(sample[0]))
    moments = smooth_back(filtered) if smooth else [(one.mean, one.covariance) for one in filtered]
    means = np.stack([mean[:, :nz] for mean, _ in moments], axis=1)
    covariances = np.stack([covariance[:, :nz, :nz] for _, covariance in moments], axis=1)
    if footprints.size:
        innovations = np.stack([one.innovations for one in filtered], axis=1)
        means, covariances = _with_diffuse(means, covariances, footprints, innovations, smooth)
    inputs = estimates_of(means, covariances, prior, truths)
    if start.rule.shape[2] == nz:
        return inputs, None
    mean, covariance = moments[0]
    return inputs, estimates_of(
        mean[:, nz:], covariance[:, nz:, nz:], space.linear @ prior[:, 0], first_truth[:, nz:]
    )


def _shocks_in(space: FirstOrderPart, t: int) -> Floats:
    return space.shock_covariance_in(np.array([t]))[:, 0]


def _start(space: FirstOrderPart, lik_init: int) -> _Start:
    (draws, n, nz), first = space.linear.shape, _shocks_in(space, 0)
    if lik_init == 2:
        shocks = block_diagonal(np.zeros_like(space.transition), first)
        identity = np.tile(np.eye(n), (draws, 1, 1))
        rule = np.pad(identity, ((0, 0), (0, 0), (nz, 0)))
        return _Start(
            rule, block_diagonal(shocks, WIDE_VARIANCE * identity), np.zeros((draws, nz, 0))
        )
    diffuse = space.unit_root_directions
    diffuse = diffuse[..., diffuse.any(axis=(0, 1)) & (lik_init == 3)]
    diffuse = diffuse * np.sqrt(diagonal(space.state_noise).sum(axis=1))[:, None, None]
    diffuse = np.pad(diffuse, ((0, 0), (0, nz - len(space.states)), (0, 0)))
    covariance = block_diagonal(space.state_covariance, first)
    return _Start(space.linear, covariance + diffuse @ diffuse.mT, diffuse)


def _without_shocks(space: FirstOrderPart, first: Floats, periods: int) -> Floats:
    """(draw, period, z, column): the paths from these columns of first inputs."""
    path = np.zeros((len(first), periods, *first.shape[1:]))
    path[:, 0] = first
    for t in range(1, periods if first.any() else 0):
        path[:, t] = space.input_transition @ path[:, t - 1]
    return path


def _onward(space: FirstOrderPart, rule: Floats) -> Floats:
    """The transition into the next period's z, from whatever the variables have this rule on."""
    return np.pad(rule[:, space.states], ((0, 0), (0, space.impact.shape[2]), (0, 0)))


def _simulate(
    space: FirstOrderPart, start: _Start, periods: int, paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The first unknowns, the inputs and the observations, with the paths along the last axis."""
    (draws, _, nz), ns = space.linear.shape, len(space.states)
    first = square_root(start.covariance) @ rng.standard_normal((draws, start.rule.shape[2], paths))
    inputs = np.empty((draws, periods, nz, paths))
    inputs[:, 0], following = first[:, :nz], _onward(space, start.rule) @ first
    factors = cholesky(space.shock_covariance_in(steps := np.arange(periods)))
    factors = np.broadcast_to(factors, (draws, periods, nz - ns, nz - ns))
    for t in range(1, periods):
        inputs[:, t] = following
        inputs[:, t, ns:] = factors[:, t] @ rng.standard_normal((draws, nz - ns, paths))
        following = space.input_transition @ inputs[:, t]
    observed = space.linear[:, None, space.observed] @ inputs
    observed[:, 0] = start.rule[:, space.observed] @ first
    errors = cholesky(space.error_covariance_in(steps)) @ rng.standard_normal(observed.shape)
    return first, inputs, observed + errors


def _covariances(space: FirstOrderPart, start: _Start, seen: Any) -> tuple[Floats, Floats]:
    """By draw and period: the states' covariance given the earlier data, which the first period
    lacks, and the matrix that standardises the innovations and zeroes the missing ones."""
    (periods, p), ns = seen.shape, len(space.states)
    rows, gaps = np.concatenate([space.observed, space.states]), np.where(seen, 0.0, np.nan)
    errors = np.pad(space.error_covariance_in(np.zeros(1, int))[:, 0], ((0, 0), (0, ns), (0, ns)))
    impact, rule = space.impact[:, rows], start.rule[:, rows]
    noise = impact @ space.shock_covariance @ impact.mT + errors
    first = rule @ start.covariance @ rule.mT + errors
    covariances, factors = [], []
    dating = space.dated_sds, impact, space.shock_covariance, space.error_covariance
    for system in zip(space.loading[:, rows], noise, first, *dating, strict=True):
        loading, own_noise, own_first, sds, *rest = (np.array(x, order="C") for x in system)
        dated, terms = new_dated(sds, periods, *rest), np.zeros(periods)
        floors = rounding_floors(loading, own_first)
        regular, record = kalman_filter(
            loading, own_noise, dated, own_first, floors, np.ascontiguousarray(gaps), terms, True
        )
        if not regular:
            raise np.linalg.LinAlgError("A forecast's covariance is singular.")
        covariances.append(record.covariances.reshape(periods, ns, ns)[record.step_of_period])
        factors.append(record.factors.reshape(periods, p, p + ns)[record.step_of_period, :, :p])
    both = seen[:, :, None] & seen[:, None]
    return np.stack(covariances), np.linalg.inv(np.where(both, factors, np.eye(p))).mT * both


def _filter(space: FirstOrderPart, start: _Start, samples: Floats, seen: Any) -> list[Period]:
    of_states, scalings = _covariances(space, start, seen)
    design, transition = start.rule[:, space.observed], _onward(space, start.rule)
    covariance, periods = start.covariance, []
    mean = np.zeros((*covariance.shape[:2], samples.shape[-1]))
    for t, scaling in enumerate(scalings.swapaxes(0, 1)):
        if t:
            mean = transition @ mean
            design, transition = space.linear[:, space.observed], space.input_transition
            covariance = block_diagonal(of_states[:, t], _shocks_in(space, t))
        data = np.where(seen[t, :, None], samples[:, t], 0.0)
        periods.append(updated(mean, covariance, design, scaling, data, transition))
        mean = periods[-1].mean
    return periods


def updated(
    mean: Floats,
    covariance: Floats,
    design: Floats,
    scaling: Floats,
    data: Floats,
    transition: Floats,
) -> Period:
    """From a period's forecast to its filtered moments. `scaling` standardises the innovations."""
    innovations, standardised = scaling @ (data - design @ mean), scaling @ design
    gain = covariance @ standardised.mT
    mean, covariance = mean + gain @ innovations, covariance - gain @ gain.mT
    return Period(mean, covariance, standardised, gain, innovations, transition)


def smooth_back(periods: list[Period]) -> list[tuple[Floats, Floats]]:
    last, moments = periods[-1], []
    draws, nz = last.transition.shape[:2]
    score, information = np.zeros((draws, nz, last.mean.shape[-1])), np.zeros((draws, nz, nz))
    for mean, covariance, design, gain, innovations, transition in reversed(periods):
        score, information = transition.mT @ score, transition.mT @ information @ transition
        narrowing = covariance @ information @ covariance
        moments.append((mean + covariance @ score, covariance - narrowing))
        score = score + design.mT @ (innovations - gain.mT @ score)
        unseen = np.eye(design.shape[2]) - gain @ design
        information = design.mT @ design + unseen.mT @ information @ unseen
    return moments[::-1]


def _with_diffuse(
    means: Floats, covariances: Floats, footprints: Floats, innovations: Floats, smooth: bool
) -> tuple[Floats, Floats]:
    """Take off the footprints' columns, and add what their estimated sizes explain."""
    count = means.shape[-1] - footprints.shape[-1]
    products = (innovations[..., count:].mT @ innovations).cumsum(axis=1)
    products = products[:, -1:] if smooth else products
    residual = footprints - means[..., count:]
    spread = residual @ np.linalg.inv(products[..., count:] + _FLAT * np.eye(footprints.shape[-1]))
    return means[..., :count] + spread @ products[..., :count], covariances + spread @ residual.mT


def estimates_of(means: Floats, covariances: Floats, prior: Floats, truths: Floats) -> Estimates:
    """The first column of `means` is the data's, and the others are those of the `truths`."""
    mean = means[..., :1] + prior
    return Estimates(mean[..., 0], covariances, np.moveaxis(mean + truths - means[..., 1:], -1, 1))
