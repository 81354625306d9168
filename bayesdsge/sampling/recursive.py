"""Recursive estimation: the posteriors of a series of samples, each updated from the one before.

The first is sampled in full, from its own data alone, so nothing that is learnt from a later sample
reaches an earlier one. Each posterior is one step of the run.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesdsge.errors import ReliabilityWarning
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.sampling.assembly import doubts_about
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.continuation import Task, by_chains, continue_from
from bayesdsge.sampling.convergence import ALARMING_ESS, ALARMING_RHAT, complaints
from bayesdsge.sampling.exploration import prior_points, warm_up_after
from bayesdsge.sampling.known_posterior import KnownPosterior, Landscape
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.search import find_modes
from bayesdsge.sampling.update import task_for

CHAINS = 4


class Estimate(NamedTuple):
    known: KnownPosterior
    sampler: str
    stages: int
    max_rhat: float
    min_ess: float
    warnings: list[str]

    @classmethod
    def from_arrays(cls, found: Arrays) -> "Estimate":
        known = KnownPosterior(found["point"], found["lp"], Landscape.from_arrays(found))
        return cls(known, *(found[name].tolist() for name in cls._fields[1:]))


def estimate_in_turn(
    run: Run, target: Target, densities: Mapping[int, Density], draws: int | None
) -> list[Estimate]:
    """`densities` are the target's on each sample, by the numbers that name their steps."""
    task = task_for(run, target, prior_points(run, target), draws)
    estimates: list[Estimate] = []
    start: tuple[KnownPosterior, Density] | None = None
    for number, density in densities.items():
        run.bars.show("Origins", len(estimates), len(densities))
        name = f"origin-{number}"
        part = replace(run.renamed(f"{name}-"), warnings=[])
        if start is not None:  # an update is short, and its steps and bars would be many
            part = replace(part, checkpoints=None, bars=Bars(False))
        estimate = Estimate.from_arrays(
            run.step(name, partial(_estimate, part, start, density, task))
        )
        sound = estimate.max_rhat <= ALARMING_RHAT and estimate.min_ess >= ALARMING_ESS
        start = (estimate.known, density) if sound else None
        estimates.append(estimate)
    run.bars.show("Origins", len(estimates), len(densities))
    return estimates


def _estimate(
    run: Run, start: tuple[KnownPosterior, Density] | None, density: Density, task: Task
) -> Arrays:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)  # they are told with their origins
        if start is None:
            warm_up = warm_up_after(run, find_modes(run, density, task.guesses, task.cloud))
            done = by_chains(run, warm_up, None, CHAINS, task)
        else:
            done = continue_from(run, *start, density, task)
    if done.outcome.stopped:
        raise KeyboardInterrupt
    draws = done.outcome.draws
    state = done.convergence or task.judge(draws["point"])
    stats = xr.Dataset({key: (("chain", "draw"), x) for key, x in draws.items() if x.ndim == 2})
    doubts = [
        *run.warnings,
        *doubts_about(run, done.outcome, done.explored),
        *complaints(state, task.goal, stats, done.sampler),
    ]
    facts = done.sampler, done.stages, state.max_rhat, state.min_ess, np.array(doubts, str)
    return {
        "point": draws["point"],
        "lp": draws["lp"],
        **Landscape.of(done.explored).arrays(),
        **dict(zip(Estimate._fields[1:], map(np.array, facts), strict=True)),
    }
