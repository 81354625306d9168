"""All that differs between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1, but for the figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import xarray as xr
from pytensor.graph.op import Op

from bayesdsge.graph.arviz_figures import ARVIZ_1
from bayesdsge.numerics.dense import Floats

#: What `pm.sample` returns: an InferenceData under ArviZ 0, and a DataTree since.
Fit = Any
#: The attribute that marks one of `Target.latent`, which tables and figures leave out.
LATENT = "latent"


def make_fit(groups: Mapping[str, xr.Dataset]) -> Fit:
    return xr.DataTree.from_dict(dict(groups)) if ARVIZ_1 else az.InferenceData(**groups)


def groups_of(fit: Fit) -> dict[str, xr.Dataset]:
    if isinstance(fit, xr.DataTree):
        return {name: child.to_dataset() for name, child in fit.children.items()}
    return {name: fit[name] for name in fit.groups()}


def scalar_name(name: str, place: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, place))}]" if place else name


def scalar_draws(fit: Fit, group: str) -> dict[str, Floats]:
    """Each number that varies in a group, by chain and draw, but for the latent scales' own."""
    found = {}
    for name, values in groups_of(fit).get(group, {}).items():
        array = values.transpose("chain", "draw", ...).values
        for place in () if LATENT in values.attrs else np.ndindex(array.shape[2:]):
            found[scalar_name(str(name), place)] = array[:, :, *place].astype(float)
    moving = {name: x for name, x in found.items() if np.isfinite(x).all() and np.ptp(x) > 0}
    return moving or found


def is_fit(candidate: Any) -> bool:
    kind = type(candidate).__name__
    return kind in ("DataTree", "InferenceData") and "posterior" in groups_of(candidate)


def write_fit(fit: Fit, path: Path) -> None:
    groups = {name: _storable(group) for name, group in groups_of(fit).items()}
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")


def _storable(group: xr.Dataset) -> xr.Dataset:
    """With text for labels that NetCDF has no type for, such as pandas' periods."""
    labels = {name: coordinate.to_numpy() for name, coordinate in group.indexes.items()}
    return group.assign_coords(
        {name: np.array([*map(str, x)], str) for name, x in labels.items() if x.dtype == object}
    )


def read_fit(path: Path) -> Fit:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return make_fit(groups_of(tree.load()))


class ReverseModeOp(Op):
    """An Op whose subclass defines `reverse(inputs, cotangents)`."""

    def reverse(self, inputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        raise NotImplementedError

    def _reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return self.reverse(inputs, cotangents)

    if hasattr(Op, "pullback"):
        pullback = _reverse
    else:
        L_op = _reverse
