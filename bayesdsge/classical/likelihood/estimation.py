"""Full-information maximum likelihood (FIML), and the likelihood-ratio test.

At each parameter vector the model is solved to first order. With normal shocks the observables'
one-step forecast errors v(t) are then normal, with covariances F(t), and for p observables

    log L = -1/2 sum_t (p log(2 pi) + log det F(t) + v(t)' F(t)^-1 v(t)).

The exact likelihood has v and F from the Kalman filter. The conditional and the concentrated one,
which Lindé (2005, appendix B) uses, have them from a VAR; see `conditional.py`. "Full information"
means that all the model's equations, and the restrictions across them, bear on every estimate.
That is efficient if the model is right, and spreads any error in it to all parameters.

With H the Hessian of -log L at the maximum, the estimates' covariance is H^-1. If the shocks may
not be normal it is the sandwich H^-1 S H^-1, where S sums the outer products of each period's
gradient (White, 1982). Twice the fall in log L from fixing k parameters is chi-squared with k
degrees of freedom in large samples, if their values are true and inside the bounds (Wilks, 1938).
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdsge.classical.likelihood.conditional import ConditionalLikelihood
from bayesdsge.classical.result import Result, Test, conclude, sandwich
from bayesdsge.classical.search import minimise
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.errors import ModelError, ReliabilityWarning
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method, require_choice
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE
from bayesdsge.seeds import RandomSeed, Seed, either_seed

if TYPE_CHECKING:
    from bayesdsge.model.model import Model


def fiml(
    model: Model,
    data: Any,
    estimate: Free,
    params: Values = None,
    *,
    likelihood: str = "exact",
    errors: str = "hessian",
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> Result:
    """Maximise the Gaussian likelihood of the first-order solution.

    Parameters
    ----------
    model
        A Model. Its first-order approximation is used.
    data
        A DataFrame or a data file.
    estimate
        The parameters to estimate: a list of names, or {name: (lower, upper)}, where None
        stands for no bound.
    params
        Starting values for those, and values for the others, in place of the calibration.
    likelihood
        "exact" is the Kalman filter's. "conditional" takes the first observations as given, and
        needs a solution that is a finite VAR in the observables. "concentrated" also leaves the
        covariance of that VAR's innovations unrestricted.
    errors
        "hessian", or "sandwich" for standard errors that hold without normality.
    starts, seed, random_seed
        The number of searches. All but the first begin at random points within the bounds.

    Returns
    -------
    Result
        With `statistics["log_likelihood"]`. If concentrated, `params` has the sd_* and corr_*
        that the residuals imply, and `tests["LM-CER"]` tests the cross-equation restrictions.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> fit = bd.classical.fiml(model, data, ["phi_r", "tau", "sd_e_pi"])
    >>> fit.estimates.round(2).to_dict()
    {'phi_r': 0.9, 'tau': 0.02, 'sd_e_pi': 0.95}
    >>> round(fit.statistics["log_likelihood"], 1)
    -334.4
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    require_choice("likelihood", likelihood, ("exact", "conditional", "concentrated"))
    require_choice("errors", errors, ("hessian", "sandwich"))
    exact, space = Likelihood(model, data), Space.of(model, estimate, params)
    _require_relevant(exact, space, likelihood == "concentrated")
    space = _off_zero(exact, space)
    criterion: _ExactLikelihood | ConditionalLikelihood
    if likelihood == "exact":
        criterion = _ExactLikelihood(exact, space)
        gradient, curvature = criterion.gradient, None
    else:
        criterion = ConditionalLikelihood(exact, space, likelihood == "concentrated")
        gradient = partial(criterion.gradient, central=False)
        curvature = criterion.expected_information
    optimum = minimise(
        criterion.value,
        space,
        gradient=gradient,
        curvature=curvature,
        starts=starts,
        seed=seed,
    )
    point, scores = optimum.point, criterion.scores(optimum.point)
    outer = scores.T @ scores
    # Rounding in a Hessian hides an exactly flat direction. The scores show it plainly.
    unidentified = sandwich(outer, None, (space.lower < point) & (point < space.upper))[1].any()
    result = conclude(
        f"FIML ({likelihood}) of {model.name}",
        criterion.periods,
        space,
        optimum,
        outer if unidentified else space.jacobian(criterion.gradient, point),
        outer if errors == "sandwich" else None,
        statistics={"log_likelihood": -optimum.value},
        details={"likelihood": likelihood, "model": model, "data": exact.sample},
    )
    if isinstance(criterion, ConditionalLikelihood) and criterion.concentrated:
        test = criterion.cross_equation_test(point)
        result.tests.update({"LM-CER": test} if (test.df or 0) > 0 else {})
        result.params.update(_shock_parameters(criterion, point))
    return result


