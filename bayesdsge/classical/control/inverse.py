"""Inverse control: a policymaker's preferences, from the rule that it is seen to follow.

If the rule's coefficients c minimise a loss L with weights W, then dL/dc = 0. Givens and Salemi
(2008) add these first-order conditions to the normal equations of the solved model,

    E[forecast error(t) x observables(t-1)] = 0,

and estimate W, c and the other parameters together by GMM (Hansen, 1982); see `conditions.py`.
The normal equations identify the economy and the rule. The first-order conditions identify the
weights, so there can be no more weights than coefficients. No optimal rule is ever computed, which
makes this far quicker than `nested_likelihood.py`.

With more coefficients than weights, optimality restricts the rule. The test is the rise in the GMM
criterion when the first-order conditions are imposed, with the same weighting of the normal
equations in both fits. It is chi-squared, with as many degrees of freedom as there are
coefficients less weights (Eichenbaum, Hansen and Singleton, 1988).

The two-step estimator solves the normal equations first, and then fits the weights alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayesdsge.classical.control.conditions import PolicyConditions
from bayesdsge.classical.control.nested_likelihood import nested_fiml
from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.instruments import term_text
from bayesdsge.classical.result import Result, Test, conclude
from bayesdsge.classical.search import Optimum, minimise_squares
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.errors import DataError, ModelError, SolutionError
from bayesdsge.model.method import require_choice
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.seeds import RandomSeed, Seed, either_seed

_TITLES = {
    "gmm": "Inverse-control GMM",
    "unrestricted": "GMM on the normal equations",
    "two-step": "Two-step inverse control",
}
# Under certainty equivalence the first-order conditions are exact, and their covariance is zero.
# So it gets a share of the noise that estimating the rule adds to them: all of that in the first
# round, which keeps the search well conditioned, and then too little to matter to any test.
_RIDGE = (1.0, 1e-3)
_DOUBT = (
    "The unrestricted search stopped short, or at the edge of the region where the model has a "
    "solution, so the test of optimality does not hold. Try more starts, or indeterminacy='msv'.",
)


def inverse_control(
    model: Model,
    data: Any,
    policy: Policy,
    estimate: Free,
    params: Values = None,
    *,
    method: str = "gmm",
    instruments: Sequence[str] | None = None,
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> Result:
    """Estimate a model whose policy rule minimises a loss, and test that it does.

    Parameters
    ----------
    model
        A Model, one of whose equations is the rule.
    data
        A DataFrame or a data file.
    policy
        The loss, and the coefficients that are chosen to minimise it.
    estimate
        The free parameters: their names, or each name with its (lower, upper) bounds. List the
        rule's coefficients and the loss's weights too. Weights without bounds stay nonnegative.
    params
        Starting values of those, and values of the others, in place of the calibrated ones.
    method
        "gmm" solves the normal equations and the policy's first-order conditions together.
        "unrestricted" solves the former alone, and ignores the weights. "two-step" then fits the
        weights to the latter. These three need as many shocks as observables, and take the
        shocks' covariance from the residuals. "fiml" maximises the exact likelihood, finding the
        optimal rule anew at each point.
    instruments
        Lagged observables such as "y(-2)". By default those that the solution depends on.
    starts, seed, random_seed
        The starts after the first are drawn from `seed`.

    Returns
    -------
    Result
        `tests["J"]` is Hansen's, and `tests["optimality"]` compares the fit with the unrestricted
        one, which is `details["unrestricted"]` for "fiml". `details["loss_slopes"]` has the slope
        of the loss's logarithm in each coefficient.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.load_model("givens_salemi_backward")
    >>> policy = bd.classical.Policy("pie^2 + W_y*y^2 + W_r*r^2", ["theta_y", "theta_pi"])
    >>> best = bd.classical.optimal_rule(model, policy, {"W_r": 0.5})
    >>> data = bd.simulate(model.solve(best.params), 5000, seed=1)["observed"].to_pandas()
    >>> fit = bd.classical.inverse_control(model, data, policy, ["theta_y", "theta_pi", "W_r"])
    >>> fit.estimates.round(1).to_dict()
    {'theta_y': 0.2, 'theta_pi': 0.1, 'W_r': 0.5}
    >>> fit.tests["optimality"].df
    1
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    require_choice("method", method, (*_TITLES, "fiml"))
    space = Space.of(model, estimate, params)
    if method == "fiml":
        if instruments is not None:
            raise ModelError("method='fiml' takes no instruments. Leave them out.")
        return nested_fiml(model, data, policy, space, starts, seed)
    conditions = PolicyConditions(model, data, policy, instruments)
    space = conditions.loss.admissible(space)
    weights = np.isin(space.names, [*conditions.loss.weights])
    _require_estimable(model, conditions, space, weights, method)

    unrestricted = _Criterion(conditions, space.without(conditions.loss.weights), False)
    unrestricted = unrestricted.reweighted(unrestricted.minimise(starts, seed).point)
    free = unrestricted.minimise(starts, seed)
    point = space.start
    point[~weights] = free.point
    criterion, optimum, tests = unrestricted, free, unrestricted.j_test(free)
    if method == "gmm" and (free.at_edge or conditions.means(space.vector(point), True) is None):
        point = space.start  # on the edge the loss has no usable slopes
    if method != "unrestricted":
        if conditions.means(space.vector(point), True) is None:
            raise SolutionError(
                "The loss has no slopes at the unrestricted estimate, which lies on the edge of "
                "the region where the model has a solution. Bound the parameters away from there."
            )
        point[weights] = _fit_weights(conditions, space, point, weights)
        criterion = _Criterion(conditions, space, True)
    if method == "gmm":
        criterion, optimum = _impose(criterion, point, weights, starts, seed)
        tests = criterion.j_test(optimum) | _optimality(criterion, optimum, unrestricted, free)
    if method == "two-step":
        optimum = replace(free, point=point)
        information = _two_step_information(criterion, unrestricted, point, weights)
    else:
        slopes = criterion.space.jacobian(criterion.residuals, optimum.point)
        information = slopes.T @ slopes

    vector = criterion.space.vector(optimum.point)
    errors, names = conditions.error_covariance(vector), list(conditions.observables)
    doubts: tuple[str, ...] = ()
    if method != "unrestricted":
        doubts = conditions.loss.doubts(model, vector, errors)
    if method == "gmm" and (free.at_edge or not free.converged):
        doubts += _DOUBT
    loss_slopes = conditions.loss.log_slopes(vector, errors)
    return conclude(
        f"{_TITLES[method]} of {model.name}",
        conditions.periods,
        replace(criterion.space, base=conditions.loss.with_errors(vector, errors)),
        optimum,
        information,
        doubts=doubts,
        statistics={
            "Q": optimum.value / conditions.periods,
            "pseudo_log_likelihood": -conditions.periods / 2 * np.linalg.slogdet(errors)[1],
        },
        tests=tests,
        details={
            "loss_slopes": pd.Series(loss_slopes, list(policy.coefficients), dtype=float),
            "error_covariance": pd.DataFrame(errors, index=names, columns=names),
            "instruments": [*map(term_text, conditions.instruments)],
        },
    )


