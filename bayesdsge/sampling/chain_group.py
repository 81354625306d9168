"""A group of warm-up chains that share a mixture, and what one round of their draws tells of it.

A round gives draws from the posterior, worth n independent ones, and m independence proposals from
the mixture q. With p the unnormalised posterior and Z its mass, all are weighted as one sample from
the mixture of those two sources (Owen and Zhou, 2000):

    w(x) = (p(x)/Z) / (n p(x)/Z + m q(x)),

times the share of an independent draw that the point is worth. Unlike the importance weights p/q,
these are bounded. The Z at which they sum to one is the bridge-sampling estimate (Meng and Wong,
1996), and the draws' mean of log(p/q) - log Z estimates the Kullback-Leibler divergence of q from
the posterior. The mixture is fitted anew to the weighted points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.approximation import Approximation, group_components
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import MOST_COMPONENTS, Sample, refit
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.moves import STICKY

CHAINS = 8
MEMORY = 0.7  # the weight of a round's draws, a round later
REMEMBERED = 5000  # points of a round
SMALL_COMPONENTS = 0.25  # the share of jumps that go by the square roots of the masses
COVERED = 0.75  # the share of one group's draws that another must explain to absorb it
COMPARED = 100  # draws, at which two densities are
LIGHT, NEGLECT = 0.05, 1.0  # a share of the posterior, and log points


@dataclass
class Group:
    mixture: Mixture
    points: Floats  # where the chains are
    log_mass: float
    usual_log_ratio: float  # of the posterior to the mixture
    step_size: float = 0.4
    most_components: int = MOST_COMPONENTS
    samples: list[tuple[Sample, float]] = field(default_factory=list)  # each with its weight
    # Of the last round: the Kullback-Leibler divergence of the mixture from the posterior, the
    # effective draws of the worst coordinate, and each chain's least expected draw.
    divergence: float = math.inf
    least_ess: float = 0.0
    outliers: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def about(cls, density: Density, mode: Mode, rng: np.random.Generator) -> "Group":
        """Chains spread about the mode as the posterior is, or closer if that falls off steeply."""
        mixture, density = Mixture.elliptical(mode.point, mode.covariance), density.fresh()
        floor, points = density.smooth(mode.point) - mixture.size - 3, []
        for _ in range(CHAINS):
            tries = (0.8**k * rng.standard_normal(mixture.size) for k in range(40))
            near = (mixture.to_point(0, z)[0] for z in tries)
            points.append(next((x for x in near if density.smooth(x) > floor), mode.point))
        return cls(mixture, np.array(points), mode.log_mass, mode.log_mass + mixture.size / 4)

    @classmethod
    def joined(cls, groups: Sequence["Group"], rng: np.random.Generator) -> "Group":
        if len(groups) == 1:
            return groups[0]
        log_masses = np.array([group.log_mass for group in groups])
        mixture = Mixture.joined([group.mixture for group in groups], log_masses)
        shares, total = special.softmax(log_masses), special.logsumexp(log_masses)
        owners = np.repeat(range(len(groups)), [len(group.mixture.log_weights) for group in groups])
        parts, source_weights = [], []
        for i, group in enumerate(groups):
            if group.samples:
                # Where two groups have drawn from one region, it must count once.
                sample = group.sample.thinned(REMEMBERED, rng)
                own = mixture.responsibilities(sample.points)[:, owners == i].sum(axis=1)
                parts.append(sample._replace(weights=sample.weights * own))
                source_weights.append(shares[i])
        heaviest, chosen = groups[shares.argmax()], rng.choice(len(groups), CHAINS, p=shares)
        points = np.array([groups[i].points[n] for n, i in enumerate(chosen)])
        usual = total + heaviest.usual_log_ratio - heaviest.log_mass
        most = max(group.most_components for group in groups)
        whole = cls(mixture, points, total, usual, heaviest.step_size, most)
        if len(parts) == len(groups):
            sample = Sample.pooled(parts, source_weights)
            whole.samples = [(sample, sample.ess())]
            whole.log_mass += math.log(shares @ [part.weights.sum() for part in parts])
        return whole

    @property
    def sample(self) -> Sample:
        return Sample.pooled(*zip(*self.samples, strict=True))

    @property
    def proposal(self) -> Mixture:
        """Small components are proposed more than their share, or they could never improve."""
        logs = self.mixture.log_weights
        flat = logs / 2 - special.logsumexp(logs / 2) + math.log(SMALL_COMPONENTS)
        return self.mixture.reweighted(np.logaddexp(logs + math.log1p(-SMALL_COMPONENTS), flat))

    def approximation(self, proposal: Mixture) -> Approximation:
        sample = self.sample
        owners = group_components(self.mixture, sample)
        return Approximation(
            self.mixture, proposal, owners, sample, self.usual_log_ratio, self.step_size
        )

    def explains(self, points: Floats, log_densities: Floats | float) -> np.ndarray:
        """Whether the jumps come to each point often enough for a chain not to stick there."""
        return log_densities - self.proposal.log_density(points) < self.usual_log_ratio + STICKY

    def absorbs(self, other: "Group") -> bool:
        """Whether the other's chains have come over here, as they do from a mode without mass."""
        return bool(other.samples) and self.share_explained(other) > COVERED

    def share_explained(self, other: "Group") -> float:
        """Of the other's last round."""
        points, log_densities, weights, _ = other.samples[-1][0]
        return float(weights @ self.explains(points, log_densities) / weights.sum())

    def neglects(self, part: "Group") -> bool:
        """Whether a light part of this group is better described by the mixture that it had alone.
        So few draws go there that outliers from elsewhere can displace its components."""
        if not part.samples or part.log_mass > self.log_mass + math.log(LIGHT):
            return False
        points, _, weights, _ = part.sample
        alone, joined = (one.log_mass + one.mixture.log_density(points) for one in (part, self))
        return bool(weights @ (alone - joined) > NEGLECT)

    def under(self, density: Density, before: Density, rng: np.random.Generator) -> "Group":
        """With its mass moved to a density that is much like the one `before`."""
        if not density.noisy:
            return self
        points = self.sample.resampled(COMPARED, rng)
        gains = [density.fresh().smooth(x) - before.fresh().smooth(x) for x in points]
        gain = float(special.logsumexp(gains) - math.log(COMPARED))
        samples = [(x._replace(log_densities=x.log_densities + gain), w) for x, w in self.samples]
        usual = self.usual_log_ratio + gain
        return replace(self, log_mass=self.log_mass + gain, usual_log_ratio=usual, samples=samples)

    def take(self, update: Arrays) -> None:
        """Take in what `learn` found."""
        self.mixture = Mixture.from_arrays(update)
        self.samples = _remember(self.samples, Sample(*(update[key] for key in Sample._fields)))
        count, size = self.points.shape
        self.points = np.resize(update["ends"], (max(count, len(update["ends"])), size))
        self.outliers = update["surprises"]
        for key in ("log_mass", "usual_log_ratio", "step_size", "divergence", "least_ess"):
            setattr(self, key, float(update[key]))


