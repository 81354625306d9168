"""Kalman filtering and smoothing of states, for many systems and many samples at once.

    s(t) = transition s(t-1) + noise(t),        y(t) = design s(t) + error(t).

Every matrix has one system along its first axis. The gains do not depend on the data, so samples
that share a system are further columns at little cost. That serves the simulation smoother, and
a diffuse start: as in de Jong (1991), each diffuse direction's footprint on the observations is
filtered like a sample, and its size then follows by least squares.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats

# The prior precision of a diffuse direction, which keeps one that the data never feel finite.
_FLAT = 1e-12


class LinearSystem(NamedTuple):
    transition: Floats
    noise_covariance: Floats
    design: Floats
    error_covariance: Floats
    first_covariance: Floats  # of s(0), whose mean is zero
    diffuse: Floats  # columns along which s(0) is wholly unknown; `first_covariance` spans them too


class _Period(NamedTuple):
    mean: Floats
    covariance: Floats
    design: Floats  # standardised, like the next two
    gain: Floats
    innovations: Floats


def estimate_states(
    system: LinearSystem, samples: Floats, seen: Any, smooth: bool
) -> tuple[Floats, Floats]:
    """The states' means (system, period, state, sample) and covariances, given the data up to
    each period, or with `smooth` given all.

    `samples` is (system, period, series, sample), and `seen` (period, series) is False for a
    missing value. Raises LinAlgError if a forecast's covariance is singular.
    """
    count, footprints = samples.shape[-1], [system.diffuse]
    for _ in range(1, len(seen)):
        footprints.append(system.transition @ footprints[-1])
    unknown = np.stack(footprints, axis=1)
    periods = _filter(system, np.concatenate([samples, system.design[:, None] @ unknown], -1), seen)
    estimates = _smooth(system, periods) if smooth else [period[:2] for period in periods]
    means, covariances = (np.stack(part, axis=1) for part in zip(*estimates, strict=True))
    if not unknown.size:
        return means, covariances
    innovations = np.stack([period.innovations for period in periods], axis=1)
    products = (innovations[..., count:].mT @ innovations).cumsum(axis=1)
    products = products[:, -1:] if smooth else products
    missed = unknown - means[..., count:]
    spread = missed @ np.linalg.inv(products[..., count:] + _FLAT * np.eye(unknown.shape[-1]))
    return means[..., :count] + spread @ products[..., :count], covariances + spread @ missed.mT


def _filter(system: LinearSystem, samples: Floats, seen: Any) -> list[_Period]:
    transition, covariance, periods = system.transition, system.first_covariance, []
    mean = np.zeros((*transition.shape[:2], samples.shape[-1]))
    for t, present in enumerate(seen):
        design, errors = (
            system.design[:, present],
            system.error_covariance[:, present][..., present],
        )
        scaling = np.zeros((len(transition), len(present), present.sum()))
        forecast = design @ covariance @ design.mT + errors
        scaling[:, present] = np.linalg.inv(np.linalg.cholesky(forecast))
        innovations = scaling @ (samples[:, t][:, present] - design @ mean)
        design = scaling @ design
        gain = covariance @ design.mT
        mean, covariance = mean + gain @ innovations, covariance - gain @ gain.mT
        periods.append(_Period(mean, covariance, design, gain, innovations))
        mean = transition @ mean
        covariance = transition @ covariance @ transition.mT + system.noise_covariance
        covariance = (covariance + covariance.mT) / 2
    return periods


def _smooth(system: LinearSystem, periods: list[_Period]) -> list[tuple[Floats, Floats]]:
    """The backward pass, on the score and the information that later data hold about the state.
    It inverts no state covariance, and those of a DSGE model are singular."""
    transition, estimates = system.transition, []
    score, information = np.zeros_like(periods[-1].mean), np.zeros_like(transition)
    for mean, covariance, design, gain, innovations in reversed(periods):
        narrowing = covariance @ information @ covariance
        estimates.append((mean + covariance @ score, covariance - narrowing))
        score = transition.mT @ (score + design.mT @ (innovations - gain.mT @ score))
        seen = design @ transition
        unseen = transition - gain @ seen
        information = seen.mT @ seen + unseen.mT @ information @ unseen
    return estimates[::-1]