@dataclass(frozen=True)
class _Criterion:
    conditions: PolicyConditions
    space: Space
    optimal: bool
    root: Floats | None = None  # of the weights; lower triangular, so normal equations come first
    first: Floats | None = None

    def means(self, point: Floats) -> Floats | None:
        return self.conditions.means(self.space.vector(point), self.optimal)

    def residuals(self, point: Floats) -> Floats | None:
        means = self.means(point)
        return means if means is None or self.root is None else self.root @ means

    def minimise(self, starts: int, seed: Seed) -> Optimum:
        space = self.space
        return minimise_squares(self.residuals, space, starts=starts, seed=seed, first=self.first)

    def reweighted(self, point: Floats, ridge: float = 0.0) -> _Criterion:
        """With the weights that are efficient at `point`, which becomes the first start."""
        vector, count = self.space.vector(point), self.conditions.normal
        covariance = self.conditions.covariance(vector, self.optimal)
        try:
            if self.optimal:
                covariance[count:, count:] += ridge * self._noise_from_rule(vector, covariance)
            factor = np.linalg.cholesky(covariance)
            root = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
        except ValueError:
            raise DataError(
                "The moment conditions have a singular covariance: the model fits some series "
                "exactly, or the loss does not respond to some coefficient of the rule. Check the "
                "data and the policy, or bound the parameters away from zero."
            ) from None
        return replace(self, root=root, first=point)

    def _noise_from_rule(self, vector: Floats, covariance: Floats) -> Floats:
        """The first-order conditions' covariance at least-squares estimates of the rule."""
        conditions, count = self.conditions, self.conditions.normal
        known = dict(zip(self.space.all_names, vector, strict=True))
        rule = Space.among(known, conditions.loss.policy.coefficients)
        slopes = rule.jacobian(lambda point: conditions.means(rule.vector(point), True), rule.start)
        information = slopes[:count].T @ np.linalg.solve(covariance[:count, :count], slopes[:count])
        return slopes[count:] @ np.linalg.solve(information, slopes[count:].T)

    def degrees_of_freedom(self, optimum: Optimum) -> int:
        """Conditions less parameters. One on a bound is not free to absorb a condition."""
        conditions = self.conditions.normal + self.optimal * len(self.conditions.loss.positions)
        return conditions - len(optimum.point) + len(self.space.corners(optimum.point))

    def j_test(self, optimum: Optimum) -> dict[str, Test]:
        df = self.degrees_of_freedom(optimum)
        test = Test.chi_squared("the moment conditions hold", optimum.value, df)
        return {"J": test} if df > 0 else {}


