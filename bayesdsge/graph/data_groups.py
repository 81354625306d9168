"""A graph's values as a fit's groups, with the graph's dimensions and coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations


def labelled(graph: Any, arrays: Mapping[str, Any], leading: tuple[str, ...] = ()) -> xr.Dataset:
    """The values of named variables, whose own dimensions come after the `leading` ones."""
    variables = {}
    for name, values in arrays.items():
        count = np.ndim(values) - len(leading)
        # A multivariate observation's log-likelihood lacks its last dimensions.
        named = (graph.named_vars_to_dims.get(name) or [None] * count)[:count]
        dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)]
        variables[name] = ([*leading, *dims], values)
    dataset = xr.Dataset(variables)
    labels = {dim: graph.coords.get(dim) or range(n) for dim, n in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(label) for dim, label in labels.items()})


def data_groups(graph: Any) -> dict[str, xr.Dataset]:
    """As `pm.sample` has them. Without `constant_data`, PyMC takes each `pm.Data` to have changed,
    and draws all that depends on it from the prior."""
    found = {"observed_data": find_observations(graph), "constant_data": find_constants(graph)}
    return {group: labelled(graph, arrays) for group, arrays in found.items() if arrays}
