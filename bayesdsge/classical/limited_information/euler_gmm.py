"""The generalised method of moments (GMM) on a model's equations, one or all together.

With outcomes in place of expectations, an equation's residual h(t) is made of shocks and forecast
errors; see `conditions.py`. Under rational expectations it is uncorrelated with any instruments
z(t) that were known before those. So the mean g of all products h(t) z(t) over T periods should
be near zero, and GMM (Hansen, 1982) minimises

    J = T g' W g.

The efficient W is the inverse of the products' long-run covariance S, which itself depends on the
parameters. The weightings differ in how they get round that:

- 2SLS takes W from the instruments' second moments alone.
- Two-step GMM takes S at the 2SLS estimate, and iterated GMM repeats that until nothing moves.
- Continuously updated GMM lets S move with the parameters (Hansen, Heaton and Yaron, 1996), and so
  does not depend on how an equation is normalised.

With D the slopes of g, the estimates' covariance is (D'W D)^-1 D'W S W D (D'W D)^-1 / T, or with
efficient weights (D'W D)^-1 / T. The minimised J is then chi-squared, with as many degrees of
freedom as there are conditions less parameters: the test of the overidentifying restrictions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import lapack

from bayesdsge.classical.hac import KERNELS, lag_count, long_run_covariance
from bayesdsge.classical.instruments import CONSTANT, dated_columns, parse_term, term_text
from bayesdsge.classical.limited_information.conditions import Equations, conditions_of
from bayesdsge.classical.result import Result, Test, conclude
from bayesdsge.classical.search import Optimum, minimise_squares
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.errors import DataError, ModelError, SamplingError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import require_choice
from bayesdsge.numerics.dense import Floats
from bayesdsge.seeds import RandomSeed, Seed, either_seed

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

_TITLES = {
    "2sls": "2SLS",
    "two-step": "Two-step GMM",
    "iterated": "Iterated GMM",
    "continuous": "CU-GMM",
}
_ITERATIONS = 200


def gmm(
    model: Model,
    data: Any,
    estimate: Free,
    params: Values = None,
    *,
    equations: Equations = None,
    instruments: Sequence[str] | None = None,
    weighting: str = "continuous",
    lags: int | None = None,
    kernel: str = "parzen",
    centre: bool = True,
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> Result:
    """Make the residuals of the linearised equations orthogonal to instruments.

    Expectations become outcomes, and unobserved variables are differenced out. The model is
    never solved, so the estimates hold under determinacy and indeterminacy alike.

    Parameters
    ----------
    model, data, estimate, params, starts, seed, random_seed
        As in `fiml`.
    equations
        Names from [name='...'] tags, or numbers from one. By default the whole system.
    instruments
        Dated series such as "pie(-1)", and "1" for a constant. By default the two latest valid
        lags of each observable, and a constant unless their steady state is zero.
    weighting
        "2sls", "two-step", "iterated", or "continuous" for continuously updated GMM.
    lags, kernel
        The autocovariances in the moments' long-run covariance. "parzen" and "bartlett" taper
        them, by default over a number that grows with the sample. "truncated" does not, by default
        up to the order of the moving average that the model implies; its sum may be indefinite.
    centre
        Take that covariance about the moments' mean. Otherwise the J test rejects less often,
        false models as well as true ones.

    Returns
    -------
    Result
        With Hansen's `tests["J"]`, if the weights are efficient and there are more conditions
        than parameters. `details` has the `equations`, `instruments` and `lags` used.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.linde_us import observables
    >>> model, data = bd.load_model("linde_us"), observables()
    >>> fit = bd.classical.gmm(model, data, ["omega_f", "gam"], equations="Phillips curve", lags=2)
    >>> fit.estimates.round(2).to_dict()
    {'omega_f': 1.11, 'gam': -0.01}
    >>> fit.details["instruments"]
    ['pie(-1)', 'y(-1)', 'r(-1)', 'pie(-2)', 'y(-2)', 'r(-2)']
    >>> fit.tests["J"].df
    4
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    require_choice("weighting", weighting, tuple(_TITLES))
    space = Space.of(model, estimate, params)
    moments = Moments(model, data, space, equations, instruments, lags, kernel, centre)
    if moments.count < len(space.names):
        raise ModelError(
            f"{moments.count} moment conditions cannot identify {len(space.names)} parameters. "
            "Add instruments or equations, or estimate fewer."
        )
    optimum = moments.fit(space, weighting, starts, seed)
    vector = space.vector(optimum.point)
    slopes = space.jacobian(lambda point: moments.scaled_mean(space.vector(point)), optimum.point)
    covariance, efficient = moments.covariance(vector), weighting != "2sls"
    factor = _factor(covariance if efficient else moments.instrument_weights)
    weighted = lapack.dpotrs(factor, slopes, lower=True)[0]
    df = moments.count - len(space.names)
    test = Test.chi_squared("the moment conditions hold", optimum.value, df)
    return conclude(
        f"{_TITLES[weighting]} of {model.name}",
        moments.periods,
        space,
        optimum,
        slopes.T @ weighted,
        None if efficient else weighted.T @ covariance @ weighted,
        doubts=(*moments.doubts, *(moments.small_sample_doubts() if efficient and df else ())),
        tests={"J": test} if efficient and df else {},
        details={
            "equations": moments.conditions.names,
            "instruments": [*map(term_text, moments.instruments)],
            "lags": moments.lags,
            "data": moments.sample,
        },
    )


