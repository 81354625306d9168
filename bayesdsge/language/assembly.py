"""Closes a draft: the checks that need the whole file, then the specification."""

from collections.abc import Callable
from dataclasses import replace

from bayesdsge.language.draft import Draft, Value
from bayesdsge.language.equations import read_observable_definitions
from bayesdsge.language.shocks import shock_calibration
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Equation, Specification
from bayesdsge.symbolic.expression import Expr, substitute, symbol


def assemble(draft: Draft, text: str, directives: list[Statement]) -> Specification:
    equations = draft.equations
    if draft.predetermined:
        equations = _rewritten(
            equations,
            lambda leaf: (
                symbol(leaf.name, leaf.shift - 1)
                if leaf.op == "symbol" and leaf.name in draft.predetermined
                else leaf
            ),
        )
    values = {**draft.parameter_values, **shock_calibration(draft)}
    known = {name: value for name, value in values.items() if isinstance(value, Value)}
    return Specification(
        text=text,
        variables=draft.names("variable"),
        shocks=draft.names("shock"),
        parameters=draft.names("parameter"),
        equations=tuple(equations),
        linear=draft.linear,
        calibration={name: value.number for name, value in known.items()},
        calibration_sources={n: value.sources for n, value in known.items() if value.sources},
        steady_state_model=tuple(draft.steady_state_model),
        initial_values={
            n: v.number for n, v in draft.initial_values.items() if isinstance(v, Value)
        },
        observables=tuple(draft.observables),
        observation_trends=draft.observation_trends,
        observable_definitions=read_observable_definitions(draft, directives),
        tex_names=draft.tex_names,
        long_names=draft.long_names,
        notices=tuple(draft.notices),
    )


def _rewritten(equations: list[Equation], change: Callable[[Expr], Expr]) -> list[Equation]:
    residuals = substitute([equation.residual for equation in equations], change)
    return [replace(e, residual=r) for e, r in zip(equations, residuals, strict=True)]
