"""The stochastic steady state: where the economy comes to rest if agents expect shocks, and none
arrives.

It is a stable fixed point of a solution's step, which Newton's method finds from the deterministic
steady state. Under pruning there is exactly one. Without, there may be none.
"""

import numpy as np

from bayesdsge.filters.diffuse_start import UNIT_ROOT_ABOVE
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.interface import StateSpace

NO_RESTING_POINT = (
    "Without shocks the solution comes to rest nowhere, so it has no stochastic steady state. It "
    "has one with pruning=True, if the model is written in stationary variables."
)
_STEPS, _TOLERANCE, _DIFFERENCE = 50, 1e-11, 1e-6


def _without_shocks(space: StateSpace, states: Floats) -> tuple[Floats, Floats]:
    return space.step(np.pad(states, ((0, 0), (0, 0), (0, space.impact.shape[2]))))


def resting_point(space: StateSpace) -> tuple[Floats, Floats]:
    """The variables and the state there, by draw. NaN where there is none."""
    state = space.state_at(np.zeros((len(space), 1, len(space.states))))
    values, moved = _without_shocks(space, state)
    if not moved.any():
        return values[:, 0], state[:, 0]
    identity = np.eye(state.shape[2])
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            width = _DIFFERENCE * np.maximum(np.abs(state), 1.0).mT
            up, down = (_without_shocks(space, state + x * identity)[1] for x in (width, -width))
            slopes = np.nan_to_num((up - down) / (2 * width), posinf=0.0, neginf=0.0)
            step = (moved - state) @ np.linalg.pinv(identity - slopes)
            state = state + step
            values, moved = _without_shocks(space, state)
            found = np.abs(moved - state).max(axis=(1, 2)) <= _TOLERANCE * np.abs(state).max((1, 2))
            if (np.abs(step).max(axis=(1, 2)) <= _TOLERANCE * np.abs(state).max((1, 2))).all():
                break
    found &= np.abs(np.linalg.eigvals(slopes)).max(axis=1) < UNIT_ROOT_ABOVE
    values, state = (np.where(found[:, None], one[:, 0], np.nan) for one in (values, state))
    return values, state
