"""A model's steady state and derivatives as expressions in its parameters.

Steady-state values without a closed form stay in them as unknowns, which are "steady" leaves.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesdsge.compiled.dynamics import standard_form
from bayesdsge.errors import ModelError
from bayesdsge.language.specification import Equation, Specification
from bayesdsge.solvers.newton import term_sizes
from bayesdsge.symbolic.derivatives import gradient, pullback
from bayesdsge.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    constant,
    leaves,
    steady,
    substitute,
    symbol,
    walk,
)
from bayesdsge.symbolic.logarithms import with_negative_logs

_STEPS = ("sign", "lt", "le", "eq", "floor")  # whose derivatives are zero, and so tell nothing


class Derivatives:
    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        self.dynamics = dynamics = standard_form(specification)
        assigned = {assignment.name for assignment in specification.steady_state_model}
        unsolved = [name for name in specification.variables if name not in assigned]
        self.unknowns = (*unsolved, *specification.targets)
        #: The model's equations, unless a closed form is to be taken on trust.
        self.checked = (
            specification.equations if unsolved or specification.options.check_steady_state else ()
        )
        self._shock_means = {
            name: constant(specification.initial_values.get(name, 0.0))
            for name in specification.shocks
        }
        self.levels = self._closed_forms()
        self._values = {**self.levels, **dict.fromkeys(specification.shocks, ZERO)}
        if specification.options.loglinear:
            for name in specification.variables:
                self._values[name] = apply("log", self.levels[name])
        for name, definition in dynamics.definitions.items():
            (self._values[name],) = self.at_steady_state([definition])
        self.steady_state = [self._values[name] for name in dynamics.variables]
        names = dynamics.variables
        dated = [
            *(symbol(name) for name in names),
            *(symbol(names[i], 1) for i in dynamics.forwards),
            *(symbol(names[i], -1) for i in dynamics.states),
            *(symbol(name) for name in specification.shocks),
        ]
        self.columns = {leaf: i for i, leaf in enumerate(dated)}

    def _closed_forms(self) -> dict[str, Expr]:
        """Each variable's level, and each parameter that `steady_state_model` sets."""
        specification = self.specification
        known = {name: steady(name) for name in self.unknowns} | self._shock_means
        given = set(specification.parameters)
        for assignment in specification.steady_state_model:

            def earlier(leaf: Expr, line: int = assignment.line) -> Expr:
                if leaf.op == "symbol" and leaf.name not in given and leaf.name not in known:
                    raise ModelError(
                        f"Line {line}: steady_state_model uses '{leaf.name}' before setting it. "
                        "Move that assignment up."
                    )
                return known.get(leaf.name, leaf)

            (known[assignment.name],) = substitute([with_negative_logs(assignment.value)], earlier)
        return known

    def at_steady_state(self, expressions: Sequence[Expr]) -> list[Expr]:
        def value(leaf: Expr) -> Expr:
            return (self.levels if leaf.op == "steady" else self._values).get(leaf.name, leaf)

        return substitute(expressions, value)

    def static(self, equations: Sequence[Equation]) -> list[tuple[Expr, Expr]]:
        """Each equation's residual at the steady state, and the size of its terms."""
        residuals = [with_negative_logs(equation.residual) for equation in equations]
        both = [*residuals, *term_sizes(residuals)]
        both = substitute(both, lambda leaf: self.levels.get(leaf.name, leaf))
        return list(zip(both[: len(residuals)], both[len(residuals) :], strict=True))

    def first_state(self) -> list[Expr]:
        """Each state's value before the sample, less its steady state."""
        specification, dynamics = self.specification, self.dynamics
        gaps = dict.fromkeys((dynamics.variables[i] for i in dynamics.states), ZERO)
        for start in specification.first_state:
            if start.name not in gaps:
                raise ModelError(
                    f"Line {start.line}: filter_initial_state takes only states, and "
                    f"'{start.name}' is none. They are: {', '.join(gaps) or 'none'}."
                )
            value = apply("log", start.value) if specification.options.loglinear else start.value
            (gaps[start.name],) = self.at_steady_state([value - symbol(start.name)])
        return list(gaps.values())

    def is_plainly_linear(self, expression: Expr) -> bool:
        """In the variables and shocks, whatever the parameters' values."""
        dated = {*self.specification.variables, *self.specification.shocks}
        moving = [x for x in leaves([expression]) if x.op == "symbol" and x.name in dated]
        steps = [node for node in walk([expression]) if node.op in _STEPS]
        slopes = pullback([(expression, ONE)], moving).values()
        return set(moving).isdisjoint(leaves([*steps, *slopes]))

    def nonlinear_equations(self) -> list[int]:
        """Those with a step in a variable, or whose derivatives differ between two points."""
        specification = self.specification
        dated = {*specification.variables, *specification.shocks}
        rows = []
        for row, equation in enumerate(specification.equations):
            present = leaves([equation.residual])
            moving = [leaf for leaf in present if leaf.op == "symbol" and leaf.name in dated]
            steps = (node for node in walk([equation.residual]) if node.op in _STEPS)
            if not set(moving).isdisjoint(leaves(steps)):
                rows.append(row)
                continue
            slopes = [*pullback([(equation.residual, ONE)], moving).values()]
            if set(moving).isdisjoint(leaves(slopes)):
                continue
            fixed = {leaf: specification.calibration.get(leaf.name, 0.43) for leaf in present}
            one, other = (
                _values(slopes, fixed | {x: size * math.cos(3 * i) for i, x in enumerate(moving)})
                for size in (7.3, -5.9)
            )
            if not np.allclose(one, other, rtol=1e-9, atol=1e-12):
                rows.append(row)
        return rows

    @cached_property
    def _slopes(self) -> dict[tuple[int, int], Expr]:
        return {
            (row, column): slope
            for row, residual in enumerate(self.dynamics.residuals)
            for column, slope in gradient(residual, self.columns).items()
        }

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Expr]:
        """The nonzero first derivatives by (equation, column)."""
        return dict(zip(self._slopes, self.at_steady_state([*self._slopes.values()]), strict=True))

    def _further(self, lower: Mapping[Any, Expr]) -> dict[tuple[int, ...], Expr]:
        """The next derivatives, each once: its columns never fall."""
        return {
            (*entry, column): slope
            for entry, value in lower.items()
            for column, slope in gradient(value, self.columns, first=entry[-1]).items()
        }

    @cached_property
    def _curvatures(self) -> dict[tuple[int, ...], Expr]:
        return self._further(self._slopes)

    def _each_column_first(self, distinct: dict[Any, Expr]) -> dict[tuple[int, ...], Expr]:
        values = self.at_steady_state([*distinct.values()])
        return {
            (row, column, *columns[:i], *columns[i + 1 :]): value
            for (row, *columns), value in zip(distinct, values, strict=True)
            for i, column in enumerate(columns)
        }

    @cached_property
    def hessian(self) -> dict[tuple[int, ...], Expr]:
        """The nonzero second derivatives by (equation, column, column)."""
        return self._each_column_first(self._curvatures)

    @cached_property
    def third(self) -> dict[tuple[int, ...], Expr]:
        """The nonzero third derivatives, as `solvers.third_order.Sparse` has them."""
        return self._each_column_first(self._further(self._curvatures))

    @cached_property
    def curved_states(self) -> list[int]:
        """The states, by position, but for those that follow linear laws of their own, such as
        autoregressive shocks, and so have no terms of higher order."""
        dynamics, curved = self.dynamics, {entry[0] for entry in self._curvatures}
        count, leads = len(dynamics.variables), len(dynamics.variables) + len(dynamics.forwards)
        used: dict[int, list[int]] = {}
        for row, column in self._slopes:
            used.setdefault(row, []).append(column)
        laws = [
            columns
            for row, columns in used.items()
            if row not in curved and not any(count <= column < leads for column in columns)
        ]
        variable = dict(enumerate(range(count))) | dict(enumerate(dynamics.states, start=leads))
        depends: dict[int, set[int]] = {}
        # A law defines the one variable of this period that no earlier law has defined.
        for _ in range(len(laws)):
            known = len(depends)
            for columns in laws:
                if len(new := [i for i in columns if i < count and i not in depends]) == 1:
                    depends[new[0]] = {variable[i] for i in columns if i in variable}
            if len(depends) == known:
                break
        while lost := [i for i, others in depends.items() if not others <= depends.keys()]:
            depends = {i: others for i, others in depends.items() if i not in lost}
        return [place for place, state in enumerate(dynamics.states) if state not in depends]


def _values(expressions: list[Expr], numbers: dict[Expr, float]) -> list[float]:
    return [found.value for found in substitute(expressions, lambda leaf: constant(numbers[leaf]))]
