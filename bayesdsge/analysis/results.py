"""From arrays of draws to labelled results with bands.

A result's numbers are in the model's own units. Two things go with them for figures and tables:

- The model's labels, in the `attrs` of each coordinate that holds names. There they survive the
  choice of one quantity, as the result's own `attrs` would not.
- A mark in each quantity's `encoding`, which xarray keeps through selection and drops in
  arithmetic. It tells numbers as they were computed, to which a display unit applies, from those
  that the user has rescaled.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from bayesdsge.analysis.constraints import NO_SEQUENCE, WHY_NO_SEQUENCE
from bayesdsge.analysis.subject import PATHS, Subject, caution
from bayesdsge.errors import SolutionError
from bayesdsge.numerics.dense import Floats

NAME_DIMENSIONS = ("variable", "other", "observable", "shock", "cause", "moment")
# NetCDF's own default, where xarray's is NaN: so the mark is kept in a file, and none is gained.
_FILL_VALUE = 9.969209968386869e36


class Normals(NamedTuple):
    """For each parameter draw, a quantity whose distribution is known to be normal."""

    mean: Floats
    sd: Floats


# The dimensions of a quantity, and its values with the draws along one more axis in front.
Quantity = tuple[tuple[str, ...], Floats | Normals]


def statistic_names(quantiles: tuple[float, ...]) -> list[str]:
    return ["mean", "sd", *(f"{100 * quantile:.6g}%" for quantile in quantiles)]


def summarise(values: Floats | Normals, quantiles: tuple[float, ...]) -> Floats:
    """The mean, standard deviation and quantiles over the first axis."""
    if not isinstance(values, Normals):
        return np.stack([values.mean(0), values.std(0), *np.quantile(values, quantiles, axis=0)])
    (mean, sd), count = values, len(values.mean)
    if count == 1:
        bounds = [mean[0] + sd[0] * special.ndtri(quantile) for quantile in quantiles]
    else:
        # Evenly spaced normal scores, shared out among the draws, add no noise from date to date.
        total = count * -(-PATHS // count)
        scores = special.ndtri((np.arange(total) + 0.5) / total)
        scores = scores.reshape(-1, count, *(1,) * (mean.ndim - 1))
        columns = [
            np.quantile(mean[..., i] + sd[..., i] * scores[..., 0], quantiles, axis=(0, 1))
            for i in range(mean.shape[-1])
        ]
        bounds = list(np.stack(columns, axis=-1))
    return np.stack([mean.mean(0), np.sqrt(mean.var(0) + (sd**2).mean(0)), *bounds])


def labelled(
    subject: Subject,
    quantities: Mapping[str, Quantity],
    coordinates: Mapping[str, Any],
    *,
    uncertain: bool,
) -> xr.Dataset:
    """A result. If it is `uncertain`, the first dimension is `statistic`, or else `draw`."""
    ensemble, quantiles, arrays = subject.ensemble, subject.quantiles, {}
    for name, (dimensions, values) in quantities.items():
        if not uncertain:
            arrays[name] = dimensions, values[0]
        elif quantiles is None:
            arrays[name] = ("draw", *dimensions), values
        else:
            arrays[name] = ("statistic", *dimensions), summarise(values, quantiles)
    if uncertain and quantiles is not None:
        coordinates = {"statistic": statistic_names(quantiles), **coordinates}
    attributes = {"model": ensemble.model.name, "order": ensemble.order}
    result = xr.Dataset(arrays, coordinates, attributes)
    for dimension in result.coords.keys() & NAME_DIMENSIONS:
        result[dimension].attrs.update(ensemble.model.specification.labels.attributes())
    for quantity in result.values():
        if quantity.dtype == float:
            quantity.encoding["_FillValue"] = _FILL_VALUE
    return result


def is_as_computed(quantity: xr.DataArray) -> bool:
    return bool(quantity.encoding.get("_FillValue") == _FILL_VALUE)


def pooled(values: Floats) -> Floats:
    """(draw, path, ...) as one run of draws."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def survivors(subject: Subject, paths: Floats, what: str, when: str = "") -> Any:
    """Which of the paths along the first axis are whole. Says so if any exploded, or came to a
    period without a consistent sequence of regimes, and then `when` the first did."""
    alive: Any = np.isfinite(paths).all(axis=tuple(range(1, paths.ndim)))
    problem = "The unpruned solution explodes"
    remedy = "Solve or estimate with pruning=True, which cannot explode."
    if subject.method.is_constrained:
        problem, remedy = NO_SEQUENCE, WHY_NO_SEQUENCE
    if not alive.any():
        raise SolutionError(f"{problem} in {what}{when}. {remedy}")
    if not alive.all():
        caution(
            f"{problem} in {(~alive).sum()} of {len(alive)} draws of {what}{when}. They are left "
            f"out, so the result describes only the others. {remedy}"
        )
    return alive
