"""Means and autocovariances in the stationary distribution, with no Kronecker-sized system.

At second order they are the pruned solution's, as the unpruned one need have none. A variable is
then a first-order part, linear in the normal inputs z, plus an uncorrelated second-order part

    w(t) = C x2(t-1) + q(t),        q_i(t) = z(t)' H_i z(t) / 2,

where x2 are the states' rows of w. With G the covariance of z, Cov(q_i, z z') = G H_i G. And a
covariance with z z' carries over to the next period by T . T', where T is the transition of z.
"""

import numpy as np

from bayesdsge.analysis.ensemble import Ensemble
from bayesdsge.analysis.matrices import (
    DOUBLINGS,
    NEGLIGIBLE,
    accumulated_covariance,
    block_diagonal,
)
from bayesdsge.errors import SolutionError
from bayesdsge.numerics.dense import Floats, Ints


def require_stationary(ensemble: Ensemble, lacking: str) -> None:
    if not ensemble.stationary.all():
        raise SolutionError(
            f"The solution has a unit root, and so no {lacking}. Write the model in stationary "
            "variables, such as growth rates or ratios."
        )


def input_covariance(ensemble: Ensemble) -> Floats:
    return block_diagonal(ensemble.state_covariance, ensemble.shock_covariance)


def mean_shift(ensemble: Ensemble) -> Floats:
    """Each variable's mean less its steady state."""
    if ensemble.order == 1:
        return np.zeros_like(ensemble.steady_state)
    convexity = np.einsum("dvij,dij->dv", ensemble.curvature, input_covariance(ensemble))
    push = (ensemble.risk + convexity)[..., None] / 2
    decay = np.eye(len(ensemble.states)) - ensemble.transition
    return (push + ensemble.loading @ np.linalg.solve(decay, push[:, ensemble.states]))[..., 0]


def autocovariances(ensemble: Ensemble, rows: Ints, lags: int) -> Floats:
    """(draw, lag, i, j): the covariance of variable i now with variable j `lag` periods ago."""
    rule = ensemble.linear[:, rows]
    result = linear_autocovariances(
        ensemble.input_transition, input_covariance(ensemble), rule, lags
    )
    if ensemble.order == 2:
        for draws, batch in ensemble.batches(4 * ensemble.curvature[0].size):
            result[draws] += _second_order_part(batch, rows, lags)
    return result


def linear_autocovariances(
    transition: Floats, covariance: Floats, rule: Floats, lags: int
) -> Floats:
    with_past, result = covariance @ rule.mT, []
    for _ in range(lags + 1):
        result.append(rule @ with_past)
        with_past = transition @ with_past
    return np.stack(result, axis=1)


def _second_order_part(ensemble: Ensemble, rows: Ints, lags: int) -> Floats:
    states, loading, curvature = ensemble.states, ensemble.loading, ensemble.curvature
    inputs, onward = input_covariance(ensemble)[:, None], ensemble.input_transition[:, None]
    own = inputs @ curvature @ inputs  # Cov(q, z z')

    # Cov(x2(t-1), z(t) z(t)') sums over all earlier periods, here by doubling.
    past, power, input_power = onward @ own[:, states] @ onward.mT, ensemble.transition, onward
    for _ in range(DOUBLINGS):
        past = past + _mix(power, input_power @ past @ input_power.mT)
        power, input_power = power @ power, input_power @ input_power
        if np.abs(power).max(initial=0.0) < NEGLIGIBLE:
            break
    cross = loading @ _with_quadratics(past, curvature)  # Cov(C x2(t-1), q(t))
    fresh = cross + cross.mT + _with_quadratics(own, curvature)
    variance = accumulated_covariance(ensemble.transition, fresh[:, states][:, :, states])

    with_past = (loading @ variance @ loading.mT + fresh)[:, :, rows]
    with_squares = _mix(loading[:, rows], past) + own[:, rows]
    result = [with_past[:, rows]]
    for _ in range(lags):
        with_squares = onward @ with_squares @ onward.mT
        with_past = loading @ with_past[:, states] + _with_quadratics(with_squares, curvature).mT
        result.append(with_past[:, rows])
    return np.stack(result, axis=1)


def _flat(matrices: Floats) -> Floats:
    return matrices.reshape(*matrices.shape[:2], matrices.shape[2] * matrices.shape[3])


def _mix(weights: Floats, matrices: Floats) -> Floats:
    return (weights @ _flat(matrices)).reshape(*weights.shape[:2], *matrices.shape[2:])


def _with_quadratics(with_squares: Floats, curvature: Floats) -> Floats:
    """From covariances with z z', those with each q."""
    return _flat(with_squares) @ _flat(curvature).mT / 2
