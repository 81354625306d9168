"""`regions`: the separate parts of a posterior, and the search that found them."""

import math
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import pandas as pd

from bayesdsge.analysis.subject import evenly
from bayesdsge.errors import SamplingError
from bayesdsge.graph.compat import Fit, groups_of, scalar_draws
from bayesdsge.graph.prior_curves import tail_note
from bayesdsge.graph.prior_families import priors_of
from bayesdsge.graph.records import Estimation, estimations_of
from bayesdsge.model.sunspots import regime
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.saved_run import current_record

# The moves of one parameter that are tried, in its posterior standard deviations.
DISTANCES = 4.0 / 2 ** np.arange(9, -1, -1)
PROBED = 15  # draws of a region


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """The regions of a posterior, numbered from 1 as in the fit's `sample_stats.region`.

    Attributes
    ----------
    table
        By region: its `share` of the draws, with a Monte Carlo `error`; the `starts` of the search
        that reached it; and its distance `to_indeterminacy`, `by` which parameter. That is the
        least move of one parameter, in the region's standard deviations, that makes the model
        indeterminate: the median over draws, and infinite beyond 4. A move stays within the
        support of the parameter's prior, where that is of a known family.
    means, sds
        Of each variable, by region.
    modes
        Every peak that the search found near enough to the highest to describe: its `region` (none
        if it has no mass to speak of), `log_density`, `starts`, and whether it is `regular`, as it
        is not on an edge.
    starts
        Of the search, in all.
    far_tails
        For each prior on whose far tail the result rests, its probability beyond the posterior
        median.
    """

    table: pd.DataFrame
    means: pd.DataFrame
    sds: pd.DataFrame
    modes: pd.DataFrame
    starts: int
    far_tails: dict[str, float]

    @property
    def notes(self) -> list[str]:
        """The same in words."""
        count, shares = len(self.table), ", ".join(f"{x:.1%}" for x in self.table["share"])
        text = f"The posterior has {count} regions, with {shares} of the draws."
        text = text if count > 1 else "The posterior has one region."
        largest = self.table.loc[self.table["share"].idxmax()]
        if largest["starts"]:
            which = "the largest" if count > 1 else "it"
            text += f" Of {self.starts} starts of the search, {largest['starts']} reached {which}."
        return list(filter(None, [text, tail_note(self.far_tails)]))

    def __repr__(self) -> str:
        tables = self.table, self.means.add_prefix("mean in ")
        texts = [table.to_string(float_format="{:.3g}".format, na_rep="") for table in tables]
        return "\n\n".join([*self.notes, *texts])


def regions(fit: Fit) -> Regions:
    """The separate regions of a posterior: each one's share, means and nearness to indeterminacy.

    Parameters
    ----------
    fit
        From `bayesdsge.sample`.

    Returns
    -------
    A `Regions`, which prints itself. A region that few starts reached was nearly missed, and then
    others may have been: ask `sample` for more `starts`.

    Examples
    --------
    The data tell the size of `a`, and not its sign:

    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters a; a = 1; model; y = a^2 + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(3, 5, 20)})
    >>> with pm.Model():
    ...     _ = pm.Normal("a", 0.5, 2)
    ...     _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...     fit = bd.sample(seed=1, cores=1, progressbar=False)
    >>> bd.regions(fit).means.loc["a"].round().tolist()
    [2.0, -2.0]
    """
    record = current_record(fit, "regions")
    if record.get("latent"):
        raise SamplingError(
            "A fit with latent scales has no regions: its chains start at the modes that a search "
            "finds, and do not jump between them. See its R-hat, and the regions of a fit without."
        )
    labels = groups_of(fit)["sample_stats"]["region"].transpose("chain", "draw").values
    estimations, draws = estimations_of(fit), scalar_draws(fit, "posterior")
    modes = pd.DataFrame(record["search"]["modes"]).astype({"region": "Int64"})
    rows: dict[int, Any] = {}
    priors = [(draws[name], one.support) for name, one in priors_of(fit).items() if name in draws]
    bounded = [(one, _bounds(one, priors)) for one in estimations]
    for region in np.unique(labels).tolist():
        inside = labels == region
        share = float(inside.mean())
        edges = [_to_indeterminacy(one, one.parameters[inside], ends) for one, ends in bounded]
        distance, name = min(edges)
        rows[region] = {
            "share": share,
            "error": math.sqrt(share * (1 - share) / _effective_size(inside)),
            "starts": int(modes["starts"][modes["region"].eq(region).fillna(False)].sum()),
            "to_indeterminacy": distance,
            "by": name,
        }
    modes["region"] = modes["region"].where(modes["region"].isin(list(rows)))
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="region"))
    groups = pd.DataFrame({name: x.ravel() for name, x in draws.items()}).groupby(labels.ravel())
    means, sds = (x.T.rename_axis("parameter", columns=None) for x in (groups.mean(), groups.std()))
    return Regions(table, means, sds, modes, record["search"]["starts"], record["far_tails"])


def _effective_size(inside: np.ndarray) -> float:
    if inside.all() or inside.shape[1] < 8:
        return 1.0
    return max(1.0, float(az.ess(inside.astype(float), method="mean")))


def _bounds(estimation: Estimation, priors: list[tuple[Floats, tuple[float, float]]]) -> Floats:
    """Each parameter's least and greatest value, from variables' draws and their priors' supports.
    They are matched by the draws, since `params` can give a parameter a variable of any name."""
    bounds = np.tile([-math.inf, math.inf], (estimation.parameters.shape[2], 1))
    for place in map(estimation.model.parameters.index, estimation.varying):
        for draws, (low, high) in priors:
            if np.allclose(draws, estimation.parameters[:, :, place], 1e-9, 0):
                bounds[place] = np.nextafter(low, high), np.nextafter(high, low)
    return bounds


def _to_indeterminacy(estimation: Estimation, vectors: Floats, bounds: Floats) -> tuple[float, str]:
    model = estimation.model
    # A region of a few draws has no spread to measure by.
    spreads = vectors.std(axis=0) if len(vectors) > 4 else estimation.parameters.std(axis=(0, 1))
    places = {name: model.parameters.index(name) for name in estimation.varying}

    def indeterminate(vector: Floats, place: int, distance: float) -> bool:
        moved = vector.copy()
        moved[place] = np.clip(vector[place] + distance * spreads[place], *bounds[place])
        return regime(model, moved) == "indeterminate"

    def nearest(vector: Floats) -> tuple[float, str]:
        if regime(model, vector) == "indeterminate":
            return 0.0, ""
        moves = [(name, place, sign) for name, place in places.items() for sign in (1, -1)]
        for low, high in zip([0.0, *DISTANCES], DISTANCES, strict=False):
            if found := [m for m in moves if indeterminate(vector, m[1], m[2] * high)]:
                for _ in range(4):
                    middle = (low + high) / 2
                    closer = [m for m in found if indeterminate(vector, m[1], m[2] * middle)]
                    low, high, found = (low, middle, closer) if closer else (middle, high, found)
                return float(high), found[0][0]
        return math.inf, ""

    if not model.compiled().sizes.forwards:
        return math.inf, ""
    distances, names = zip(*map(nearest, evenly(vectors, PROBED)), strict=True)
    median = float(np.median(distances))
    near = [name for name, d in zip(names, distances, strict=True) if d <= median < math.inf]
    return median, max(near, key=near.count, default="")
