"""What a fit remembers of its model and data, so that it can be used without its graph.

The record is JSON in the posterior's attribute "bayesdsge", and the arrays that do not go by draw
are in the group of that name. docs/saved-runs.md describes them.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesdsge.errors import SamplingError
from bayesdsge.graph.compat import Fit, groups_of, is_fit
from bayesdsge.graph.observations import RECENT_GRAPHS, observed_models
from bayesdsge.graph.target import Target
from bayesdsge.language.labels import Label, Labels
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.model import Model, restore_model
from bayesdsge.numerics.dense import Floats

FORMAT = 5
ATTRIBUTE = GROUP = "bayesdsge"


@dataclass(frozen=True)
class Estimation:
    """One DSGE likelihood of a fit."""

    name: str
    likelihood: Likelihood
    method: Method
    parameters: Floats  # the likelihood's whole vectors, with any scales, by chain and draw
    varying: tuple[str, ...]
    source: str
    warnings: list[str]

    @property
    def model(self) -> Model:
        return self.likelihood.model


def describe(target: Target, points: Floats) -> tuple[list[Any], xr.Dataset]:
    """The record's entry for each likelihood, and the draws of its random parameters."""
    density = target.density
    values = np.array([[density.prior(point) for point in chain] for chain in points])
    entries, draws = [], xr.Dataset()
    for rv, op, place in zip(target.observed, target.ops, density.places, strict=True):
        method, model, table = op.method, op.likelihood.model, op.likelihood.source
        vectors, scales = np.split(values[:, :, place], [len(model.parameters)], axis=2)
        # `pm.do` can make a parameter random after the likelihood has been declared.
        moved = zip(model.parameters, np.ptp(vectors, axis=(0, 1)) > 0, strict=True)
        varying = [name for name, moves in moved if moves or name in op.varying]
        dated = isinstance(table.index, pd.PeriodIndex)
        first = dict(zip(model.parameters, vectors[0, 0].tolist(), strict=True))
        entries.append(
            {
                "name": rv.name,
                "model": {
                    "text": model.specification.text,
                    "name": model.name,
                    "indeterminacy": model.indeterminacy,
                },
                "method": asdict(method)
                | {"particles": method.particles and int(method.particles)},
                "fixed": {k: v for k, v in first.items() if k not in varying and np.isfinite(v)},
                "scales": op.likelihood.scales.as_record(),
                "source": op.source,
                "first_date": str(table.index[0]) if dated else None,
                "frequency": table.index.freqstr if dated else None,
                "data": {
                    k: [None if np.isnan(x) else x for x in column] for k, column in table.items()
                },
            }
        )
        if model.constraints:
            entries[-1]["at_bound"] = np.flatnonzero(op.likelihood.at_bound).tolist()
        positions = [model.parameters.index(name) for name in varying]
        dim = f"{rv.name}_parameter"
        draws[f"{dim}s"] = xr.DataArray(
            vectors[:, :, positions], {dim: np.array(varying, dtype=str)}, ("chain", "draw", dim)
        )
        if scales.size:
            draws[f"{rv.name}_scales"] = ("chain", "draw", f"{rv.name}_scale"), scales
    return entries, draws


def record_of(fit: Fit) -> dict[str, Any] | None:
    """The record of a fit from `bayesdsge.sample`; None for any other fit."""
    if not is_fit(fit):
        raise SamplingError(
            f"Expected a fit from bayesdsge.sample or pm.sample, not a {type(fit).__name__}."
        )
    text = groups_of(fit)["posterior"].attrs.get(ATTRIBUTE)
    record = None if text is None else json.loads(text)
    if record is not None and record["format"] > FORMAT:
        raise SamplingError("This fit was made by a later release. Upgrade bayesdsge to use it.")
    return record


def current_groups(fit: Fit) -> dict[str, xr.Dataset]:
    """The fit's groups, in today's places. Formats 1 and 2 had ours in `constant_data`."""
    groups, record = groups_of(fit), record_of(fit)
    if record is not None and GROUP not in groups and "laplace" in groups.get("constant_data", ()):
        groups[GROUP] = groups.pop("constant_data")
    return groups


def own_arrays(fit: Fit) -> xr.Dataset:
    if (arrays := current_groups(fit).get(GROUP)) is None:
        raise SamplingError(
            f"The fit has lost its group '{GROUP}'. Open it again with bayesdsge.load_fit, or "
            "repeat the call that made it."
        )
    return arrays


