"""The search and the warm-up where the scales are latent: one for each shock and period.

Hundreds of such variables have no useful mode, and are too many for the mixture. So:

1. The wide search is made in the other parameters, with the latent ones held at their priors'
   centre. The chains start about the modes that have weight there, in turn.
2. The chains run NUTS in windows of growing length. After each, all their draws refit the `metric`.
3. The kept draws are plain NUTS with that metric.

No move jumps between regions. Chains that begin in different ones and stay there show in R-hat.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling.adaptation import DROP_BELOW
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.chain_group import Group
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.mcmc import Chains, Judge
from bayesdsge.sampling.metric import Metric
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.nuts import run_trajectories
from bayesdsge.sampling.run import Noise, Outcome, Run, stacked
from bayesdsge.sampling.samplers import Sampler
from bayesdsge.sampling.search import Search, find_modes
from bayesdsge.symbolic.function import VectorFunction

SAMPLER = Sampler(run_trajectories, 500, 50, lambda size: 1)
WINDOWS = np.array([15, 25, 40, 70, 130])  # draws a chain
# Up to so many coordinates the metric is dense in all, and may serve the evidence as its reference.
MOST_DENSE = 300


@dataclass
class _Conditional:
    """A function of the `free` coordinates, with the others as in `base`."""

    whole: VectorFunction
    base: Floats
    free: Ints

    def completed(self, point: Floats) -> Floats:
        whole = self.base.copy()
        whole[self.free] = point
        return whole

    def __call__(self, point: Floats) -> Floats:
        return self.whole(self.completed(point))

    def pullback(self, point: Floats, weights: Floats) -> Floats:
        return self.whole.pullback(self.completed(point), weights)[self.free]


class LatentWarmUp(NamedTuple):
    search: Search
    metric: Metric
    points: Floats  # where the chains are
    step_size: float

    @property
    def reference(self) -> Mixture | None:
        """For the evidence, unless the dimension leaves no hope of one that fits."""
        if self.metric.size > MOST_DENSE:
            return None
        return Mixture.elliptical(self.metric.mean, self.metric.covariance)


def warm_up_latent(
    run: Run,
    density: Density,
    is_latent: np.ndarray,
    guesses: Floats,
    cloud: Floats,
    chains: int,
    starts: int | None = None,
    tune: int | None = None,
) -> LatentWarmUp:
    (free,), (low, centre, high) = np.nonzero(~is_latent), np.quantile(cloud, [0.16, 0.5, 0.84], 0)
    conditional = _Conditional(density.prior, centre, free)
    reduced = replace(density, prior=conditional)
    search = find_modes(run, reduced, guesses[:, free], cloud[:, free], starts)
    best = search.modes[0]
    modes = [mode for mode in search.modes if mode.log_mass > best.log_mass - DROP_BELOW[-1]]
    groups = [
        Group.about(reduced, modes[c % len(modes)], run.stream("chain starts", c))
        for c in range(chains)
    ]
    points = np.array([conditional.completed(group.points[0]) for group in groups])

    sds, block = (high - low) / 2, np.arange(len(centre)) if len(centre) <= MOST_DENSE else free
    factor, inner = np.diag(sds[block]), np.searchsorted(block, free)
    factor[np.ix_(inner, inner)] = np.linalg.cholesky(best.covariance)
    metric, step_size = Metric(points[0], sds, block, factor), 0.5 * len(centre) ** -0.25
    lengths = WINDOWS if tune is None else np.maximum(2, WINDOWS * tune // WINDOWS.sum())
    for number, draws in enumerate(lengths.tolist()):
        name = f"window-{number}"
        found = run.step(
            name, partial(_window, run, name, density, metric, points, step_size, draws)
        )
        metric = Metric(*(found[key] for key in Metric._fields))
        points, step_size = found["ends"], float(found["step_size"])
    return LatentWarmUp(search, metric, points, step_size)


def _window(
    run: Run,
    name: str,
    density: Density,
    metric: Metric,
    points: Floats,
    step_size: float,
    draws: int,
) -> Arrays:
    common = density, metric, 0.0, step_size, draws, 1, True
    jobs = [(Segment(*common, x, math.nan, run.stream(name, c)),) for c, x in enumerate(points)]
    found = stacked(run.map("Warming up", _with_gradients, jobs))
    settled = slice(draws // 8, None)
    metric = metric.refitted(found["point"][:, settled], found["gradient"][:, settled])
    ends, step = found["point"][:, -1], np.median(found["next_step_size"])
    return metric._asdict() | {"ends": ends, "step_size": step}


def _with_gradients(segment: Segment[Metric]) -> Arrays:
    found, density = run_trajectories(segment), segment.density.fresh()
    return found | {"gradient": np.array([density.with_gradient(x)[1] for x in found["point"]])}


def run_latent(
    run: Run, density: Density, warm_up: LatentWarmUp, goal: Goal, judge: Judge | None = None
) -> Outcome:
    chains = Chains(run, SAMPLER, density, warm_up.metric, 0.0, warm_up.step_size, warm_up.points)
    chains.tune()
    return chains.finish(goal, judge, Noise())
