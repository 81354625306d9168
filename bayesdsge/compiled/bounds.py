"""The observations that lie at a constraint's bound, and so have no forecast error.

In a binding regime some combination of the equations may tie series that are observed exactly:
a'y = b, as with r = 0 or b = m y. Data that reach or pass such a line, seen from the steady state,
are at the bound. One of the line's series is then left out, as the others determine it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bayesdsge.compiled.kernels import deviations
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.compiled.piecewise import expand, regime_equations
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import NO_STEADY_STATE, NOT_DIFFERENTIABLE

# Data this near count as at the bound, as a share of its distance from the steady state. Files
# round their numbers.
NEAR = 1e-6
_ZERO = 1e-10


class Bounds(NamedTuple):
    at_bound: Any  # (period, series): what to leave out
    shown: Floats  # (period, constraint): 1 if the data show that it binds, 0 that not, or else NaN
    gaps: Floats  # (period, line): how far the data are from each line, in its last series' units


def find_bounds(compiled: CompiledModel, parameters: Floats, data: Floats) -> Bounds | None:
    """None if there is no steady state. The model need have no solution."""
    assert compiled.constraints is not None
    first, bytecode = compiled.first_order(parameters), compiled.constraints.bytecode
    if first.status in (NO_STEADY_STATE, NOT_DIFFERENTIABLE):
        return None
    observed = deviations(compiled.bytecode, first.linearisation, data)
    exact = np.flatnonzero(np.diag(first.linearisation.error_covariance) == 0)
    expansion, at_bound, gaps = expand(bytecode, first), np.zeros(observed.shape, bool), []
    shown = np.full((len(data), compiled.constraints.count), np.nan)
    for constraint in range(shown.shape[1]):
        jacobian, constants = regime_equations(bytecode, first, expansion, 1 << constraint)
        for series, weights, level in _lines(jacobian, constants, compiled.observed[exact]):
            used = weights != 0
            gap = observed[:, exact[used]] @ weights[used] - level
            reached = np.sign(level) * gap >= -NEAR * abs(level)
            at_bound[:, exact[series]] |= reached
            shown[:, constraint] = np.fmax(shown[:, constraint], reached + 0 * gap)
            gaps.append(gap)
    return Bounds(at_bound, shown, np.reshape(gaps, (len(gaps), len(data))).T)


def moving_bounds(compiled: CompiledModel, parameters: Floats, data: Floats) -> Ints:
    """The positions of the parameters on which the lines depend, near this point."""
    usual, moving = find_bounds(compiled, parameters, data), []
    for i, value in enumerate(parameters):
        nearby = parameters.copy()
        nearby[i] = 0.99 * value if value else 0.01
        other = usual and find_bounds(compiled, nearby, data)
        if not (usual and other and usual.gaps.shape == other.gaps.shape) or not np.allclose(
            usual.gaps, other.gaps, 1e-9, 1e-9 * np.nanmax(np.abs(data[:, :-1])), equal_nan=True
        ):
            moving.append(i)
    return np.array(moving, np.int64)


def _lines(jacobian: Floats, constants: Floats, columns: Any) -> list[tuple[int, Floats, float]]:
    """In deviations, and in echelon form: each one's last series, whose weight is one, all the
    weights, and the level. A line through the steady state is no bound."""
    if not np.isfinite(jacobian).all():
        return []
    combinations = linalg.null_space(np.delete(jacobian, columns, axis=1).T, _ZERO).T
    rows = combinations @ np.hstack([jacobian[:, columns], -constants])
    lines: list[tuple[int, Floats]] = []
    for series in reversed(range(len(columns))):
        if len(rows) and abs(rows[pivot := np.abs(rows[:, series]).argmax(), series]) > _ZERO:
            line = rows[pivot] / rows[pivot, series]
            rows = np.delete(rows - np.outer(rows[:, series], line), pivot, axis=0)
            lines = [(last, other - other[series] * line) for last, other in lines]
            lines.append((series, line))
    cleaned = [(series, np.where(np.abs(line) > _ZERO, line, 0.0)) for series, line in lines]
    return [(series, line[:-1], line[-1]) for series, line in cleaned if line[-1]]
