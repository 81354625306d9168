"""A policymaker's expected loss with its gradient, from the parameters in one call.

The loss is X' W X, where X stacks the model's states and then whatever else the loss names. Under
the solution X(t) = G X(t-1) + H u(t), its discounted mean from the steady state is tr(W M), with

    M = H S H' + d G M G'

for shocks of covariance S and a discount factor d. The same sum run backwards, P = W + d G' P G,
gives the gradient in G, 2 d P G M, and in H, 2 P H S. The solver's adjoint does the rest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesdsge.compiled import kernels
from bayesdsge.compiled.bytecode import (
    OBSERVED,
    empty_linearisation,
    pack,
    section,
    sizes_of,
)
from bayesdsge.compiled.gradient import solution_adjoint
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add_row,
    copy,
    largest,
    product,
    solve,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import FINE, NOT_DIFFERENTIABLE, SINGULAR_FORECAST, UNIT_ROOT
from bayesdsge.solvers.stein import solve_stein
from bayesdsge.symbolic.expression import Expr, symbol
from bayesdsge.symbolic.program import compile_program, run_program

if TYPE_CHECKING:  # or the kernels' cache would depend on all that it imports
    from bayesdsge.compiled.model import CompiledModel

# Sections of a loss's bytecode. For each entry of X: the variable that it is, or else -1, and then
# the entry whose lag it is. WEIGHTS is the program for W.
VARIABLE, LAG_OF, WEIGHTS = range(3)
_MODELS_OWN = np.zeros((0, 0))


class CompiledLoss:
    """A quadratic loss in a model's variables.

    `stack` is X: the states in the model's order, and then other dated variables, each with all
    its later dates up to the present. `weights` has the entries of W, by their place row by row.
    """

    def __init__(
        self, compiled: CompiledModel, stack: Sequence[Expr], weights: Mapping[int, Expr]
    ) -> None:
        self._compiled, self._size = compiled, len(stack)
        names = compiled.derivatives.dynamics.variables
        self._bytecode = pack(
            [
                [-1 if x.shift else names.index(x.name) for x in stack],
                [stack.index(symbol(x.name, x.shift + 1)) if x.shift else -1 for x in stack],
                compile_program(compiled.point, weights),
            ]
        )

    def weights(self, parameters: Floats) -> Floats:
        """W, which may depend on the steady state."""
        point = kernels.first_order(self._compiled.bytecode, parameters).point
        entries = np.zeros(self._size**2)
        run_program(section(self._bytecode, WEIGHTS), point, entries)
        return entries.reshape(self._size, self._size)

    def expected(
        self,
        parameters: Floats,
        discount: float,
        error_covariance: Floats | None,
        hold_impact: bool,
    ) -> tuple[int, float, Floats]:
        """The status, the loss per period, and its slope in each parameter with W held fixed.

        The shocks have the model's covariance, or else the one that gives the observables' forecast
        errors `error_covariance`. With `hold_impact` the slopes leave out the change in H.
        """
        compiled, slopes = self._compiled, np.empty(len(parameters))
        status, loss = _expected_loss(
            compiled.bytecode,
            compiled.adjoint_bytecode,
            self._bytecode,
            parameters,
            _MODELS_OWN if error_covariance is None else error_covariance,
            float(discount),
            hold_impact,
            slopes,
        )
        return status, loss, slopes


@kernel
def _expected_loss(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    loss_bytecode: Ints,
    parameters: Floats,
    error_covariance: Floats,
    discount: float,
    hold_impact: bool,
    gradient: Floats,
) -> tuple[int, float]:
    solution = kernels.first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status, math.inf
    rule, ns, shocks = (
        solution.rule,
        sizes_of(bytecode).states,
        solution.linearisation.shock_covariance,
    )
    if len(error_covariance):
        on_observed = take_rows(rule, section(bytecode, OBSERVED))[:, ns:]
        regular, half = solve(on_observed, error_covariance)
        shocks = solve(on_observed, half.T)[1]
        if not regular:
            return SINGULAR_FORECAST, math.inf
    variable, lag_of = section(loss_bytecode, VARIABLE), section(loss_bytecode, LAG_OF)
    size = len(variable)
    weights, transition, impact = zeros(size, size), zeros(size, size), zeros(size, len(shocks))
    run_program(section(loss_bytecode, WEIGHTS), solution.point, weights.reshape(size * size))
    if largest(weights) == math.inf:
        return NOT_DIFFERENTIABLE, math.inf
    root = math.sqrt(discount)  # folded into the transition
    for i in range(size):
        if variable[i] < 0:
            transition[i, lag_of[i]] = root
        else:
            add_row(root, rule[:, :ns], variable[i], transition[:, :ns], i)
            add_row(1.0, rule[:, ns:], variable[i], impact, i)
    spread, transposed = product(impact, shocks), copy(transition.T)
    finite, variance = solve_stein(transition, product(spread, copy(impact.T)), transposed)
    if not finite:
        return UNIT_ROOT, math.inf
    loss = 0.0
    for i in range(size):
        for j in range(size):
            loss += weights[i, j] * variance[i, j]
    value = solve_stein(transposed, weights, transition)[1]
    on_transition, on_impact = product(value, product(transition, variance)), product(value, spread)
    on_rule = zeros(len(rule), rule.shape[1])
    for i in range(size):
        if variable[i] >= 0:
            add_row(2.0 * root, on_transition, i, on_rule[:, :ns], variable[i])
            add_row(0.0 if hold_impact else 2.0, on_impact, i, on_rule[:, ns:], variable[i])
    on = empty_linearisation(sizes_of(bytecode))
    solution_adjoint(bytecode, adjoint_bytecode, solution, on_rule, on, gradient)
    return FINE, loss
