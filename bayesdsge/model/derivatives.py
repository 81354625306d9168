"""A model's steady state and derivatives as expressions in its parameters.

Steady-state values without a closed form stay in them as unknowns, which are "steady" leaves.
"""

from collections.abc import Sequence
from functools import cached_property

from bayesdsge.errors import ModelError
from bayesdsge.language.specification import Specification
from bayesdsge.model.dynamics import standard_form
from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import (
    ZERO,
    Expr,
    apply,
    constant,
    steady,
    substitute,
    symbol,
    walk,
)


class Derivatives:
    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        self.dynamics = dynamics = standard_form(specification)
        assigned = {assignment.name for assignment in specification.steady_state_model}
        self.unknowns = tuple(name for name in specification.variables if name not in assigned)
        self._shock_means = {
            name: constant(specification.initial_values.get(name, 0.0))
            for name in specification.shocks
        }
        self._levels = self._closed_forms()
        self._values = {**self._levels, **dict.fromkeys(specification.shocks, ZERO)}
        if specification.options.loglinear:
            for name in specification.variables:
                self._values[name] = apply("log", self._levels[name])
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
        for assignment in specification.steady_state_model:

            def earlier(leaf: Expr, line: int = assignment.line) -> Expr:
                if leaf.name not in known and leaf.name not in specification.parameters:
                    raise ModelError(
                        f"Line {line}: steady_state_model uses '{leaf.name}' before setting it. "
                        "Move that assignment up."
                    )
                return known.get(leaf.name, leaf)

            (known[assignment.name],) = substitute([assignment.value], earlier)
        return known

    def at_steady_state(self, expressions: Sequence[Expr]) -> list[Expr]:
        def value(leaf: Expr) -> Expr:
            return (self._levels if leaf.op == "steady" else self._values).get(leaf.name, leaf)

        return substitute(expressions, value)

    @cached_property
    def static(self) -> list[tuple[Expr, Expr]]:
        """Each declared equation's residual at the steady state, and the size of its terms."""
        residuals = [equation.residual for equation in self.specification.equations]
        size: dict[Expr, Expr] = {}
        for node in walk(residuals):
            additive = node.op in ("add", "sub", "neg")
            size[node] = sum((size[a] for a in node.args), ZERO) if additive else apply("abs", node)
        both = [*residuals, *(size[residual] for residual in residuals)]
        both = substitute(both, lambda leaf: self._levels.get(leaf.name, leaf))
        return list(zip(both[: len(residuals)], both[len(residuals) :], strict=True))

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

    @cached_property
    def hessian(self) -> dict[tuple[int, int, int], Expr]:
        """The nonzero second derivatives by (equation, column, column)."""
        entries = {}
        for (row, first), slope in self._slopes.items():
            for second, curvature in gradient(slope, self.columns).items():
                if second >= first:
                    entries[row, first, second] = entries[row, second, first] = curvature
        return dict(zip(entries, self.at_steady_state([*entries.values()]), strict=True))
