"""Sequential Monte Carlo with adaptive tempering, for posteriors with several modes.

Particles pass from a base distribution g, fitted to the prior, through g^(1-b) posterior^b as b
rises to one, by reweighting, resampling and Metropolis moves. The mean weights multiply to the
marginal likelihood. A base of known normalisation keeps that right when the prior is truncated,
has potentials, or is mostly unsolvable.

Particles that come from the prior reach a narrow mode late, which leaves the marginal likelihood
too low. So a second, short pass starts afresh from a base fitted to where the first one ended.

Each "chain" is a population of its own. It takes its proposals from the other populations, since
proposals fitted to the particles that they move would bias the marginal likelihood. At second
order the tempering uses the surrogate, and a last stage reweights by the particle filter.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling import smc_moves
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.false_peaks import overseen
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.jumps import Jumps
from bayesdsge.sampling.metropolis import DRAWN_IN_ACCEPTANCE
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.noise import choose_particles, judge_noise
from bayesdsge.sampling.normalizer import Normalizer
from bayesdsge.sampling.run import Outcome, Run
from bayesdsge.sampling.smc_moves import Base, Stage

KEPT_SHARE = 0.6  # of the effective sample size, at each stage
FAIR_CORRECTION = 0.05  # the least share to keep at the particle filter's stage
CHUNK = 125  # particles in a job; fixed, so that results do not depend on the workers

#: From a population, a slice of it and a generator, to a job's arguments.
Job = Callable[[int, slice, np.random.Generator], tuple[Any, ...]]


def _next_temperature(excess: Floats, temperature: float) -> float:
    live = excess[np.isfinite(excess)]

    def surplus(rise: float) -> float:
        weights = np.exp(rise * (live - live.max()))
        return weights.sum() ** 2 / np.square(weights).sum() - KEPT_SHARE * len(live)

    if surplus(1 - temperature) >= 0:
        return 1.0
    return temperature + math.exp(
        optimize.brentq(lambda x: surplus(math.exp(x)), -600, math.log(1 - temperature))
    )


def _resample(log_weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Each population's systematic choice of parents, shuffled, and its log mean weight."""
    if not np.isfinite(log_weights).any(axis=1).all():
        raise SamplingError(
            "No particle of one SMC population has a solution and a likelihood. Ask for more "
            "draws, or move the priors to where the model has a solution."
        )
    count, totals = log_weights.shape[1], special.logsumexp(log_weights, axis=1)
    parents = []
    for weights in np.exp(log_weights - totals[:, None]):
        edges = np.cumsum(weights)
        marks = (np.arange(count) + rng.random()) / count * edges[-1]
        parents.append(rng.permutation(np.searchsorted(edges, marks, side="right")))
    return np.array(parents), totals - math.log(count)


def _fit_proposal(others: Floats) -> tuple[Normalizer, Floats]:
    """A normalizer fitted to the other populations, and some of their particles as z."""
    others = others.swapaxes(0, 1).reshape(-1, others.shape[2])
    normalizer = Normalizer.fit(others, len(others) * KEPT_SHARE)
    return normalizer, normalizer.to_normal(others[:1000])[0]


