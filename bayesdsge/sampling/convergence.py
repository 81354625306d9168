"""How well the chains have converged, and what to tell the user about it.

R-hat compares the variance within half-chains of n draws, W, with that between their means, B/n:

    R-hat = √(((n - 1) W/n + B/n) / W),

which falls to one as they come to agree (Gelman and Rubin, 1992). The effective sample size (ESS)
of N draws with autocorrelations ρ_k is N / (1 + 2 sum_k ρ_k). Both are ArviZ's, on the ranks of the
draws, as in Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). They advise an R-hat below
1.01 and an ESS above 400. The worst variable counts.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.goal import Convergence, Goal

DEFAULT_ESS = 400.0
# Below these, results are not to be reported whatever the user asked for.
ALARMING_RHAT, ALARMING_ESS = 1.05, 100.0
ALARMING_DIVERGENCES = 0.01  # a share of the trajectories


def _varying(variable: xr.DataArray) -> Floats:
    """By chain, draw and entry. The diagnostics go by ranks, so a Deterministic that is undefined
    in some draws can be judged too, with those draws ranked first."""
    values = variable.transpose("chain", "draw", ...).values.astype(float)
    values = np.nan_to_num(values.reshape(*values.shape[:2], -1), True, -1e300, 1e300, -1e300)
    # An entry that is constant but for rounding, as on a correlation matrix's diagonal, stays out.
    return values[:, :, np.ptp(values, axis=(0, 1)) > 1e-14 * np.abs(values).max(axis=(0, 1))]


@contextmanager
def _quiet_arviz() -> Iterator[Any]:
    """Imported here, since that takes seconds and the workers never need it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        yield arviz


def measure(posterior: xr.Dataset) -> Convergence:
    """Over the numbers that vary. Chains that never moved have an infinite R-hat."""
    varying = {name: x for name in posterior if (x := _varying(posterior[name])).size}
    draws = posterior.sizes["draw"]
    if not varying or draws < 8:
        return Convergence(np.inf, 0.0, str(next(iter(posterior))))
    names = [str(name) for name, x in varying.items() for _ in range(x.shape[2])]
    posterior = xr.Dataset(  # of one variable, since ArviZ's time goes largely on each one's labels
        {"all": (("chain", "draw", "entry"), np.concatenate([*varying.values()], axis=2))},
        {"chain": range(posterior.sizes["chain"]), "draw": range(draws)},
    )
    halves = posterior
    if posterior.sizes["chain"] == 1:
        parts = [
            posterior.isel(draw=part).drop_vars(["draw", "chain"])
            for part in np.arange(draws // 2 * 2).reshape(2, -1)
        ]
        halves = xr.concat(parts, "chain")
    with _quiet_arviz() as az:
        rhats = az.rhat(halves)["all"].fillna(np.inf).to_numpy()
        sizes = az.ess(posterior, method="bulk")["all"].fillna(0)
    return Convergence(float(rhats.max()), float(sizes.min()), names[rhats.argmax()])


def complaints(state: Convergence, goal: Goal, stats: xr.Dataset, sampler: str) -> list[str]:
    figures = f"R-hat {state.max_rhat:.3f} for {state.worst}, smallest ESS {state.min_ess:.0f}"
    longer = "Ask for more draws" if sampler == "smc" else "Run longer (more draws, or max_minutes)"
    found = []
    if state.max_rhat > ALARMING_RHAT:
        found.append(f"The chains disagree ({figures}). Do not use these draws. {longer}.")
    elif state.min_ess < ALARMING_ESS:
        found.append(f"There are too few effective draws to rely on ({figures}). {longer}.")
    elif not goal.met(state):
        found.append(f"Sampling ended short of its targets ({figures}). {longer}.")
    if "diverging" in stats and (share := float(stats["diverging"].mean())) > ALARMING_DIVERGENCES:
        found.append(
            f"{share:.1%} of the NUTS trajectories diverged, so a narrow part of the posterior may "
            'be missed. Compare with sampler="accelerated", or rule out extreme prior values.'
        )
    return found


def effective_sizes(points: Floats) -> Floats:
    """Of each coordinate of points by chain and draw, between one and their number."""
    chains, draws, _ = points.shape
    if draws < 8:
        return np.ones(points.shape[2])
    with _quiet_arviz() as az:
        sizes = [
            float(az.ess(x, method="mean")) if np.ptp(x) else 1 for x in np.moveaxis(points, 2, 0)
        ]
    return np.nan_to_num(sizes).clip(1, chains * draws)
