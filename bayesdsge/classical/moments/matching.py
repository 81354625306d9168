"""Moment matching: the parameters whose autocovariances come closest to the data's.

Let m be the observables' autocovariances under the first-order solution, which are known exactly,
and s the same moments in a sample of T periods. The minimum-distance estimator minimises

    J = T (m - s)' W (m - s).

With D the slopes of m, and S / T the covariance of s, the estimates' covariance is

    (D'W D)^-1 D'W S W D (D'W D)^-1 / T

(Newey and McFadden, 1994). W = S^-1 is efficient, and makes J chi-squared. But a few dozen
autocovariances are so closely correlated that a macroeconomic sample cannot estimate that inverse.
Franke, Jang and Sacht (2011) therefore weight each moment by its own variance alone, so that J sums
the moments' squared t ratios, and find J's distribution by the bootstrap.

Unlike a likelihood, J asks nothing of the model beyond these moments. It may have fewer shocks
than observables.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, special

from bayesdsge.classical.moments.sample import SampleMoments, moment_labels, moment_list
from bayesdsge.classical.result import Result, Test, conclude
from bayesdsge.classical.search import Optimum, minimise_squares
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.compiled.failures import explain
from bayesdsge.compiled.moments import implied_moments
from bayesdsge.errors import DataError, ModelError, SamplingError, SolutionError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import require_choice
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE
from bayesdsge.seeds import RandomSeed, Seed, either_seed


def match_moments(
    model: Model,
    data: Any,
    estimate: Free,
    params: Values = None,
    *,
    lags: int = 8,
    weights: str = "diagonal",
    hac_lags: int | None = None,
    starts: int = 8,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> Result:
    """Estimate the parameters whose autocovariances come closest to the data's.

    This minimises J = T (m - s)' W (m - s), where m holds the observables' covariances under the
    first-order solution, and s those in the sample.

    Parameters
    ----------
    model
        A Model. Its first-order approximation is used.
    data
        A DataFrame or a data file. Its first `lags` rows serve only as lagged values.
    estimate
        The free parameters: their names, or each name with its (lower, upper) bounds. With none,
        the result measures the fit at `params`.
    params
        Starting values of the free parameters and values of the others, in place of the
        calibrated ones.
    lags
        The covariances are matched at lags from zero to this.
    weights
        W is the inverse of the sample moments' covariance ("optimal"), of its "diagonal", or the
        "identity" over their mean variance. Only the first makes J chi-squared, and it needs a
        long sample.
    hac_lags
        Of the Newey-West covariance. By default the cube root of T, rounded up.
    starts, seed, random_seed
        The starts after the first are drawn from `seed`.

    Returns
    -------
    Result
        `statistics` has "J", and the number of moments "missed": outside the 95% interval about
        the sample's. `details["moments"]` compares the moments one by one.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> free = {"alpha": (0, 1), "kappa": (0, 1), "sd_e_pi": (0, 3)}
    >>> fit = bd.classical.match_moments(model, data, free, starts=1)
    >>> fit.estimates.round(2).to_dict()
    {'alpha': 1.0, 'kappa': 0.11, 'sd_e_pi': 0.05}
    >>> round(fit.statistics["J"]), len(fit.details["moments"])
    (224, 78)
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    matching = Matching.of(model, data, lags, weights, hac_lags)
    free = estimate if isinstance(estimate, str | Mapping) else list(estimate)
    if not free:
        return _measure(matching, model.solve(params).vector)
    space = Space.of(model, free, params)
    for name in set(space.names) - matching.likelihood.compiled.used:
        raise ModelError(f"The moments do not depend on '{name}'. Do not estimate it.")
    if len(space.names) > len(matching.moments):
        raise ModelError(
            f"{len(matching.moments)} moments cannot identify {len(space.names)} parameters. "
            "Use more lags, or estimate fewer parameters."
        )
    optimum = matching.search(space, starts, seed)
    slopes = matching.root @ matching.slopes(space, optimum.point)
    scores = slopes.T @ matching.root
    score_covariance = scores @ matching.sample.covariance @ scores.T / matching.sample.periods
    report = matching.report(space.vector(optimum.point), space)
    periods = matching.sample.periods
    return conclude(
        _title(model), periods, space, optimum, slopes.T @ slopes, score_covariance, **report
    )


