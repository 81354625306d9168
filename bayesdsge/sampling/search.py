"""The mode search from many starts, and what it says about rival modes."""

import math
from collections import Counter
from functools import partial

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.model.failures import explain
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES, FINE
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.false_peaks import vetted_height
from bayesdsge.sampling.modes import Mode, climb, describe_mode
from bayesdsge.sampling.run import Run

CANDIDATES = 40  # prior draws, of which the best is a start
SAME_MODE = 2.5  # standard deviations
# A mode this far below the best is not worth a Hessian: no likely width would make up for it.
OUT_OF_THE_RUNNING = 15.0
RIVAL_SHARE = 0.05


def find_modes(
    run: Run, density: Density, guesses: Floats, cloud: Floats, starts: int
) -> list[Mode]:
    """The distinct modes, by falling mass. The search starts from each of `guesses`, and then
    from points of the prior's `cloud`."""
    groups = [guess[None] for guess in guesses[:starts]]
    groups += [
        run.stream("start", i).choice(cloud, CANDIDATES) for i in range(len(guesses), starts)
    ]
    scales = np.subtract(*np.quantile(cloud, [0.84, 0.16], axis=0)) / 2
    found = run.step("modes", partial(_search, run, density, groups, scales))
    modes = [Mode(*parts) for parts in zip(*(found[name] for name in Mode._fields), strict=True)]
    # A mended Hessian says little about the mass, so such a point leads only by being the highest.
    lead = modes[:1] if not modes[0].regular else []
    return lead + sorted(modes[len(lead) :], key=lambda mode: (not mode.regular, -mode.log_mass))


def _search(run: Run, density: Density, groups: list[Floats], scales: Floats) -> Arrays:
    density.with_gradient(groups[0][0])  # compile here, and not once in every worker
    climbs = run.map("Searching for modes", climb, [(density, x, scales) for x in groups])
    if all(height == -math.inf for _, height, _ in climbs):
        failures = sum((causes for _, _, causes in climbs), Counter[int]())
        raise SamplingError(_nowhere(density, groups[0][0], failures))
    modes: list[Mode] = []
    rng = run.stream("vetting")
    peaks = [(point, vetted_height(density, point, height, rng)) for point, height, _ in climbs]
    peaks.sort(key=lambda peak: -peak[1])
    for point, height in peaks:
        known = any(mode.distance(point) < SAME_MODE for mode in modes)
        if not known and height >= peaks[0][1] - OUT_OF_THE_RUNNING:
            modes.append(describe_mode(density, point, scales)._replace(height=height))
    return dict(zip(Mode._fields, map(np.array, zip(*modes, strict=True)), strict=True))


def _nowhere(density: Density, point: Floats, failures: Counter[int]) -> str:
    causes = ", ".join(f"{CAUSES[status]} ({count})" for status, count in failures.most_common())
    text = f"The posterior is zero at every point tried: {causes or 'the prior itself is'}."
    for likelihood, method, vector in zip(
        density.likelihoods, density.smooth_methods, density.vectors(point), strict=True
    ):
        status, _ = likelihood.terms(vector, method)
        if status != FINE:
            text += f" At the calibration: {explain(status, likelihood.compiled, vector)}"
    return f"{text} Move the priors to where the model has a solution."


def rivals(modes: list[Mode], points: Floats) -> list[tuple[Mode, float, bool]]:
    """The other modes of comparable mass, each with its share and whether the draws came near."""
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    found = []
    for mode, share in zip(modes[1:], masses[1:] / masses.sum(), strict=True):
        if share > RIVAL_SHARE:
            found.append((mode, float(share), bool(mode.is_near(points).mean() >= 0.01 * share)))
    return found
