"""A model's parameters as one vector: declared ones, then sd_*, corr_* and me_*."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.specification import Specification
from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.expression import ZERO, Expr, constant, symbol

UNREMARKABLE = 0.37  # a value for a parameter that has none


class Parameters:
    def __init__(self, specification: Specification) -> None:
        calibration, self._named = specification.calibration, specification.implicit
        self._fixed_covariances = specification.fixed_covariances
        mentioned = {*calibration, *(entry.name for entry in specification.estimated)}
        pairs = list(combinations(specification.shocks, 2))
        if any(name.startswith("corr_") for name in mentioned):
            errors = combinations(specification.variables, 2)
            pairs += [(a, b) for a, b in errors if self._named(f"corr_{a}_{b}") in mentioned]
        implicit = [
            *(f"sd_{shock}" for shock in specification.shocks),
            *(f"corr_{a}_{b}" for a, b in pairs),
            *(f"me_{variable}" for variable in specification.variables),
        ]
        # A declared parameter of such a name is that very quantity, unless it has taken the name.
        implicit = [*map(self._named, implicit)]
        self.names = tuple(dict.fromkeys([*specification.parameters, *implicit]))
        self.position = {name: i for i, name in enumerate(self.names)}
        for a, b in pairs:
            self.position.setdefault(f"corr_{b}_{a}", self.position[self._named(f"corr_{a}_{b}")])
        defaults = dict.fromkeys(implicit, 0.0) | calibration
        self.calibration = np.array([defaults.get(name, math.nan) for name in self.names])
        self.typical = np.nan_to_num(self.calibration, nan=UNREMARKABLE)

    def index(self, name: str) -> int:
        if name not in self.position:
            raise ModelError(
                f"The model has no parameter {name!r}.{suggestion(str(name), self.names)} Besides "
                "those declared it has sd_<shock>, corr_<shock>_<shock> and me_<observable>."
            )
        return self.position[name]

    def vector(self, values: Mapping[str, float] | None = None) -> Floats:
        """The calibration, with `values` in place of the calibrated ones."""
        vector = self.calibration.copy()
        for name, value in () if values is None else values.items():
            position = self.index(name)
            try:
                vector[position] = value
                if math.isfinite(vector[position]):
                    continue
            except (TypeError, ValueError):
                pass
            raise ModelError(f"The value of {name!r} must be one finite number, not {value!r}.")
        return vector

    def covariance(self, names: tuple[str, ...], prefix: str) -> list[list[Expr]]:
        """The covariance of shocks (prefix "sd") or of measurement errors (prefix "me")."""

        def entry(a: str, b: str) -> Expr:
            scale = symbol(self._named(f"{prefix}_{a}")) * symbol(self._named(f"{prefix}_{b}"))
            if a == b:
                return scale
            position = self.position.get(self._named(f"corr_{a}_{b}"))
            if position is not None and self.names[position] in self._fixed_covariances:
                return constant(self._fixed_covariances[self.names[position]])
            return ZERO if position is None else symbol(self.names[position]) * scale

        return [[entry(a, b) for b in names] for a in names]
