"""Scores of a forecast that is an equal mixture of normal distributions.

With means m_i and covariances V_i, for n parameter draws, the outcome y has

    log score = log (1/n) sum_i Normal(y; m_i, V_i),        PIT = (1/n) sum_i Φ((y - m_i) / √V_i).

The true distribution has the highest expected log score (Gneiting and Raftery, 2007), and makes the
probability integral transforms (PITs) uniform (Diebold, Gunther and Tay, 1998). An outcome lies in
the central band of probability p if its PIT is within p/2 of one half.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.stacks import diagonal


class Predictive(NamedTuple):
    means: Floats  # (draw, horizon, series)
    covariances: Floats  # (draw, horizon, series, series)


class Scores(NamedTuple):
    """By horizon and series, but for the last two. NaN where there is no outcome."""

    mean: Floats
    sd: Floats
    log_score: Floats
    pit: Floats
    joint_log_score: Floats  # of the series that have an outcome
    effective_draws: Floats  # behind that


def score(forecast: Predictive, outcomes: Floats) -> Scores:
    means, variances = forecast.means, diagonal(forecast.covariances)
    errors = outcomes - means
    joint, effective = np.full((2, len(outcomes)), math.nan)
    for h, seen in enumerate(np.isfinite(errors[0])):
        if seen.any():
            logs = _log_normal(errors[:, h, seen], forecast.covariances[:, h][:, seen][:, :, seen])
            joint[h], effective[h] = _log_mean(logs), 1 / np.square(special.softmax(logs)).sum()
    return Scores(
        means.mean(axis=0),
        np.sqrt(means.var(axis=0) + variances.mean(axis=0)),
        _log_mean(-0.5 * (np.log(2 * math.pi * variances) + errors**2 / variances)),
        special.ndtr(errors / np.sqrt(variances)).mean(axis=0),
        joint,
        effective,
    )


def _log_normal(errors: Floats, covariances: Floats) -> Floats:
    squares = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
    return -0.5 * (np.linalg.slogdet(2 * math.pi * covariances)[1] + squares)


def _log_mean(logs: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.logaddexp.reduce(logs, axis=0) - math.log(len(logs))