def profile_moments(
    fit: Result,
    grid: Mapping[str, ArrayLike],
    *,
    starts: int = 3,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> pd.DataFrame:
    """Hold some parameters at each point of a grid, and estimate the others again.

    Parameters
    ----------
    fit
        From `match_moments`.
    grid
        Each parameter's values. Every combination is tried, within the fit's bounds or not.
    starts, seed, random_seed
        As in `match_moments`. Each point also starts from where the one before it ended.

    Returns
    -------
    DataFrame
        A row for each point, with "J", the estimates and "converged". Where no solution was
        found, J is infinite.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> free = {"alpha": (0, 1), "kappa": (0, 1), "sd_e_pi": (0, 3)}
    >>> fit = bd.classical.match_moments(model, data, free, starts=1)
    >>> profile = bd.classical.profile_moments(fit, {"alpha": [0.0, 0.5, 1.0]}, starts=1)
    >>> profile["J"].round().tolist()
    [264.0, 252.0, 224.0]
    """
    seed = either_seed(seed, random_seed, 0)
    matching, space = matching_of(fit)
    axes = {name: np.atleast_1d(values).tolist() for name, values in grid.items()}
    if not axes or not all(axes.values()):
        raise ModelError("The grid needs a parameter and its values, as in {'alpha': [0, 0.5, 1]}.")
    limits = zip(space.names, space.lower, space.upper, strict=True) if space else ()
    free = {name: (low, high) for name, low, high in limits if name not in axes}
    if not free:
        raise ModelError("The grid leaves nothing to estimate. Fit more parameters than it holds.")
    if not isinstance(starts, int | np.integer) or starts < 1:
        raise SamplingError(f"starts must be a whole number of at least 1, not {starts!r}.")
    points, rows, previous = list(itertools.product(*axes.values())), [], None
    for point in points:
        rest = Space.of(matching.model, free, {**fit.params, **dict(zip(axes, point, strict=True))})
        try:
            found = [matching.search(rest, starts, seed)]
            if previous is not None:
                found.append(matching.search(rest, 1, seed, previous))
        except SamplingError:
            rows.append({"J": math.inf, **dict.fromkeys(free, math.nan), "converged": False})
            continue
        best = min(found, key=lambda optimum: optimum.value)
        previous, estimates = best.point, dict(zip(free, best.point, strict=True))
        rows.append({"J": best.value, **estimates, "converged": best.converged})
    index = pd.MultiIndex.from_tuples(points, names=list(axes))
    return pd.DataFrame(rows, index=index if len(axes) > 1 else index.get_level_values(0))


def matching_of(fit: Result) -> tuple[Matching, Space | None]:
    """What a fit was computed from. It has no space if nothing was estimated."""
    if not isinstance(fit, Result) or "matching" not in fit.details:
        raise ModelError("This needs the result of match_moments.")
    return fit.details["matching"], fit.details["space"]


@dataclass(frozen=True, eq=False, repr=False)
class Matching:
    """A model, and the sample moments that it is to match."""

    likelihood: Likelihood
    data: Floats
    lags: int
    weights: str
    hac_lags: int | None

    @classmethod
    def of(cls, model: Model, data: Any, lags: int, weights: str, hac_lags: int | None) -> Matching:
        require_choice("weights", weights, ("diagonal", "optimal", "identity"))
        if not isinstance(lags, int | np.integer) or lags < 0:
            raise ModelError(f"lags must be a whole number of zero or more, not {lags!r}.")
        if model.specification.observation_trends:
            raise ModelError(
                "Series with trends have no autocovariances. Detrend the data, and remove "
                "observation_trends from the model."
            )
        likelihood = Likelihood(model, data)
        likelihood.require_constant_variances("Moment matching")
        sample = likelihood.sample
        if len(sample) < 2 * lags + 4:
            raise DataError(
                f"{len(sample)} periods are too few for autocovariances up to lag {lags}, which "
                f"need at least {2 * lags + 4}. Use fewer lags."
            )
        for name in sample.columns[~(sample.iloc[lags:].std() > 0)]:
            raise DataError(f"'{name}' does not vary over the sample. Do not observe it.")
        return cls(likelihood, sample.to_numpy(), int(lags), weights, hac_lags)

    @property
    def model(self) -> Model:
        return self.likelihood.model

    @property
    def observables(self) -> tuple[str, ...]:
        return self.likelihood.observables

    @cached_property
    def moments(self) -> Ints:
        return moment_list(len(self.observables), self.lags)

    @cached_property
    def sample(self) -> SampleMoments:
        return SampleMoments.of(self.data, self.moments, self.hac_lags)

    @cached_property
    def root(self) -> Floats:
        """The matrix R with R'R = T W."""
        errors = self.sample.standard_errors
        if self.weights == "identity":
            return np.eye(len(errors)) / math.sqrt(np.mean(errors**2))
        if self.weights == "diagonal":
            return np.diag(1 / errors)
        correlation = self.sample.covariance / self.sample.periods / np.outer(errors, errors)
        roots, vectors = linalg.eigh(correlation)
        if roots[0] < 1e-10:
            raise DataError(
                f"The covariance of {len(errors)} moments from {self.sample.periods} periods is "
                "singular, so there are no optimal weights. Use fewer lags, or weights='diagonal'."
            )
        return (vectors / np.sqrt(roots)).T / errors

    def implied(self, vector: Floats) -> Floats | None:
        """The model's moments, or None if it has no stationary solution."""
        status, values = implied_moments(self.likelihood.compiled, vector, self.moments)
        return values if status == FINE else None

    def slopes(self, space: Space, point: Floats) -> Floats:
        return space.jacobian(lambda moved: self.implied(space.vector(moved)), point)

    def search(self, space: Space, starts: int, seed: Seed, first: Floats | None = None) -> Optimum:
        # Moments are flat in a standard deviation at zero, where a search would stick. They are
        # linear in the variance, so the search moves that.
        shocks = [f"sd_{name}" for name in self.model.shocks]
        errors = [f"me_{name}" for name in self.observables]
        deviations = {self.model.specification.implicit(name) for name in shocks + errors}
        power = np.where(np.isin(space.names, [*deviations]) & (space.lower >= 0), 2.0, 1.0)
        lower, upper, base = (
            space.lower**power,
            space.upper**power,
            space.vector(space.start**power),
        )
        squared, inverse = replace(space, lower=lower, upper=upper, base=base), 1 / power
        root, target = self.root, self.sample.values

        def residuals(point: Floats) -> Floats | None:
            implied = self.implied(space.vector(point**inverse))
            return None if implied is None else root @ (implied - target)

        first = None if first is None else first**power
        found = minimise_squares(residuals, squared, starts=starts, seed=seed, first=first)
        ends = [found.point <= lower, found.point >= upper]
        return replace(
            found, point=np.select(ends, [space.lower, space.upper], found.point**inverse)
        )

    def report(self, vector: Floats, space: Space | None) -> dict[str, Any]:
        """A Result's statistics, tests and details."""
        compiled, sample = self.likelihood.compiled, self.sample
        status, implied = implied_moments(compiled, vector, self.moments)
        if status != FINE:
            raise SolutionError(explain(status, compiled, vector))
        t = (implied - sample.values) / sample.standard_errors
        columns = {"data": sample.values, "std_error": sample.standard_errors, "model": implied}
        table = pd.DataFrame({**columns, "t": t}, moment_labels(self.observables, self.moments))
        distance = float(np.sum((self.root @ (implied - sample.values)) ** 2))
        tests = {}
        if self.weights == "optimal":
            used = len(space.names) - len(space.corners(vector[space.positions])) if space else 0
            tests["J"] = Test.chi_squared(
                "the model has the data's moments", distance, len(t) - used
            )
        return {
            "statistics": {"J": distance, "missed": int(np.sum(abs(t) > special.ndtri(0.975)))},
            "tests": tests,
            "details": {"moments": table, "matching": self, "space": space},
        }


def _title(model: Model) -> str:
    return f"Moment matching of {model.name}"


def _measure(matching: Matching, vector: Floats) -> Result:
    params = pd.Series(vector, index=list(matching.model.parameters)).dropna()
    nothing, report = pd.Series(dtype=float), matching.report(vector, None)
    return Result(
        _title(matching.model), matching.sample.periods, nothing, pd.DataFrame(), params, **report
    )
