"""Nonlinear least squares (NLS) on one of a model's equations.

With outcomes in place of expectations, a linearised equation is a weighted sum of dated
observables. Divided by the weight on one of them, the dependent variable, it is a regression

    y(t) = x(t)' b + e(t),

whose coefficients b are nonlinear functions of the parameters. NLS minimises the sum of e(t)^2.
With D the slopes of the errors and s^2 their variance, the estimates' covariance is s^2 (D'D)^-1,
or else a sandwich with the long-run covariance of D(t) e(t) (White, 1980; Newey and West, 1987).

Lindé (2005) solves a Phillips curve for next period's inflation, so that e is a forecast error and
the regressors are valid. He shows how a shock to the curve or a measurement error biases that.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdsge.classical.hac import long_run_covariance
from bayesdsge.classical.instruments import CONSTANT, dated_columns, parse_term, term_text
from bayesdsge.classical.limited_information.conditions import conditions_of
from bayesdsge.classical.result import Result, conclude
from bayesdsge.classical.search import minimise_squares
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.errors import DataError, ModelError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats
from bayesdsge.seeds import RandomSeed, Seed, either_seed

if TYPE_CHECKING:
    from bayesdsge.model.model import Model


def nls(
    model: Model,
    data: Any,
    estimate: Free,
    params: Values = None,
    *,
    equation: str | int,
    dependent: str,
    lags: int | None = None,
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> Result:
    """Solve one linearised equation for a dated observable, and minimise its squared errors.

    This is consistent only if the equation's other terms are uncorrelated with its error, as when
    an equation without a shock is solved for its lead.

    Parameters
    ----------
    model, data, estimate, params, starts, seed, random_seed
        As in `fiml`.
    equation
        A name from a [name='...'] tag, or a number from one.
    dependent
        Such as "pie(+1)".
    lags
        For Newey-West standard errors; 0 gives White's. By default they are the classical ones.

    Returns
    -------
    Result
        With the `statistics` "r_squared", "durbin_watson" and "residual_sd".

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.linde_us import observables
    >>> model, data = bd.load_model("linde_us"), observables()
    >>> fit = bd.classical.nls(
    ...     model, data, ["omega_f", "gam"], equation="Phillips curve", dependent="pie(+1)"
    ... )
    >>> fit.estimates.round(2).to_dict()
    {'omega_f': 1.91, 'gam': -0.2}
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    likelihood, space = Likelihood(model, data), Space.of(model, estimate, params)
    conditions = conditions_of(model, likelihood.observables, space, [equation])
    if (term := parse_term(dependent)) not in conditions.terms:
        raise ModelError(
            f"'{dependent}' is not in '{conditions.names[0]}', whose observed terms are "
            f"{', '.join(map(term_text, conditions.terms))}. Choose one as dependent."
        )
    x, column = (
        dated_columns(likelihood, data, [*conditions.terms, CONSTANT]),
        conditions.terms.index(term),
    )
    if (spread := x[:, column].std()) == 0 or len(x) <= len(space.names):
        raise DataError(f"'{dependent}' must vary, over more periods than there are parameters.")

    def errors(point: Floats) -> Floats | None:
        """In units of the dependent variable's standard deviation."""
        weights = conditions.weights(space.vector(point))
        if weights is None or weights[0, column] == 0:
            return None
        return x @ (weights[0] / (weights[0, column] * spread))

    optimum = minimise_squares(errors, space, starts=starts, seed=seed)
    residuals, slopes = np.asarray(errors(optimum.point)), space.jacobian(errors, optimum.point)
    variance, information = optimum.value / (len(x) - len(space.names)), slopes.T @ slopes
    scores = variance * information
    if lags is not None:
        scores = len(x) * long_run_covariance(slopes * residuals[:, None], lags, centre=False)
    statistics = {
        "r_squared": 1 - optimum.value / len(x),
        "durbin_watson": float(np.sum(np.diff(residuals) ** 2) / np.sum(residuals**2)),
        "residual_sd": float(spread * math.sqrt(variance)),
    }
    method = f"NLS of {term_text(term)} in {model.name}"
    return conclude(method, len(x), space, optimum, information, scores, statistics=statistics)
