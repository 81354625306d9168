"""From the posterior given old data to that given new data, by generalised tempering.

As in Cai, Del Negro, Herbst, Matlin, Sarfati and Schorfheide (2021), the old draws are particles,
which pass through the densities

    old^(1-b) new^b,        as b rises from zero to one,

where old and new are the two unnormalised posteriors. So the data may be revised as well as longer.
Each stage reweights by (new/old)^(b' - b), resamples and moves, as in `smc`. The stages' mean
weights multiply to the ratio of the marginal likelihoods, which for added data is their predictive
density.

The moves are in the coordinates of the old fit's mixture. That has learnt from more draws than
there are particles. So it is fitted anew only if a fit to half of them suits the other half better.

Each old chain is a population of its own, and resampling keeps its order. Copies of one particle
are then neighbours, as are draws that were correlated in the chain. So the usual effective sample
size counts both kinds of dependence, and R-hat compares populations with no ancestor in common.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.chain_group import CHAINS, Group, weigh
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.metropolis import CRANK_NICOLSON_ACCEPTANCE
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import NEGLIGIBLE_MASS, Sample, refit
from bayesdsge.sampling.moves import Walker
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.smc import next_temperature, systematic

# A first stage that rises less shows the posterior to have moved by over ten standard deviations.
LEAST_RISE = 0.05
MOST_STAGES, MOST_SWEEPS = 20, 32
# The particles' mean correlation with the points to which the mixture was fitted. Until it is this
# low, the mixture is too high at them, and the evidence too low.
FORGOTTEN = 0.2
LEAST_WORTH = 0.4  # of a particle, in independent draws
CHUNK = 63  # particles in a job, so that the usual thousand make sixteen
RHAT_NOISE = 2.5  # over a population's size: what R-hat can exceed one by, for independent draws


def _evaluate(density: Density, points: Floats) -> Arrays:
    density = density.fresh()
    return {"lp": np.array([density.smooth(point) for point in points])}


def _move(
    template: Segment, old: Density, temperature: float, points: Floats, pairs: Floats
) -> Arrays:
    """`pairs` are the old and new log densities. At a temperature of one the old are not kept."""
    new, old = template.density.fresh(), old.fresh()
    known = {point.tobytes(): pair for point, pair in zip(points, pairs, strict=True)}

    def log_density(point: Floats) -> float:
        after = new.smooth(point)
        before = old.smooth(point) if temperature < 1 and after > -math.inf else after
        known[point.tobytes()] = before, after
        return before + temperature * (after - before) if before > -math.inf else before

    walker = Walker(template.mixture, log_density, template.rng, template.usual_log_ratio)
    walker.proposals = [] if template.tuning else None
    ends, chances = [], [CRANK_NICOLSON_ACCEPTANCE]
    for point, value in zip(points, _between(pairs, temperature), strict=True):
        walker.place(point, value)
        chances += walker.run(template.steps, template.step_size)["long"]
        ends.append(walker.here.point)
    return {
        "point": np.array(ends),
        "pair": np.array([known[point.tobytes()] for point in ends]),
        "acceptance": np.array([np.mean(chances)]),
        "failures": np.array([[new.failures[status] for status in CAUSES]]),
        **walker.importance_sample(),
    }


def _between(pairs: Floats, temperature: float) -> Floats:
    return pairs[..., 0] + temperature * (pairs[..., 1] - pairs[..., 0])


class Populations:
    """`points` are by population and particle. After `temper`, `group` describes them."""

    def __init__(
        self, run: Run, old: Density, new: Density, points: Floats, mixture: Mixture
    ) -> None:
        self.run, self.old, self.new, self.points = run, old, new, points
        self.group = Group(mixture, np.empty(0), 0.0, 0.0)
        self.temperature, self.stages, self.step_size = 0.0, 0, 0.8
        self.log_gains, self.failures = np.zeros(len(points)), np.zeros(len(CAUSES), dtype=int)

    @property
    def flat(self) -> Floats:
        return self.points.reshape(-1, self.points.shape[2])

    @property
    def log_densities(self) -> Floats:
        return _between(self.pairs, self.temperature)

    def temper(self, old_log_densities: Floats | None, size: int) -> bool:
        """Take populations of this size to the new posterior. False if that is too far away."""
        if old_log_densities is None:
            old_log_densities = self._log_densities("old", self.old)
        self.pairs = np.stack([old_log_densities, self._log_densities("new", self.new)], axis=-1)
        while self.temperature < 1:
            valid = np.isfinite(self.pairs).all(axis=-1)
            if valid.mean(axis=1).min() < 0.5 or self.stages == MOST_STAGES:
                return False
            excess = np.full(valid.shape, -math.inf)
            excess[valid] = np.diff(self.pairs[valid])[:, 0]
            before, self.temperature = self.temperature, next_temperature(excess, self.temperature)
            if self.temperature < LEAST_RISE:
                return False
            self.stages += 1
            name = f"stage-{self.stages}"
            self._resample(name, (self.temperature - before) * excess, size)
            found = self.run.step(f"{name}-mixture", partial(self._refit, self.run.stream(name)))
            self.group.mixture, self.fitted = Mixture.from_arrays(found), self.points
            moved = self._sweep(name, keep_proposals=self.temperature == 1)
        self._describe(moved)
        return True

    def converge(self, judge: Callable[[Floats], Convergence]) -> Convergence | None:
        """Move on with the mixture fixed. None unless the draws become nearly independent."""
        count, size = self.points.shape[:2]
        goal = Goal(size, max(1.01, 1 + RHAT_NOISE / size), LEAST_WORTH * count * size, size)
        for sweep in range(MOST_SWEEPS):
            has_forgotten = _correlation(self.fitted, self.points) < FORGOTTEN
            if has_forgotten and goal.met(state := judge(self.points)):
                return state
            self._sweep(f"sweep-{sweep}")
        return None

    def _map(
        self, name: str, function: Callable[..., Arrays], job: Callable[..., tuple[Any, ...]]
    ) -> Arrays:
        """The function's results for all chunks of particles, end to end."""

        def compute() -> Arrays:
            starts = range(0, math.prod(self.points.shape[:2]), CHUNK)
            jobs = [job(slice(i, i + CHUNK), self.run.stream(name, i)) for i in starts]
            self.run.bars.show("Updating the draws", 0, len(jobs))
            results = self.run.executor.map_even(function, jobs)
            self.run.bars.show("Updating the draws", len(jobs), len(jobs))
            return {key: np.concatenate([one[key] for one in results]) for key in results[0]}

        return self.run.step(name, compute)

    def _log_densities(self, name: str, density: Density) -> Floats:
        flat = self.flat
        found = self._map(f"{name}-densities", _evaluate, lambda part, _: (density, flat[part]))
        return found["lp"].reshape(self.points.shape[:2])

    def _resample(self, name: str, log_weights: Floats, size: int) -> None:
        rng, totals = self.run.stream("resample", name), special.logsumexp(log_weights, axis=1)
        parents = [systematic(row, size, rng) for row in np.exp(log_weights - totals[:, None])]
        self.log_gains += totals - math.log(log_weights.shape[1])
        chosen = np.arange(len(parents))[:, None], np.array(parents)
        self.points, self.pairs = self.points[chosen], self.pairs[chosen]

    def _refit(self, rng: np.random.Generator) -> Arrays:
        mixture, points = self.group.mixture, self.flat
        even = np.full(len(points), 1 / len(points))
        sample = Sample(points, self.log_densities.ravel(), even, np.full(len(points), LEAST_WORTH))
        shares = np.maximum(mixture.responsibilities(points).mean(axis=0), NEGLIGIBLE_MASS)
        mixture, half = mixture.reweighted(np.log(shares)), len(points) // 2
        trial = refit(mixture, Sample(*(x[:half] for x in sample)), rng, split=False)
        if (trial.log_density(points[half:]) - mixture.log_density(points[half:])).mean() > 0:
            mixture = refit(mixture, sample, rng, split=False)
        return mixture._asdict()

    def _sweep(self, name: str, keep_proposals: bool = False) -> Arrays:
        points, pairs, proposal = self.flat, self.pairs.reshape(-1, 2), self.group.proposal
        usual = float(np.median(self.log_densities.ravel() - proposal.log_density(points)))
        # On the way a move takes two likelihoods, and has only to part the copies of a particle.
        steps = (2 + proposal.size // 4) * (2 if self.temperature == 1 else 1) // 2
        common = self.new, proposal, usual, self.step_size, 1, steps, keep_proposals

        def job(part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            template = Segment(*common, np.empty(0), math.nan, rng)
            return template, self.old, self.temperature, points[part], pairs[part]

        moved = self._map(name, _move, job)
        self.points = moved["point"].reshape(self.points.shape)
        self.pairs = moved["pair"].reshape(self.pairs.shape)
        self.failures += moved["failures"].sum(axis=0)
        surplus = moved["acceptance"].mean() - CRANK_NICOLSON_ACCEPTANCE
        self.step_size = min(1.0, self.step_size * math.exp(2 * surplus))
        return moved

    def _describe(self, moved: Arrays) -> None:
        """In their order the populations are like the chains of a round of the warm-up."""
        columns = {"point": self.points, "lp": self.log_densities} | {
            key: np.array_split(x, len(self.points))
            for key, x in moved.items()
            if key.startswith("proposal")
        }
        results = [{key: x[i] for key, x in columns.items()} for i in range(len(self.points))]
        sample, log_mass, excess = weigh(self.group.proposal, results)
        starts = self.flat[self.run.stream("chain starts").choice(len(self.flat), CHAINS)]
        self.group = Group(self.group.mixture, starts, log_mass, float(np.median(excess)))
        self.group.samples = [(sample, sample.ess())]


def _correlation(before: Floats, after: Floats) -> float:
    """Of the particles' coordinates with their earlier values, on average."""
    first, second = ((x - x.mean(axis=(0, 1))) / x.std(axis=(0, 1)) for x in (before, after))
    return float((first * second).mean())
