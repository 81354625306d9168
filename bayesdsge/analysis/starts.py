"""Where a simulation or an impulse response starts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.analysis.arguments import chosen
from bayesdsge.analysis.constraints import doubt_moments
from bayesdsge.analysis.inference import sampled_paths
from bayesdsge.analysis.subject import Subject, require_stationary
from bayesdsge.errors import DataError, ModelError, SolutionError
from bayesdsge.model.periods import position_of
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.resting import NO_RESTING_POINT, resting_point

STEADY_STATE, MEAN, RESTING = NAMED = "steady state", "mean", "stochastic steady state"


def is_date(start: Any) -> bool:
    named = isinstance(start, str) and start in NAMED
    return not (start is None or named or isinstance(start, Mapping | pd.Series))


def starting_state(subject: Subject, start: Any, paths: int | None) -> Floats:
    """The state as (draw, path, state).

    At a date the state is uncertain: the paths are draws of it, or for None its mean.
    """
    ensemble = subject.ensemble
    state = np.zeros((len(ensemble), paths or 1, len(ensemble.space.states)))
    if isinstance(start, Mapping | pd.Series):
        for column, level in _levels(start, subject).items():
            state[:, :, column] = (
                level - ensemble.space.steady_state[:, None, ensemble.space.states[column]]
            )
        return ensemble.space.state_at(state)
    if isinstance(start, str) and start in NAMED:
        state = ensemble.space.state_at(state)
        if start == MEAN:
            require_stationary(ensemble, "mean to start from")
            doubt_moments(subject)
            state[:] = ensemble.space.mean_state()[:, None]
        elif start == RESTING:
            state[:] = resting_point(ensemble.space)[1][:, None]
            if np.isnan(state).any(axis=(1, 2)).all():
                raise SolutionError(NO_RESTING_POINT)
        return state
    if subject.likelihood is None:
        raise DataError(
            f"A start is {', '.join(map(repr, NAMED))}, a mapping from states to their levels, or "
            f"a date. If {start!r} is a date, pass the sample as data=..."
        )
    position = position_of(start, subject.likelihood.sample.index, "the sample")
    state = sampled_paths(subject, smooth=False).state_after(ensemble.space, position)
    return state.mean(axis=1, keepdims=True) if paths is None else state[:, :paths]


def _levels(start: Any, subject: Subject) -> dict[int, float]:
    model, levels = subject.ensemble.model, dict(start)
    if isinstance(start, pd.Series):  # a row of all the variables will do
        others = set(model.variables) - set(model.states)
        levels = {name: level for name, level in levels.items() if name not in others}
    for name in chosen("state", levels, model.states):
        if not (isinstance(levels[name], Real) and np.isfinite(levels[name])):
            raise ModelError(f"The start of {name!r} must be a number, not {levels[name]!r}.")
    return {model.states.index(name): level for name, level in levels.items()}
