"""Each prior's log density on a grid, so that a fit can judge its priors without its graph.

The densities are those of the unconstrained coordinates. Only a prior that is independent of the
rest has one of its own: the joint density then changes alike along it, wherever the rest are.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import integrate

from bayesdsge.graph.target import Target
from bayesdsge.numerics.dense import Floats

NODES = 401
REACH = 30.0  # of the grid beyond all draws, in the prior's standard deviations
FAR_TAIL = 0.01  # the prior probability of values as far out as the posterior's median


class PriorCurves(NamedTuple):
    names: list[str]
    nodes: Floats  # by prior and node
    log_densities: Floats  # normalised
    at_draws: Floats  # the log densities by chain, draw and prior
    tails: Floats  # each prior's probability beyond its posterior median

    def datasets(self) -> tuple[xr.Dataset, xr.Dataset]:
        """What goes by draw, and what does not."""
        coords, dims = {"prior_name": np.array(self.names, dtype=str)}, ("prior_name", "prior_node")
        constant: dict[str, Any] = {
            "prior_nodes": (dims, self.nodes),
            "prior_log_densities": (dims, self.log_densities),
            "prior_tails": ("prior_name", self.tails),
        }
        by_draw = {"log_priors": (("chain", "draw", "prior_name"), self.at_draws)}
        return xr.Dataset(by_draw, coords), xr.Dataset(constant, coords)

    @classmethod
    def from_groups(cls, by_draw: xr.Dataset, constant: xr.Dataset) -> "PriorCurves":
        return cls(
            constant["prior_name"].values.tolist(),
            constant["prior_nodes"].values,
            constant["prior_log_densities"].values,
            by_draw["log_priors"].transpose("chain", "draw", ...).values,
            constant["prior_tails"].values,
        )

    def far_tails(self) -> dict[str, float]:
        """The furthest first."""
        far = [i for i in np.argsort(self.tails) if self.tails[i] < FAR_TAIL]
        return {self.names[i]: float(self.tails[i]) for i in far}


def prior_curves(target: Target, prior: Floats, points: Floats) -> PriorCurves:
    """From draws of the prior, and of the posterior by chain and draw."""
    flat, sizes, rows = points.reshape(-1, points.shape[2]), Counter(target.variable_of), []
    bases = flat[np.linspace(0, len(flat) - 1, 3).astype(int)]
    bases = np.vstack([bases, *(x for x in prior[:2] if np.isfinite(target.density.prior(x)[0]))])
    for i in np.flatnonzero(~target.is_latent).tolist():
        variable = target.variable_of[i]
        nodes = _grid(prior[:, i], flat[:, i])
        probes = np.r_[bases[0, i], np.quantile(prior[:, i], [0.1, 0.5, 0.9])]
        changes = np.array([_along(target, base, i, probes) for base in bases])
        with np.errstate(invalid="ignore"):
            changes -= changes[:, :1]
        if not np.allclose(changes, changes[0], 1e-6, 1e-6):
            continue
        logs = _along(target, bases[0], i, nodes)
        logs -= logs.max()
        below = integrate.cumulative_trapezoid(np.exp(logs), nodes, initial=0)
        logs, finite = logs - np.log(below[-1]), np.isfinite(logs)
        share = np.interp(np.median(flat[:, i]), nodes, below / below[-1])
        name = variable
        if sizes[variable] > 1:
            name += f"[{i - target.variable_of.index(variable)}]"
        at_draws = np.interp(points[:, :, i], nodes[finite], logs[finite])
        rows.append((name, nodes, logs, at_draws, min(share, 1 - share)))
    names, grids, curves, values, tails = ([row[k] for row in rows] for k in range(5))
    return PriorCurves(
        [*map(str, names)],
        np.reshape(grids, (len(rows), NODES)),
        np.reshape(curves, (len(rows), NODES)),
        np.moveaxis(np.reshape(values, (len(rows), *points.shape[:2])), 0, 2),
        np.array(tails, dtype=float),
    )


def _grid(prior: Floats, posterior: Floats) -> Floats:
    low, centre, high = np.quantile(prior, [0.16, 0.5, 0.84])
    spread, both = (high - low) / 2, (np.r_[prior, posterior] - centre) / (high - low) * 2
    first, last = np.arcsinh([both.min() - REACH, both.max() + REACH])
    return centre + spread * np.sinh(np.linspace(first, last, NODES))


def _along(target: Target, base: Floats, coordinate: int, values: Floats) -> Floats:
    points = np.tile(base, (len(values), 1))
    points[:, coordinate] = values
    logs = np.array([target.density.prior(point)[0] for point in points])
    return np.where(np.isfinite(logs), logs, -np.inf)


def tail_note(far_tails: dict[str, float]) -> str:
    """Empty if there are none."""
    if not far_tails:
        return ""
    chances = [f"{100 * p:.2g}%" if p >= 1e-5 else "under 0.001%" for p in far_tails.values()]
    listed = ", ".join(
        f"{name} ({chance})" for name, chance in zip(far_tails, chances, strict=True)
    )
    return (
        f"The result rests on the far tail of the prior for {listed}. In brackets is the prior "
        "probability of values as far out as the posterior median."
    )
