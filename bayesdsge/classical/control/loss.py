"""The loss by which rules are ranked, read from its text and tied to a model.

One period's loss is X(t)' W X(t), where X has current and lagged variables as deviations from the
steady state. Under a solution X(t) = G X(t-1) + H u(t), with shocks of covariance S and a discount
factor d, its discounted mean is

    L = tr(W M),        M = H S H' + d G M G'

(Salemi, 2006; Givens and Salemi, 2008, equation 5, times 1 - d). The rule's coefficients move G
and H. `compiled.policy_loss` computes L and its slopes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from lark import Token

from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.result import Test
from bayesdsge.classical.space import Space
from bayesdsge.compiled.linearised import observed_impact
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.compiled.policy_loss import CompiledLoss
from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.source import Origin, Source, Statement
from bayesdsge.model.model import Model, restore_model
from bayesdsge.model.solution import find_rules
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.differences import forward_differences
from bayesdsge.numerics.status import FINE, INDETERMINATE
from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import Expr, leaves, symbol


@dataclass(frozen=True, eq=False)
class Loss:
    """A Policy compiled for one model."""

    policy: Policy
    compiled: CompiledModel
    quadratic: CompiledLoss
    positions: Ints  # of the rule's coefficients among the parameters
    weights: frozenset[str]  # the parameters that matter to the loss alone

    def at(self, vector: Floats, errors: Floats | None = None) -> tuple[float, Floats] | None:
        """The loss per period and its slopes in the rule's coefficients, or None where it has
        none. `errors` is the forecast errors' covariance, if not the model's own."""
        discount, hold_impact = self.policy.discount, self.policy.hold != "shocks"
        status, value, slopes = self.quadratic.expected(vector, discount, errors, hold_impact)
        slopes = slopes[self.positions]
        # Where two roots tie, the solution has no derivative.
        return (
            (value, slopes)
            if status == FINE and value > 0 and abs(slopes.sum()) < math.inf
            else None
        )

    def log_slopes(self, vector: Floats, errors: Floats | None = None) -> Floats | None:
        found = self.at(vector, errors)
        return None if found is None else found[1] / found[0]

    def curvature(self, vector: Floats, slopes: Floats, errors: Floats | None = None) -> Floats:
        """The change in `slopes`, which are the `log_slopes` here, with each coefficient."""
        lengths = 1e-7 * (np.abs(vector[self.positions]) + 0.1)
        steps = np.eye(len(vector))[self.positions] * lengths[:, None]
        changes = forward_differences(
            lambda moved: self.log_slopes(moved, errors), vector, steps, slopes, either_side=False
        )
        return changes.T / lengths

    def doubts(self, model: Model, vector: Floats, errors: Floats | None) -> tuple[str, ...]:
        """Why a rule at which the loss has no slope may yet not be optimal."""
        notes = []
        if model.indeterminacy == "msv":
            strict = restore_model(model.specification.text, model.name, "reject")
            if find_rules(strict, vector, 1)[0] == INDETERMINATE:
                notes.append(
                    "The model is indeterminate here, so the rule is optimal only if sunspots "
                    "never occur."
                )
        if (slopes := self.log_slopes(vector, errors)) is not None:
            roots = np.linalg.eigvals(np.nan_to_num(self.curvature(vector, slopes, errors))).real
            if np.abs(roots).max() < 1e-9:
                notes.append("The rule has no effect on the loss here, so any rule is optimal.")
            elif roots.min() < -1e-3 * np.abs(roots).max():
                notes.append(
                    "The loss curves downwards in the rule's coefficients, so the rule is not a "
                    "minimum even if the first-order conditions hold."
                )
        return tuple(notes)

    def admissible(self, space: Space) -> Space:
        """The space for an estimator, in which a weight without bounds stays nonnegative."""
        for name in set(space.names) - self.weights - self.compiled.used:
            raise ModelError(f"Neither the model nor the loss depends on '{name}'. Leave it out.")
        weights = np.isin(space.names, [*self.weights])
        if weights.sum() > len(self.positions):
            raise ModelError(
                f"A rule with {len(self.positions)} coefficients cannot reveal {weights.sum()} "
                "weights. Fix some."
            )
        self.require_convex(space.base)
        unbounded = weights & np.isinf(space.lower) & np.isinf(space.upper) & (space.start >= 0)
        return replace(space, lower=np.where(unbounded, 0.0, space.lower))

    def test(self, statistic: float, space: Space, point: Floats) -> Test:
        """Each coefficient gives a condition, and each weight inside its bounds absorbs one."""
        absorbed = self.weights.intersection(space.names).difference(space.corners(point))
        df = len(self.positions) - len(absorbed)
        test = Test.chi_squared("the rule minimises the loss", max(statistic, 0.0), df)
        # With as many weights as conditions, some loss makes the rule exactly optimal.
        return replace(test, p_value=1.0) if df == 0 and statistic < 1e-3 else test

    def require_convex(self, vector: Floats) -> None:
        weights = self.quadratic.weights(vector)
        if not np.isfinite(weights).all():
            raise ModelError("A weight in the loss has no finite value. Give it one in params.")
        roots = np.linalg.eigvalsh(weights)
        if roots[0] < -1e-10 * abs(roots[-1]) or roots[-1] <= 0:
            raise ModelError(
                f"The loss '{self.policy.loss}' can be negative, or is always zero, at these "
                "parameters. Give it positive weights."
            )

    def require_square(self) -> None:
        shocks, observed = self.compiled.sizes.shocks, self.compiled.observables
        if shocks != len(observed):
            raise ModelError(
                "Forecast errors reveal the shocks only if there are as many of each, but the "
                f"model has {shocks} shocks and {len(observed)} observables. Change its varobs."
            )

    def error_covariance(self, vector: Floats) -> Floats:
        """That of the observables' forecast errors, under the model's own shocks."""
        impact, shocks = observed_impact(self.compiled, vector)
        return impact @ shocks @ impact.T

    def with_errors(self, vector: Floats, errors: Floats) -> Floats:
        """The parameters, with the shocks' sd_ and corr_ that give the errors this covariance."""
        impact, _ = observed_impact(self.compiled, vector)
        shocks = np.linalg.solve(impact, np.linalg.solve(impact, errors).T)
        specification, index = (
            self.compiled.derivatives.specification,
            self.compiled.parameters.index,
        )
        names, deviations, result = specification.shocks, np.sqrt(np.diag(shocks)), vector.copy()
        for i, name in enumerate(names):
            result[index(specification.implicit(f"sd_{name}"))] = deviations[i]
            for j, earlier in enumerate(names[:i]):
                position = index(specification.implicit(f"corr_{earlier}_{name}"))
                result[position] = shocks[i, j] / (deviations[i] * deviations[j])
        return result


