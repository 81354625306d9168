"""A `shear`, fitted to weighted points by maximum likelihood in the regression

    x_j = m(t) + exp(l(t)) (b'x + σ ε),

where x has a one and the other coordinates. The terms of m and l are chosen by forward selection,
and all coefficients are then improved together by Fisher scoring.

A chain crosses a ridge far more often than it moves along it, so its draws tell more of these
coefficients than their effective number suggests. A shear is used only where it gains much over a
linear regression, and is kept until another is clearly better.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.selection import select
from bayesdsge.sampling import shear as layout
from bayesdsge.sampling.shear import CLIP, STEERING, TERMS, THIN, is_sheared, straightened

# So many coordinates are tried, whose standard deviation given the rest is below this share.
CANDIDATES, THINNEST = 6, 0.3
WORTHWHILE = 0.5  # log points a draw, over no shear
CROSSINGS = 4.0  # of the ridge, for each effective draw
PENALTY = 12.0  # twice the log-likelihood that a term must add, on those
POINTS_A_TERM, MOST_TERMS = 4, 14  # distinct points, and terms of m
MOST_LOG_SLOPE = 1.5  # of l, for each standard deviation
SWEEPS, SCORING_STEPS = 3, 2


class _Trial(NamedTuple):
    thin: int
    steering: Ints
    gain: float  # roughly, in log points a draw


def fit_shear(points: Floats, weights: Floats, ess: float, before: Floats) -> Floats:
    """`weights` sum to one. Returns the very shear from `before` if that is to stay."""
    size, distinct = points.shape[1], len(np.unique(points[:, 0]))
    if size < 2 or distinct < POINTS_A_TERM * (size + 4):
        return before
    standard = _standardised(points, weights)
    correlations: Floats = standard.T * weights @ standard
    precision = np.linalg.inv(correlations + 1e-12 * np.eye(size)).astype(float)
    thinnest = np.argsort(-precision.diagonal(), kind="stable")[:CANDIDATES]
    thinnest = thinnest[precision.diagonal()[thinnest] > THINNEST**-2]
    candidates = [int(before[THIN])] if is_sheared(before) else thinnest
    trials = [_trial(standard, weights, precision, thin) for thin in candidates]
    best = max(trials, key=lambda trial: trial.gain, default=None)
    if best is None or not (is_sheared(before) or best.gain > WORTHWHILE / 2):
        return before
    count = min(CROSSINGS * ess, distinct)
    most = min(MOST_TERMS, distinct // POINTS_A_TERM - size)
    new = _fitted(points, standard, weights, best, PENALTY / count, most)
    now, then = (_log_likelihood(x, points, weights, best.thin) for x in (new, before))
    gain = now - then - np.count_nonzero(new[layout.LOG_SCALE :]) / count
    return new if gain > (0.0 if is_sheared(before) else WORTHWHILE) else before


def placed_on_ridge(
    shear: Floats, others: Floats, points: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    """The `others` with u drawn anew, as it is among the points. All are straightened."""
    thin, others = int(shear[THIN]), others.copy()
    mean = weights @ points
    coefficients, variance = _regress(_given(points - mean, thin), points[:, thin], weights)
    noise = math.sqrt(2 * variance) * rng.standard_normal(len(others))
    others[:, thin] = _given(others - mean, thin) @ coefficients + noise
    return others


def _standardised(points: Floats, weights: Floats) -> Floats:
    centred = points - weights @ points
    return centred / (np.sqrt(weights @ np.square(centred)) + 1e-300)


def _given(points: Floats, thin: int) -> Floats:
    """A one in place of the thin coordinate."""
    given = points.copy()
    given[:, thin] = 1.0
    return given


def _regress(terms: Floats, target: Floats, weights: Floats) -> tuple[Floats, float]:
    """The coefficients, and the mean squared residual."""
    gram = terms.T * weights @ terms
    ridge = np.diag(1e-12 * gram.diagonal() + 1e-300)
    coefficients = np.linalg.solve(gram + ridge, (weights * target) @ terms).astype(float)
    return coefficients, float(weights @ np.square(target - terms @ coefficients)) + 1e-300


def _log_likelihood(shear: Floats, points: Floats, weights: Floats, thin: int) -> float:
    """Of a draw, with the best b and σ."""
    straight, logs = straightened(shear, points)
    centred = straight - weights @ straight
    variance = _regress(_given(centred, thin), centred[:, thin], weights)[1]
    return float(weights @ logs) - math.log(variance) / 2


def _trial(standard: Floats, weights: Floats, precision: Floats, thin: int) -> _Trial:
    """The first steering coordinate is the one that the thin one follows most closely. Each next
    is the one with which the residual bends or spreads most."""
    terms, target, t = _given(standard, thin), standard[:, thin], standard.clip(-CLIP, CLIP)
    scores, steering, spreading = precision[thin] ** 2 / precision.diagonal(), list[int](), 0.0
    for _ in range(min(STEERING, len(precision) - 1)):
        scores[[thin, *steering]] = -1.0
        steering.append(int(scores.argmax()))
        new = t[:, steering[-1:]]
        terms = np.hstack([terms, new * t[:, steering], new**3, new**4])
        coefficients, variance = _regress(terms, target, weights)
        residuals = (target - terms @ coefficients) / math.sqrt(variance)
        spreads = np.square((weights * np.log(residuals**2 + 0.05)) @ t)
        bends = np.square((weights * residuals) @ t**2) / 2
        twists = np.square(t[:, steering].T * (weights * residuals) @ t).sum(axis=0)
        scores, spreading = spreads + bends + twists, spreads[steering].max()
    gain = (spreading - math.log(variance * precision[thin, thin])) / 2
    return _Trial(thin, np.array(steering), gain)


def _fitted(
    points: Floats, standard: Floats, weights: Floats, trial: _Trial, penalty: float, most: int
) -> Floats:
    thin, steering, _ = trial
    t = np.zeros((len(points), 1 + STEERING))
    t[:, 0], t[:, 1 : 1 + len(steering)] = 1.0, standard[:, steering].clip(-CLIP, CLIP)
    powers, target = t[:, TERMS].prod(axis=2), standard[:, thin]
    given = np.delete(_given(standard, thin), steering, axis=1)
    slopes, scaled = np.zeros(STEERING), np.zeros(STEERING, bool)
    for sweep in range(SWEEPS):
        inverse = np.exp(-t[:, 1:] @ slopes)
        used = _terms_of_location(
            powers * inverse[:, None], given, target * inverse, weights, penalty, most
        )
        for step in range(SCORING_STEPS + 1):
            inverse = np.exp(-t[:, 1:] @ slopes)
            terms = np.hstack([powers[:, used] * inverse[:, None], given])
            coefficients, variance = _regress(terms, target * inverse, weights)
            residuals = (target * inverse - terms @ coefficients) / math.sqrt(variance)
            if step == 0:
                scaled |= (
                    np.square((weights * np.log(residuals**2 + 0.05)) @ t[:, 1:]) > 2 * penalty
                )
            if step == SCORING_STEPS or not scaled.any():
                break
            # While l is near zero, b'x and m cannot be told apart.
            means = (sweep > 0) * given @ coefficients[len(used) :] / math.sqrt(variance)
            slopes[scaled] += _scoring_step(t[:, 1:][:, scaled], terms, means, residuals, weights)
            slopes = slopes.clip(-MOST_LOG_SLOPE, MOST_LOG_SLOPE)
    mean = weights @ points
    sd = np.sqrt(weights @ np.square(points - mean)) + 1e-300
    shear, count = np.zeros(layout.WIDTH), len(steering)
    shear[THIN], shear[layout.COORDINATES :][:count] = thin, steering
    shear[layout.MEANS :][:count], shear[layout.PRECISIONS :][:count] = (
        mean[steering],
        1 / sd[steering],
    )
    shear[layout.LOG_SCALE : layout.LOCATION] = slopes
    shear[layout.LOCATION + used] = sd[thin] * coefficients[: len(used)]
    shear[layout.LOCATION] += mean[thin]
    return shear


def _terms_of_location(
    powers: Floats, given: Floats, target: Floats, weights: Floats, penalty: float, most: int
) -> Ints:
    """The constant and the linear ones, and those that add enough to them and the `given`."""
    always = np.flatnonzero((np.count_nonzero(TERMS, axis=1) < 2) & powers.any(axis=0))
    known = np.hstack([powers[:, always], given])
    columns = np.column_stack([np.ones(len(target)), powers, target])
    gram = known.T * weights @ known
    columns[:, 1:] -= known @ np.linalg.solve(
        gram + np.diag(1e-10 * gram.diagonal() + 1e-300), known.T * weights @ columns[:, 1:]
    )
    columns[:, 1 + always] = 0.0
    columns[:, -1] /= math.sqrt(weights @ np.square(columns[:, -1])) + 1e-300
    gram = columns.T * weights @ columns
    penalties = np.full(len(gram) - 1, penalty)
    chosen = select(gram[:-1, :-1].copy(), gram[-1, :-1].copy(), 1.0, penalties, 1 + most)
    return np.union1d(always, np.flatnonzero(chosen[1:]))


def _scoring_step(
    t: Floats, terms: Floats, means: Floats, residuals: Floats, weights: Floats
) -> Floats:
    """In l's coefficients, which move both the spread and the mean. What the `terms` can do for
    the mean is taken out. The `means` and `residuals` are in units of σ."""
    moves = t * means[:, None]
    moves -= terms @ np.column_stack([_regress(terms, x, weights)[0] for x in moves.T])
    score = (weights * np.minimum(residuals**2 - 1, 30)) @ t + (weights * residuals) @ moves
    information = 2 * t.T * weights @ t + moves.T * weights @ moves
    return np.linalg.solve(information + 1e-9 * np.eye(len(score)), score).clip(-0.5, 0.5)
