"""A model's decision rules at one parameter point, with their labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic

import numpy as np
import pandas as pd

from bayesdsge.compiled.failures import explain, require_determined_targets
from bayesdsge.errors import SolutionError
from bayesdsge.model.definition import AnyModel, ModelDefinition
from bayesdsge.model.method import solution_kind
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.kinds import KINDS
from bayesdsge.statespace.resting import NO_RESTING_POINT, resting_point


def find_rules(
    model: ModelDefinition, parameters: Floats, order: int, pruning: bool = False
) -> tuple[int, StateSpace | None]:
    """The status, and a single solution if that is FINE."""
    kind = solution_kind(order, pruning, bool(model.specification.constraints))
    return kind.solve(model.compiled(), parameters)


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Generic[AnyModel]):
    """Decision rules under Dynare's names. With x the lagged states less their steady state,
    and u the shocks in their own units:

        y = steady_state + ghs2/2 + ghx x + ghu u + ghxx (x ⊗ x)/2 + ghxu (x ⊗ u) + ghuu (u ⊗ u)/2
            + ghxxx (x ⊗ x ⊗ x)/6 + ghxxu (x ⊗ x ⊗ u)/2 + ghxuu (x ⊗ u ⊗ u)/2 + ghuuu (u ⊗ u ⊗ u)/6
            + ghxss x/2 + ghuss u/2

    A state named "y(-1)" is a variable that holds last period's y, so its column is for y(-2).
    `Model.solve` makes one, and every analysis takes it in place of a fit.

    Attributes
    ----------
    model : Model
    order : int
    pruning : bool
        Whether simulations and filters prune a solution of order 2 or 3.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; model; y = 0.5*y(-1) + 0.1*y(-1)^2 + e; end;")
    >>> solution = model.solve(order=2)
    >>> solution.ghx.loc["y", "y"].item(), solution.ghxx.loc["y", ("y", "y")].item()
    (0.5, 0.2)
    """

    model: AnyModel
    order: int
    pruning: bool
    vector: Floats
    rules: StateSpace

    @classmethod
    def at(cls, model: AnyModel, vector: Floats, order: int, pruning: bool) -> Solution[AnyModel]:
        compiled, vector = model.compiled(), vector[: len(model.parameters)]
        status, rules = find_rules(model, compiled.require_values(vector), order, pruning)
        if rules is None:
            raise SolutionError(explain(status, compiled, vector))
        require_determined_targets(compiled, vector)
        return cls(model, order, pruning, vector, rules)

    @property
    def params(self) -> pd.Series:
        """Every parameter's value."""
        return pd.Series(self.vector, index=list(self.model.parameters))

    @property
    def derived(self) -> pd.Series:
        """The parameters that are set along with the steady state, at the values found for them."""
        return pd.Series(self.model.compiled().derived_values(self.vector), dtype=float)

    @property
    def steady_state(self) -> pd.Series:
        """Each variable's deterministic steady state."""
        return self._column(self.rules.steady_state)

    @property
    def stochastic_steady_state(self) -> pd.Series:
        """Where each variable comes to rest if shocks are expected, and none arrives."""
        (gaps,), _ = resting_point(self.rules[None])
        if np.isnan(gaps).any():
            raise SolutionError(NO_RESTING_POINT)
        return self._column(self.rules.steady_state + gaps)

    @property
    def ghx(self) -> pd.DataFrame:
        """The variables' slopes in the lagged states."""
        return self._coefficients("ghx")

    @property
    def ghu(self) -> pd.DataFrame:
        """The variables' slopes in the shocks."""
        return self._coefficients("ghu")

    @property
    def ghxx(self) -> pd.DataFrame:
        """The second derivatives in pairs of states."""
        return self._coefficients("ghxx")

    @property
    def ghxu(self) -> pd.DataFrame:
        """The second derivatives in a state and a shock."""
        return self._coefficients("ghxu")

    @property
    def ghuu(self) -> pd.DataFrame:
        """The second derivatives in pairs of shocks."""
        return self._coefficients("ghuu")

    @property
    def ghs2(self) -> pd.Series:
        """Twice the correction for risk."""
        return self._coefficients("ghs2")

    @property
    def ghxxx(self) -> pd.DataFrame:
        """The third derivatives in three states."""
        return self._coefficients("ghxxx")

    @property
    def ghxxu(self) -> pd.DataFrame:
        """The third derivatives in two states and a shock."""
        return self._coefficients("ghxxu")

    @property
    def ghxuu(self) -> pd.DataFrame:
        """The third derivatives in a state and two shocks."""
        return self._coefficients("ghxuu")

    @property
    def ghuuu(self) -> pd.DataFrame:
        """The third derivatives in three shocks."""
        return self._coefficients("ghuuu")

    @property
    def ghxss(self) -> pd.DataFrame:
        """Twice what risk adds to the slopes in the states."""
        return self._coefficients("ghxss")

    @property
    def ghuss(self) -> pd.DataFrame:
        """Twice what risk adds to the slopes in the shocks."""
        return self._coefficients("ghuss")

    def _column(self, values: Floats) -> pd.Series:
        return pd.Series(values[: len(self.model.variables)], index=list(self.model.variables))

    def _coefficients(self, name: str) -> pd.DataFrame | pd.Series:
        """The letters of Dynare's name say what the columns are."""
        if name not in self.rules.coefficient_names:
            needed = min(key[0] for key, kind in KINDS.items() if name in kind.coefficient_names)
            raise AttributeError(
                f"This is a {'first' if self.rules.is_linear else 'lower'}-order solution. "
                f"Call solve(order={needed})."
            )
        values, variables = self.rules.coefficients(name), list(self.model.variables)
        kinds = {"x": list(self.model.states), "u": list(self.model.shocks)}
        factors = [kinds[letter] for letter in name if letter in kinds]
        if not factors:
            return self._column(values)
        columns = pd.MultiIndex.from_product(factors) if factors[1:] else factors[0]
        return pd.DataFrame(values[: len(variables)], index=variables, columns=columns)

    def __repr__(self) -> str:
        names, parts = self.rules.coefficient_names, [self.steady_state.rename("steady state")]
        if "ghs2" in names:
            parts.append((self.ghs2 / 2).rename("risk correction"))
        table = pd.concat([*parts, self.ghx.add_suffix("(-1)"), self.ghu], axis=1).T
        text = (table.round(6) + 0.0).to_string()
        if rest := [name for name in names if name not in ("ghx", "ghu", "ghs2")]:
            text += f"\nThe nonlinear terms are {', '.join(rest)}."
        if bounds := self.model.constraints:
            text += f"\nThese rules hold unless {' or '.join(bounds)} binds, or is expected to."
        return f"Solution of {self.model.name} at order {self.order}\n{text}"