def _impose(
    criterion: _Criterion, point: Floats, weights: np.ndarray, starts: int, seed: Seed
) -> tuple[_Criterion, Optimum]:
    for ridge in _RIDGE:
        try:
            criterion = criterion.reweighted(point, ridge)
        except DataError:
            # If policy has no effect and its instrument no cost, every rule is optimal and the
            # conditions have no scale. The starting weights give them one.
            costly = np.where(weights, criterion.space.start, point)
            criterion = replace(criterion.reweighted(costly, ridge), first=point)
        optimum = criterion.minimise(starts, seed)
        point = optimum.point
    return criterion, optimum


def _optimality(
    imposed: _Criterion, optimum: Optimum, unrestricted: _Criterion, free: Optimum
) -> dict[str, Test]:
    """The rise in the criterion, with the same weights on the normal equations in both."""
    count = imposed.conditions.normal
    same = replace(unrestricted, root=np.asarray(imposed.root)[:count, :count])
    shared = imposed.space.vector(optimum.point)[unrestricted.space.positions]
    lowest = replace(same, first=free.point).minimise(1, 0).value
    if lowest > np.sum(np.asarray(same.residuals(shared)) ** 2):  # that was a local minimum
        lowest = replace(same, first=shared).minimise(1, 0).value
    return {
        "optimality": imposed.conditions.loss.test(
            optimum.value - lowest, imposed.space, optimum.point
        )
    }


def _fit_weights(
    conditions: PolicyConditions, space: Space, point: Floats, weights: np.ndarray
) -> Floats:
    """The weights that bring the loss's slopes nearest to zero, with all else held at `point`."""
    if not weights.any():
        return point[weights]
    vector = space.vector(point)
    alone = replace(space, base=vector).without(np.array(space.names)[~weights])
    errors = conditions.error_covariance(vector)
    scale = math.sqrt(conditions.periods) / (conditions.loss.at(vector, errors) or (math.nan,))[0]

    def slopes(trial: Floats) -> Floats | None:
        found = conditions.loss.at(alone.vector(trial), errors)
        return None if found is None else scale * found[1]

    return minimise_squares(slopes, alone).point


def _two_step_information(
    both: _Criterion, unrestricted: _Criterion, point: Floats, weights: np.ndarray
) -> Floats:
    """The inverse covariance of two estimators in a row: the second inherits the first's errors."""
    conditions, count, root = both.conditions, both.conditions.normal, np.asarray(unrestricted.root)
    vector = both.space.vector(point)
    errors = conditions.error_covariance(vector)
    level = (conditions.loss.at(vector, errors) or (math.nan,))[0]

    def means(trial: Floats) -> Floats | None:
        # The second step did not divide by the loss, other than by a constant.
        found, loss = both.means(trial), conditions.loss.at(both.space.vector(trial), errors)
        if found is None or loss is None:
            return None
        return np.concatenate([found[:count], found[count:] * loss[0] / level])

    slopes = both.space.jacobian(means, point)
    solved = np.zeros_like(slopes.T)  # the combinations of conditions that the two steps zero
    solved[~weights, :count] = (root @ slopes[:count, ~weights]).T @ root
    solved[weights, count:] = slopes[count:, weights].T
    solved[[name in both.space.corners(point) for name in both.space.names]] = 0.0
    system = solved @ slopes
    noise = solved @ np.linalg.inv(np.asarray(both.reweighted(point, _RIDGE[-1]).root))
    standardised = np.linalg.lstsq(noise, system, rcond=None)[0]
    return standardised.T @ standardised


def _require_estimable(
    model: Model, conditions: PolicyConditions, space: Space, weights: np.ndarray, method: str
) -> None:
    implicit = model.specification.implicit
    for name in (implicit(f"me_{series}") for series in conditions.observables):
        if name in space.names or space.base[space.all_names.index(name)] != 0:
            raise ModelError(f"GMM allows no measurement error such as {name}. Use method='fiml'.")
    for name in set(space.names).difference(model.specification.parameters):
        raise ModelError(f"GMM finds '{name}' from the residuals. Leave it out of estimate.")
    if weights.all():
        raise ModelError("Estimate the rule's coefficients as well as the weights.")
    if (~weights).sum() > conditions.normal:
        raise ModelError(
            f"{conditions.normal} normal equations cannot identify {(~weights).sum()} parameters. "
            "Add instruments, or estimate fewer."
        )
    if method == "two-step" and not weights.any():
        raise ModelError(
            "No parameter in estimate matters to the loss alone, so there is no second step. "
            "Add the loss's weights, or use method='gmm'."
        )
    if conditions.errors(space.base) is None:
        model.solve(space.values(space.start))  # explains, if that is the cause
        raise ModelError(
            "At the starting values the shocks cannot be recovered from the observables and their "
            "past. Change params, or use method='fiml'."
        )
