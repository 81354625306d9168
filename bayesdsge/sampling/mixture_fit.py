"""The `mixture`, fitted to weighted draws of the posterior by expectation-maximisation (EM).

For points x_i with weights v_i, EM (Dempster, Laird and Rubin, 1977) alternates two steps:

    r_ik = w_k q_k(x_i) / q(x_i),                            the responsibilities;
    w_k = sum_i v_i r_ik,  and q_k maximises sum_i v_i r_ik log q_k(x_i)  (`component_fit`).

On an importance sample, that lowers the Kullback-Leibler divergence of q from the posterior p
(Cappé, Douc, Guillin, Marin and Robert, 2008). A proposal should err on the wide side, so the
shapes are fitted with the weights tilted by a power of p/q. The w_k are not.

A component is split where log(p/q) varies much under it, and the draws can support two. One that
too few draws reach is left as it is: it may stand for a small region of its own. Draws are counted
by Kish's (1965) effective size, 1 / sum_i (v_i² / e_i), where point i is worth e_i of a draw.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.component_fit import fit_component
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.shear import is_sheared, straightened
from bayesdsge.sampling.shear_fit import fit_shear, placed_on_ridge

FITTED, FITTED_IN_ALL = 2500, 12_000  # points at most, for one component and for the mixture
# A chain sticks where the mixture is too thin, and loses little where it is too thick. So
# shapes are fitted with weights of (posterior / mixture) to this power, up to this many log points.
TILT, MOST_TILTED = 0.3, 6.0
UNEVEN = 0.6  # the variance of log(posterior / mixture) under a component that calls for a split
MOST_SPLITS = 4  # in one fit
MOST_COMPONENTS = 40  # beyond which none is split
NEGLIGIBLE_MASS = 1e-5


class Sample(NamedTuple):
    """Weighted points that stand for the posterior, or for a part of it."""

    points: Floats
    log_densities: Floats  # of the posterior
    weights: Floats  # which sum to one
    worths: Floats  # each point's share of an independent draw; the field names are stored keys

    @classmethod
    def pooled(cls, parts: Sequence["Sample"], shares: Sequence[float]) -> "Sample":
        parts = [p._replace(weights=p.weights * s) for p, s in zip(parts, shares, strict=True)]
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole._replace(weights=whole.weights / whole.weights.sum())

    def thinned(self, count: int, rng: np.random.Generator) -> "Sample":
        """Heavy points are all kept, and light ones thinned, without bias."""
        chances = np.minimum(1, self.weights / self.weights.sum() * count)
        (kept,) = np.nonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
        weights, worths = self.weights[kept] / chances[kept], self.worths[kept] / chances[kept]
        rows = self.points[kept], self.log_densities[kept]
        return Sample(*rows, weights / weights.sum(), np.minimum(worths, 1))

    def resampled(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.choice(self.points, count, p=self.weights)

    def ess(self, weights: Floats | None = None) -> float:
        """Kish's effective size, under its own weights or others."""
        weights = self.weights if weights is None else weights
        weights = weights / max(weights.sum(), 1e-300)
        return float(weights.sum() / max((np.square(weights) / self.worths).sum(), 1e-300))


def refit(
    mixture: Mixture,
    sample: Sample,
    rng: np.random.Generator,
    split: bool = True,
    most_components: int = MOST_COMPONENTS,
) -> Mixture:
    """A better mixture, whose weights are its components' shares of the posterior."""
    sample = sample.thinned(FITTED_IN_ALL, rng)
    terms, weights = mixture.log_terms(sample.points), sample.weights
    excess = sample.log_densities - special.logsumexp(terms, axis=1)
    tilted = weights * np.exp(TILT * (excess - weights @ excess + 1).clip(0, MOST_TILTED))
    sample = sample._replace(weights=tilted / tilted.sum())
    shares = special.softmax(terms, axis=1).T * sample.weights
    parts = [mixture.components([k]) for k in range(len(shares))]
    room = max(0, most_components - len(shares))
    halves = _splits(sample, shares, excess, room) if split else {}
    parts += [parts[k] for k in halves]
    shares = np.vstack([shares, *(shares[k] * half for k, half in halves.items())])
    for k, half in halves.items():
        shares[k] *= ~half
    changed = {*halves, *range(len(parts) - len(halves), len(parts))}
    for sweep in range(3 if halves else 1):
        parts = [
            _maximise(part, sample, own, rng) if sweep != 1 or k in changed else part
            for k, (part, own) in enumerate(zip(parts, shares, strict=True))
        ]
        mixture = Mixture.joined(parts, np.log(shares.sum(axis=1) + 1e-300))
        shares = mixture.responsibilities(sample.points).T * sample.weights
    masses = shares @ (weights / sample.weights)
    return mixture.reweighted(np.log(masses + 1e-300)).components(masses > NEGLIGIBLE_MASS)


def _splits(sample: Sample, shares: Floats, excess: Floats, room: int) -> dict[int, np.ndarray]:
    """For each component to be split, flags for the points that start the new one."""
    gains, size = {}, sample.points.shape[1]
    for k, weights in enumerate(shares):
        if sample.ess(weights) > 20 + 3 * size:
            variance = np.cov(excess, aweights=weights, ddof=0)
            if variance > UNEVEN:
                gains[k] = variance * weights.sum()
    chosen = sorted(gains, key=lambda k: -gains[k])[: min(MOST_SPLITS, room)]
    return {k: _neglected_side(sample.points, shares[k], excess) for k in chosen}


def _neglected_side(points: Floats, weights: Floats, excess: Floats) -> np.ndarray:
    """The outer third in the direction in which the worst covered points stand out most."""
    weights = weights / weights.sum()
    centred = points - weights @ points
    covariance = centred.T * weights @ centred
    factor = np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal()))
    white = centred @ np.linalg.inv(factor).T
    worst = weights * (excess >= np.quantile(excess, 0.8, weights=weights, method="inverted_cdf"))
    along = white @ np.linalg.eigh(white.T * worst @ white)[1][:, -1]
    along *= math.copysign(1, worst @ along**3)
    return along > np.quantile(along, 2 / 3, weights=weights, method="inverted_cdf")


def _maximise(
    earlier: Mixture, sample: Sample, weights: Floats, rng: np.random.Generator
) -> Mixture:
    """Draws from the earlier fit serve as a prior, which is worth half as many as the dimension."""
    ess, prior_ess = sample.ess(weights), 1 + earlier.size / 2
    if ess < prior_ess / 2:
        return earlier
    sample = sample._replace(weights=weights).thinned(FITTED, rng)
    pseudo_draws = earlier.draw(50 + 8 * earlier.size, rng)
    (before,) = earlier.shears
    shear = fit_shear(sample.points, sample.weights, ess, before)
    points, pseudo_draws = (straightened(shear, x)[0] for x in (sample.points, pseudo_draws))
    if shear is not before and is_sheared(shear):
        pseudo_draws = placed_on_ridge(shear, pseudo_draws, points, sample.weights, rng)
    weights = np.r_[sample.weights * ess, np.full(len(pseudo_draws), prior_ess / len(pseudo_draws))]
    fitted = fit_component(
        np.vstack([points, pseudo_draws]), weights / weights.sum(), ess + prior_ess
    )
    return fitted._replace(shears=shear[None])
