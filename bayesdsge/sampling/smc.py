"""Sequential Monte Carlo with adaptive tempering, for posteriors with several modes.

Particles pass from a base distribution g, fitted to the prior, through g^(1-b) posterior^b as b
rises to one, by reweighting, resampling and Metropolis moves. The mean weights multiply to the
marginal likelihood. A base of known normalisation keeps that right when the prior is truncated,
has potentials, or is mostly unsolvable.

Each "chain" is a population of its own. It takes its proposals from the other populations, since
proposals fitted to the particles that they move would bias the marginal likelihood. At second
order the tempering uses the surrogate, and a last stage reweights by the particle filter.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.chain import Arrays, Segment, acceptance
from bayesdsge.sampling.convergence import Goal
from bayesdsge.sampling.jumps import Jumps
from bayesdsge.sampling.metropolis import (
    DRAWN_IN_ACCEPTANCE,
    FREEDOM,
    drawn_in,
    metropolis_step,
    position_at,
    run_accelerated,
)
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.noise import choose_particles, judge_noise
from bayesdsge.sampling.normalizer import Normalizer
from bayesdsge.sampling.run import Outcome, Run

KEPT_SHARE = 0.6  # of the effective sample size, at each stage
CHUNK = 125  # particles in a job; fixed, so that results do not depend on the workers
DIFFERENCE_SHARE = 0.4  # of the moves


class Base(NamedTuple):
    """A Student distribution in the coordinates of a normalizer fitted to the prior."""

    normalizer: Normalizer

    def draw(self, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal(self.normalizer.size)
        return self.normalizer.to_point(z * math.sqrt(FREEDOM / rng.chisquare(FREEDOM)))[0]

    def log_density(self, point: Floats) -> float:
        z, log_volume = self.normalizer.to_z(point)
        power = 0.5 * (FREEDOM + len(point))
        constant = (
            math.lgamma(power)
            - math.lgamma(FREEDOM / 2)
            - 0.5 * len(point) * math.log(FREEDOM * math.pi)
        )
        return constant - power * math.log1p(z.dot(z) / FREEDOM) - log_volume


class Stage(NamedTuple):
    density: Density
    base: Base
    temperature: float
    normalizer: Normalizer
    others: Floats  # particles of the other populations, as z
    step_size: float
    steps: int
    jumps: Jumps


def _begin(density: Density, base: Base, count: int, rng: np.random.Generator) -> Arrays:
    density, points = density.fresh(), np.array([base.draw(rng) for _ in range(count)])
    excess = [density.smooth(point) - base.log_density(point) for point in points]
    return {"point": points, "excess": np.array(excess)}


def _by_difference(
    others: Floats, z: Floats, size: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Ter Braak's step along the gap between two particles. A short one follows a mode's own
    shape, and the whole gap jumps from one mode to another."""
    first, second = rng.integers(len(others), size=2)
    share = 1.0 if rng.random() < 0.2 else 1.7 / math.sqrt(len(z)) * math.exp(rng.uniform(-2, 0))
    return z + share * (others[first] - others[second]) + 1e-5 * rng.standard_normal(len(z)), 0.0


def _move(stage: Stage, points: Floats, excess: Floats, rng: np.random.Generator) -> Arrays:
    """`excess` is the log of the posterior over the base."""
    density, base, b = stage.density.fresh(), stage.base, stage.temperature
    difference, chances, moved = partial(_by_difference, stage.others), [], []

    def tempered(point: Floats) -> float:
        return b * density.smooth(point) + (1 - b) * base.log_density(point)

    for point, start in zip(points, excess, strict=True):
        here = position_at(point, b * start + base.log_density(point), stage.normalizer)
        for _ in range(stage.steps):
            propose = difference if rng.random() < DIFFERENCE_SHARE else drawn_in
            here, chance = metropolis_step(
                here, tempered, stage.normalizer, propose, stage.step_size, rng
            )
            chances += [chance] if propose is drawn_in else []
        moved.append(_jump(stage.jumps, here.point, here.log_density, tempered, rng))
    return {
        "point": np.array(moved),
        "excess": np.array([density.smooth(point) - base.log_density(point) for point in moved]),
        "acceptance": np.array([np.mean(chances or [DRAWN_IN_ACCEPTANCE])]),
        "failures": np.array([[density.failures[status] for status in CAUSES]]),
    }


def _jump(
    jumps: Jumps,
    point: Floats,
    value: float,
    log_density: Callable[[Floats], float],
    rng: np.random.Generator,
) -> Floats:
    # A random number of tries, or between two like modes every particle would end where it began.
    for _ in range(rng.integers(2, 4) if len(jumps.frames) > 1 else 0):
        if (proposal := jumps.propose(point, rng)) is not None:
            other = log_density(proposal[0])
            if rng.random() < acceptance(other + proposal[1] - value):
                point, value = proposal[0], other
    return point


def _estimate(density: Density, points: Floats, rng: np.random.Generator) -> Arrays:
    density = density.fresh()
    return {"lp": np.array([density.exact(point, rng) for point in points])}