def compile_loss(model: Model, policy: Policy, observables: tuple[str, ...]) -> Loss:
    if not isinstance(policy, Policy):
        raise ModelError("policy must be a Policy, as in Policy('pie^2 + 0.5*y^2', ['phi_pi']).")
    return _compile(model, policy, observables)


@lru_cache(maxsize=16)
def _compile(model: Model, policy: Policy, observables: tuple[str, ...]) -> Loss:
    compiled = model.compiled(observables)
    derivatives = compiled.derivatives
    positions = np.array([compiled.parameters.index(name) for name in policy.coefficients])
    for name in policy.coefficients:
        if name not in compiled.used:
            raise ModelError(f"'{name}' is in none of the equations, so no rule has it.")
    lines = policy.loss.split("\n")
    source = Source(lines, [Origin("The loss", number + 1) for number in range(len(lines))])
    loss = _LossScope(Statement(source, 0, source.text), model).read()

    names = derivatives.dynamics.variables
    stack = [symbol(names[i]) for i in derivatives.dynamics.states]
    for leaf in leaves([loss]):
        if leaf.name in model.variables:
            stack += [symbol(leaf.name, -lag) for lag in range(1 - leaf.shift)]
    place = {leaf: i for i, leaf in enumerate(dict.fromkeys(stack))}
    entries = {
        i * len(place) + j: curvature / 2
        for i, slope in gradient(loss, place).items()
        for j, curvature in gradient(slope, place).items()
    }
    if not entries or any(leaf in place for leaf in leaves(entries.values())):
        raise ModelError(
            f"The loss '{policy.loss}' must be quadratic in the variables, as 'pie^2 + 0.5*y^2' is."
        )
    entries = dict(zip(entries, derivatives.at_steady_state([*entries.values()]), strict=True))
    named = {leaf.name for leaf in leaves(entries.values()) if leaf.op == "symbol"}
    for name in named.intersection(policy.coefficients):
        raise ModelError(f"The policymaker cannot choose '{name}', which is a weight in its loss.")
    quadratic = CompiledLoss(compiled, [*place], entries)
    result = Loss(policy, compiled, quadratic, positions, frozenset(named - compiled.used))
    if policy.hold != "shocks":
        result.require_square()
        for name in {leaf.name.split("(")[0] for leaf in place}.difference(observables):
            raise ModelError(
                f"'{name}' is not observed, so the forecast errors do not settle the loss. "
                "Use hold='shocks'."
            )
    return result


class _LossScope(Scope):
    def __init__(self, statement: Statement, model: Model) -> None:
        super().__init__(statement)
        self.variables = model.variables
        self.known = (*model.variables, *model.specification.parameters)

    def resolve(self, name: Token) -> Expr:
        if name not in self.known:
            advice = f"{suggestion(name, self.known)} Declare each weight among its parameters."
            raise self.error(f"the model has no variable or parameter '{name}'.{advice}", name)
        return symbol(str(name))

    def call(self, name: Token, arguments: Arguments) -> Expr:
        if name not in self.variables:
            return super().call(name, arguments)
        shift = self.periods(name, arguments)
        if shift > 0:
            raise self.error("a loss takes no leads. Date every term a period earlier.", name)
        return symbol(str(name), shift)
