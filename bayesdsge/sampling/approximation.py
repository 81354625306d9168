"""What the warm-up has learnt of the posterior: a mixture, and the regions into which it falls.

A region is a group of components that overlap each other and hardly any other. It may have several
modes, or none but on the boundary of the set where the model has a solution. With r_A(x) the
probability that a point x came from group A, and means taken over the posterior,

    overlap(A, B) = E[r_A r_B] / min(E[r_A], E[r_B]).

The two groups that overlap most are merged, until none reach `OVERLAP`. That is like Hennig's
(2010) merging of mixture components by their misclassification probabilities.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import Sample

# Two groups are one region if this much of the lighter one's mass could as well be the other's.
OVERLAP = 0.03
COVERAGE = 0.9999  # the share of the mixture's mass within which a point counts as covered
NOTABLE_SHARE = 0.01  # of a region, for a chain to start there

# Draws have missed regions if those have this share of the posterior, and of them a fifth as much.
MISSED_SHARE = 0.05
# A draw is an outlier if its log ratio of posterior to proposal is this far above the usual one.
# That matters from this share of the draws on, and this number. Any rough mixture leaves a few to
# passing visits, which more draws cure for less than a return to the warm-up costs.
OUTLIER, OUTLIER_SHARE, FEWEST_OUTLIERS = 8.0, 0.02, 200
FOLLOWED = 8  # disputed points


class Approximation(NamedTuple):
    mixture: Mixture  # weighted by its components' shares of the posterior
    proposal: Mixture  # the same, weighted for jumps
    owners: Ints  # each component's region, numbered by falling share
    sample: Sample
    usual_log_ratio: float  # of the posterior to the proposal
    step_size: float

    @property
    def shares(self) -> Floats:
        return np.bincount(self.owners, np.exp(self.mixture.log_weights)).astype(float)

    def regions_of(self, points: Floats) -> Ints:
        """The likeliest region of each point, in the shape of the points."""
        chances = self.mixture.responsibilities(points.reshape(-1, points.shape[-1]))
        by_region = chances @ np.eye(len(self.shares))[self.owners]
        return by_region.argmax(axis=1).reshape(points.shape[:-1])

    def covers(self, points: Floats, rng: np.random.Generator) -> np.ndarray:
        return self.mixture.radii(points, rng) < special.chdtri(self.mixture.size, 1 - COVERAGE)

    def _missed(self, points: Floats) -> np.ndarray:
        shares, regions = self.shares, self.regions_of(points).ravel()
        missed = np.bincount(regions, minlength=len(shares)) / len(regions) < shares / 5
        return missed & (shares[missed].sum() >= MISSED_SHARE)

    def missed_share(self, points: Floats) -> float:
        """Of the posterior, in the regions that these draws leave out; zero if that is little."""
        return float(self.shares[self._missed(points)].sum())

    def disputed(self, points: Floats, log_densities: Floats, apart: bool) -> Floats:
        """A few points at which chains contradict the warm-up, if they do: in regions that they
        have missed, or, if they are `apart`, where the mixture cannot explain their draws."""
        points, own = points.reshape(-1, self.mixture.size), self.sample.points
        excess = log_densities.ravel() - self.proposal.log_density(points) - self.usual_log_ratio
        if apart and (excess > OUTLIER).sum() >= max(OUTLIER_SHARE * len(excess), FEWEST_OUTLIERS):
            found = points[excess > OUTLIER]
        else:
            missed = self._missed(points)
            found = own[missed[self.regions_of(own)]] if missed.any() else own[:0]
        return to_follow(found)

    def dispersed(self, count: int, rng: np.random.Generator) -> Floats:
        """Starts in each region in turn. Chains that cannot pass between regions then disagree."""
        points, weights = self.sample.points, self.sample.weights
        regions = self.regions_of(points)
        shares = np.bincount(regions, weights)
        (notable,) = np.nonzero(shares >= min(NOTABLE_SHARE, shares.max()))
        turns = np.resize(notable, count)
        return np.array([rng.choice(points, p=weights * (regions == r) / shares[r]) for r in turns])


def to_follow(points: Floats) -> Floats:
    return points[np.linspace(0, len(points) - 1, min(len(points), FOLLOWED)).astype(int)]


def group_components(mixture: Mixture, sample: Sample) -> Ints:
    """Each component's region, by merging the two groups that overlap most until none do."""
    chances, masses = mixture.responsibilities(sample.points), np.exp(mixture.log_weights)
    shared, members = chances.T * sample.weights @ chances, np.eye(len(masses))
    while len(members) > 1:
        between = members @ shared @ members.T
        totals = between.sum(axis=1) + 1e-300
        overlaps = np.triu(between / np.minimum.outer(totals, totals), 1)
        if overlaps.max() < OVERLAP:
            break
        first, second = np.unravel_index(overlaps.argmax(), overlaps.shape)
        members[first] += members[second]
        members = np.delete(members, second, axis=0)
    return members[np.argsort(-members @ masses, kind="stable")].argmax(axis=0)
