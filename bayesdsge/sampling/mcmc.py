"""Markov chains from the modes to convergence: warm-up, then blocks of draws.

The chains tune one normalizer together, in rounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.convergence import Goal, measure
from bayesdsge.sampling.metropolis import run_accelerated, run_metropolis
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.noise import choose_particles, judge_noise
from bayesdsge.sampling.normalizer import Normalizer
from bayesdsge.sampling.nuts import run_nuts
from bayesdsge.sampling.run import Outcome, Run, stacked


class Sampler(NamedTuple):
    run: Callable[[Segment], Arrays]
    draws: int  # the least, by default
    tune: int
    block: int  # draws between checkpoints
    steps: Callable[[int], int]  # in a draw, given the dimension
    worth: float  # roughly, of a warm-up draw, in independent ones


SAMPLERS = {
    "nuts": Sampler(run_nuts, 500, 300, 250, lambda size: 1, 0.5),
    "metropolis": Sampler(run_metropolis, 1000, 1000, 100, lambda size: max(2, size // 2), 0.1),
    "accelerated": Sampler(run_accelerated, 400, 250, 50, lambda size: 4 + size, 0.4),
}
# Shares of the warm-up. The normalizer is fitted anew after each round but the last.
ROUNDS = (0.1, 0.15, 0.25, 0.35, 0.15)
BURN_IN = 20  # draws with the particle filter, after a warm-up on the surrogate
PER_CHAIN = ("failures", "next_step_size")


@dataclass
class _Chains:
    run: Run
    sampler: Sampler
    density: Density
    normalizer: Normalizer
    points: Floats
    step_size: float = 0.5
    last: Arrays | None = None  # the latest block with the particle filter

    def advance(self, name: str, draws: int, tuning: bool, show: Callable[[int], None]) -> Arrays:
        def compute() -> Arrays:
            results = []
            jobs = [(self._segment(name, i, draws, tuning),) for i in range(len(self.points))]
            for chain, result in enumerate(self.run.executor.map(self.sampler.run, jobs)):
                results.append(result)
                show(chain)
            return stacked(results)

        block = self.run.step(f"{name}-{draws}", compute)
        for chain in range(len(self.points)):
            show(chain)
        self.points, self.step_size = (
            block["point"][:, -1],
            float(np.median(block["next_step_size"])),
        )
        self.last = block if self.density.noisy and not tuning else None
        return block

    def _segment(self, name: str, chain: int, draws: int, tuning: bool) -> Segment:
        estimate = math.nan if self.last is None else float(self.last["lp"][chain, -1])
        point, rng = self.points[chain], self.run.stream(name, chain)
        steps = self.sampler.steps(len(point))
        return Segment(
            self.density,
            self.normalizer,
            point,
            estimate,
            self.step_size,
            draws,
            steps,
            tuning,
            rng,
        )


def _starts(run: Run, density: Density, mode: Mode, normalizer: Normalizer, chains: int) -> Floats:
    """Spread about the mode as the posterior is, or closer if that falls off a cliff."""
    starts, rng, size = [], run.stream("chain starts"), len(mode.point)
    for _ in range(chains):
        trials = (normalizer.to_point(0.8**k * rng.standard_normal(size))[0] for k in range(40))
        starts.append(
            next((x for x in trials if density.smooth(x) > mode.height - 3 * size - 5), mode.point)
        )
    return np.array(starts)


def _warm_up(chains: _Chains, tune: int) -> Floats:
    """Tune the chains, and return the later warm-up draws."""
    counts, rounds = [max(2, round(share * tune)) for share in ROUNDS], []
    for i, count in enumerate(counts):
        done = sum(counts[: i + 1])
        block = chains.advance(
            f"warmup-{i}",
            count,
            True,
            lambda _, done=done: chains.run.bars.show("Warming up", done, sum(counts)),
        )
        rounds.append(block["point"].reshape(-1, chains.points.shape[1]))
        points = np.vstack(rounds[-2:] if i > 1 else rounds[-1:])
        if i < len(counts) - 1:
            chains.normalizer = Normalizer.fit(
                points, chains.sampler.worth * len(points), chains.normalizer
            )
    return points


def run_chains(
    run: Run, target: Target, name: str, mode: Mode, count: int, tune: int, goal: Goal
) -> Outcome:
    sampler, density, normalizer = (
        SAMPLERS[name],
        target.density,
        Normalizer.gaussian(mode.point, mode.covariance),
    )
    chains = _Chains(
        run, sampler, density, normalizer, _starts(run, density.fresh(), mode, normalizer, count)
    )
    warm, noise = _warm_up(chains, tune), 0.0
    if density.noisy:
        chains.density, noise = choose_particles(run, density, warm)
        goal = judge_noise(run, density, chains.density, noise, goal)
        chains.advance(
            "burn-in", BURN_IN, False, lambda chain: run.bars.show("Burning in", chain + 1, count)
        )
    blocks: list[Arrays] = []
    posteriors, done, wanted, note, stopped = [], 0, goal.draws, "", ""
    try:
        while done < wanted:
            draws = sampler.block if goal.open_ended else min(sampler.block, wanted - done)
            if blocks and run.out_of_time(f"draws-{len(blocks)}-{draws}"):
                stopped = "time"
                break

            def show(
                chain: int, done: int = done + draws, wanted: int = wanted, note: str = note
            ) -> None:
                run.bars.show(f"Chain {chain + 1}", done, max(done, wanted), "" if chain else note)

            blocks.append(chains.advance(f"draws-{len(blocks)}", draws, False, show))
            done += draws
            if name != "nuts" and len(blocks).bit_count() == 1:
                # Metropolis steps go on learning, ever more rarely, as in Haario's sampler.
                seen = np.vstack([warm, *(np.vstack(block["point"]) for block in blocks)])
                chains.normalizer = Normalizer.fit(
                    seen, sampler.worth * len(seen), chains.normalizer
                )
            if done >= wanted and goal.open_ended:
                posteriors += [
                    target.dataset(block["point"]) for block in blocks[len(posteriors) :]
                ]
                state = measure(xr.concat(posteriors, "draw").assign_coords(draw=np.arange(done)))
                note = f"R-hat {state.max_rhat:.3f}, ESS {state.min_ess:.0f}"
                show(0, note=note)
                wanted = goal.next_length(done, state)
    except KeyboardInterrupt:
        if not blocks:
            raise
        stopped = "interrupt"
    names = [key for key in blocks[0] if key not in PER_CHAIN]
    joined = {key: np.concatenate([block[key] for block in blocks], axis=1) for key in names}
    failures = sum(block["failures"].sum(axis=0) for block in blocks)
    return Outcome(chains.density, joined, failures, noise, stopped)
