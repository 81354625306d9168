"""From the `scales` of `bayesdsge.likelihood` to their layout, and the expressions that fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.basic import Variable

from bayesdsge.errors import DataError, PriorError
from bayesdsge.graph.scope import UNCOMPILED, add_dimensions, variable_named
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.scale_arguments import as_numbers, by_period, require_length, source_of
from bayesdsge.model.scales import FixedPath, ScalePath

PROBES = 200  # draws of a user's prior, to see whether it keeps within its range


@dataclass(frozen=True)
class VarianceModel:
    """What `pandemic` and its like return. `likelihood` declares its priors and its scales."""

    description: str
    declare: Callable[[ScaleDeclarations], None] = field(repr=False)


class ScaleDeclarations:
    """Those of one likelihood. It takes out of `params` the values that are meant for them."""

    def __init__(self, graph: Any, name: str, bound: Likelihood, params: dict[str, Any]) -> None:
        self.graph, self.name, self.bound, self.params = graph, name, bound, params
        self.dates, self.scales = bound.sample.index, bound.scales
        #: Vectors, one for each of the scales' `paths`.
        self.values: list[Any] = []
        self._taken: set[str] = set()

    def add(self, given: Any) -> None:
        if isinstance(given, VarianceModel):
            given.declare(self)
        elif isinstance(given, Mapping | pd.DataFrame):
            for name, path in given.items():
                self._add_path(str(name), source_of(name, self.scales.sources), path)
        elif isinstance(given, list | tuple):
            for one in given:
                self.add(one)
        elif given is not None:
            hint = f" Call it: {given.__name__}()." if hasattr(given, "__name__") else ""
            raise DataError(
                "scales maps shocks to their paths, as in {'e': {'2020Q2': 10}}, or is pandemic() "
                f"or its like, or a list of those; not {given!r}.{hint}"
            )

    def link(self, path: ScalePath, values: Any) -> None:
        self.scales = self.scales.plus([], [path])
        self.values.append(values.astype("float64"))

    def _add_path(self, name: str, source: int, path: Any) -> None:
        if isinstance(path, Variable):
            entries = self._whole_path(name, path)
            values, places = path, list(range(len(self.dates)))
        else:
            entries = by_period(name, path, self.dates)
            symbolic = {t: x for t, x in entries.items() if isinstance(x, Variable)}
            numbers = {t: x for t, x in entries.items() if t not in symbolic}
            if numbers:
                fixed = FixedPath(source, as_numbers(name, numbers, self.dates))
                self.scales = self.scales.plus([fixed])
            if not symbolic:
                return
            if any(x.ndim for x in symbolic.values()):
                raise DataError(f"A scale of '{name}' is an array. Give each date one number.")
            distinct = {x: i for i, x in enumerate(dict.fromkeys(symbolic.values()))}
            values = pt.stack(list(distinct))
            places = [
                distinct[symbolic[t]] if t in symbolic else -1 for t in range(len(self.dates))
            ]
            entries = {t: _value_of(x) for t, x in symbolic.items() if not rvs_in_graph(x)}
        as_numbers(name, entries, self.dates)
        self.link(ScalePath([source], places, max(places) + 1), values)

    def _whole_path(self, name: str, path: Any) -> dict[int, float]:
        """Checks its shape, and gives its entries if none is random."""
        if path.ndim != 1:
            raise DataError(
                f"The scales of '{name}' have {path.ndim} dimensions. Give a vector with an entry "
                "for each period, or entries by date, as in {'2020Q2': scale}."
            )
        length = path.type.shape[0] or len(pm.draw(path, random_seed=0, mode=UNCOMPILED))
        require_length(name, length, self.dates)
        return {} if rvs_in_graph(path) else dict(enumerate(_value_of(path)))

    def sources(self, names: str | Sequence[str] | None) -> dict[str, int]:
        """Those named. By default, the shocks whose standard deviation has a value or a prior."""
        model = self.bound.model
        if names is None:
            names = [name for name in model.shocks if self._moves(name)]
        names = [names] if isinstance(names, str) else list(names)
        if not names:
            raise PriorError(
                "There is no shock to scale. Give one's sd_<shock> a value or a prior."
            )
        return {name: source_of(name, self.scales.sources) for name in names}

    def _moves(self, shock: str) -> bool:
        name = self.bound.model.specification.implicit(f"sd_{shock}")
        given = self.params.get(name, variable_named(self.graph, name))
        given = self.bound.model.calibration[name] if given is None else given
        if isinstance(given, Variable):
            return bool(rvs_in_graph(given) or np.any(_value_of(given)))
        return bool(given != 0)

    def parameter(self, name: str, prior: Callable[[str], Any], low: float, high: float) -> Any:
        """The user's value or variable of this name, or else the default `prior`."""
        if name in self._taken or name in self.bound.model.parameters:
            raise PriorError(
                f"The scales need the name '{name}', which is taken. Give each shock a model of "
                "one kind once, and rename any parameter of that name."
            )
        self._taken.add(name)
        given = self.params.pop(name, variable_named(self.graph, name))
        if given is None:
            return prior(name)
        if not (isinstance(given, Real) or (isinstance(given, Variable) and not given.ndim)):
            raise PriorError(f"'{name}' must be one number, or have a prior on one.")
        given = pt.as_tensor(given).astype("float64")
        try:
            draws = pm.draw(given, PROBES, random_seed=0, mode=UNCOMPILED)
        except NotImplementedError:
            return given
        if (outside := draws[~((draws >= low) & (draws <= high))]).size:
            raise PriorError(
                f"'{name}' must lie between {low:g} and {high:g}, but can be {outside[0]:.3g}. "
                "Change its value or its prior."
            )
        return given

    def by_date(self, label: str) -> dict[str, Any]:
        """The name and dimension of a variable that has an entry for each period."""
        dim, _ = add_dimensions(self.graph, self.name, self.bound)
        return {"name": f"{self.name}_{label}", "dims": dim, "shape": (len(self.dates),)}


def _value_of(expression: Any) -> Any:
    return expression.eval(mode=UNCOMPILED).tolist()