def recover(fit: Fit, graph: Any = None) -> tuple[Target, Floats]:
    """The target and the points of a fit from PyMC's own samplers. The graph is the one given,
    or else the current or a recent one that reproduces the fit's log densities."""
    groups = groups_of(fit)
    posterior = groups["posterior"].transpose("chain", "draw", ...)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    stats = groups.get("sample_stats", xr.Dataset())
    stored = next((stats[key].values.flat[0] for key in ("lp", "logp") if key in stats), None)
    current = pm.Model.get_context(error_if_none=False)
    # Without a stored log density, nothing would tell two graphs on the same names apart.
    recent = [] if stored is None else reversed(RECENT_GRAPHS)
    for candidate in [graph] if graph is not None else filter(None, [current, *recent]):
        if not observed_models(candidate) or any(
            rv.name not in posterior for rv in candidate.free_RVs
        ):
            continue
        target = Target(candidate)
        points = target.points(posterior, shape[0] * shape[1]).reshape(*shape, -1)
        # From NumPyro, PyMC stores the potential energy, which has the other sign.
        own = abs(target.density.smooth(points[0, 0]))
        if stored is None or np.isclose(own, abs(stored), 1e-9, 1e-5):
            return target, points
    raise SamplingError(
        "This fit does not come from bayesdsge.sample, and the graph that it comes from is not "
        "at hand. Make this call inside that graph's `with` block."
    )


def estimations_of(fit: Fit, graph: Any = None) -> list[Estimation]:
    record = record_of(fit)
    if record is None:
        target, points = recover(fit, graph)
        (entries, draws), warnings = describe(target, points), []
    else:
        entries, warnings = record["likelihoods"], record["warnings"]
        draws = groups_of(fit)["sample_stats"]
    return [_estimation(entry, draws, warnings) for entry in entries]


def labels_of(estimations: Sequence[Estimation]) -> Labels:
    """Of all their models. A name that two of them label differently keeps no label."""
    merged: dict[str, Label] = {}
    for estimation in estimations:
        for name, label in estimation.model.specification.labels.declared.items():
            if merged.setdefault(name, label) != label:
                merged[name] = Label(name)
    return Labels(merged)


def estimation_of(fit: Fit, name: str | None = None) -> Estimation:
    """The fit's only DSGE likelihood, or the one of that name."""
    estimations = estimations_of(fit)
    return estimations[position_of(name, [one.name for one in estimations])]


def position_of(name: str | None, names: list[str]) -> int:
    """Among the names of DSGE likelihoods, that of the only one or of the one asked for."""
    if name in names or (name is None and len(names) == 1):
        return names.index(name or names[0])
    problem = "There are several DSGE likelihoods" if name is None else f"No likelihood is {name!r}"
    choices = " or ".join(f"likelihood={one!r}" for one in names)
    raise SamplingError(f"{problem}. Pass {choices}.")


def _estimation(entry: dict[str, Any], draws: xr.Dataset, warnings: list[str]) -> Estimation:
    model = restore_model(*(entry["model"][key] for key in ("text", "name", "indeterminacy")))
    table = pd.DataFrame(entry["data"], dtype=float)
    if entry["first_date"] is not None:
        table.index = pd.period_range(
            entry["first_date"], periods=len(table), freq=entry["frequency"], name="date"
        )
    likelihood, dim = Likelihood(model, table), f"{entry['name']}_parameter"
    stored = draws[f"{dim}s"].transpose("chain", "draw", dim)
    varying, parameters = tuple(stored[dim].values.tolist()), likelihood.compiled.parameters
    vectors = np.tile(parameters.vector(entry["fixed"]), (*stored.shape[:2], 1))
    vectors[:, :, [parameters.index(name) for name in varying]] = stored.values
    if "at_bound" in entry:
        places = np.arange(likelihood.sample.size).reshape(likelihood.sample.shape)
        likelihood = likelihood.with_bounds_at(vectors[0, 0])
        likelihood = likelihood.without(np.isin(places, entry["at_bound"]))
    if entry.get("scales"):
        likelihood = likelihood.with_scales(likelihood.scales.with_record(entry["scales"]))
    if likelihood.scales.size:
        scales = draws[f"{entry['name']}_scales"].transpose("chain", "draw", ...)
        vectors = np.concatenate([vectors, scales.values], axis=2)
    method = Method(**entry["method"])
    return Estimation(
        entry["name"], likelihood, method, vectors, varying, entry["source"], warnings
    )