class _Populations:
    def __init__(
        self, run: Run, density: Density, base: Base, jumps: Jumps, shape: tuple[int, int]
    ) -> None:
        self.run, self.density, self.base, self.jumps = run, density, base, jumps
        self.chains, size = shape
        starts = range(0, size, CHUNK)
        self.chunks = [
            (c, slice(i, min(i + CHUNK, size))) for c in range(self.chains) for i in starts
        ]
        self.log_evidence, self.failures = np.zeros(self.chains), np.zeros(len(CAUSES), dtype=int)
        self.temperature, self.step_size, self.steps = 0.0, 0.8, 6 + base.normalizer.size // 2

    def _map(self, name: str, label: str, function: Callable[..., Arrays], job: Job) -> Arrays:
        """The function on every chunk, joined by population."""
        jobs = [job(c, part, self.run.stream(name, c, part.start)) for c, part in self.chunks]
        results = self.run.map(label, function, jobs)
        joined = {key: np.concatenate([result[key] for result in results]) for key in results[0]}
        return {key: x.reshape(self.chains, -1, *x.shape[1:]) for key, x in joined.items()}

    def _proposals(self, points: Floats) -> list[tuple[Normalizer, Floats]]:
        jobs = [(np.delete(points, chain, axis=0),) for chain in range(self.chains)]
        return list(self.run.executor.map(_fit_proposal, jobs))

    def _select(self, name: str, log_weights: Floats, *arrays: Floats) -> list[Floats]:
        parents, gains = _resample(log_weights, self.run.stream("resample", name))
        self.log_evidence += gains
        return [array[np.arange(self.chains)[:, None], parents] for array in arrays]

    def begin(self) -> Arrays:
        def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            return self.density, self.base, part.stop - part.start, rng

        draw = partial(self._map, "smc-0", "Drawing particles", smc_moves.draw_from_base, job)
        return self.run.step("smc-0", draw)

    def temper(self, name: str, state: Arrays) -> Arrays:
        """One stage: reweight, resample, move."""
        before = self.temperature
        self.temperature = _next_temperature(state["excess"], before)
        log_weights = (self.temperature - before) * state["excess"]
        points, excess = self._select(name, log_weights, state["point"], state["excess"])

        def move() -> Arrays:
            common, tuning = (
                (self.density, self.base, self.temperature),
                (self.step_size, self.steps),
            )
            stages = [Stage(*common, *fit, *tuning, self.jumps) for fit in self._proposals(points)]
            self.run.bars.show("Tempering", 0, 1, f"temperature {self.temperature:.3g}")

            def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
                return stages[chain], points[chain, part], excess[chain, part], rng

            return self._map(name, "Tempering", smc_moves.move, job)

        state = self.run.step(name, move)
        self.failures += state["failures"].sum(axis=(0, 1))
        surplus = state["acceptance"].mean() - DRAWN_IN_ACCEPTANCE
        self.step_size = min(1.0, self.step_size * math.exp(2 * surplus))
        return state

    def correct(self, exact: Density, points: Floats, smooth: Floats) -> Arrays:
        """The last stage at second order: from the surrogate to the particle filter."""

        def filter_job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            return exact, points[chain, part], rng

        label = "Correcting by the particle filter"
        estimate = partial(self._map, "smc-filter", label, smc_moves.estimate, filter_job)
        values = self.run.step("smc-filter", estimate)["lp"]
        weights = special.softmax(values - smooth)
        if (share := 1 / np.square(weights).sum() / weights.size) < FAIR_CORRECTION:
            self.run.warn(
                f"The particle filter keeps {share:.1%} of SMC's effective draws: the surrogate "
                'is poor for this posterior. Do not use these draws. Use sampler="accelerated".'
            )
        chosen = self._select("filter", values - smooth, points, values)

        def move() -> Arrays:
            fits = self._proposals(points)

            def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
                tuning = self.step_size, 1, self.steps, False
                template = Segment(exact, fits[chain][0], np.empty(0), 0.0, *tuning, rng)
                return template, *(array[chain, part] for array in chosen)

            return self._map("smc-final", "Moving with the filter", smc_moves.move_with_filter, job)

        return self.run.step("smc-final", move)


def _anneal(run: Run, populations: _Populations) -> Arrays:
    state, stage = populations.begin(), 0
    while populations.temperature < 1:
        stage += 1
        if run.out_of_time(f"smc-{stage}"):
            raise SamplingError(
                f"The time ran out at temperature {populations.temperature:.3g}, and SMC has no "
                "draws before it ends. Repeat the call to go on with a saved run."
            )
        state = populations.temper(f"smc-{stage}", state)
    return state


def run_smc(
    run: Run, density: Density, cloud: Floats, modes: list[Mode], chains: int, goal: Goal
) -> Outcome:
    density, noise = overseen(density, modes[0], run.stream("oversight")), 0.0
    for one_pass in (run, replace(run.again(), warnings=run.warnings)):
        base = Base(Normalizer.fit(cloud, len(cloud)))
        populations = _Populations(one_pass, density, base, Jumps(modes), (chains, goal.draws))
        state = _anneal(one_pass, populations)
        cloud = np.vstack(state["point"])
    points = state["point"]
    smooth = state["excess"] + [[base.log_density(point) for point in one] for one in points]
    draws = {"point": points, "lp": smooth}
    if density.noisy:
        exact, noise = choose_particles(run, density, np.vstack(points))
        judge_noise(run, density, exact, noise, goal)
        density, draws = exact, populations.correct(exact, points, smooth)
    return Outcome(density, draws, populations.failures, noise, "", populations.log_evidence)
