"""A model's decision rules at one parameter point, with their labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesdsge.compiled import kernels
from bayesdsge.compiled.failures import explain, require_determined_targets
from bayesdsge.compiled.steady_state import find_steady_state
from bayesdsge.errors import SolutionError
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE

if TYPE_CHECKING:
    from bayesdsge.model.model import Model


@dataclass(frozen=True)
class Rules:
    """The solution as arrays, with rows for the auxiliary variables after the declared ones.

    With z = (states(t-1) less their steady state, shocks(t)):
    y = steady_state + risk/2 + linear z + z' curvature z/2. At first order the last two are None.
    """

    steady_state: Floats
    linear: Floats
    shock_covariance: Floats
    curvature: Floats | None = None
    risk: Floats | None = None


def find_rules(model: Model, parameters: Floats, order: int) -> tuple[int, Rules | None]:
    """The status, and the rules if that is FINE."""
    compiled = model.compiled()
    first = kernels.first_order(compiled.bytecode, parameters)
    if first.status != FINE:
        return first.status, None
    linearisation = first.linearisation
    parts = (
        linearisation.steady_state[0].copy(),
        first.rule,
        linearisation.shock_covariance.copy(),
    )
    if order == 1:
        return FINE, Rules(*parts)
    status, curvature, risk = kernels.second_order(
        compiled.bytecode, compiled.hessian_bytecode, first
    )
    if status != FINE:
        return status, None
    n, nz = first.rule.shape
    return FINE, Rules(*parts, curvature.reshape(n, nz, nz), risk[:, 0])


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """Decision rules under Dynare's names. With x the lagged states less their steady state,
    and u the shocks in their own units:

        y = steady_state + ghs2/2 + ghx x + ghu u + ghxx (x ⊗ x)/2 + ghxu (x ⊗ u) + ghuu (u ⊗ u)/2

    A state named "y(-1)" is a variable that holds last period's y, so its column is for y(-2).
    """

    model: Model
    order: int
    pruning: bool
    vector: Floats
    rules: Rules

    @classmethod
    def at(cls, model: Model, vector: Floats, order: int, pruning: bool) -> Solution:
        status, rules = find_rules(model, model.compiled().require_values(vector), order)
        if rules is None:
            raise SolutionError(explain(status, model.compiled(), vector))
        require_determined_targets(model.compiled(), vector)
        return cls(model, order, pruning, vector, rules)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.vector, index=list(self.model.parameters))

    @property
    def derived(self) -> pd.Series:
        """The parameters that are set along with the steady state, at the values found for them."""
        compiled = self.model.compiled()
        point = find_steady_state(compiled.bytecode, self.vector)[1]
        return pd.Series(compiled.derived_values(point), dtype=float)

    @property
    def steady_state(self) -> pd.Series:
        return self._column(self.rules.steady_state)

    @property
    def ghx(self) -> pd.DataFrame:
        return self._table(self.rules.linear[:, self._x], list(self.model.states))

    @property
    def ghu(self) -> pd.DataFrame:
        return self._table(self.rules.linear[:, self._u], list(self.model.shocks))

    @property
    def ghxx(self) -> pd.DataFrame:
        return self._curvature(self._x, self._x)

    @property
    def ghxu(self) -> pd.DataFrame:
        return self._curvature(self._x, self._u)

    @property
    def ghuu(self) -> pd.DataFrame:
        return self._curvature(self._u, self._u)

    @property
    def ghs2(self) -> pd.Series:
        return self._column(self._second_order(self.rules.risk))

    @property
    def _x(self) -> slice:
        return slice(len(self.model.states))

    @property
    def _u(self) -> slice:
        return slice(len(self.model.states), None)

    def _column(self, values: Floats) -> pd.Series:
        return pd.Series(values[: len(self.model.variables)], index=list(self.model.variables))

    def _table(self, values: Floats, columns: Any) -> pd.DataFrame:
        variables = list(self.model.variables)
        return pd.DataFrame(values[: len(variables)], index=variables, columns=columns)

    def _curvature(self, first: slice, second: slice) -> pd.DataFrame:
        block = self._second_order(self.rules.curvature)[:, first, second]
        names = [*self.model.states, *self.model.shocks]
        columns = pd.MultiIndex.from_product([names[first], names[second]])
        return self._table(np.reshape(block, (len(block), -1)), columns)

    @staticmethod
    def _second_order(part: Floats | None) -> Floats:
        if part is None:
            raise AttributeError("This is a first-order solution. Call solve(order=2).")
        return part

    def __repr__(self) -> str:
        parts = [self.steady_state.rename("steady state")]
        if self.order == 2:
            parts.append((self.ghs2 / 2).rename("risk correction"))
        table = pd.concat([*parts, self.ghx.add_suffix("(-1)"), self.ghu], axis=1).T
        rest = "\nThe quadratic terms are ghxx, ghxu and ghuu." if self.order == 2 else ""
        text = (table.round(6) + 0.0).to_string()
        return f"Solution of {self.model.name} at order {self.order}\n{text}{rest}"
