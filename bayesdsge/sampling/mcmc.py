"""Markov chains from the end of the warm-up to convergence, in blocks of draws.

The mixture, the step size and the number of particles are all fixed before the first kept draw. The
chains start in different regions, so that R-hat shows it if they cannot pass between them (Gelman
and Rubin, 1992), and grow until the `goal` is met.

The draws dispute the warm-up if they disagree where the mixture is far too thin, leave out regions
that it has, or often diverge. They are then discarded, the warm-up goes on from the disputed
points, and new chains follow. So no kept chain ever changes its transition kernel.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.approximation import Approximation, to_follow
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.convergence import ALARMING_DIVERGENCES, ALARMING_RHAT
from bayesdsge.sampling.exploration import Exploration
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.metric import Metric
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.noise import NOISY_SD, choose_for, judge_noise
from bayesdsge.sampling.run import Noise, Outcome, Run, stacked
from bayesdsge.sampling.samplers import SAMPLERS, Sampler

#: From points by chain and draw to their diagnostics.
Judge = Callable[[Floats], Convergence]

TUNING = 40  # draws, to settle the step size
BURN_IN = 20  # draws with the particle filter, after tuning on the surrogate
MOST_RETURNS = 3  # to the warm-up
PER_CHAIN = ("failures", "next_step_size")


class Chains:
    def __init__(
        self,
        run: Run,
        sampler: Sampler,
        density: Density,
        shape: Mixture | Metric,
        usual_log_ratio: float,
        step_size: float,
        points: Floats,
    ) -> None:
        self.run, self.sampler, self.density = run, sampler, density
        self.shape, self.usual_log_ratio, self.step_size = shape, usual_log_ratio, step_size
        self.points, self.estimates = points, np.full(len(points), math.nan)
        self.draws: list[Arrays] = []  # blocks, by chain and draw
        self.failures: list[Floats] = []
        self.disputed: Floats | None = None

    def advance(self, name: str, draws: int, tuning: bool, show: Callable[[int], None]) -> Arrays:
        """Run every chain for a block of draws. `show` hears of each chain as it ends."""

        def compute() -> Arrays:
            steps = self.sampler.steps_for(self.density, self.shape.size)
            common = self.density, self.shape, self.usual_log_ratio, self.step_size
            jobs = [
                (Segment(*common, draws, steps, tuning, x, lp, self.run.stream(name, i)),)
                for i, (x, lp) in enumerate(zip(self.points, self.estimates, strict=True))
            ]
            results = []
            for chain, result in enumerate(self.run.executor.map(self.sampler.run, jobs)):
                results.append({k: x for k, x in result.items() if not k.startswith("proposal")})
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

    def discard(self, name: str, label: str, draws: int, tuning: bool) -> None:
        count = len(self.points)
        self.advance(name, draws, tuning, lambda i: self.run.bars.show(label, i + 1, count))

    def tune(self) -> None:
        self.discard("tuning", "Tuning", TUNING, True)

    def finish(
        self, goal: Goal, judge: Judge | None, noise: Noise, warm_up: Approximation | None = None
    ) -> Outcome:
        try:
            stopped = self._extend(goal, judge, warm_up)
        except KeyboardInterrupt:
            if not self.draws:
                raise
            stopped = "interrupt"
        draws = {key: self.joined(key) for key in self.draws[0] if key in self.draws[-1]}
        return Outcome(self.density, draws, sum(self.failures), noise, stopped, None, self.disputed)

    def _extend(self, goal: Goal, judge: Judge | None, warm_up: Approximation | None) -> str:
        """Append blocks of draws until the goal is reached. Otherwise returns why not: "time", or
        that the chains have "disputed" the `warm_up`, if that is given."""
        done, wanted = sum(block["point"].shape[1] for block in self.draws), goal.draws
        while True:
            if done >= wanted and goal.open_ended and judge is not None:
                state = judge(self.joined("point"))
                self._show(done, done, 0, f"R-hat {state.max_rhat:.3f}, ESS {state.min_ess:.0f}")
                wanted = goal.next_length(done, state)
                if warm_up is not None:
                    apart = not goal.met(state) and state.max_rhat > ALARMING_RHAT
                    points, values = self.joined("point"), self.joined("lp")
                    self.disputed = warm_up.disputed(points, values, apart)
                    if done >= wanted and not len(self.disputed):
                        self.disputed = self._divergent_points()
                    if len(self.disputed):
                        return "disputed"
            if done >= wanted:
                return ""
            draws = (
                self.sampler.block if goal.open_ended else min(self.sampler.block, wanted - done)
            )
            name = f"draws-{len(self.draws)}"
            if self.draws and self.run.out_of_time(f"{name}-{draws}"):
                return "time"
            done += draws
            block = self.advance(name, draws, False, partial(self._show, done, max(done, wanted)))
            self.failures.append(block["failures"].sum(axis=0))
            self.draws.append({key: x for key, x in block.items() if key not in PER_CHAIN})

    def _divergent_points(self) -> Floats:
        """Many divergences show a part that is narrower than the mixture knows."""
        points = self.joined("point")
        if "diverging" in self.draws[0]:
            diverged = self.joined("diverging").astype(bool)
            if diverged.mean() > ALARMING_DIVERGENCES:
                return to_follow(points[diverged])
        return points[0, :0]

    def _show(self, done: int, wanted: int, chain: int, note: str | None = None) -> None:
        self.run.bars.show(f"Chain {chain + 1}", done, wanted, note)

    def joined(self, key: str) -> Floats:
        return np.concatenate([block[key] for block in self.draws], axis=1)


def run_chains(
    run: Run,
    density: Density,
    sampler: str,
    approximation: Approximation,
    count: int,
    goal: Goal,
    judge: Judge | None = None,
    earlier: Outcome | None = None,
    monitored: bool = False,
) -> Outcome:
    """With `earlier`, the chains go on from its draws, with its particles. If `monitored`, they
    stop when they contradict the warm-up."""
    if earlier is None:
        chosen, noise = choose_for(run, density, approximation)
    else:
        chosen, noise = earlier.density, earlier.noise
    goal = judge_noise(run, density, chosen, noise, goal)
    learnt = approximation.proposal, approximation.usual_log_ratio, approximation.step_size
    points = approximation.dispersed(count, run.stream("dispersed starts"))
    chains = Chains(run, SAMPLERS[sampler], chosen, *learnt, points)
    chains.tune()
    if earlier is not None:
        chains.draws, chains.failures = [earlier.draws], [earlier.failures]
        chains.points, chains.estimates = (earlier.draws[key][:, -1] for key in ("point", "lp"))
    elif density.noisy:
        chains.discard("burn-in", "Burning in", BURN_IN, False)
    watched = approximation if monitored and noise.sd <= NOISY_SD else None
    return chains.finish(goal, judge, noise, watched)


def run_until_covered(
    run: Run, explored: Exploration, sampler: str, count: int, goal: Goal, judge: Judge
) -> tuple[Run, Exploration, Outcome]:
    """Chains that show the mixture to be wanting become part of the warm-up, and new ones follow.
    Returns the run under the names of the last ones, with what led to them and their draws."""
    warm_up, part, returns = explored.warm_up, run, 0

    def draw(part: Run, approximation: Approximation) -> Outcome:
        """Chains are judged once. A later call with another goal must continue the same ones."""
        chains = partial(run_chains, part, warm_up.density, sampler, approximation, count)
        verdict = part.saved("verdict")
        if verdict is not None and len(verdict["disputed"]):
            length = int(verdict["draws"])
            outcome = chains(Goal(length, None, None, length))
            return outcome._replace(stopped="disputed", disputed=verdict["disputed"])
        monitored = verdict is None and warm_up.tune is None and returns < MOST_RETURNS
        outcome = chains(goal, judge, None, monitored)
        if outcome.stopped in ("", "disputed"):
            disputed = outcome.disputed if outcome.stopped else np.empty(0)
            part.step(
                "verdict", lambda: {"disputed": disputed, "draws": outcome.draws["lp"].shape[1]}
            )
        return outcome

    outcome = draw(part, explored.approximation)
    while outcome.stopped == "disputed":
        if run.out_of_time(warm_up.next_search):
            return part, explored, outcome._replace(stopped="time")
        run.bars.note("The chains disagree with the warm-up, which therefore goes on.")
        returns += 1
        try:
            approximation = warm_up.resume(outcome.disputed)
            outcome = draw(later := run.renamed(f"return-{returns}-"), approximation)
        except KeyboardInterrupt:
            return part, explored, outcome._replace(stopped="interrupt")
        part, explored = later, Exploration(warm_up, approximation)
    return part, explored, outcome
