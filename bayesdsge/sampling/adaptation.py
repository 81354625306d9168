"""The warm-up: from the search's modes to a mixture that covers the whole posterior.

It runs in rounds. In each, a few chains draw with the present mixture, and the mixture is fitted
anew to their draws and to the proposals of their jumps. At first every mode has chains and a
mixture of its own, so that a region whose shape is hard to learn is not abandoned for an easy one.
Bridge sampling gives each its mass, and the weightless ones drop out. The rest are then joined,
and the rounds go on until one of them converges by itself. Where the chains stray to places that
the mixture cannot explain, the search starts from there, and any new mode is taken in likewise.

No draw of the warm-up is kept, and nothing adapts among the kept draws, so those are an ordinary
Markov chain's. If the chains that were to be kept stray too, diverge or miss a region, the warm-up
goes on, and they begin anew.
"""

import math
from copy import copy
from functools import partial

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.approximation import Approximation, group_components
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.chain_group import CHAINS, Group, learn
from bayesdsge.sampling.convergence import effective_sizes
from bayesdsge.sampling.false_peaks import MEASURED, corrected
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.samplers import SAMPLERS
from bayesdsge.sampling.search import Search

FIRST_ROUND_APART, FIRST_ROUND_JOINED = 20, 24  # draws a chain
GROWTH = 1.35  # of the rounds' lengths
CHAINS_APART = 2
# A mode drops out when its log mass is this far below the greatest: by Laplace's approximation,
# and then after each round apart. An estimate from a poor mixture is too low, and the later the
# less so.
DROP_BELOW = (15.0, 12.0, 10.0, 9.0, 8.0)
# Kullback-Leibler divergences of the mixture from the posterior.
WELL_FITTED, BADLY_FITTED = 0.3, 1.5
ENOUGH = 100.0  # effective draws in a round, of the worst coordinate
MOST_ROUNDS = 9  # joined
SHARE_APART = 0.4  # of a warm-up whose length is given


class WarmUp:
    """`tune` sets the draws of a chain. `density` has its surrogate corrected as the rounds go."""

    def __init__(self, run: Run, density: Density, search: Search, tune: int | None) -> None:
        self.run, self.density, self.search, self.tune = run, density, search, tune
        self.sampler = SAMPLERS["nuts" if density.has_adjoint else "accelerated"]
        self.rounds, self.drawn = 0, 0
        self.parts: list[Group] = []  # as they were when they were joined

    def begin(self) -> Approximation:
        return self.settle(self.take_in(self.search.modes, None), 0)

    @property
    def next_search(self) -> str:
        """The name of the step with which `resume` begins."""
        return f"disputed-{self.rounds}"

    def resume(self, points: Floats) -> Approximation:
        """Go on, with the search and some of the chains started from these points."""
        self.parts = []  # they are in the whole by now, and have had their chance
        whole = self.take_in(self.search.follow_up(self.next_search, points), self.whole)
        whole.points = np.vstack([points[[0, -1]], whole.points[2:]])
        return self.settle(whole, MOST_ROUNDS // 2)

    def settle(self, whole: Group, first: int) -> Approximation:
        """The joint rounds, from the length of the one with this number."""
        count, usual = first, 0.0
        while count == first or (count < MOST_ROUNDS if self.tune is None else self.left(1.0) > 1):
            before, count = whole.log_mass, count + 1
            self.advance([whole], CHAINS, FIRST_ROUND_JOINED * GROWTH ** (count - 1), 1.0)
            steady = abs(whole.log_mass - before) < WELL_FITTED
            if self.tune is None and steady and whole.least_ess > ENOUGH:
                break
            if self.density.noisy and count < MOST_ROUNDS and self.left(0.7) > 1:
                self.correct(whole)
            # A mixture that fits worse than before has been caught out by something new.
            surprised, usual = whole.divergence > usual + BADLY_FITTED, whole.divergence
            if surprised and count < MOST_ROUNDS and self.left(SHARE_APART) > 1:
                modes = self.search.follow_up(f"follow-up-{self.rounds}", whole.surprises)
                whole = self.take_in(modes, whole)
        lost = filter(whole.neglects, self.parts)
        self.whole = whole = Group.joined([whole, *lost], self.run.stream("restore"))
        sample = whole.sample
        owners = group_components(whole.mixture, sample)
        return Approximation(
            whole.mixture, whole.proposal, owners, sample, whole.usual_log_ratio, whole.step_size
        )

    def left(self, share: float) -> float:
        """The draws that remain of this share of the warm-up."""
        return math.inf if self.tune is None else share * self.tune - self.drawn

    def take_in(self, modes: list[Mode], whole: Group | None) -> Group:
        """Let each mode learn its own shape and mass, and join those that have mass."""
        known = [] if whole is None else [whole]
        best = max([mode.log_mass for mode in modes] + [group.log_mass for group in known])
        groups = [
            Group.about(self.density, mode, self.run.stream("chain starts", self.rounds, i))
            for i, mode in enumerate(modes)
            if mode.log_mass > best - DROP_BELOW[0]
        ]
        for count, margin in enumerate(DROP_BELOW[1:]):
            unsettled = [group for group in groups if group.divergence > WELL_FITTED]
            if len(known + groups) == 1 or not unsettled or self.left(SHARE_APART) < 2:
                break
            self.advance(unsettled, CHAINS_APART, FIRST_ROUND_APART * GROWTH**count, SHARE_APART)
            best = max(group.log_mass for group in known + groups)
            groups = [group for group in groups if group.log_mass >= best - margin]
        self.parts += map(copy, groups)
        return Group.joined(known + groups, self.run.stream("join", self.rounds))

    def correct(self, whole: Group) -> None:
        name, sample = f"surrogate-{self.rounds}", whole.samples[-1][0]
        points = sample.thinned(MEASURED, self.run.stream(name)).points
        self.density = corrected(self.run, name, self.density, points)

    def advance(self, groups: list[Group], chains: int, length: float, share: float) -> None:
        left, name = self.left(share), f"adaptation-{self.rounds}"
        draws = round(length) if 2 * length < left else max(2, int(left))
        found = self.run.step(name, partial(self._compute, name, groups, chains, draws))
        self.rounds, self.drawn = self.rounds + 1, self.drawn + draws
        for i, group in enumerate(groups):
            group.take({k.partition(".")[2]: x for k, x in found.items() if k.startswith(f"{i}.")})

    def _compute(self, name: str, groups: list[Group], chains: int, draws: int) -> Arrays:
        run, segments = self.run, []
        for i, group in enumerate(groups):
            steps = self.sampler.steps(group.mixture.size)
            common = self.density, group.proposal, group.usual_log_ratio, group.step_size
            segments += [
                (Segment(*common, draws, steps, True, point, math.nan, run.stream(name, i, c)),)
                for c, point in enumerate(group.points[:chains])
            ]
        results = run.map("Warming up", self.sampler.run, segments)
        by_group = [results[i : i + chains] for i in range(0, len(results), chains)]
        jobs = [(g, by_group[i], run.stream(name, "fit", i)) for i, g in enumerate(groups)]
        found: Arrays = {}
        for i, lesson in enumerate(run.executor.map(learn, jobs)):
            sizes = effective_sizes(np.array([result["point"] for result in by_group[i]]))
            found |= {f"{i}.{key}": x for key, x in (lesson | {"least_ess": sizes.min()}).items()}
        return found
