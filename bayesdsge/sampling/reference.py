"""Reference distributions for the evidence estimators, and the posterior's value at their draws.

A fit stores these, so that its marginal likelihood needs neither the graph nor the filter again.
There are two references, each a normalizer fitted to one half of the draws and used on the other:
a reference fitted to the very draws that it is used on biases the estimate downwards.
"""

import math

import numpy as np
import xarray as xr

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.normalizer import Normalizer
from bayesdsge.sampling.run import Run

DRAWS, JOBS = 2000, 2  # for each reference
FILTERED = 120  # of those draws get a particle filter's estimate; the rest only a solution
AT_MODE = 8  # estimates, averaged
FEWEST_DRAWS = 8  # in a chain, below which there is nothing to fit


def _evaluate(density: Density, normalizer: Normalizer, rng: np.random.Generator) -> Arrays:
    density, size = density.fresh(), normalizer.table.shape[1]
    points = np.array(
        [normalizer.to_point(z)[0] for z in rng.standard_normal((DRAWS // JOBS, size))]
    )
    values = np.full(len(points), math.nan)
    for i, point in enumerate(points):
        if not density.noisy or i < FILTERED // JOBS:
            values[i] = density.exact(point, rng)
    solvable = (
        [density.supports(point) for point in points] if density.noisy else values > -math.inf
    )
    return {
        "reference_radius": np.square(normalizer.to_normal(points)[0]).sum(axis=1),
        "reference_log_ratio": values - normalizer.log_density(points),
        "reference_supported": np.array(solvable),
    }


def reference_draws(
    run: Run, density: Density, points: Floats, mode: Mode
) -> tuple[xr.Dataset, xr.Dataset]:
    """Statistics of each posterior draw against its reference, and of the references' own draws.

    A radius is the squared length of z, and a log density is the reference's.
    """
    chains, draws, size = points.shape
    halves = [points[:, : draws // 2].reshape(-1, size), points[:, draws // 2 :].reshape(-1, size)]
    normalizers = [Normalizer.fit(half, len(half)) for half in reversed(halves)]

    def compute() -> Arrays:
        jobs = [
            (density, normalizers[i // JOBS], run.stream("reference", i)) for i in range(2 * JOBS)
        ]
        parts = run.map("Preparing the evidence", _evaluate, jobs)
        found = {
            key: np.concatenate([part[key] for part in parts]).reshape(2, -1) for key in parts[0]
        }
        return found | {"laplace": np.array(_laplace(run, density, mode))}

    found = dict(run.step(f"reference-{draws}", compute))
    own = xr.Dataset({"laplace": found.pop("laplace"), "dimension": size})
    own = own.assign({key: (("reference", "reference_draw"), x) for key, x in found.items()})
    by_half = [
        (
            np.full(len(half), i),
            np.square(fit.to_normal(half)[0]).sum(axis=1),
            fit.log_density(half),
        )
        for i, (half, fit) in enumerate(zip(halves, normalizers, strict=True))
    ]
    names = ("reference_used", "reference_radius", "reference_log_density")
    stats = {
        name: (("chain", "draw"), np.hstack([part.reshape(chains, -1) for part in parts]))
        for name, parts in zip(names, zip(*by_half, strict=True), strict=True)
    }
    return xr.Dataset(stats), own


def _laplace(run: Run, density: Density, mode: Mode) -> float:
    """At second order the surrogate gives the curvature, and the particle filter the height."""
    if not mode.regular:
        return math.nan
    rng, density = run.stream("laplace"), density.fresh()
    heights = [density.exact(mode.point, rng) for _ in range(AT_MODE if density.noisy else 1)]
    return (
        mode.log_mass - mode.height + float(np.logaddexp.reduce(heights)) - math.log(len(heights))
    )
