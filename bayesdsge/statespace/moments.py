"""Means and autocovariances in the stationary distribution, with no Kronecker-sized system.

At second order they are the pruned solution's (Andreasen, Fernández-Villaverde and Rubio-Ramírez,
2018). A variable is then a first-order part, linear in the normal inputs z, plus an uncorrelated
second-order part

    w(t) = C x2(t-1) + q(t),        q_i(t) = z(t)' H_i z(t) / 2,

where x2 are the states' rows of w. With G the covariance of z, Cov(q_i, z z') = G H_i G. And a
covariance with z z' carries over to the next period by T . T', where T is the transition of z.
"""

from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import flat
from bayesdsge.solvers.autocovariances import linear_autocovariances
from bayesdsge.solvers.second_order import solve_kronecker_stein
from bayesdsge.solvers.stein import accumulated_covariance
from bayesdsge.statespace.first_order import FirstOrderPart


def first_order_autocovariances(part: FirstOrderPart, rows: Ints, lags: int) -> Floats:
    rule = part.linear[:, rows]
    return linear_autocovariances(part.input_transition, part.input_covariance, rule, lags)


def second_order_mean(part: FirstOrderPart, curvature: Floats, risk: Floats) -> Floats:
    convexity = np.einsum("dvij,dij->dv", curvature, part.input_covariance)
    constant = (risk + convexity)[..., None] / 2
    decay = np.eye(len(part.states)) - part.transition
    return (constant + part.loading @ np.linalg.solve(decay, constant[:, part.states]))[..., 0]


class SecondOrderCovariances(NamedTuple):
    own: Floats  # Cov(q, z z')
    past: Floats  # Cov(x2(t-1), z(t) z(t)')
    fresh: Floats  # what the covariance of w has besides that of C x2(t-1)
    variance: Floats  # of x2


def second_order_covariances(part: FirstOrderPart, curvature: Floats) -> SecondOrderCovariances:
    states, loading = part.states, part.loading
    inputs, onward = part.input_covariance[:, None], part.input_transition[:, None]
    own = inputs @ curvature @ inputs

    # This one sums over all earlier periods.
    past = onward @ own[:, states] @ onward.mT
    for draw, latest in enumerate(flat(past) if len(states) else ()):
        equation = part.transition[draw], latest, part.input_transition[draw].T
        total = solve_kronecker_stein(*(np.array(x, order="C") for x in equation))[1]
        past[draw] = total.reshape(past.shape[1:])
    cross = loading @ _with_quadratics(past, curvature)  # Cov(C x2(t-1), q(t))
    fresh = cross + cross.mT + _with_quadratics(own, curvature)
    variance = accumulated_covariance(part.transition, fresh[:, states][:, :, states])
    return SecondOrderCovariances(own, past, fresh, variance)


def second_order_autocovariances(
    part: FirstOrderPart, curvature: Floats, known: SecondOrderCovariances, rows: Ints, lags: int
) -> Floats:
    """Those of w, which add to the first-order ones."""
    (own, past, fresh, variance), states, loading = known, part.states, part.loading
    onward = part.input_transition[:, None]
    with_past = (loading @ variance @ loading.mT + fresh)[:, :, rows]
    with_squares = _mix(loading[:, rows], past) + own[:, rows]
    result = [with_past[:, rows]]
    for _ in range(lags):
        with_squares = onward @ with_squares @ onward.mT
        with_past = loading @ with_past[:, states] + _with_quadratics(with_squares, curvature).mT
        result.append(with_past[:, rows])
    return np.stack(result, axis=1)


def _mix(weights: Floats, matrices: Floats) -> Floats:
    return (weights @ flat(matrices)).reshape(*weights.shape[:2], *matrices.shape[2:])


def _with_quadratics(with_squares: Floats, curvature: Floats) -> Floats:
    """From covariances with z z', those with each q."""
    return flat(with_squares) @ flat(curvature).mT / 2
