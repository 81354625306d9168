"""The best rule of a given form: an optimal simple rule.

The policymaker commits to a rule with a few coefficients c, and the public's expectations follow.
Each c gives a first-order solution, and so an expected discounted loss L(c); see `loss.py`. The
optimal rule minimises L over those c for which there is a solution (Givens and Salemi, 2008,
section 2). The search is on log L, whose slopes do not depend on the loss's units.

A simple rule cannot respond to every state, so certainty equivalence fails: the best c depends on
the shocks' covariance. If the forecast errors' covariance is held in its place, and is not given,
then the rule and that covariance are found together, as a fixed point.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdsge.classical.control.loss import Loss, compile_loss
from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.search import Optimum, minimise
from bayesdsge.classical.space import Bounds, Space, Values
from bayesdsge.errors import ModelError, ReliabilityWarning
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.seeds import RandomSeed, Seed, either_seed

_ROUNDS = 100


@dataclass(frozen=True, repr=False, eq=False)
class OptimalRule:
    """The outcome of `optimal_rule`.

    Attributes
    ----------
    coefficients : Series
        Those of the best rule.
    loss : float
        Per period, under that rule.
    params : Series
        All parameters, ready for `Model.solve`.
    corners : dict
        The coefficients on a bound, each with "lower" or "upper".
    """

    coefficients: pd.Series
    loss: float
    params: pd.Series
    corners: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        bounds = "".join(f"\n{name} is on its {end} bound." for name, end in self.corners.items())
        table = self.coefficients.to_string(float_format="{:.4f}".format)
        return f"Optimal rule, with a loss per period of {self.loss:.6g}\n{table}{bounds}"


def optimal_rule(
    model: Model,
    policy: Policy,
    params: Values = None,
    *,
    bounds: Mapping[str, Bounds] | None = None,
    error_covariance: ArrayLike | None = None,
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> OptimalRule:
    """Find the coefficients of a policy rule that minimise a quadratic loss.

    For a discount factor d, this minimises (1 - d) E sum of d^t loss(t) from the steady state,
    under the first-order solution, over the rules that the model solves with.

    Parameters
    ----------
    model
        A Model, one of whose equations is the rule.
    policy
        The loss, and the coefficients to choose.
    params
        Values in place of the calibrated ones. Those of the coefficients start the search.
    bounds
        (lower, upper) for any of the coefficients.
    error_covariance
        For a policy that holds the forecast errors: their covariance, in the order of the model's
        observables. The result's `params` then have the shocks that produce it. By default it is
        the covariance that the model's shocks produce under the optimal rule itself.
    starts, seed, random_seed
        The starts after the first are drawn from `seed`.

    Returns
    -------
    OptimalRule
        The `coefficients`, the `loss` under them, and all `params`.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.load_model("givens_salemi_backward")
    >>> policy = bd.classical.Policy("pie^2 + W_y*y^2 + W_r*r^2", ["theta_y", "theta_pi"])
    >>> bd.classical.optimal_rule(model, policy).coefficients.round(3).to_dict()
    {'theta_y': 0.306, 'theta_pi': 0.102}
    """
    seed = either_seed(seed, random_seed, 0)
    loss = compile_loss(model, policy, model.observables)
    for name in set(bounds or ()).difference(policy.coefficients):
        raise ModelError(f"'{name}' has bounds, but is not among the policy's coefficients.")
    space = Space.of(
        model, {name: (bounds or {}).get(name) for name in policy.coefficients}, params
    )
    given = None if error_covariance is None else _checked(error_covariance, loss)
    optimum = best_rule(loss, space, given, starts, seed)
    vector = space.vector(optimum.point)
    if given is not None:
        vector = loss.with_errors(vector, given)
    if optimum.at_edge or not optimum.converged:
        cause = (
            "The loss falls all the way to the edge of the region where the model has a solution."
            if optimum.at_edge
            else "The search did not converge, perhaps since the loss falls for ever."
        )
        remedy = "Bound the coefficients, or give the instrument a weight in the loss."
        warnings.warn(f"No interior optimal rule. {cause} {remedy}", ReliabilityWarning, 2)
    for note in loss.doubts(model, vector, given) if not space.corners(optimum.point) else ():
        warnings.warn(note, ReliabilityWarning, 2)
    return OptimalRule(
        pd.Series(optimum.point, index=list(space.names)),
        math.exp(optimum.value / _SCALE),
        pd.Series(vector, index=list(space.all_names)).dropna(),
        space.corners(optimum.point),
    )


# The search takes differences of 1e-8 for negligible, and a loss is flat near its minimum.
_SCALE = 1e4


def best_rule(loss: Loss, space: Space, errors: Floats | None, starts: int, seed: Seed) -> Optimum:
    """The optimum over `space`, which holds the rule's coefficients."""
    loss.require_convex(space.base)
    if loss.policy.hold == "shocks" or errors is not None:
        return _search(loss, space, errors, starts, seed, None)
    # The rule moves the forecast errors, and they the best rule: repeat until neither moves.
    found = _search(loss, space, np.eye(len(loss.compiled.observables)), starts, seed, None)
    for _ in range(_ROUNDS):
        before, errors = found.point, loss.error_covariance(space.vector(found.point))
        found = _search(loss, space, errors, 1, seed, before)
        if np.allclose(found.point, before, rtol=1e-7, atol=1e-7):
            return found
    return Optimum(found.point, found.value, False, found.at_edge)


def _search(
    loss: Loss, space: Space, errors: Floats | None, starts: int, seed: Seed, first: Floats | None
) -> Optimum:
    def value(point: Floats) -> float:
        found = loss.at(space.vector(point), errors)
        return math.inf if found is None else _SCALE * math.log(found[0])

    def gradient(point: Floats) -> Floats | None:
        found = loss.at(space.vector(point), errors)
        return None if found is None else _SCALE * found[1] / found[0]

    return minimise(value, space, gradient=gradient, starts=starts, seed=seed, first=first)


def _checked(covariance: ArrayLike, loss: Loss) -> Floats:
    names = list(loss.compiled.observables)
    if loss.policy.hold == "shocks":
        raise ModelError(
            "error_covariance is for a Policy with hold='forecast errors'. Set the shocks' "
            "covariance in params, with sd_<shock> and corr_<shock>_<shock>."
        )
    if isinstance(covariance, pd.DataFrame) and set(covariance.columns) == set(names):
        covariance = covariance.reindex(index=names, columns=names)
    matrix = np.array(covariance, dtype=float, order="C")
    square = matrix.shape == (len(names), len(names)) and np.allclose(matrix, matrix.T)
    if not square or not np.linalg.eigvalsh(matrix)[0] > 0:
        raise ModelError(
            f"error_covariance must be a positive definite matrix over {', '.join(names)}."
        )
    return matrix
