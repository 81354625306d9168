"""One component of the `mixture`, fitted to weighted points by penalised maximum likelihood.

The draws of a Markov chain are worth few independent ones, n say, so every part is held to what
they can tell. With the map taken to be normal, the fit splits into small problems (Parno and
Marzouk, 2018):

1. Each spline S minimises E[S(x)²/2 - log S'(x)], plus a penalty of order 1/n on the changes in
   log S' from knot to knot.
2. The coordinates are ordered so that the one best predicted by the others comes last.
3. Each y_i is regressed on those before it and on their products. Forward selection adds the term
   that most raises n × (the share of the residual sum of squares that it removes) above a penalty.
4. The log variance is a second regression, chosen likewise and fitted by Fisher scoring (Harvey,
   1976). With k terms in the mean, the variance is then raised by the factor 1 + 2k/n, to that of
   a new draw's prediction error (Akaike, 1970).
"""

import math

import numpy as np

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.selection import select
from bayesdsge.sampling import transport as layout
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.transport import FLATTENING, KNOTS, MOST_PRODUCTS

STIFFNESS = 15.0  # the prior precision of the change in a spline's log slope from knot to knot
# Where draws are too few to tell, the slope falls off so that the tails are heavy.
_MIDDLES = (KNOTS[1:] + KNOTS[:-1]) / 2
_TAIL_CHANGES = -0.3 * np.sign(_MIDDLES) * (np.abs(_MIDDLES) > 2)
_REACH, _BINS = 3.5, 81  # of the histograms to which the splines are fitted, on an arcsinh scale
# Twice the log-likelihood that a term must add. Products are many, so chance favours some.
LINEAR_PENALTY, PRODUCT_PENALTY, SCALE_PENALTY = 3.0, 10.0, 8.0
CANDIDATES = 16  # products offered to each equation, as those most correlated with its residual


def fit_component(points: Floats, weights: Floats, ess: float) -> Mixture:
    """`weights` sum to one, and `ess` is the points' effective sample size."""
    mean = weights @ points
    sd = np.sqrt(weights @ np.square(points - mean)) + 1e-12 * (1 + np.abs(mean))
    standard, component = (points - mean) / sd, Mixture.blank(mean, sd)
    (numbers,), (indices,), size = component.numbers, component.indices, len(mean)
    values, slopes = _fit_splines(standard, weights, ess)
    numbers[:, layout.VALUE : layout.SLOPE] = values
    numbers[:, layout.SLOPE : layout.PRODUCT] = slopes / sd[:, None]
    y = _apply_splines(standard.T, values, slopes)
    order = _thinnest_last((y * weights) @ y.T)
    numbers[:], indices[:, layout.COORDINATE], y = numbers[order], order, y[order]
    flat, ones = y / np.sqrt(1 + np.square(y / FLATTENING)), np.ones((1, len(points)))
    y, flat = np.vstack([ones, y]), np.vstack([ones, flat])
    gram, flat_gram = (y * weights) @ y.T, (flat * weights) @ flat.T
    for i, (row, places) in enumerate(zip(numbers, indices, strict=True)):
        known, target = slice(i + 1), y[i + 1]
        start = np.linalg.solve(gram[known, known] + 1e-9 * np.eye(i + 1), gram[known, i + 1])
        residual = target - start @ y[known]
        pairs = _candidates(flat[1 : i + 1], weights * residual, weights)
        terms = np.vstack([y[known], flat[pairs[:, 0] + 1] * flat[pairs[:, 1] + 1]])
        location, log_scale = _fit_equation(
            terms, flat[known], flat_gram[known, known], target, weights, ess
        )
        row[layout.CONSTANT], row[layout.LOG_SCALE] = location[0], log_scale[0]
        row[layout.LINEAR :][:i], row[layout.LINEAR + size :][:i] = (
            location[1 : i + 1],
            log_scale[1:],
        )
        (used,) = np.nonzero(location[i + 1 :])
        row[layout.PRODUCT :][: len(used)] = location[i + 1 :][used]
        places[layout.PRODUCT_COUNT] = len(used)
        places[layout.PAIR :][: 2 * len(used)] = pairs[used].ravel()
    return component


def _hats(x: Floats) -> tuple[Floats, Floats]:
    """Along a new last axis, each knot's weight in the slope at x, and its integral up to x."""
    x, widths = x[..., None], np.diff(KNOTS)
    passed = np.clip((x - KNOTS[:-1]) / widths, 0, 1)
    ramps = np.concatenate([np.ones_like(x), passed, np.zeros_like(x)], axis=-1)
    areas = widths * passed**2 / 2 + np.maximum(x - KNOTS[1:], 0)
    areas = np.concatenate([x, areas, np.zeros_like(x)], axis=-1)
    return -np.diff(ramps), -np.diff(areas)


_BIN_HATS, _BIN_AREAS = _hats(np.sinh(np.linspace(-_REACH, _REACH, _BINS)))


