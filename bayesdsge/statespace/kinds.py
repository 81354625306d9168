"""The kinds of solution, by the `order` and `pruning` that ask for them. A model with
occasionally binding constraints has its own."""

from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.linear import Linear
from bayesdsge.statespace.piecewise import Piecewise
from bayesdsge.statespace.quadratic import PrunedQuadratic, Quadratic

KINDS: dict[tuple[int, bool], type[StateSpace]] = {
    (1, False): Linear,
    (1, True): Linear,
    (2, False): Quadratic,
    (2, True): PrunedQuadratic,
}
CONSTRAINED_KINDS: dict[int, type[StateSpace]] = {1: Piecewise}


def orders() -> tuple[int, ...]:
    return tuple(sorted({order for order, _ in KINDS}))
