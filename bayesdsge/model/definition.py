"""What solutions and likelihoods need of a model. `Model` adds the methods that make them."""

from typing import TypeVar

import pandas as pd

from bayesdsge.compiled.derivatives import Derivatives
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.compiled.parameters import Parameters
from bayesdsge.language import Specification


class ModelDefinition:
    def __init__(self, specification: Specification, name: str, indeterminacy: str) -> None:
        self.specification, self.name, self.indeterminacy = specification, name, indeterminacy
        self._derivatives, self._parameters = Derivatives(specification), Parameters(specification)
        dynamics = self._derivatives.dynamics
        self.variables, self.shocks = specification.variables, specification.shocks
        self.states = tuple(dynamics.variables[i] for i in dynamics.states)
        self.observables, self.parameters = specification.observables, self._parameters.names
        self.constraints = tuple(constraint.name for constraint in specification.constraints)
        self._compiled: dict[tuple[str, ...], CompiledModel] = {}

    @property
    def calibration(self) -> pd.Series:
        """Each parameter's value in the text; NaN where it has none."""
        return pd.Series(self._parameters.vector(), index=list(self.parameters))

    def compiled(self, observables: tuple[str, ...] = ()) -> CompiledModel:
        """The kernels' view of the model. For the package's own use."""
        if observables not in self._compiled:
            self._compiled[observables] = CompiledModel(
                self._derivatives, self._parameters, observables, self.indeterminacy == "msv"
            )
        return self._compiled[observables]


AnyModel = TypeVar("AnyModel", bound=ModelDefinition)
