"""Parts of a model's first-order approximation, as plain matrices."""

from bayesdsge.compiled.kernels import linearise
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import NO_STEADY_STATE, NOT_DIFFERENTIABLE


def linearised_equations(
    compiled: CompiledModel, parameters: Floats
) -> tuple[Floats, Floats] | None:
    """The equations' Jacobian and the steady state, or None if either does not exist. The model
    need have no solution. The columns are all variables at t, the forward-looking ones at t+1,
    the states at t-1, and the shocks."""
    first = linearise(compiled.bytecode, parameters)
    if first.status in (NO_STEADY_STATE, NOT_DIFFERENTIABLE):
        return None
    linearisation = first.linearisation
    return linearisation.jacobian / first.row_scales[:, None], linearisation.steady_state[0]


def observed_impact(compiled: CompiledModel, parameters: Floats) -> tuple[Floats, Floats]:
    """The shocks' effect on the observables within the period, and the shocks' covariance. The
    model must have a solution at these parameters."""
    solution, rows = compiled.first_order(parameters), compiled.observed
    return solution.rule[rows, compiled.sizes.states :], solution.linearisation.shock_covariance
