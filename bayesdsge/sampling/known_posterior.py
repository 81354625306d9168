"""What is known of a posterior once it has been sampled, from which an update starts."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling import shear
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.exploration import Exploration
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.transport import COORDINATE

# The arrays that a fit stores of its search and warm-up, with their dimensions.
_STORED = {
    "mixture_log_weights": ("component",),
    "mixture_numbers": ("component", "equation", "mixture_number"),
    "mixture_indices": ("component", "equation", "mixture_index"),
    "mixture_shears": ("component", "mixture_shear"),
    "mode_points": ("mode", "coordinate"),
    "mode_starts": ("mode",),
    "starts": (),
}


class Landscape(NamedTuple):
    """What the search and the warm-up have found, in unconstrained coordinates."""

    mixture: Mixture
    modes: Floats  # none if they are not known
    counts: Ints  # of the starts that reached each
    starts: int

    @classmethod
    def of(cls, explored: Exploration) -> "Landscape":
        modes = explored.search.modes
        points, counts = np.array([m.point for m in modes]), np.array([m.starts for m in modes])
        return cls(explored.approximation.mixture, points, counts, explored.search.starts)

    def arrays(self) -> Arrays:
        return dict(zip(_STORED, (*self.mixture, *self[1:]), strict=True))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Landscape":
        stored = {name: np.array(arrays[name], order="C") for name in _STORED if name in arrays}
        mixture = Mixture.from_arrays({k.removeprefix("mixture_"): x for k, x in stored.items()})
        return cls(mixture, stored["mode_points"], stored["mode_starts"], int(stored["starts"]))

    def dataset(self, coordinates: list[str]) -> xr.Dataset:
        variables = {name: (_STORED[name], x) for name, x in self.arrays().items()}
        return xr.Dataset(variables, {"coordinate": np.array(coordinates, dtype=str)})

    @classmethod
    def from_dataset(cls, stored: xr.Dataset, coordinates: list[str]) -> "Landscape | None":
        """With the coordinates in this order. None if it has none, or others."""
        names = stored["coordinate"].values.tolist() if "coordinate" in stored.coords else []
        if sorted(names) != sorted(coordinates):
            return None
        ordered: Any = stored.sel(coordinate=coordinates)
        found, moved = cls.from_arrays(ordered), np.array([*map(coordinates.index, names)])
        for places in (
            found.mixture.indices[:, :, COORDINATE],
            found.mixture.shears[:, : shear.MEANS],
        ):
            places[:] = moved[places.astype(int)]
        return found


class KnownPosterior(NamedTuple):
    points: Floats  # by chain and draw
    log_densities: Floats | None  # None where a particle filter estimated them
    landscape: Landscape
