"""The evidence estimators' reference distribution, and the posterior's value at its draws.

A fit stores these, so that its marginal likelihood needs neither the graph nor the filter again.
The reference, or weighting density, is the warm-up's mixture q. It has the posterior's shape in
every region, and was not fitted to the draws that it is used on, which would bias the estimate
downwards. See `evidence.estimators` for their use.

Gelfand-Dey divides by the posterior p, so a reference with mass where p has next to none gives it
an infinite variance. As in Sims, Waggoner and Zha (2008), the reference's support is therefore cut,
here to where p/q exceeds a low quantile of its values at the posterior's draws. That also cuts off
the points without a solution. The surrogate stands in for a particle filter there.

Laplace's approximation (Tierney and Kadane, 1986) is summed over the regions' highest modes x, each
with d parameters and the inverse V of minus the Hessian of log p:

    marginal likelihood ≈ sum p(x) (2π)^(d/2) √det V.
"""

import math

import numpy as np
import xarray as xr

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.exploration import Exploration
from bayesdsge.sampling.latent import LatentWarmUp
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.run import Run

DRAWS, JOBS = 4000, 4
FILTERED = 600  # of those draws also get a particle filter's estimate
WITHOUT_SURROGATE = 1600  # draws, where each takes a particle filter
AT_MODE = 8  # estimates, averaged
FEWEST_DRAWS = 8  # in a chain
SUPPORT_QUANTILE = 0.1  # of the draws' log ratios, below which the reference is cut off
LAPLACE_SHARE = 0.02  # of a region, below which Laplace's approximation may leave it out


def _smooth(density: Density, points: Floats) -> Floats:
    density = density.fresh()
    return np.array([density.smooth(point) for point in points])


def _evaluate(density: Density, mixture: Mixture, rng: np.random.Generator) -> Arrays:
    points = mixture.draw(
        (DRAWS if density.filter_seed is None else WITHOUT_SURROGATE) // JOBS, rng
    )
    exact = smooth = _smooth(density, points)
    if density.uses_surrogate:
        exact, density = np.full(len(points), math.nan), density.fresh()
        exact[: FILTERED // JOBS] = [density.exact(x, rng) for x in points[: FILTERED // JOBS]]
    own = mixture.log_density(points)
    return {"radius": mixture.radii(points, rng), "exact": exact - own, "smooth": smooth - own}


def reference_draws(
    run: Run,
    density: Density,
    points: Floats,
    smooth: Floats | None,
    explored: Exploration | LatentWarmUp,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Statistics of each posterior draw against the reference, and of the reference's own draws.

    `smooth` is the smooth log density at the points, if known. For radii, see `Mixture.radii`.
    """
    mixture, shape = explored.reference, points.shape[:2]
    if mixture is None:
        return xr.Dataset(), xr.Dataset({"dimension": points.shape[2]})
    flat = points.reshape(-1, mixture.size)

    def compute() -> Arrays:
        jobs = [(density, mixture, run.stream("reference", i)) for i in range(JOBS)]
        parts = run.map("Preparing the evidence", _evaluate, jobs)
        found = {key: np.concatenate([part[key] for part in parts])[None] for key in parts[0]}
        own, log_posteriors = mixture.log_density(flat).reshape(shape), smooth
        if log_posteriors is None:
            chains = [(density, chain) for chain in points]
            log_posteriors = np.array(run.map("Preparing the evidence", _smooth, chains))
        floor = np.quantile(np.maximum(log_posteriors - own, -1e300), SUPPORT_QUANTILE)
        return {
            "draw_radius": mixture.radii(flat, run.stream("radii")).reshape(shape),
            "draw_log_density": own,
            "draw_supported": log_posteriors - own > floor,
            "radius": found["radius"],
            "log_ratio": found["exact"],
            "supported": found["smooth"] > floor,
            "laplace": np.array(_laplace(run, density, explored)),
        }

    found = run.step(f"reference-{shape[1]}", compute)
    stats = xr.Dataset({"reference_used": (("chain", "draw"), np.zeros(shape, int))})
    own = xr.Dataset({"laplace": found["laplace"], "dimension": mixture.size})
    for name in ("radius", "log_density", "supported"):
        stats[f"reference_{name}"] = ("chain", "draw"), found[f"draw_{name}"]
    for name in ("radius", "log_ratio", "supported"):
        own[f"reference_{name}"] = ("reference", "reference_draw"), found[name]
    return stats, own


def _laplace(run: Run, density: Density, explored: Exploration | LatentWarmUp) -> float:
    """Summed over the regions' highest modes. NaN if one that matters is not a smooth maximum, or
    if the surrogate, whose modes they are, is poor, or if they leave out latent scales."""
    if density.filter_seed is not None or isinstance(explored, LatentWarmUp):
        return math.nan
    rng, regions, masses = run.stream("laplace"), explored.regions_of_modes(run), []
    for region, share in enumerate(explored.approximation.shares):
        own = [mode for mode, r in zip(explored.search.modes, regions, strict=True) if r == region]
        peak = max(own, key=lambda mode: mode.log_density, default=None)
        if peak is not None and peak.regular:
            masses.append(_log_mass(density.fresh(), peak, rng))
        elif share > LAPLACE_SHARE:
            return math.nan
    return float(np.logaddexp.reduce(masses)) if masses else math.nan


def _log_mass(density: Density, mode: Mode, rng: np.random.Generator) -> float:
    """At second order the surrogate gives the curvature, and the particle filter the value."""
    log_posteriors = [
        density.exact(mode.point, rng) for _ in range(AT_MODE if density.noisy else 1)
    ]
    log_posterior = float(np.logaddexp.reduce(log_posteriors)) - math.log(len(log_posteriors))
    return mode.log_mass - mode.log_density + log_posterior