def likelihood_ratio(unrestricted: Result, restricted: Result) -> Test:
    """Test a `fiml` fit against one of the same model and data with more parameters fixed.

    If a parameter is fixed at a bound, such as a standard deviation at zero, the chi-squared
    p-value is too large: by a factor of two for one such parameter.

    Parameters
    ----------
    unrestricted, restricted
        Results of `fiml` with the same kind of likelihood. The second fixes some parameters that
        the first estimates.

    Returns
    -------
    Test
        Twice the difference in log-likelihood, against the chi-squared distribution.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> fit = bd.classical.fiml(model, data, ["phi_r", "tau", "sd_e_pi"])
    >>> fixed = bd.classical.fiml(model, data, ["tau", "sd_e_pi"], {"phi_r": 0.7})
    >>> test = bd.classical.likelihood_ratio(fit, fixed)
    >>> test.null, round(test.statistic, 1), test.df
    ('phi_r = 0.7', 83.0, 1)
    """
    fits = (unrestricted, restricted)
    if not all(isinstance(fit, Result) and "likelihood" in fit.details for fit in fits):
        raise ModelError("likelihood_ratio takes two results of fiml.")
    wide, narrow = unrestricted.details, restricted.details
    if wide["likelihood"] != narrow["likelihood"] or not wide["data"].equals(narrow["data"]):
        raise ModelError("The two fits must have the same data and the same kind of likelihood.")
    if unrestricted.observations != restricted.observations:
        raise ModelError(
            f"One fit has {unrestricted.observations} observations and the other "
            f"{restricted.observations}, as their VARs differ in lags. Give the model "
            "estimation(presample=LAGS); with the larger number, or use likelihood='exact'."
        )
    df = len(unrestricted.estimates) - len(restricted.estimates)
    if df < 1:
        raise ModelError("The unrestricted fit comes first, and must estimate more parameters.")
    high, low = (fit.statistics["log_likelihood"] for fit in fits)
    if high < low - 1e-6:
        warnings.warn(
            "The restricted fit has the higher likelihood, so the other missed its maximum or "
            "does not nest it. Fit that again from params=restricted.params.",
            ReliabilityWarning,
            stacklevel=2,
        )
    elif unrestricted.warnings or restricted.warnings:
        warnings.warn(
            "One of the two fits came with a warning, which applies to their ratio too.",
            ReliabilityWarning,
            stacklevel=2,
        )
    dropped = unrestricted.estimates.index.difference(restricted.estimates.index, sort=False)
    held = restricted.params.reindex(dropped).dropna()
    null = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    return Test.chi_squared(null or "the restrictions hold", 2 * (high - low), df)


class _ExactLikelihood:
    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space
        self.periods = int(likelihood.weights.sum())
        require_feasible(likelihood, space.vector(np.full(len(space.names), np.nan)), Method())

    def terms(self, point: Floats) -> Floats:
        return self.likelihood.kalman(self.space.vector(point))[1]

    def value(self, point: Floats) -> float:
        return -float(self.terms(point).sum())

    def gradient(self, point: Floats) -> Floats | None:
        status, _, gradient = self.likelihood.kalman_gradient(self.space.vector(point))
        if status != FINE:
            return None
        if not np.isfinite(gradient).all():  # the adjoint can overflow where two roots nearly tie
            return self.space.jacobian(self.value, point)
        return -gradient[self.space.positions]

    def scores(self, point: Floats) -> Floats:
        return self.space.jacobian(self.terms, point)


def _require_relevant(likelihood: Likelihood, space: Space, concentrated: bool) -> None:
    declared = likelihood.model.specification.parameters
    for name in space.names:
        if name not in likelihood.compiled.used:
            raise ModelError(f"The likelihood does not depend on '{name}'. Do not estimate it.")
        if concentrated and name not in declared and not name.startswith("me_"):
            raise ModelError(
                f"The concentrated likelihood finds '{name}' from the residuals. Leave it out of "
                "estimate, or use likelihood='conditional'."
            )


def _off_zero(likelihood: Likelihood, space: Space) -> Space:
    """Move standard deviations that start at zero, where their gradient is zero by symmetry."""
    start, spread = space.start, likelihood.sample.std()
    for i, name in enumerate(space.names):
        if start[i] == 0 and name.startswith(("sd_", "me_")) and space.lower[i] == 0:
            guess = 0.1 * spread.get(name.removeprefix("me_"), spread.mean())
            start[i] = min(guess, space.upper[i] / 2)
    return replace(space, base=space.vector(start))


def _shock_parameters(criterion: ConditionalLikelihood, point: Floats) -> dict[str, float]:
    covariance, named = criterion.shock_covariance(point), criterion.model.specification.implicit
    shocks = [criterion.model.shocks[i] for i in criterion.shocks]
    sds = [math.sqrt(variance) for variance in np.diag(covariance)]
    values = {named(f"sd_{shock}"): sd for shock, sd in zip(shocks, sds, strict=True)}
    for i, j in combinations(range(len(shocks)), 2):
        values[named(f"corr_{shocks[i]}_{shocks[j]}")] = covariance[i, j] / (sds[i] * sds[j])
    return values
