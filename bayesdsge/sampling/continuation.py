"""From a known posterior to that on other data, by the cheapest way that can be trusted.

1. The old draws are tempered to the new posterior (`tempering`).
2. No reweighting finds a region without draws. So the search starts again from every mode that it
   has found before, with or without mass, and from a few new points. If the posterior has moved
   far, or the new data fit much worse than the old, it is made in full.
3. A mode that may have more mass than its particles show gets chains of its own, as in the warm-up
   (`adaptation`), which measure that mass.
4. If no region is short of particles, and the populations converge, they are the draws. Otherwise
   the warm-up goes on from them, and Markov chains follow (`mcmc`). So it is with a particle filter
   too, since the tempering is on its surrogate.

If the tempering has too far to go, the old draws are dropped, and all is as in `sample`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.adaptation import WarmUp
from bayesdsge.sampling.approximation import NOTABLE_SHARE, Approximation
from bayesdsge.sampling.chain_group import Group
from bayesdsge.sampling.exploration import Exploration, warm_up_after
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.known_posterior import KnownPosterior, Landscape
from bayesdsge.sampling.mcmc import Judge, run_until_covered
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.run import Noise, Outcome, Run
from bayesdsge.sampling.search import DEPTH, Box, Search, find_modes
from bayesdsge.sampling.tempering import Populations

PARTICLES, FEWEST = 1000, 250  # in all, and in one population
NEW_STARTS = 8
FEW_STAGES = 6  # each moves the posterior by about 0.7 standard deviations
# Log points. Only by fitting the new data this much better could a mode rise from the `DEPTH` at
# which the search forgets it, unless it fits them far better than the old data were fitted.
SURPRISING = DEPTH / 2
# Log points below the heaviest mode, by Laplace's approximation, down to which a mode is checked.
CHECKED = 8.0
SHORT = 2.0  # the factor by which a region's particles must fall short of its mass

# Why the draws come from Markov chains, in the words of a fit's record.
FAR = "the new posterior is far from the old draws"
REGION = "a region has more mass than the old draws show"
SLOW = "the populations did not converge"
FILTER = "a particle filter needs chains of its own"


class Task(NamedTuple):
    """What stays the same from one sample to the next."""

    guesses: Floats  # and `cloud`; see `starting_points`
    cloud: Floats
    draws: int | None  # in each chain or population, if they were asked for
    sampler: str  # and the goal, of any Markov chains
    goal: Goal
    judge: Judge


class Continued(NamedTuple):
    run: Run  # under the names of its last steps
    explored: Exploration
    outcome: Outcome
    sampler: str
    stages: int = 0
    reason: str = ""  # for Markov chains
    log_gain: float | None = None  # in the marginal likelihood, if the populations are the draws
    convergence: Convergence | None = None  # likewise theirs


def continue_from(
    run: Run, known: KnownPosterior, old: Density, new: Density, task: Task
) -> Continued:
    chains, landscape = len(known.points), known.landscape
    populations = Populations(run, old, new, known.points, landscape.mixture)
    if not populations.temper(known.log_densities, task.draws or max(FEWEST, PARTICLES // chains)):
        warm_up = warm_up_after(run, _search(run, new, landscape, task, in_full=True))
        return by_chains(run, warm_up, None, chains, task)._replace(reason=FAR)
    stages, whole = populations.stages, populations.group
    surprised = _surprise(old, new, known.points[:, -1]) > SURPRISING
    in_full = stages > FEW_STAGES or surprised or not len(landscape.modes)
    warm_up = warm_up_after(run, _search(run, new, landscape, task, in_full))
    reason = FILTER if new.noisy else ""
    if not reason:
        approximation = whole.approximation(whole.proposal)
        doubtful = _doubtful_modes(run, warm_up.search.modes, approximation, whole)
        wider = warm_up.add_modes(doubtful, whole) if doubtful else whole
        if any(_is_short(part, whole, approximation) for part in warm_up.parts):
            reason, whole = REGION, wider
        elif (state := populations.converge(task.judge)) is None:
            reason, whole = SLOW, wider
    if reason:
        return by_chains(run, warm_up, whole, chains, task)._replace(stages=stages, reason=reason)
    draws = {"point": populations.points, "lp": populations.log_densities}
    outcome = Outcome(new, draws, populations.failures, Noise())
    gain = float(special.logsumexp(populations.log_gains)) - math.log(chains)
    explored = Exploration(warm_up, approximation)
    return Continued(run, explored, outcome, "smc", stages, "", gain, state)


def by_chains(run: Run, warm_up: WarmUp, whole: Group | None, chains: int, task: Task) -> Continued:
    """The warm-up, from the start or from `whole`, and then the default sampler."""
    explored = Exploration(warm_up, warm_up.begin(whole))
    found = run_until_covered(run, explored, task.sampler, chains, task.goal, task.judge)
    return Continued(*found, task.sampler)


def _surprise(old: Density, new: Density, points: Floats) -> float:
    """By how much the new data's log-likelihood falls short, at these points, of what as many of
    the old observations have on average."""
    totals, counts = [], []
    for density in (old, new):
        totals.append(np.median([density.fresh().smooth(x) - density.prior(x)[0] for x in points]))
        seen = (one.weights @ np.isfinite(one.data[:, :-1]) for one in density.likelihoods)
        counts.append(sum(map(np.sum, seen)))
    return float(totals[0] * counts[1] / counts[0] - totals[1])


def _search(run: Run, density: Density, known: Landscape, task: Task, in_full: bool) -> Search:
    if in_full:
        search = find_modes(run, density, task.guesses, task.cloud)
        if len(known.modes):
            search.follow_up("earlier-modes", known.modes)
        return search
    search = Search(run, density, Box.about(task.cloud))
    search.go_on_from(known.modes, known.counts.tolist(), known.starts)
    search.widen(task.guesses[:0], NEW_STARTS)
    return search


def _doubtful_modes(
    run: Run, modes: list[Mode], approximation: Approximation, whole: Group
) -> list[Mode]:
    """Those that the mixture does not explain, and those of a region with too few particles."""
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - CHECKED]
    points = np.array([mode.point for mode in modes])
    shares = special.softmax([mode.log_mass for mode in modes])
    held = approximation.shares[approximation.regions_of(points)]
    explained = whole.explains(points, np.array([mode.log_density for mode in modes]))
    explained &= approximation.covers(points, run.stream("coverage"))
    doubtful = ~explained | (shares > np.maximum(SHORT * held, NOTABLE_SHARE))
    return [mode for mode, flag in zip(modes, doubtful, strict=True) if flag]


def _is_short(part: Group, whole: Group, approximation: Approximation) -> bool:
    """Whether the chains about one mode have found more mass than the particles show: in one of
    the regions, or where the mixture explains nothing."""
    top, count = max(part.log_mass, whole.log_mass), len(approximation.shares)

    def masses(group: Group) -> Floats:
        points, log_densities, weights, _ = group.sample
        explained = whole.explains(points, log_densities)
        places = np.where(explained, approximation.regions_of(points), count)
        return weights @ np.eye(count + 1)[places] * math.exp(group.log_mass - top)

    held = masses(whole)
    return bool((masses(part) > np.maximum(SHORT * held, held + NOTABLE_SHARE)).any())