def _remember(samples: list[tuple[Sample, float]], new: Sample) -> list[tuple[Sample, float]]:
    return [*((sample, MEMORY * weight) for sample, weight in samples), (new, new.ess())]


def _ess_per_draw(chain: Floats) -> float:
    """Of one draw, in independent ones, for learning the shape of where the chain is."""
    changes = np.square(np.diff(chain, axis=0)).mean(axis=0) / (2 * chain.var(axis=0) + 1e-300)
    return float(np.median(changes).clip(1 / len(chain), 1))


def weigh(proposal: Mixture, results: list[Arrays]) -> tuple[Sample, float, Floats]:
    """A round's draws and then its proposals as one sample, its estimate of the log mass, and the
    draws' log ratios of the posterior to the proposal."""
    chains = np.array([result["point"] for result in results])
    drawn = chains.shape[0] * chains.shape[1]
    points = np.vstack([*chains, *(result["proposal"] for result in results)])
    values = np.concatenate([result[key] for key in ("lp", "proposal_lp") for result in results])
    excess = (
        values - np.r_[proposal.log_density(points[:drawn]), *(r["proposal_lq"] for r in results)]
    )
    worths = np.r_[
        np.repeat([*map(_ess_per_draw, chains)], chains.shape[1]), np.ones(len(points) - drawn)
    ]
    source_weights = np.where(np.arange(len(points)) < drawn, worths[:drawn].mean(), 1.0)
    odds = math.log(source_weights[:drawn].sum() / max(len(points) - drawn, 1))

    def weights(log_mass: float) -> Floats:
        return (
            source_weights * special.expit(excess - log_mass + odds) / source_weights[:drawn].sum()
        )

    # Where no proposal has a density, the sum stays below one however small the mass.
    log_mass, high = excess[:drawn].min() - 20, excess.max() + 20
    if weights(log_mass).sum() > 1:
        log_mass = optimize.brentq(lambda x: weights(x).sum() - 1, log_mass, high)
    return Sample(points, values, weights(log_mass), worths), log_mass, excess[:drawn]


def learn(group: Group, results: list[Arrays], rng: np.random.Generator) -> Arrays:
    """A round's weighted sample, its estimate of the mass, and the mixture fitted to it."""
    chains = np.array([result["point"] for result in results])
    whole, log_mass, excess = weigh(group.proposal, results)
    sample, drawn = whole.thinned(REMEMBERED, rng), len(excess)
    pooled = Sample.pooled(*zip(*_remember(group.samples, sample), strict=True))
    mixture = refit(group.mixture, pooled, rng, most_components=group.most_components)
    # New draws will fit the new mixture worse than these do, and better than these did the old.
    refitted = whole.log_densities[:drawn] - mixture.log_density(whole.points[:drawn])
    worst = excess.reshape(chains.shape[:2]).argmax(axis=1)
    return {
        **mixture._asdict(),
        **sample._asdict(),
        "ends": chains[:, -1],
        "surprises": chains[range(len(chains)), worst],  # the outliers, by their stored name
        "log_mass": np.array(log_mass),
        "usual_log_ratio": (np.median(refitted) + np.median(excess)) / 2,
        "step_size": np.median([result["next_step_size"] for result in results]),
        "divergence": excess.mean() - log_mass,
    }
