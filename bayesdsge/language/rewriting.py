"""Turns Dynare's shorthands into plain equations, once the whole file is known."""

import math
from collections.abc import Callable
from dataclasses import replace

from bayesdsge.language.constraints import in_regime
from bayesdsge.language.draft import Draft
from bayesdsge.language.equations import at_steady_state, shifted
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Assignment, Equation
from bayesdsge.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    constant,
    evaluate,
    substitute,
    symbol,
)


def plain_equations(draft: Draft, block: Statement) -> tuple[list[Equation], dict[str, Expr]]:
    """The equations, and what each added variable equals in the steady state."""
    equations = _with_static_forms(draft, block)
    added = {}
    for name, definition in draft.auxiliaries.items():
        equations.append(replace(definition, residual=symbol(name) - definition.residual))
        added[name] = substitute(
            in_regime([definition.residual], 0), lambda leaf: symbol(leaf.name)
        )[0]
    equations = _rewritten(equations, draft.predetermined, lambda x: symbol(x.name, x.shift - 1))
    # The last first, as a deflator may hold variables that have deflators of their own.
    for name in reversed(draft.deflators):
        equations = _rewritten(equations, {name}, lambda x: _inflated(draft, x))
    equations = _rewritten(equations, set(draft.growth), lambda x: _trend_level(draft, x))
    equations = _rewritten(equations, set(draft.in_logs), _from_log)
    for name in draft.in_logs:
        residual = symbol(name) - _from_log(symbol(name))
        equations.append(Equation(residual, draft.declarations[name].line, f"log of {name}"))
        added[f"LOG_{name}"] = apply("log", symbol(name))
    for name in added:
        if name in draft.kinds:
            raise draft.declarations[name].error(f"the name '{name}' is reserved. Choose another.")
    return equations, added


def _rewritten(
    equations: list[Equation], names: set[str], change: Callable[[Expr], Expr]
) -> list[Equation]:
    if not names:
        return equations
    residuals = substitute(
        [equation.residual for equation in equations],
        lambda leaf: change(leaf) if leaf.op == "symbol" and leaf.name in names else leaf,
    )
    return [replace(e, residual=r) for e, r in zip(equations, residuals, strict=True)]


def _from_log(variable: Expr) -> Expr:
    return apply("exp", symbol(f"LOG_{variable.name}", variable.shift))


def _inflated(draft: Draft, variable: Expr) -> Expr:
    """A trending variable, in terms of its stationary part, which takes over its name."""
    deflator = draft.deflators[variable.name]
    level = shifted(draft, deflator.expression, variable.shift)
    return variable + level if deflator.in_logs else variable * level


def _trend_level(draft: Draft, trend: Expr) -> Expr:
    """A trend relative to its current level, which cancels in a model with balanced growth."""
    growth = draft.growth[trend.name]
    dates = range(1, trend.shift + 1) if trend.shift > 0 else range(trend.shift + 1, 1)
    factors = [shifted(draft, growth.expression, date) for date in dates]
    if growth.in_logs:
        return sum(factors, ZERO) * math.copysign(1, trend.shift)
    level = math.prod(factors, start=ONE)
    return level if trend.shift > 0 else 1 / level


def _with_static_forms(draft: Draft, block: Statement) -> list[Equation]:
    """Join each [dynamic] equation to its [static] one.

    With bars for steady-state values, dynamic - bar(dynamic) + bar(static) has the derivatives of
    the first, and reduces to the last in the steady state.
    """
    equations = list(draft.equations)
    if len(draft.static_equations) != len(draft.dynamic_equations):
        raise block.error(
            f"the model has {len(draft.static_equations)} [static] equations but "
            f"{len(draft.dynamic_equations)} [dynamic] ones. They come in pairs."
        )
    for place, static in zip(draft.dynamic_equations, draft.static_equations, strict=True):
        dynamic = equations[place].residual
        usual = at_steady_state(draft, in_regime([dynamic], 0)[0])
        residual = dynamic - usual + at_steady_state(draft, static)
        equations[place] = replace(equations[place], residual=residual)
    return equations


def with_constants(equations: list[Equation], values: dict[str, float]) -> list[Equation]:
    return _rewritten(equations, set(values), lambda leaf: constant(values[leaf.name]))


def steady_state_assignments(
    draft: Draft, added: dict[str, Expr], exogenous: dict[str, float], line: int
) -> tuple[Assignment, ...]:
    """The `steady_state_model` block, with the added variables, and numbers for the shocks."""
    block = draft.steady_state_model
    if block:
        block = [*block, *(Assignment(name, value, line) for name, value in added.items())]
    values = substitute(
        [assignment.value for assignment in block],
        lambda leaf: constant(exogenous[leaf.name]) if leaf.name in exogenous else leaf,
    )
    return tuple(replace(a, value=value) for a, value in zip(block, values, strict=True))


def starting_values(added: dict[str, Expr], known: dict[str, float]) -> dict[str, float]:
    """Guesses for the added variables, from those of the others."""
    guesses: dict[str, float] = {}
    for name, definition in added.items():
        guess = evaluate(definition, known | guesses)
        guesses[name] = guess if math.isfinite(guess) else 0.0
    return guesses
