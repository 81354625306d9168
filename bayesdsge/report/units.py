"""A result in its display units: a copy for a figure or a table, never for the user's own sums.

With scale s and origin o, a level x becomes s (x - o), and so do its mean and its quantiles. A
deviation d, and the standard deviation of anything, become s d. A covariance takes both scales.
Shares, correlations and durations have no unit. Where all that is shown is a deviation, the
deviations' own unit and scale apply. Beside a level, the level's do, so that parts still add up.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from bayesdsge.analysis.results import NAME_DIMENSIONS, is_as_computed
from bayesdsge.analysis.states import STEADY_STATE
from bayesdsge.errors import BayesDSGEError, ModelError
from bayesdsge.language.labels import Label, Labels
from bayesdsge.model.model import Model


class Kind(NamedTuple):
    along: tuple[str, ...]  # the dimensions whose scales multiply the quantity
    is_level: bool = False


_KINDS = {
    **dict.fromkeys(("value", "total", "steady_state", "mean"), Kind(("variable",), True)),
    **dict.fromkeys(("response", "peak", "sd", "contribution"), Kind(("variable",))),
    **dict.fromkeys(("covariance", "autocovariance"), Kind(("variable", "other"))),
    "variance": Kind(("variable", "variable")),
    **dict.fromkeys(("innovation", "shock_sd"), Kind(("shock",))),
    "observed": Kind(("observable",), True),
    "predicted": Kind(("moment",), True),
}


class Shown(NamedTuple):
    result: xr.Dataset
    labels: Labels  # whose units are those of `result`
    along: frozenset[str]  # the dimensions whose names have a unit here


def labels_for(result: Any, choice: bool | Model = True) -> Labels:
    """By the `labels` argument of `plot` and `export_table`."""
    if isinstance(choice, Model):
        return choice.specification.labels
    if not isinstance(choice, bool):
        raise BayesDSGEError(f"labels must be True, False or a Model, not {choice!r}.")
    if isinstance(result, xr.Dataset | xr.DataArray):
        holders = [result[name] for name in NAME_DIMENSIONS if name in result.coords]
    else:
        holders = [getattr(result, "table", result)]
    found = (Labels.from_attributes(getattr(holder, "attrs", {})) for holder in holders)
    return next(filter(None, found), Labels()) if choice else Labels()


def require_sound_units(shown: Shown) -> None:
    for dimension in sorted(shown.along & shown.result.coords.keys()):
        for name in _names(shown.result, dimension):
            if mistake := shown.labels[name].mistake:
                raise ModelError(
                    f"{mistake}\nMend the model and pass it as labels=model, or pass labels=False."
                )


def in_display_units(result: xr.Dataset, labels: Labels) -> Shown:
    """If the user has rescaled a quantity, or dropped its names, no unit is claimed for any."""
    kinds = {str(name): kind for name in result if (kind := _kind(result, str(name)))}
    along = frozenset(dimension for kind in kinds.values() for dimension in kind.along)
    # The data are put beside a result afterwards, and follow it.
    computed = [is_as_computed(result[name]) for name in kinds if name != "data"]
    if not (labels and computed and all(computed) and along <= result.coords.keys()):
        return Shown(result, labels.without_units(), frozenset())
    has_steady_state = "cause" in result.coords and STEADY_STATE in _names(result, "cause")
    if not (has_steady_state or any(kind.is_level for kind in kinds.values())):
        labels = labels.of_deviations()
    scaled = result.copy()
    for name, kind in kinds.items():
        values = result[name]
        if kind.is_level or (name == "contribution" and has_steady_state):
            origin = _numbers(result, kind.along[0], labels, "origin")
            if "statistic" in values.coords and name != "data":
                origin = origin * (values["statistic"] != "sd")
            if name == "contribution":
                origin = origin * (values["cause"] == STEADY_STATE)
            values = values - origin
        for dimension in kind.along:
            values = values * _numbers(result, dimension, labels, "scale")
        scaled[name] = values.variable
    if kinds.keys() == {"variance"}:
        labels = replace(labels, view=_squared)
    return Shown(scaled, labels, along)


def _kind(result: xr.Dataset, name: str) -> Kind | None:
    if name == "data":
        return Kind(("moment" if "moment" in result.coords else "observable",), True)
    return _KINDS.get(name)


def _names(result: xr.Dataset, dimension: str) -> Iterable[str]:
    return [str(name) for name in result[dimension].values.flat]


def _numbers(result: xr.Dataset, dimension: str, labels: Labels, field: str) -> xr.DataArray:
    numbers = [getattr(labels[name], field) for name in _names(result, dimension)]
    dims = result[dimension].dims
    return xr.DataArray(numbers if dims else numbers[0], dims=dims)


def _squared(label: Label) -> Label:
    unit = label.deviation_unit
    return label._replace(unit=unit and f"({unit})²")
