"""The series that stand for the values at a bound in the smoother; see `filters.censoring`.

Each is a normal factor exp(-τ g²/2 + ν g) in a condition to relax, g ≤ 0. The filter fits it to the
past. Later data can then pull g above zero, so the smoother fits it anew to all the others: it
takes the factor out of the smoothed distribution of g, truncates what is left, and makes the factor
that gives those moments (expectation propagation; Minka, 2001).
"""

from typing import Any

import numpy as np

from bayesdsge.filters.censoring import truncate
from bayesdsge.filters.kalman import SINGULAR
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.piecewise import Piecewise, Rules
from bayesdsge.statespace.smoother import Estimates, Period, updated

STEP = 0.6  # of the way to the new factors: neighbours that all moved in full would overshoot


class CensoredSeries:
    """`censored` is (period, constraint)."""

    def __init__(self, space: Piecewise, rules: Rules, censored: Any) -> None:
        self.places = np.argwhere(censored)
        periods, constraints = self.places.T
        gauges = space.gauges[:, :, censored.shape[1] + constraints].mT
        # By draw and place, g = designs z + levels.
        self.designs = gauges[:, :, None, :-1] @ rules.slopes[:, periods]
        self.levels = (gauges[..., :-1] * rules.constants[:, periods]).sum(-1) + gauges[..., -1]
        self.factors = np.full((2, *self.levels.shape), np.nan)  # τ and ν, once they are fitted

    def update(self, one: Period, t: int, inputs: Floats, noise: Floats) -> Period:
        """With period t's series. `inputs` and `noise` are those of the artificial samples."""
        for place in np.flatnonzero(self.places[:, 0] == t):
            design = self.designs[:, place]
            variances = (design @ one.covariance @ design.mT)[:, 0, 0]
            means = (design @ one.mean)[:, 0, 0] + self.levels[:, place]
            if np.isnan(self.factors[0, :, place]).all():
                before = variances + np.square(design @ one.gain).sum(axis=(1, 2))
                uncertain = np.where(variances > SINGULAR * before, variances, 0.0)
                self.factors[:, :, place] = _fitted(means, uncertain)
            tau, nu = self.factors[:, :, place, None, None]
            widening = 1 + tau * variances[:, None, None]
            scaling = np.sqrt(tau / widening)
            own = (nu - tau * self.levels[:, place, None, None]) / np.where(tau > 0, tau, 1.0)
            errors = noise[:, None, self.places[place, 1]] / np.sqrt(widening)
            data = np.concatenate([scaling * own, scaling * design @ inputs + errors], axis=-1)
            new = updated(
                one.mean, one.covariance, scaling * design, np.eye(1), data, one.transition
            )
            one = _joined(one, new)
        return one

    def refit(self, smoothed: Estimates) -> None:
        periods, (tau, nu) = self.places[:, 0], self.factors
        means = (self.designs[:, :, 0] * smoothed.means[:, periods]).sum(axis=-1) + self.levels
        variances = (self.designs @ smoothed.covariances[:, periods] @ self.designs.mT)[..., 0, 0]
        left = np.maximum(1 - tau * variances, SINGULAR)
        fitted = _fitted((means - nu * variances) / left, variances / left)
        self.factors += STEP * (fitted - self.factors)


def _fitted(means: Floats, variances: Floats) -> Floats:
    """τ and ν of the factors that truncate these normals."""
    _, precisions, innovations = np.vectorize(truncate, [float] * 3)(means, variances)
    left = np.maximum(1 - precisions * variances, SINGULAR)
    return np.stack([precisions, precisions * means + innovations * np.sqrt(precisions)]) / left


def _joined(one: Period, new: Period) -> Period:
    """Two updates in a row, as one of the first's inputs."""
    return new._replace(
        design=np.concatenate(
            [one.design, new.design - new.design @ one.gain @ one.design], axis=1
        ),
        gain=np.concatenate([one.gain, new.gain], axis=2),
        innovations=np.concatenate([one.innovations, new.innovations], axis=1),
    )
