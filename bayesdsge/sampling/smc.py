"""Sequential Monte Carlo (SMC) with tempering: posterior draws, and the marginal likelihood.

A population of particles passes from the warm-up's mixture q to the unnormalised posterior p,
through the densities q^(1-b) p^b, as the exponent b rises from zero to one (Del Moral, Doucet and
Jasra, 2006; for DSGE models, Herbst and Schorfheide, 2014). Each stage, from b to b', has 3 steps:

1. Reweight by w = (p/q)^(b' - b), with b' such that the effective sample size, (sum w)² / sum w²,
   is a fixed share of the particles (Jasra, Stephens, Doucet and Tsagaris, 2011).
2. Resample systematically.
3. Move each particle by `moves` that leave the new density invariant.

The stages' mean weights multiply to the marginal likelihood. Herbst and Schorfheide start from the
prior, but particles from the prior miss a thin region in its tail.

Each "chain" is a population of its own. They share the exponents and one step size, and the moves'
shape is not fitted to them, which would bias the marginal likelihood. At second order the tempering
uses the surrogate, and a last stage reweights by the ratio of the particle filter's estimate to it.
Where the surrogate is poor, the tempering uses the filter throughout.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.approximation import Approximation
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.metropolis import CRANK_NICOLSON_ACCEPTANCE, run_delayed_acceptance
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.moves import Walker
from bayesdsge.sampling.noise import choose_for, judge_noise
from bayesdsge.sampling.run import Outcome, Run

KEPT_SHARE = 0.6  # of the effective sample size, at each stage
FAIR_CORRECTION = 0.05  # the least share to keep at the particle filter's stage
CHUNK = 125  # particles in a job; fixed, so that results do not depend on the workers

#: From a population, a slice of it and a generator, to a job's arguments.
Job = Callable[[int, slice, np.random.Generator], tuple[Any, ...]]


def next_temperature(excess: Floats, temperature: float) -> float:
    live = excess[np.isfinite(excess)]

    def surplus(rise: float) -> float:
        weights = np.exp(rise * (live - live.max()))
        return weights.sum() ** 2 / np.square(weights).sum() - KEPT_SHARE * len(live)

    if surplus(1 - temperature) >= 0:
        return 1.0
    return temperature + math.exp(
        optimize.brentq(lambda x: surplus(math.exp(x)), -600, math.log(1 - temperature))
    )


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """So many parents, in their order."""
    edges = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * edges[-1]
    return np.searchsorted(edges, marks, side="right")


def _resample(log_weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Each population's systematic choice of parents, shuffled, and its log mean weight."""
    if not np.isfinite(log_weights).any(axis=1).all():
        raise SamplingError(
            "No particle of one SMC population has a solution and a likelihood. Ask for more "
            "draws, or move the priors to where the model has a solution."
        )
    count, totals = log_weights.shape[1], special.logsumexp(log_weights, axis=1)
    rows = np.exp(log_weights - totals[:, None])
    parents = [rng.permutation(systematic(weights, count, rng)) for weights in rows]
    return np.array(parents), totals - math.log(count)


def _draw(density: Density, mixture: Mixture, count: int, rng: np.random.Generator) -> Arrays:
    density, points = density.fresh(), mixture.draw(count, rng)
    values = np.array([density.smooth(point) for point in points])
    return {"point": points, "lp": values, "excess": values - mixture.log_density(points)}


def _move(template: Segment, temperature: float, points: Floats, values: Floats) -> Arrays:
    density, ends, chances = template.density.fresh(), [], [CRANK_NICOLSON_ACCEPTANCE]
    walker = Walker(
        template.mixture, density.smooth, template.rng, template.usual_log_ratio, temperature
    )
    for point, value in zip(points, values, strict=True):
        walker.place(point, value)
        chances += walker.run(template.steps, template.step_size)["long"]
        ends.append(walker.here)
    return {
        "point": np.array([end.point for end in ends]),
        "lp": np.array([end.log_density for end in ends]),
        "excess": np.array([end.log_ratio for end in ends]),
        "acceptance": np.array([np.mean(chances)]),
        "failures": np.array([[density.failures[status] for status in CAUSES]]),
    }


def _estimate(density: Density, points: Floats, rng: np.random.Generator) -> Arrays:
    density = density.fresh()
    return {"lp": np.array([density.exact(point, rng) for point in points])}


