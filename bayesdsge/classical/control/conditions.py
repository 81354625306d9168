"""The moment conditions of inverse control (Givens and Salemi, 2008, section 2.1).

The normal equations say that forecast errors are uncorrelated with lagged observables. The
first-order conditions say that the loss has no slope in the rule's coefficients, when forecast
errors have the covariance that they have in the sample. The first are correlations and the second
are divided by the loss, so neither depends on the units of the data or of the loss.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdsge.classical.control.loss import compile_loss
from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.hac import long_run_covariance
from bayesdsge.classical.instruments import Term, parse_term, term_text
from bayesdsge.compiled.autoregression import forecast_errors
from bayesdsge.errors import DataError, ModelError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.differences import forward_differences
from bayesdsge.numerics.status import FINE


class PolicyConditions:
    """Each method takes the vector of all parameters. Means are scaled by the root of T."""

    def __init__(
        self, model: Model, data: Any, policy: Policy, instruments: Sequence[str] | None
    ) -> None:
        likelihood = Likelihood(model, data)
        likelihood.require_constant_variances("Inverse control")
        self.observables, self._data = likelihood.observables, likelihood.data
        self.loss = compile_loss(model, policy, self.observables)
        self.loss.require_square()
        for name in likelihood.sample.columns[likelihood.sample.isna().any()]:
            raise DataError(f"'{name}' has missing values. Cut the sample, or use method='fiml'.")
        # A state named "y(-1)" enters the solution as y(-2).
        states = [(name.split("(")[0], _lag(name) - 1) for name in model.states]
        seen = [term for term in states if term[0] in self.observables]
        self.instruments = seen if instruments is None else self._read(instruments)
        if not self.instruments:
            raise ModelError(
                "There are no instruments. Name some lagged observables, as in "
                f"instruments=['{self.observables[0]}(-1)']."
            )
        self._first = max(likelihood.presample, *(-date for _, date in seen + self.instruments))
        self.periods = len(self._data) - self._first
        self.normal = len(self.observables) * len(self.instruments)
        if self.periods <= self.normal + len(self.loss.positions):
            raise DataError(
                f"{len(self._data)} periods are too few for {self.normal} normal equations. Use a "
                "longer sample or fewer instruments."
            )
        rows = np.arange(self._first, len(self._data))
        columns = [
            self._data[rows + d, self.observables.index(name)] for name, d in self.instruments
        ]
        lagged = np.column_stack(columns) - np.mean(columns, axis=1)
        spread = lagged.std(axis=0)
        if not spread.all() or np.linalg.matrix_rank(lagged / spread) < len(spread):
            listed = ", ".join(map(term_text, self.instruments))
            raise DataError(f"The instruments {listed} are constant or collinear. Drop one.")
        self._lagged = lagged / spread

    def _read(self, instruments: Sequence[str]) -> list[Term]:
        terms = [*map(parse_term, [instruments] if isinstance(instruments, str) else instruments)]
        for term in terms:
            if term[0] not in self.observables or term[1] >= 0:
                raise ModelError(
                    f"'{term_text(term)}' cannot be an instrument. Use lags of "
                    f"{', '.join(self.observables)}, such as '{self.observables[0]}(-1)'."
                )
        return terms

    def errors(self, vector: Floats) -> Floats | None:
        """The forecast errors, a row for each observable; None if they cannot be recovered."""
        status, errors = forecast_errors(self.loss.compiled, vector, self._data)
        return errors[:, self._first :] if status == FINE else None

    def error_covariance(self, vector: Floats) -> Floats:
        errors = np.asarray(self.errors(vector))
        return errors @ errors.T / self.periods

    def means(self, vector: Floats, optimal: bool) -> Floats | None:
        """The normal equations, and if `optimal` then the first-order conditions."""
        if (errors := self.errors(vector)) is None:
            return None
        squares = errors @ errors.T
        correlations = (errors @ self._lagged / np.sqrt(squares.diagonal())[:, None]).ravel()
        if not optimal:
            return correlations
        if (found := self.loss.at(vector, squares)) is None:
            return None
        return np.concatenate([correlations, math.sqrt(self.periods) / found[0] * found[1]])

    def covariance(self, vector: Floats, optimal: bool) -> Floats:
        """That of `means`. Under the model each period's terms are uncorrelated with the past."""
        errors = np.asarray(self.errors(vector)).T
        standardised = errors / np.sqrt(np.mean(errors**2, axis=0))
        terms = [_products(standardised, self._lagged)]
        if optimal:
            terms.append(_products(errors, errors) @ self._sensitivities(vector))
        return long_run_covariance(np.hstack(terms), 0)

    def _sensitivities(self, vector: Floats) -> Floats:
        """The slopes of the first-order conditions in each entry of the errors' covariance.
        The loss and its gradient are linear in that, so one step of any size finds them."""
        covariance = self.error_covariance(vector)

        def loss_at(errors: Floats) -> Floats:
            found = self.loss.at(vector, errors)
            return np.append(*found) if found else np.full(1 + len(self.loss.positions), np.nan)

        here, spreads = loss_at(covariance), np.sqrt(np.diag(covariance))
        lengths = np.outer(1e-3 * spreads, spreads).ravel()
        steps = np.diag(lengths).reshape(-1, *covariance.shape)
        changes = forward_differences(loss_at, covariance, (steps + steps.mT) / 2, here)
        slopes = changes / lengths[:, None]
        return (slopes[:, 1:] - here[1:] * slopes[:, :1] / here[0]) / here[0]


def _lag(state: str) -> int:
    return int(state[state.index("(") + 1 : -1]) if state.endswith(")") else 0


def _products(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