def _move_with_filter(template: Segment, points: Floats, values: Floats) -> Arrays:
    ends = [
        run_accelerated(template._replace(point=point, log_density=value))
        for point, value in zip(points, values, strict=True)
    ]
    return {name: np.array([end[name][-1] for end in ends]) for name in ("point", "lp")}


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


class _Populations:
    def __init__(self, run: Run, chains: int, size: int) -> None:
        self.run, self.chains = run, chains
        self.rows = np.arange(chains)[:, None]
        self.chunks = [
            (c, slice(i, min(i + CHUNK, size)))
            for c in range(chains)
            for i in range(0, size, CHUNK)
        ]

    def step(
        self, name: str, label: str, function: Callable[..., Arrays], job: Callable[..., Any]
    ) -> Arrays:
        """`function(*job(chain, part, rng))` on every chunk, joined by population."""

        def compute() -> Arrays:
            jobs = [job(c, part, self.run.stream(name, c, part.start)) for c, part in self.chunks]
            results = self.run.map(label, function, jobs)
            joined = {
                key: np.concatenate([result[key] for result in results]) for key in results[0]
            }
            return {key: x.reshape(self.chains, -1, *x.shape[1:]) for key, x in joined.items()}

        return self.run.step(name, compute)

    def proposals(self, points: Floats) -> list[tuple[Normalizer, Floats]]:
        """For each population, a normalizer fitted to the others, and some of them as z."""
        fits = []
        for chain in range(self.chains):
            others = np.delete(points, chain, axis=0).swapaxes(0, 1).reshape(-1, points.shape[2])
            normalizer = Normalizer.fit(others, len(others) * KEPT_SHARE)
            fits.append((normalizer, normalizer.to_normal(others[:1000])[0]))
        return fits


def run_smc(
    run: Run, density: Density, cloud: Floats, modes: list[Mode], chains: int, goal: Goal
) -> Outcome:
    populations, base = (
        _Populations(run, chains, goal.draws),
        Base(Normalizer.fit(cloud, len(cloud))),
    )
    jumps = Jumps(modes)
    state = populations.step(
        "smc-0",
        "Drawing from the prior",
        _begin,
        lambda c, part, rng: (density, base, part.stop - part.start, rng),
    )
    log_evidence, failures = np.zeros(chains), np.zeros(len(CAUSES), dtype=int)
    temperature, step_size, steps, count = 0.0, 0.8, 6 + cloud.shape[1] // 2, 0
    while temperature < 1:
        if run.out_of_time(f"smc-{(count := count + 1)}"):
            raise SamplingError(
                f"The time ran out at temperature {temperature:.3g}, and SMC has no draws before "
                "it reaches 1. A saved run goes on from here when the call is repeated."
            )
        before, temperature = temperature, _next_temperature(state["excess"], temperature)
        parents, gains = _resample(
            (temperature - before) * state["excess"], run.stream("resample", count)
        )
        points, excess = (state[key][populations.rows, parents] for key in ("point", "excess"))
        stages = [
            Stage(density, base, temperature, *fit, step_size, steps, jumps)
            for fit in populations.proposals(points)
        ]
        run.bars.show(
            "Tempering", 0, len(populations.chunks), f"stage {count}, temperature {temperature:.3g}"
        )
        state = populations.step(
            f"smc-{count}", "Tempering", _move, partial(_move_job, stages, points, excess)
        )
        log_evidence, failures = log_evidence + gains, failures + state["failures"].sum(axis=(0, 1))
        step_size = min(
            1.7, step_size * math.exp(2 * (state["acceptance"].mean() - DRAWN_IN_ACCEPTANCE))
        )
    points = state["point"]
    smooth = state["excess"] + np.array(
        [[base.log_density(point) for point in one] for one in points]
    )
    if not density.noisy:
        return Outcome(density, {"point": points, "lp": smooth}, failures, 0.0, "", log_evidence)

    exact, noise = choose_particles(run, density, np.vstack(points))
    judge_noise(run, density, exact, noise, goal)
    estimates = populations.step(
        "smc-filter",
        "Correcting by the particle filter",
        _estimate,
        lambda c, part, rng: (exact, points[c, part], rng),
    )
    parents, gains = _resample(estimates["lp"] - smooth, run.stream("resample", "filter"))
    chosen = [x[populations.rows, parents] for x in (points, estimates["lp"])]
    fits = populations.proposals(points)

    def job(chain: int, part: slice, rng: np.random.Generator) -> tuple[Any, ...]:
        template = Segment(exact, fits[chain][0], np.empty(0), 0.0, step_size, 1, steps, False, rng)
        return template, *(x[chain, part] for x in chosen)

    draws = populations.step("smc-final", "Moving with the particle filter", _move_with_filter, job)
    return Outcome(exact, draws, failures, noise, "", log_evidence + gains)


def _move_job(
    stages: list[Stage],
    points: Floats,
    excess: Floats,
    chain: int,
    part: slice,
    rng: np.random.Generator,
) -> tuple[Any, ...]:
    return stages[chain], points[chain, part], excess[chain, part], rng