def _move_with_filter(template: Segment, points: Floats, values: Floats) -> Arrays:
    ends = [
        run_delayed_acceptance(template._replace(point=point, log_density=value))
        for point, value in zip(points, values, strict=True)
    ]
    return {name: np.array([end[name][-1] for end in ends]) for name in ("point", "lp")}


class _Populations:
    def __init__(
        self, run: Run, density: Density, approximation: Approximation, shape: tuple[int, int]
    ) -> None:
        self.run, self.density, self.mixture = run, density, approximation.proposal
        self.usual_log_ratio = approximation.usual_log_ratio
        self.chains, size = shape
        starts = range(0, size, CHUNK)
        self.chunks = [
            (c, slice(i, min(i + CHUNK, size))) for c in range(self.chains) for i in starts
        ]
        self.log_evidence, self.failures = np.zeros(self.chains), np.zeros(len(CAUSES), dtype=int)
        self.temperature, self.step_size, self.steps = 0.0, 0.8, 10 + self.mixture.size

    def _map(self, name: str, label: str, function: Callable[..., Arrays], job: Job) -> Arrays:
        """The function on every chunk, joined by population."""
        jobs = [job(c, part, self.run.stream(name, c, part.start)) for c, part in self.chunks]
        results = self.run.map(label, function, jobs)
        joined = {key: np.concatenate([result[key] for result in results]) for key in results[0]}
        return {key: x.reshape(self.chains, -1, *x.shape[1:]) for key, x in joined.items()}

    def _template(self, density: Density, rng: np.random.Generator) -> Segment:
        common = density, self.mixture, self.usual_log_ratio
        return Segment(*common, self.step_size, 1, self.steps, False, np.empty(0), math.nan, rng)

    def _select(self, name: str, log_weights: Floats, *arrays: Floats) -> list[Floats]:
        parents, gains = _resample(log_weights, self.run.stream("resample", name))
        self.log_evidence += gains
        return [array[np.arange(self.chains)[:, None], parents] for array in arrays]

    def begin(self) -> Arrays:
        def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            return self.density, self.mixture, part.stop - part.start, rng

        draw = partial(self._map, "smc-0", "Drawing particles", _draw, job)
        return self.run.step("smc-0", draw)

    def temper(self, name: str, state: Arrays) -> Arrays:
        """One stage: reweight, resample, move."""
        before = self.temperature
        self.temperature = next_temperature(state["excess"], before)
        log_weights = (self.temperature - before) * state["excess"]
        chosen = self._select(name, log_weights, state["point"], state["lp"])

        def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            particles = (array[chain, part] for array in chosen)
            return self._template(self.density, rng), self.temperature, *particles

        self.run.bars.show("Tempering", 0, 1, f"temperature {self.temperature:.3g}")
        state = self.run.step(name, partial(self._map, name, "Tempering", _move, job))
        self.failures += state["failures"].sum(axis=(0, 1))
        surplus = state["acceptance"].mean() - CRANK_NICOLSON_ACCEPTANCE
        self.step_size = min(1.0, self.step_size * math.exp(2 * surplus))
        return state

    def correct(self, exact: Density, points: Floats, smooth: Floats) -> Arrays:
        """The last stage at second order: from the surrogate to the particle filter."""

        def filter_job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            return exact, points[chain, part], rng

        label = "Correcting by the particle filter"
        estimate = partial(self._map, "smc-filter", label, _estimate, filter_job)
        values = self.run.step("smc-filter", estimate)["lp"]
        weights = special.softmax(values - smooth)
        if (share := 1 / np.square(weights).sum() / weights.size) < FAIR_CORRECTION:
            self.run.warn(
                f"The particle filter keeps {share:.1%} of SMC's effective draws: the surrogate "
                'is poor for this posterior. Do not use these draws. Use sampler="metropolis".'
            )
        chosen = self._select("filter", values - smooth, points, values)

        def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
            return self._template(exact, rng), *(array[chain, part] for array in chosen)

        move = partial(self._map, "smc-final", "Moving with the filter", _move_with_filter, job)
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
    run: Run, density: Density, approximation: Approximation, chains: int, goal: Goal
) -> Outcome:
    exact, noise = choose_for(run, density, approximation)
    judge_noise(run, density, exact, noise, goal)
    populations = _Populations(run, exact, approximation, (chains, goal.draws))
    state = _anneal(run, populations)
    draws = {"point": state["point"], "lp": state["lp"]}
    if exact.uses_surrogate:
        draws = populations.correct(exact, state["point"], state["lp"])
    return Outcome(exact, draws, populations.failures, noise, "", populations.log_evidence)
