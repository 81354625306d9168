"""Nested maximum likelihood: at each parameter point, the policy rule is the optimal one.

Let a be the parameters of the economy and of the loss L, and c(a) the rule's coefficients that
minimise L. The estimator maximises the likelihood of (a, c(a)) over a (Salemi, 2006). Newton's
method finds c(a) from the last point's rule. As dL/dc = 0 at every a, the implicit function
theorem gives

    dc/da = -(d2L/dc dc')^-1 d2L/dc da',

which carries the likelihood's gradient through the rule, and the standard errors of a over to c.
The test of optimality is the likelihood ratio against the same model with a free rule.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.classical.control.loss import Loss, compile_loss
from bayesdsge.classical.control.optimal_rules import best_rule
from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.likelihood.estimation import fiml
from bayesdsge.classical.result import Result, conclude
from bayesdsge.classical.search import minimise
from bayesdsge.classical.space import Space
from bayesdsge.errors import ModelError, ReliabilityWarning
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE
from bayesdsge.seeds import Seed

_NEWTON_STEPS, _HALVINGS = 25, 8


def nested_fiml(
    model: Model, data: Any, policy: Policy, space: Space, starts: int, seed: Seed
) -> Result:
    likelihood = Likelihood(model, data)
    likelihood.require_constant_variances("Inverse control")
    loss = compile_loss(model, policy, likelihood.observables)
    space = loss.admissible(space)
    for name in set(policy.coefficients).difference(space.names):
        raise ModelError(f"The optimal rule sets '{name}', so it cannot be fixed. Estimate it.")
    if len(space.names) == len(loss.positions):
        raise ModelError("Estimate more than the rule's coefficients, or call optimal_rule.")
    require_feasible(likelihood, space.vector(np.full(len(space.names), np.nan)), Method())
    nested = _Nested(likelihood, loss, space)
    outer = nested.outer
    optimum = minimise(nested.value, outer, gradient=nested.gradient, starts=starts, seed=seed)
    vector = np.asarray(nested.vector(optimum.point))

    # The same model with a free rule, from the nested estimate and from the user's start.
    free = space.without(loss.weights)
    bounds = dict(zip(free.names, zip(free.lower, free.upper, strict=True), strict=True))
    values = [replace(free, base=at).values(at[free.positions]) for at in (vector, space.base)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)  # that result keeps its own
        fits = [fiml(model, data, bounds, start) for start in values]
    unrestricted = max(fits, key=lambda fit: fit.statistics["log_likelihood"])
    statistic = 2 * (unrestricted.statistics["log_likelihood"] + optimum.value)

    found = conclude(
        f"Nested FIML of {model.name}",
        int(likelihood.weights.sum()),
        replace(outer, base=vector),
        optimum,
        outer.jacobian(nested.gradient, optimum.point),
        doubts=loss.doubts(model, vector, None),
        statistics={"log_likelihood": -optimum.value},
        tests={"optimality": loss.test(statistic, outer, optimum.point)},
        details={
            "loss_slopes": pd.Series(loss.log_slopes(vector), index=list(policy.coefficients)),
            "unrestricted": unrestricted,
        },
    )
    # The rule's errors follow from the others' by the delta method.
    links = np.vstack([np.eye(len(outer.names)), nested.response(optimum.point, vector)])
    known = found.covariance.notna().any().to_numpy()
    covariance = links[:, known] @ found.covariance.to_numpy()[known][:, known] @ links[:, known].T
    unknown = np.append(~known, np.full(len(loss.positions), not known.any()))
    covariance[unknown], covariance[:, unknown] = np.nan, np.nan
    names, order = [*outer.names, *policy.coefficients], list(space.names)
    table = pd.DataFrame(covariance, index=names, columns=names).loc[order, order]
    return replace(found, estimates=found.params[order], covariance=table)


class _Nested:
    """Minus the log-likelihood, in the free parameters other than the rule's."""

    def __init__(self, likelihood: Likelihood, loss: Loss, space: Space) -> None:
        self.likelihood, self.loss = likelihood, loss
        self.outer = space.without(loss.policy.coefficients)
        rule = space.without(self.outer.names)
        order = [rule.names.index(name) for name in loss.policy.coefficients]
        self.lower, self.upper = rule.lower[order], rule.upper[order]
        self._anchor = rule.vector(best_rule(loss, rule, None, 1, 0).point)[loss.positions]
        self._latest = self._anchor
        # Whether Newton's method finds a rule can depend on its start, and a search must get the
        # same answer whenever it returns to a point.
        self._rules: dict[bytes, Floats | None] = {}

    def vector(self, point: Floats) -> Floats | None:
        """All parameters, with the optimal rule; None if there is none inside its bounds."""
        key = point.tobytes()
        if key not in self._rules:
            vector = self.outer.vector(point)
            for start in (self._latest, self._anchor):
                vector[self.loss.positions] = start
                found = self._rules[key] = self._newton(vector.copy())
                if found is not None:
                    self._latest = found[self.loss.positions]
                    break
        return self._rules[key]

    def _newton(self, vector: Floats) -> Floats | None:
        """Successive points are close, so the last one's rule is a few steps from this one's."""
        positions, slopes = self.loss.positions, self.loss.log_slopes(vector)
        for _ in range(_NEWTON_STEPS):
            if slopes is None:
                return None
            curvature = self.loss.curvature(vector, slopes)
            try:
                step = -np.linalg.solve(curvature, slopes)
                if np.abs(step).max() < 1e-6 * (np.abs(vector[positions]).max() + 0.1):
                    vector[positions] += step
                    inside = (self.lower <= vector[positions]) & (vector[positions] <= self.upper)
                    minimum = inside.all() and np.linalg.eigvals(curvature).real.min() > 0
                    return vector if minimum and self.loss.at(vector) else None
            except np.linalg.LinAlgError:
                return None
            for halving in range(_HALVINGS):
                trial = vector.copy()
                trial[positions] += step / 2**halving
                found = self.loss.log_slopes(trial)
                if found is not None and found @ found < slopes @ slopes:
                    break
            else:
                return None
            vector, slopes = trial, found
        return None

    def response(self, point: Floats, vector: Floats) -> Floats:
        """The optimal rule's slopes in the free parameters, by the implicit function theorem."""
        held = replace(self.outer, base=vector)
        shift = self.outer.jacobian(
            lambda moved: self.loss.log_slopes(held.vector(moved)), point, central=False
        )
        curvature = self.loss.curvature(vector, np.asarray(self.loss.log_slopes(vector)))
        return np.asarray(-np.linalg.solve(curvature, shift))

    def value(self, point: Floats) -> float:
        vector = self.vector(point)
        return math.inf if vector is None else -float(self.likelihood.kalman(vector)[1].sum())

    def gradient(self, point: Floats) -> Floats | None:
        if (vector := self.vector(point)) is None:
            return None
        status, _, slopes = self.likelihood.kalman_gradient(vector)
        if status != FINE:
            return None
        through_rule = slopes[self.loss.positions] @ self.response(point, vector)
        return -(slopes[self.outer.positions] + through_rule)
