"""The particle filter's noise over the posterior, and the number of particles that it calls for.

With N particles, the log of a filter's unbiased estimate is about normal:

    log estimate - log likelihood ~ Normal(-σ²/2, σ²),        σ² = constant / N.

A pseudo-marginal chain sticks after an estimate that is high by chance, and the more so the larger
σ is, while each step costs N. The best trade is near σ = 1 (Pitt, Silva, Giordani and Kohn, 2012;
Doucet, Pitt, Deligiannidis and Kohn, 2015). So σ is measured by repeated runs at draws from the
warm-up, and N grows by about (σ / target)² until the target is met. Twisting (`lookahead`) is used
if the same trial favours it.
"""

import math
from dataclasses import replace

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.approximation import Approximation
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.run import Noise, Run

# Where the filter is only a part of a step's cost, as the guided one is, less noise pays.
TARGET_SD = {"guided": 0.6, "bootstrap": 1.0}
NOISY_SD = 2.0
HOPELESS_SD = 4.0
# In its noisiest twentieth, a posterior has twice the usual sd by the chance of so few repeats.
STICKY_SD, STICKY_SHARE = 2 * NOISY_SD, 0.05
FEWEST = {"guided": 256, "bootstrap": 512}
MOST = {"guided": 20_000, "bootstrap": 100_000}
POINTS, REPEATS, JOBS = 60, 3, 4
LOST = 8.0  # log points below the others, at which a run that lost every particle is counted


def _estimates(density: Density, points: Floats, rng: np.random.Generator) -> Floats:
    density = density.fresh()
    return np.array([[density.exact(x, rng) for _ in range(REPEATS)] for x in points])


def _noise(estimates: Floats) -> Noise:
    """A point at which every run is lost may well have no likelihood, and is left out."""
    estimates = estimates[np.isfinite(estimates).any(axis=1)]
    if not len(estimates):
        return Noise(math.inf, math.inf)
    found = np.isfinite(estimates)
    least = np.where(found, estimates, math.inf).min(axis=1, keepdims=True)
    variances = np.where(found, estimates, least - LOST).var(axis=1, ddof=1)
    # A single point in a far tail should not set the cost of the whole run.
    worst = float(np.quantile(variances, 1 - STICKY_SHARE, method="higher"))
    return Noise(math.sqrt(np.minimum(variances, worst).mean()), math.sqrt(worst))


def _is_better(estimates: Floats, others: Floats) -> bool:
    """Of two unbiased filters, the noisier one has the lower mean logarithm, by about half the
    difference in variance. The mean also shows the rare large values that the runs have missed."""
    if not np.isfinite(estimates).any():
        return False
    both = np.isfinite(estimates).all(axis=1) & np.isfinite(others).all(axis=1)
    gain = (estimates[both] - others[both]).mean() if both.any() else 0.0
    return bool(gain + (_noise(others).sd ** 2 - _noise(estimates).sd ** 2) / 2 > 0)


def choose_particles(
    run: Run, density: Density, points: Floats, most: float = math.inf
) -> tuple[Density, Noise]:
    """The density with its filter chosen, and its noise as measured at POINTS of the posterior."""
    open_filters = [m.filter for m in density.methods if m.noisy and m.particles is None]
    kind = "bootstrap" if "bootstrap" in open_filters else "guided"
    can_look_ahead = any(m.noisy and m.particle_filter.can_look_ahead for m in density.methods)
    chosen, most = np.resize(points, (POINTS, points.shape[1])), int(min(most, MOST[kind]))

    def measure(count: int, lookahead: bool) -> Floats:
        trial, parts = density.with_filter(count, lookahead), np.array_split(chosen, JOBS)
        jobs = [(trial, x, run.stream("noise", count, i)) for i, x in enumerate(parts)]
        return np.vstack(run.map("Measuring the filter's noise", _estimates, jobs))

    def search() -> Arrays:
        count, lookahead = FEWEST[kind], False
        # Compile here, and not once in every worker.
        density.with_filter(16, can_look_ahead).exact(chosen[0], run.stream("compile"))
        estimates = measure(count, False)
        # The twisting comes from the surrogate, and may be bad.
        if can_look_ahead and _is_better(twisted := measure(count, True), estimates):
            estimates, lookahead = twisted, True
        noise = _noise(estimates)
        while open_filters and noise.sd > TARGET_SD[kind] and count < most:
            # The variance falls as one over the count, unless the filter is near collapse.
            needed = count * min(1.1 * noise.sd / TARGET_SD[kind], 4.0) ** 2
            count = min(16 * math.ceil(needed / 16), most)
            noise = _noise(measure(count, lookahead))
        return {"particles": count, "lookahead": lookahead, **noise._asdict()}

    return chosen_filter(density, run.step("particles", search))


def choose_for(run: Run, density: Density, approximation: Approximation) -> tuple[Density, Noise]:
    """`choose_particles` at the warm-up's draws, if there is a particle filter."""
    if not density.noisy:
        return density, Noise()
    return choose_particles(
        run, density, approximation.sample.resampled(POINTS, run.stream("noise"))
    )


def chosen_filter(density: Density, saved: Arrays) -> tuple[Density, Noise]:
    noise = Noise(float(saved["sd"]), float(saved.get("worst", 0.0)))
    return density.with_filter(int(saved["particles"]), bool(saved["lookahead"])), noise


def judge_noise(run: Run, asked: Density, chosen: Density, noise: Noise, goal: Goal) -> Goal:
    """Warn of a noisy filter. Where no chain could converge, run only the draws asked for."""
    if noise.sd <= NOISY_SD and noise.worst <= STICKY_SD:
        return goal
    method = next(method for method in chosen.methods if method.noisy)
    remedies = "more particles" if asked.methods == chosen.methods else "order=1"
    if method.filter == "bootstrap":
        remedies += ', filter="guided"'
    elif not method.pruning:
        remedies += ", pruning=True"
    figure, effect = f"{noise.sd:.1f}", "the chains will stick"
    if noise.sd <= NOISY_SD:
        figure = f"{noise.worst:.1f} or more in {STICKY_SHARE:.0%} of the posterior"
        effect = "the chains will stick there, or miss that part"
    message = (
        f"The {method.filter} filter is too noisy: with {method.particles:,} particles its "
        f"log-likelihood has a standard deviation of {figure}, where about 1 is needed, so "
        f"{effect}. Use {remedies}, or fix larger measurement errors."
    )
    if noise.sd > HOPELESS_SD and goal.open_ended and asked.methods != chosen.methods:
        raise SamplingError(f"{message} To run all the same, give draws or particles.")
    run.warn(message)
    return replace(goal, most_draws=goal.draws) if noise.sd > HOPELESS_SD else goal
