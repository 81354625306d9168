"""Markov chains from the modes to convergence: warm-up, then blocks of draws.

The chains tune one normalizer together, in rounds.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.false_peaks import overseen
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.jumps import Jumps, connected
from bayesdsge.sampling.metropolis import run_accelerated, run_metropolis
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.noise import choose_particles, judge_noise
from bayesdsge.sampling.normalizer import Normalizer
from bayesdsge.sampling.nuts import run_nuts
from bayesdsge.sampling.run import Outcome, Run, stacked

#: From points by chain and draw to their diagnostics.
Judge = Callable[[Floats], Convergence]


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


class _Chains:
    def __init__(
        self, run: Run, sampler: Sampler, density: Density, modes: list[Mode], count: int
    ) -> None:
        self.modes, mode = modes, modes[0]
        self.jumps: Jumps | None = None
        self.run, self.sampler, self.density = run, sampler, density
        self.normalizer, self.step_size = Normalizer.gaussian(mode.point, mode.covariance), 0.5
        rng = run.stream("chain starts")
        self.points = np.array([self._start(mode, rng) for _ in range(count)])
        self.estimates = np.full(count, math.nan)

    def _start(self, mode: Mode, rng: np.random.Generator) -> Floats:
        """Spread about the mode as the posterior is, or closer if that falls off a cliff."""
        density, size = self.density.fresh(), len(mode.point)
        for attempt in range(40):
            point, _ = self.normalizer.to_point(0.8**attempt * rng.standard_normal(size))
            if density.smooth(point) > mode.height - 3 * size - 5:
                return point
        return mode.point

    def advance(self, name: str, draws: int, tuning: bool, show: Callable[[int], None]) -> Arrays:
        """Run every chain for a block of draws. `show` hears of each chain as it ends."""

        def segment(point: Floats, estimate: float, rng: np.random.Generator) -> Segment:
            size, steps = self.step_size, self.sampler.steps(self.normalizer.size)
            return Segment(
                self.density, self.normalizer, point, estimate, size, draws, steps, tuning, rng
            )._replace(jumps=self.jumps)

        def compute() -> Arrays:
            jobs = [
                (segment(x, lp, self.run.stream(name, i)),)
                for i, (x, lp) in enumerate(zip(self.points, self.estimates, strict=True))
            ]
            results = []
            for chain, result in enumerate(self.run.executor.map(self.sampler.run, jobs)):
                results.append(result)
                show(chain)
            return stacked(results)

        block = self.run.step(f"{name}-{draws}", compute)
        for chain in range(len(self.points)):
            show(chain)
        self.points = block["point"][:, -1]
        self.step_size = float(np.median(block["next_step_size"]))
        if not tuning:
            self.estimates = block["lp"][:, -1]
        return block

    def learn_from(self, points: Floats) -> None:
        self.normalizer = Normalizer.fit(points, self.sampler.worth * len(points), self.normalizer)

    def warm_up(self, tune: int) -> Floats:
        """Tune the chains, and return the later warm-up draws."""
        counts, rounds = [max(2, round(share * tune)) for share in ROUNDS], []
        for i, count in enumerate(counts):
            self.run.bars.show("Warming up", sum(counts[:i]), sum(counts))
            rounds.append(
                np.vstack(self.advance(f"warmup-{i}", count, True, lambda _: None)["point"])
            )
            points = np.vstack(rounds[-2:] if i > 1 else rounds[-1:])
            if i < len(counts) - 1:
                self.learn_from(points)
        self.run.bars.show("Warming up", sum(counts), sum(counts))
        return points

    def extend(self, blocks: list[Arrays], warm: Floats, goal: Goal, judge: Judge | None) -> bool:
        """Append blocks of draws until the goal is reached. False if the time ran out first."""
        done, wanted = 0, goal.draws
        while done < wanted:
            draws = min(
                self.sampler.block, self.sampler.block if goal.open_ended else wanted - done
            )
            if blocks and self.run.out_of_time(f"draws-{len(blocks)}-{draws}"):
                return False
            if self.sampler.run is not run_nuts and len(blocks).bit_count() == 1:
                # Metropolis steps go on learning, ever more rarely, as in Haario's sampler.
                self.learn_from(np.vstack([warm, *_joined(blocks, "point")]))
            if blocks and len(modes := connected(self.modes, _joined(blocks, "point"))) > 1:
                self.jumps = Jumps(modes)
            done += draws
            show = partial(self._show, done, max(done, wanted))
            blocks.append(self.advance(f"draws-{len(blocks)}", draws, False, show))
            if done >= wanted and goal.open_ended and judge is not None:
                state = judge(_joined(blocks, "point"))
                show(0, f"R-hat {state.max_rhat:.3f}, ESS {state.min_ess:.0f}")
                wanted = goal.next_length(done, state)
        return True

    def _show(self, done: int, wanted: int, chain: int, note: str | None = None) -> None:
        self.run.bars.show(f"Chain {chain + 1}", done, wanted, note)


def _joined(blocks: list[Arrays], key: str) -> Floats:
    return np.concatenate([block[key] for block in blocks], axis=1)


def run_chains(
    run: Run,
    density: Density,
    sampler: str,
    modes: list[Mode],
    count: int,
    tune: int,
    goal: Goal,
    judge: Judge | None = None,
) -> Outcome:
    density = overseen(density, modes[0], run.stream("oversight"))
    chains = _Chains(run, SAMPLERS[sampler], density, modes, count)
    warm, noise = chains.warm_up(tune), 0.0
    if density.noisy:
        chains.density, noise = choose_particles(run, density, warm)
        goal = judge_noise(run, density, chains.density, noise, goal)
        chains.advance(
            "burn-in", BURN_IN, False, lambda i: run.bars.show("Burning in", i + 1, count)
        )
    blocks: list[Arrays] = []
    try:
        stopped = "" if chains.extend(blocks, warm, goal, judge) else "time"
    except KeyboardInterrupt:
        if not blocks:
            raise
        stopped = "interrupt"
    draws = {key: _joined(blocks, key) for key in blocks[0] if key not in PER_CHAIN}
    failures = sum(block["failures"].sum(axis=0) for block in blocks)
    return Outcome(chains.density, draws, failures, noise, stopped)
