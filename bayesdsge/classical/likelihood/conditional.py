"""The likelihood of the vector autoregression that a model's solution implies.

With as many shocks as observables, and states that a few lags of the observables reveal, the
solution is a VAR whose coefficients are functions of the parameters (`compiled.autoregression`):

    y(t) = c + A_1 y(t-1) + ... + A_k y(t-k) + v(t),        Var v(t) = F.

Given the first k observations, T more of p series have the log-likelihood

    log L = -T/2 (p log(2 pi) + log det F) - 1/2 tr(F^-1 V'V),

where V has the residuals in its rows. If F is left free, its best value is V'V / T, and what
remains to maximise is the concentrated likelihood, -T/2 log det(V'V / T) and a constant. These are
equations B.11 and B.10 of Lindé (2005).

The VAR has more coefficients than the model has parameters. The score test of those cross-equation
restrictions, LM-CER (Castelnuovo and Fanelli, 2011), asks how much of V the regressors X explain:

    LM = T tr((V'V)^-1 V'X (X'X)^-1 X'V).

It is chi-squared, with as many degrees of freedom as there are coefficients less parameters.
"""

import math

import numpy as np

from bayesdsge.classical.result import Test
from bayesdsge.classical.space import Space
from bayesdsge.compiled.autoregression import implied_var
from bayesdsge.compiled.linearised import observed_impact
from bayesdsge.errors import DataError, ModelError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
)

_EXACT = "Use likelihood='exact'."