class Moments:
    """The conditions E[residual x instrument] = 0.

    Residuals are linear in the data, so the mean and the long-run covariance of all products of
    data and instruments are computed once. After that the sample's length costs nothing.
    """

    def __init__(
        self,
        model: Model,
        data: Any,
        space: Space,
        equations: Equations,
        instruments: Sequence[str] | None,
        lags: int | None,
        kernel: str,
        centre: bool,
    ) -> None:
        require_choice("kernel", kernel, KERNELS)
        likelihood = Likelihood(model, data)
        self.sample = likelihood.sample
        self.conditions = conditions = conditions_of(
            model, likelihood.observables, space, equations
        )
        if instruments is None:
            dates = (conditions.first - 1, conditions.first - 2)
            self.instruments = [(name, date) for date in dates for name in likelihood.observables]
            self.instruments += [CONSTANT] * conditions.has_constant
        else:
            listed = [instruments] if isinstance(instruments, str) else instruments
            self.instruments = [*map(parse_term, listed)]
        columns = dated_columns(likelihood, data, [*conditions.terms, CONSTANT, *self.instruments])
        x, z = np.hsplit(columns, [len(conditions.terms) + 1])
        self.periods, self.count = len(x), len(conditions.names) * z.shape[1]
        if not z.size or np.linalg.matrix_rank(z / (np.abs(z).max(axis=0) + 1e-300)) < z.shape[1]:
            raise DataError("The instruments must be linearly independent, and at least one.")
        order = conditions.last - conditions.first
        usual = (
            order if kernel == "truncated" else max(order, lag_count(None, self.periods, kernel))
        )
        self.lags = lag_count(usual if lags is None else lags, self.periods)
        products = (x[:, :, None] * z[:, None, :]).reshape(self.periods, -1)
        self._sums = x.T @ z / math.sqrt(self.periods)
        long_run = long_run_covariance(products, self.lags, centre=centre, kernel=kernel)
        self._long_run = long_run.reshape(x.shape[1], -1)
        # Scaled by the data's variance, the first step's criterion has no units either.
        self._variance = float(x.var(axis=0).mean())
        self.instrument_weights = np.kron(
            np.eye(len(conditions.names)), self._variance * z.T @ z / self.periods
        ).astype(np.float64)
        late = [
            t
            for t in self.instruments
            if t[1] >= conditions.first and t[0] in likelihood.observables
        ]
        self.doubts = (
            f"By the model itself {', '.join(map(term_text, late))} may be correlated with the "
            f"residuals, which makes the estimates inconsistent. Date instruments "
            f"({conditions.first - 1:+d}) or earlier.",
        ) * bool(late)

    def small_sample_doubts(self) -> tuple[str, ...]:
        """A warning, if the sample is too short to estimate the efficient weights."""
        if self.count * (self.lags + 1) <= self.periods / 4:
            return ()
        return (
            f"{self.periods} periods are few for {self.count} conditions with lags={self.lags}, so "
            "p-values are only rough. Compare centre=True with False, or use fewer instruments.",
        )

    def scaled_mean(self, vector: Floats) -> Floats | None:
        """The moments' mean times the square root of the number of periods."""
        weights = self.conditions.weights(vector)
        return None if weights is None else (weights @ self._sums).ravel()

    def covariance(self, vector: Floats) -> Floats:
        return self._covariance(np.asarray(self.conditions.weights(vector)))

    def _covariance(self, weights: Floats) -> Floats:
        half = (weights @ self._long_run).reshape(self.count, -1)
        return (weights @ half.T.reshape(weights.shape[1], -1)).reshape(self.count, self.count)

    def standardised(self, vector: Floats, factor: Floats | None = None) -> Floats | None:
        """The moments, whose squares sum to the criterion. The weights are the inverse of a
        matrix with this Cholesky `factor`; by default, of the moments' covariance here."""
        if (weights := self.conditions.weights(vector)) is None:
            return None
        if factor is None:
            factor, failed = lapack.dpotrf(self._covariance(weights), lower=True)
            if failed:
                return None
        return lapack.dtrtrs(factor, (weights @ self._sums).ravel(), lower=True)[0]

    def minimise(self, space: Space, factor: Floats | None = None, **options: Any) -> Optimum:
        return minimise_squares(
            lambda point: self.standardised(space.vector(point), factor), space, **options
        )

    def fit(self, space: Space, weighting: str, starts: int, seed: Seed) -> Optimum:
        optimum = self.minimise(space, _factor(self.instrument_weights), starts=starts, seed=seed)
        if weighting == "2sls":
            return optimum
        for _ in range(_ITERATIONS):
            before = optimum.point
            factor = _factor(self.covariance(space.vector(before)))
            optimum = self.minimise(space, factor, first=before)
            if weighting == "two-step":
                return optimum
            if weighting == "continuous":
                return self.minimise(space, first=optimum.point, starts=starts, seed=seed)
            if (np.abs(optimum.point - before) <= 1e-6 * space.scales(before)).all():
                return optimum
        return replace(optimum, converged=False)


def _factor(covariance: Floats) -> Floats:
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise SamplingError(
            "The moments' long-run covariance is not positive definite. Use kernel='bartlett', "
            "fewer instruments or a longer sample, and no equation that holds exactly."
        )
    return factor
