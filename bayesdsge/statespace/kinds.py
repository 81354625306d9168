"""The kinds of solution, by the `order` and `pruning` that ask for them. A model with
occasionally binding constraints has its own."""

from bayesdsge.statespace.cubic import Cubic, PrunedCubic
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.linear import Linear
from bayesdsge.statespace.piecewise import Piecewise
from bayesdsge.statespace.quadratic import PrunedQuadratic, Quadratic

KINDS: dict[tuple[int, bool], type[StateSpace]] = {
    (1, False): Linear,
    (1, True): Linear,
    (2, False): Quadratic,
    (2, True): PrunedQuadratic,
    (3, False): Cubic,
    (3, True): PrunedCubic,
}
#: Those that have a `PolynomialSystem`, for the compiled filters.
POLYNOMIAL_KINDS = (Quadratic, PrunedQuadratic, Cubic, PrunedCubic)
#: The orders that are pruned unless the user says otherwise.
PRUNED_BY_DEFAULT = (3,)
CONSTRAINED_KINDS: dict[int, type[StateSpace]] = {1: Piecewise}


def orders() -> tuple[int, ...]:
    return tuple(sorted({order for order, _ in KINDS}))


def nonlinear_orders() -> tuple[int, ...]:
    return tuple(order for order in orders() if not KINDS[order, False].is_linear)
