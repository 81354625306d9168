"""A vector function of a vector, compiled together with its pullback."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.derivatives import pullback
from bayesdsge.symbolic.expression import Expr, symbol
from bayesdsge.symbolic.program import compile_program, run_program


class VectorFunction(Protocol):
    def __call__(self, point: Floats) -> Floats: ...

    def pullback(self, point: Floats, weights: Floats) -> Floats:
        """The gradient of the outputs' weighted sum."""


class ProgramFunction:
    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        self.size = len(outputs)
        weights = [symbol("weight #", i) for i in range(self.size)]
        positions = {leaf: i for i, leaf in enumerate([*inputs, *weights])}
        slopes = pullback(list(zip(outputs, weights, strict=True)), inputs)
        self._forward = compile_program(positions, dict(enumerate(outputs)))
        self._backward = compile_program(positions, {positions[x]: s for x, s in slopes.items()})

    def __call__(self, point: Floats) -> Floats:
        outputs = np.zeros(self.size)
        run_program(self._forward, np.ascontiguousarray(point), outputs)
        return outputs

    def pullback(self, point: Floats, weights: Floats) -> Floats:
        gradient = np.zeros(len(point))
        run_program(self._backward, np.concatenate((point, weights)), gradient)
        return gradient
