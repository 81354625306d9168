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
FILTERED = 200  # of those draws also get a particle filter's estimate
AT_MODE = 8  # estimates, averaged
FEWEST_DRAWS = 8  # in a chain, below which there is nothing to fit
# Gelfand-Dey divides by the posterior, so a reference with mass where the posterior has next to
# none gives it an infinite variance. The reference's support is therefore cut to where the smooth
# density over the reference exceeds this quantile of the draws' (as in Sims, Waggoner and Zha).
# That also cuts off the points without a solution.
SUPPORT_QUANTILE = 0.03


def _smooth(density: Density, points: Floats) -> Floats:
    density = density.fresh()
    return np.array([density.smooth(point) for point in points])


def _evaluate(density: Density, normalizer: Normalizer, rng: np.random.Generator) -> Arrays:
    z = rng.standard_normal((DRAWS // JOBS, normalizer.size))
    points = np.array([normalizer.to_point(row)[0] for row in z])
    exact = smooth = _smooth(density, points)
    if density.noisy:
        exact, density = np.full(len(z), math.nan), density.fresh()
        exact[: FILTERED // JOBS] = [density.exact(x, rng) for x in points[: FILTERED // JOBS]]
    own = normalizer.log_density(points)
    return {"radius": np.square(z).sum(axis=1), "exact": exact - own, "smooth": smooth - own}


def reference_draws(
    run: Run, density: Density, points: Floats, smooth: Floats | None, mode: Mode
) -> tuple[xr.Dataset, xr.Dataset]:
    """Statistics of each posterior draw against its reference, and of the references' own draws.

    `smooth` is the smooth log density at the points, if known. A radius is z's squared length.
    """
    draws, size = points.shape[1:]
    used = np.broadcast_to(np.arange(draws) >= draws // 2, points.shape[:2]).astype(int)

    def compute() -> Arrays:
        others = [points[used != i] for i in range(2)]
        normalizers = [Normalizer.fit(half, len(half) / 2) for half in others]
        jobs = [
            (density, normalizers[i // JOBS], run.stream("reference", i)) for i in range(2 * JOBS)
        ]
        parts = run.map("Preparing the evidence", _evaluate, jobs)
        found = {
            key: np.concatenate([part[key] for part in parts]).reshape(2, -1) for key in parts[0]
        }
        radius, own = np.empty(used.shape), np.empty(used.shape)
        for i, normalizer in enumerate(normalizers):
            radius[used == i] = np.square(normalizer.to_normal(points[used == i])[0]).sum(axis=1)
            own[used == i] = normalizer.log_density(points[used == i])
        heights = smooth
        if heights is None:
            heights = np.array(
                run.map("Preparing the evidence", _smooth, [(density, x) for x in points])
            )
        floor = np.quantile(np.maximum(heights - own, -1e300), SUPPORT_QUANTILE)
        return {
            "draw_radius": radius,
            "draw_log_density": own,
            "draw_supported": heights - own > floor,
            "radius": found["radius"],
            "log_ratio": found["exact"],
            "supported": found["smooth"] > floor,
            "laplace": np.array(_laplace(run, density, mode)),
        }

    found = run.step(f"reference-{draws}", compute)
    stats = xr.Dataset({"reference_used": (("chain", "draw"), used)})
    own = xr.Dataset({"laplace": found["laplace"], "dimension": size})
    for name in ("radius", "log_density", "supported"):
        stats[f"reference_{name}"] = ("chain", "draw"), found[f"draw_{name}"]
    for name in ("radius", "log_ratio", "supported"):
        own[f"reference_{name}"] = ("reference", "reference_draw"), found[name]
    return stats, own


def _laplace(run: Run, density: Density, mode: Mode) -> float:
    """At second order the surrogate gives the curvature, and the particle filter the height."""
    if not mode.regular:
        return math.nan
    rng, density = run.stream("laplace"), density.fresh()
    heights = [density.exact(mode.point, rng) for _ in range(AT_MODE if density.noisy else 1)]
    return (
        mode.log_mass - mode.height + float(np.logaddexp.reduce(heights)) - math.log(len(heights))
    )