class ConditionalLikelihood:
    """The Gaussian likelihood given the first observations, in the free parameters.

    If `concentrated`, the innovations' covariance is that of the residuals, not the model's.
    The data enter through their cross products, so a long sample costs no more than a short one.
    """

    def __init__(self, likelihood: Likelihood, space: Space, concentrated: bool) -> None:
        likelihood.require_constant_variances("The conditional likelihood")
        self.space, self.concentrated = space, concentrated
        self.model, self.compiled = likelihood.model, likelihood.compiled
        self.observables, values = likelihood.observables, likelihood.data[:, :-1]
        self.shocks = self._active_shocks()
        if np.isnan(values).any():
            raise DataError(f"The conditional likelihood cannot skip missing values. {_EXACT}")
        self.lags, self.has_constant = self._shape()
        first, periods = max(self.lags, likelihood.presample), len(values)
        self.periods, self.p = periods - first, values.shape[1]
        if self.periods <= self.p * (self.lags + 1) + 1:
            raise DataError(f"{periods} periods are too few for a VAR({self.lags}). {_EXACT}")
        lagged = [values[first - lag : periods - lag] for lag in range(1, self.lags + 1)]
        self.y, self.x = values[first:], np.column_stack([*lagged, np.ones(self.periods)])
        # Residuals are measured from those of least squares, which avoids cancellation.
        self.unrestricted = np.linalg.lstsq(self.x, self.y, rcond=None)[0].T
        residuals = self.y - self.x @ self.unrestricted.T
        self.xx, self.floor = self.x.T @ self.x, residuals.T @ residuals
        if np.linalg.matrix_rank(np.corrcoef(residuals.T).reshape(self.p, self.p)) < self.p:
            raise DataError("One series is an exact function of the others. Do not observe it.")

    def _active_shocks(self) -> Ints:
        specification, space = self.model.specification, self.space

        def present(name: str) -> bool:
            name = specification.implicit(name)
            return name in space.names or space.base[space.all_names.index(name)] != 0

        if specification.observation_trends or any(present(f"me_{y}") for y in self.observables):
            raise ModelError(
                f"The conditional likelihood has no measurement errors or trends. {_EXACT}"
            )
        shocks = [i for i, name in enumerate(self.model.shocks) if present(f"sd_{name}")]
        if self.concentrated and len(self.model.shocks) == len(self.observables):
            shocks = list(range(len(self.observables)))
        if len(shocks) != len(self.observables):
            raise ModelError(
                f"The conditional likelihood needs as many shocks as observables, but there are "
                f"{len(shocks)} with a nonzero sd_<shock> for {len(self.observables)}. {_EXACT}"
            )
        return np.array(shocks, dtype=np.int64)

    def _shape(self) -> tuple[int, bool]:
        """The number of lags, and whether there is a constant, at a typical parameter point."""
        for point in self.space.typical_points():
            for lags in range(len(self.model.states) + 1):
                left_out, form = implied_var(
                    self.compiled, self.space.vector(point), self.shocks, lags
                )
                if left_out == math.inf:
                    break
                if left_out <= 1e-9:
                    return lags, bool(np.abs(form[:, len(form) * lags]).max() > 1e-12)
            else:
                raise ModelError(
                    "The solution is not a finite autoregression in the observables, as some "
                    f"state cannot be recovered from a few of their lags. {_EXACT}"
                )
        self.model.solve(self.space.values(self.space.start))  # explains, if that is the cause
        raise ModelError(f"Some shock does not move the observables on impact. {_EXACT}")

    def form(self, point: Floats) -> Floats | None:
        left_out, form = implied_var(
            self.compiled, self.space.vector(point), self.shocks, self.lags
        )
        return form if left_out < math.inf else None

    def _parts(self, form: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients' distance from least squares, the residuals' cross product, and the
        innovations' covariance."""
        gap = form[:, : -self.p] - self.unrestricted
        squares = self.floor + gap @ self.xx @ gap.T
        return gap, squares, squares / self.periods if self.concentrated else form[:, -self.p :]

    def value(self, point: Floats) -> float:
        """Minus the log-likelihood."""
        if (form := self.form(point)) is None:
            return math.inf
        _, squares, covariance = self._parts(form)
        sign, log_determinant = np.linalg.slogdet(covariance)
        if not sign > 0:
            return math.inf
        distance = self.periods * self.p
        if not self.concentrated:
            distance = np.linalg.solve(covariance, squares).trace()
        value = (self.periods * (self.p * math.log(2 * math.pi) + log_determinant) + distance) / 2
        return float(value) if distance > 0 else math.inf

    def gradient(self, point: Floats, *, central: bool = True) -> Floats | None:
        if self.value(point) == math.inf:
            return None
        gap, squares, covariance = self._parts(np.asarray(self.form(point)))
        precision = np.linalg.inv(covariance)
        on_covariance = (self.periods * precision - precision @ squares @ precision) / 2
        on_form = np.hstack([precision @ gap @ self.xx, on_covariance * (not self.concentrated)])
        slopes = self.space.jacobian(self.form, point, central=central)
        return on_form.ravel() @ slopes.reshape(on_form.size, -1)

    def expected_information(self, point: Floats) -> Floats:
        covariance, slopes = self._linearised(point)
        on_mean, on_covariance = slopes[..., : -self.p], slopes[..., -self.p :]
        precision = np.linalg.inv(covariance)
        information = np.einsum("aij,bij->ab", precision @ on_mean @ self.xx, on_mean)
        relative = precision @ on_covariance
        return information + self.periods / 2 * np.einsum("aij,bji->ab", relative, relative)

    def scores(self, point: Floats) -> Floats:
        """Each period's gradient of the log-likelihood."""
        covariance, slopes = self._linearised(point)
        precision = np.linalg.inv(covariance)
        weighted = self.residuals(point) @ precision
        on_mean = weighted[:, :, None] * self.x[:, None, :]
        on_covariance = (weighted[:, :, None] * weighted[:, None, :] - precision) / 2
        on_form = np.concatenate([on_mean, on_covariance], axis=2)
        return on_form.reshape(self.periods, -1) @ slopes.reshape(len(point), -1).T

    def _linearised(self, point: Floats) -> tuple[Floats, Floats]:
        slopes = np.moveaxis(self.space.jacobian(self.form, point), -1, 0)
        slopes[..., -self.p :] *= not self.concentrated
        return self._parts(np.asarray(self.form(point)))[2], slopes

    def residuals(self, point: Floats) -> Floats:
        return self.y - self.x @ np.asarray(self.form(point))[:, : -self.p].T

    def shock_covariance(self, point: Floats) -> Floats:
        """The covariance of the shocks that the residuals imply."""
        impact = observed_impact(self.compiled, self.space.vector(point))[0][:, self.shocks]
        shocks = np.linalg.solve(impact, self.residuals(point).T)
        return shocks @ shocks.T / self.periods

    def cross_equation_test(self, point: Floats) -> Test:
        """The score test of the model's coefficients against an unrestricted VAR."""
        residuals, x = self.residuals(point), self.x if self.has_constant else self.x[:, :-1]
        explained = residuals.T @ x @ np.linalg.lstsq(x, residuals, rcond=None)[0]
        statistic = self.periods * np.linalg.solve(residuals.T @ residuals, explained).trace()
        null = f"the solution's restrictions on a VAR({self.lags}) hold"
        return Test.chi_squared(null, statistic, self.p * x.shape[1] - len(point))
