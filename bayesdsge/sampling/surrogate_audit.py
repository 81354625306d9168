"""Whether the surrogate is good enough to sample with, as measured against the particle filter.

A delayed-acceptance chain (Christen and Fox, 2005) has the right posterior in the limit. But it
slows as exp(variance of the surrogate's error), and where the surrogate is far too low it never
goes, with no sign of that in its diagnostics. So the error is also measured at points that do not
depend on the surrogate's value: before the warm-up at draws from the prior, and after it at draws
from the mixture, whose tails are wide.

The filter is run twice at each point, which gives two errors, e = log estimate - log surrogate.
Their noises are independent, so over the warm-up's draws

    variance of the surrogate's error = Cov(e_1, e_2).

The surrogate hides a point at which both errors are far above the usual. The posterior's share in
such points is estimated by importance sampling from the mixture.

A surrogate that is far off even at the highest modes, as it is where a volatility is not observed,
is given up before the warm-up, which would spend most of its time on the pilot filter anyway.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.chain_group import CHAINS, Group
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.run import Run

PROBES, JOBS = 128, 4  # points of each kind
# The error's standard deviation at which the surrogate's cheap steps no longer pay. Single errors
# count up to CLIPPED, so that a few far ones do not decide.
POOR_SD, CLIPPED = 1.5, 5.0
# The surrogate hides a point if it is this many log points lower there than usual. That matters
# from this share of the posterior on.
HIDING, HIDDEN_SHARE = 8.0, 0.05
# The error in log points that is far off at a mode, and how far below the best a mode still counts.
FAR_OFF, NEAR_THE_TOP = 3.0, 7.0
FRESH_STARTS = 4  # of the chains that go on without the surrogate


class Probes(NamedTuple):
    """Points, with the log density there by the surrogate, and twice by the filter."""

    points: Floats
    smooth: Floats
    estimates: Floats

    @property
    def log_posteriors(self) -> Floats:
        """The lesser estimate, as one may be high by chance."""
        return self.estimates.min(axis=1)

    @property
    def errors(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.estimates - self.smooth[:, None], False, 0, 1e9, -1e9)

    def highest(self, count: int) -> Floats:
        order = np.argsort(-self.log_posteriors, kind="stable")[:count]
        return self.points[order[np.isfinite(self.log_posteriors[order])]]


def _measure(density: Density, points: Floats, rng: np.random.Generator) -> Floats:
    density, rows = density.fresh(), []
    for point in points:
        rows.append([density.smooth(point), density.exact(point, rng), density.exact(point, rng)])
    return np.array(rows)


def probe(run: Run, name: str, density: Density, points: Floats) -> Probes:
    def compute() -> Arrays:
        parts = np.array_split(points, min(JOBS, len(points)))
        jobs = [(density, x, run.stream(name, i)) for i, x in enumerate(parts)]
        return {"rows": np.vstack(run.map("Checking the surrogate", _measure, jobs))}

    rows = run.step(name, compute)["rows"]
    return Probes(points, rows[:, 0], rows[:, 1:])


def hides_prior_draws(prior: Probes, mode: Mode) -> bool:
    """Whether the surrogate hides one that stands as high as a typical draw about the mode."""
    high = prior.log_posteriors > mode.log_density - len(mode.point) / 2 - 1
    return bool((high & (prior.errors.min(axis=1) > HIDING)).any())


def is_off_at_the_top(modes: Probes) -> bool:
    """Whether both estimates show that at the highest mode, and at most of those near its height.
    The filter's noise lowers them, so they must also lie closer to each other than to it."""
    heights, errors = modes.log_posteriors, modes.errors
    off = np.abs(errors).min(axis=1) > np.maximum(FAR_OFF, 2 * np.ptp(errors, axis=1))
    near = heights > heights.max() - NEAR_THE_TOP
    return bool(near.any() and off[heights.argmax()] and off[near].mean() > 0.5)


def error_sd(drawn: Probes) -> float:
    """Free of the filter's noise, which the two estimates do not share."""
    errors = (drawn.errors - np.median(drawn.errors)).clip(-CLIPPED, CLIPPED)
    return math.sqrt(max(np.cov(errors.T)[0, 1], 0.0))


def hidden_share(drawn: Probes, proposed: Probes, mixture: Mixture) -> float:
    """Of the posterior, by importance sampling from the mixture that made the `proposed` points.
    The heaviest is left out, since with many parameters one point may have most of the weight."""
    hidden = proposed.errors.min(axis=1) - np.median(drawn.errors) > HIDING
    log_weights = np.maximum(proposed.log_posteriors - mixture.log_density(proposed.points), -1e300)
    return float(np.sort(special.softmax(log_weights)[hidden])[:-1].sum())


def is_poor(drawn: Probes, proposed: Probes, mixture: Mixture) -> bool:
    """Given the warm-up's draws, and draws from its mixture."""
    return error_sd(drawn) > POOR_SD or hidden_share(drawn, proposed, mixture) > HIDDEN_SHARE


def fresh_start(mixture: Mixture, prior: Probes, near: Probes) -> Group:
    """Chains for a warm-up on the filter alone: at its highest points among the prior's draws, and
    among those `near` the surrogate's posterior. The mixture widens to take in the former."""
    far = prior.highest(FRESH_STARTS)
    variances = np.subtract(*np.quantile(prior.points, [0.84, 0.16], axis=0)) ** 2 / 16
    parts = [mixture, *(Mixture.elliptical(x, np.diag(variances)) for x in far)]
    mixture = Mixture.joined(parts, np.log([FRESH_STARTS, *np.ones(len(far))]))
    points = np.resize(np.vstack([far, near.highest(CHAINS)]), (CHAINS, mixture.size))
    best = max(prior, near, key=lambda probes: probes.log_posteriors.max())
    log_mass = float(best.log_posteriors.max() - mixture.log_density(best.highest(1))[0])
    return Group(mixture, points, log_mass, log_mass)