def _fit_splines(standard: Floats, weights: Floats, ess: float) -> tuple[Floats, Floats]:
    """Each coordinate's values and slopes at the knots, by Gauss-Newton in the log slopes."""
    bins = np.rint((np.arcsinh(standard.T) / _REACH + 1) / 2 * (_BINS - 1)).clip(0, _BINS - 1)
    shares = np.array([np.bincount(row, weights, _BINS) for row in bins.astype(int)])
    centre = shares @ _BIN_AREAS
    squares = _BIN_AREAS.T * shares[:, None] @ _BIN_AREAS - centre[:, :, None] * centre[:, None]
    change, stiffness = np.diff(np.eye(len(KNOTS)), axis=0), STIFFNESS / ess
    logs = np.zeros(centre.shape)
    for _ in range(8):
        slopes = np.exp(logs)
        at_bins = slopes @ _BIN_HATS.T
        gradient = slopes * ((squares @ slopes[..., None])[..., 0] - shares / at_bins @ _BIN_HATS)
        gradient += stiffness * (logs @ change.T - _TAIL_CHANGES) @ change
        hessian = squares + _BIN_HATS.T * (shares / at_bins**2)[:, None] @ _BIN_HATS
        hessian = hessian * slopes[:, :, None] * slopes[:, None] + stiffness * change.T @ change
        logs -= np.linalg.solve(hessian, gradient[..., None])[..., 0].clip(-1, 1)
    slopes = np.exp(logs)
    return slopes @ _hats(KNOTS)[1].T - (centre * slopes).sum(axis=1, keepdims=True), slopes


def _apply_splines(standard: Floats, values: Floats, slopes: Floats) -> Floats:
    """By coordinate and point."""
    inside = standard.clip(KNOTS[0], KNOTS[-1])
    k = (np.searchsorted(KNOTS, inside) - 1).clip(0)
    rows, gap = np.arange(len(standard))[:, None], inside - KNOTS[k]
    slope, curvature = slopes[rows, k], (np.diff(slopes) / np.diff(KNOTS))[rows, k]
    return (
        values[rows, k]
        + gap * (slope + curvature * gap / 2)
        + (standard - inside) * (slope + curvature * gap)
    )


def _thinnest_last(covariance: Floats) -> list[int]:
    """A ridge can be followed only by a coordinate that comes after those that steer it."""
    precision = np.linalg.inv(covariance + 1e-9 * np.eye(len(covariance)))
    left, order = list(range(len(covariance))), []
    while left:
        order.append(left.pop(int(precision.diagonal()[left].argmax())))
        column = precision[:, order[-1]]
        precision = precision - np.outer(column, column) / column[order[-1]]
    return order[::-1]


def _candidates(flat: Floats, weighted_residual: Floats, weights: Floats) -> Ints:
    squares = np.square(flat)
    scores = np.square((flat * weighted_residual) @ flat.T) / (
        (squares * weights) @ squares.T + 1e-9
    )
    first, second = np.tril_indices(len(flat))
    best = np.argsort(-scores[first, second], kind="stable")[:CANDIDATES]
    return np.column_stack([first[best], second[best]])


def _fit_equation(
    terms: Floats, flat: Floats, flat_gram: Floats, target: Floats, weights: Floats, ess: float
) -> tuple[Floats, Floats]:
    """The coefficients of the location on `terms`, and of the log scale on `flat`. Both begin with
    a row of ones, and in `terms` the products follow as many linear terms as `flat` has rows."""
    weighted, linear = terms * weights, len(flat)
    gram, moments, total = weighted @ terms.T, weighted @ target, float(weights @ np.square(target))
    penalties = np.where(np.arange(len(terms)) < linear, LINEAR_PENALTY, PRODUCT_PENALTY) / ess
    most = min(linear + MOST_PRODUCTS, 1 + int(ess / 3))
    used = np.flatnonzero(select(gram, moments, total, penalties, most))
    used = used[used < linear].tolist() + used[used >= linear][:MOST_PRODUCTS].tolist()
    location, log_variance = np.zeros(len(terms)), np.zeros(linear)
    location[used] = np.linalg.solve(gram[np.ix_(used, used)], moments[used])
    squares = np.square(target - location @ terms) + 1e-14
    log_variance[0] = math.log(weights @ squares)

    # The logarithm of a square has too long a left tail to regress on as it is.
    signal = np.log(squares / (weights @ squares) + 0.05)
    penalties = np.full(linear, SCALE_PENALTY / ess)
    arguments = flat @ (weights * signal), float(weights @ np.square(signal)), penalties, most
    (scaled,) = np.nonzero(select(np.ascontiguousarray(flat_gram), *arguments))
    if len(scaled) > 1:
        for _ in range(2):
            for _ in range(3):  # Fisher scoring, damped
                excess = np.minimum(squares * np.exp(-log_variance @ flat) - 1, 30)
                score = flat[scaled] @ (weights * excess)
                log_variance[scaled] += 0.7 * np.linalg.solve(
                    flat_gram[np.ix_(scaled, scaled)], score
                )
            weighted = terms[used] * (weights * np.exp(-log_variance @ flat))
            location[used] = np.linalg.solve(weighted @ terms[used].T, weighted @ target)
            squares = np.square(target - location @ terms) + 1e-14
        log_variance[0] += math.log(weights @ (squares * np.exp(-log_variance @ flat)))
    # New draws lie further from the fit than those that it was fitted to (Akaike, 1970).
    log_variance[0] += math.log1p(2 * len(used) / ess)
    return location, log_variance / 2
