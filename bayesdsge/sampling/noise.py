"""The particle filter's noise over the posterior, and the number of particles that it calls for."""

import math
from dataclasses import replace

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.approximation import Approximation
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.run import Run

# Near one, a pseudo-marginal chain gives the most for its cost (Doucet, Pitt, Deligiannidis and
# Kohn). Where the filter is only a part of that cost, as the guided one is, less noise pays.
TARGET_SD = {"guided": 0.6, "bootstrap": 1.0}
NOISY_SD = 2.0
HOPELESS_SD = 4.0
FEWEST = {"guided": 256, "bootstrap": 512}
MOST = {"guided": 20_000, "bootstrap": 100_000}
POINTS, REPEATS = 16, 4
LOST = 5.0  # log points below the others, at which a run that lost every particle is counted


def _variance(density: Density, point: Floats, rng: np.random.Generator) -> float:
    density = density.fresh()
    values = np.array([density.exact(point, rng) for _ in range(REPEATS)])
    found = np.isfinite(values)
    if not found.any():
        return math.inf
    return float(np.where(found, values, values[found].min() - LOST).var(ddof=1))


def choose_particles(run: Run, density: Density, guide: Approximation) -> tuple[Density, float]:
    """The density with its filter chosen, and the standard deviation of its logarithm, as
    measured over the posterior."""
    open_filters = [m.filter for m in density.methods if m.noisy and m.particles is None]
    kind = "bootstrap" if "bootstrap" in open_filters else "guided"
    can_look_ahead = any(
        (m.order, m.filter, m.engine) == (2, "guided", "native") for m in density.methods
    )
    chosen = guide.resampled(POINTS, run.stream("noise"))

    def measure(count: int, lookahead: bool) -> float:
        trial = density.with_filter(count, lookahead)
        jobs = [(trial, x, run.stream("noise", count, i)) for i, x in enumerate(chosen)]
        variances = np.sort(run.map("Measuring the filter's noise", _variance, jobs))
        # Two points in a far tail should not set the cost of the whole run.
        return math.sqrt(np.minimum(variances, variances[-3]).mean())

    def search() -> Arrays:
        count, lookahead = FEWEST[kind], can_look_ahead
        # Compile here, and not once in every worker.
        density.with_filter(16, lookahead).exact(chosen[0], run.stream("compile"))
        sd = measure(count, lookahead)
        if lookahead and sd > NOISY_SD:  # the surrogate's advice may be bad
            sd, lookahead = min((sd, True), (measure(count, False), False))
        while open_filters and sd > TARGET_SD[kind] and count < MOST[kind]:
            # The variance falls as one over the count, unless the filter is near collapse.
            needed = count * min(1.1 * sd / TARGET_SD[kind], 4.0) ** 2
            count = min(16 * math.ceil(needed / 16), MOST[kind])
            sd = measure(count, lookahead)
        return {"particles": np.array(count), "lookahead": np.array(lookahead), "sd": np.array(sd)}

    found = run.step("particles", search)
    return density.with_filter(int(found["particles"]), bool(found["lookahead"])), float(
        found["sd"]
    )


def judge_noise(run: Run, asked: Density, chosen: Density, sd: float, goal: Goal) -> Goal:
    """Warn of a noisy filter. Where no chain could converge, run only the draws asked for."""
    if sd <= NOISY_SD:
        return goal
    method = next(method for method in chosen.methods if method.noisy)
    remedies = "more particles" if asked.methods == chosen.methods else "order=1"
    remedies += ', filter="guided"' if method.filter == "bootstrap" else ", pruning=True"
    message = (
        f"The {method.filter} filter is too noisy: with {method.particles:,} particles its "
        f"log-likelihood has a standard deviation of {sd:.1f}, where about 1 is needed, so the "
        f"chains will stick. Use {remedies}, or fix larger measurement errors."
    )
    if sd > HOPELESS_SD and goal.open_ended and asked.methods != chosen.methods:
        raise SamplingError(f"{message} To run all the same, give draws or particles.")
    run.warn(message)
    return replace(goal, most_draws=goal.draws) if sd > HOPELESS_SD else goal
