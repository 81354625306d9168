"""What a model with occasionally binding constraints adds to its bytecode."""

from collections.abc import Mapping

import numpy as np

from bayesdsge.compiled.bytecode import pack
from bayesdsge.compiled.derivatives import Derivatives
from bayesdsge.numerics.dense import Ints
from bayesdsge.solvers.piecewise import STRETCH
from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import ONE, Expr, leaves, substitute, symbol
from bayesdsge.symbolic.program import compile_program

# Its sections. A change is a regime, and the row of an equation that differs in it.
SHAPE, CHANGES, EXPAND, CONDITIONS = range(4)


class Constraints:
    """The program EXPAND gives, for each change, its row of the Jacobian and then its constant.
    Then come the gauges, as (variable and 1, gauge), and each condition to bind in the steady
    state. The program CONDITIONS is empty if they are linear, and so are the gauges themselves."""

    def __init__(self, derivatives: Derivatives, point: Mapping[Expr, int]) -> None:
        dynamics, specification = derivatives.dynamics, derivatives.specification
        variables = {symbol(name): i for i, name in enumerate(dynamics.variables)}
        changes: list[tuple[int, int]] = []
        outputs: dict[int, Expr] = {}
        width = len(derivatives.columns) + 1
        for regime, alternatives in enumerate(dynamics.alternatives, 1):
            for row, residual in alternatives.items():
                entries = gradient(residual, derivatives.columns) | {width - 1: residual}
                outputs |= {len(changes) * width + j: entry for j, entry in entries.items()}
                changes.append((regime, row))

        conditions, first = list(dynamics.conditions), len(changes) * width
        slopes = [gradient(condition, variables) for condition in conditions]
        is_linear = all(map(derivatives.is_plainly_linear, conditions))
        watched = [leaf for leaf in leaves(conditions) if leaf in variables]
        gauges = conditions if is_linear else watched
        for g, gauge in enumerate(gauges):
            entries = slopes[g] if is_linear else {variables[gauge]: ONE}
            entries = entries | {len(variables): gauge}
            outputs |= {first + i * len(gauges) + g: entry for i, entry in entries.items()}
        count = len(specification.constraints)
        last = first + (len(variables) + 1) * len(gauges)
        outputs |= dict(enumerate(conditions[:count], last))
        outputs = dict(zip(outputs, derivatives.at_steady_state([*outputs.values()]), strict=True))

        def settled(leaf: Expr) -> Expr:
            return leaf if leaf in variables else derivatives.at_steady_state([leaf])[0]

        program: Ints = np.zeros(0, np.int64)
        if not is_linear:
            inputs = {**point, **{leaf: len(point) + g for g, leaf in enumerate(watched)}}
            program = compile_program(inputs, dict(enumerate(substitute(conditions, settled))))
        #: The parameters on which the other regimes and the conditions depend.
        self.used = {leaf.name for leaf in leaves(outputs.values()) if leaf.op == "symbol"}
        #: The entries of the changes and the gauges, by their place among the results.
        self.expansion = {place: entry for place, entry in outputs.items() if place < last}
        self.count, self.is_linear = count, is_linear
        self.horizon = (specification.options.check_ahead // STRETCH + 1) * STRETCH
        shape = count, len(gauges), self.horizon
        self.bytecode = pack([shape, changes, compile_program(point, outputs), program])
