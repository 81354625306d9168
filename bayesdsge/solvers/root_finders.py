"""The roots that MATLAB's solvers are asked for, sought from the same start in the same manner.

`fzero` widens an interval about its start until the sign changes, or is given one. `fsolve` and
`csolve` take Newton's steps. The tolerances are ours, so a root is exact to rounding.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.solvers.newton import (
    MAX_STEPS,
    RESIDUAL,
    SLOPES,
    TOLERANCE,
    System,
    descend,
    table_at,
    table_outputs,
    term_sizes,
)
from bayesdsge.symbolic.expression import Expr
from bayesdsge.symbolic.program import compile_program, run_program

NEWTON, WIDENING, BRACKETED = range(3)


@dataclass(frozen=True)
class Root:
    """Unknowns, which are "steady" leaves, and the equations that determine them."""

    unknowns: tuple[Expr, ...]
    residuals: tuple[Expr, ...]
    start: tuple[Expr, ...]  # the two ends, if BRACKETED
    method: int
    label: str  # the solver, and where it is called

    def programs(self, point: Mapping[Expr, int]) -> tuple[Ints, Ints]:
        """Of the start, and of the system."""
        rows = list(zip(self.residuals, term_sizes(self.residuals), strict=True))
        start = compile_program(point, dict(enumerate(self.start)))
        return start, compile_program(point, table_outputs(rows, self.unknowns))

    def values(self) -> Floats:
        """The root, where nothing else is unknown."""
        start, table = self.programs({leaf: i for i, leaf in enumerate(self.unknowns)})
        point = np.zeros(len(self.unknowns))
        find_root(self.method, start, System(table, len(self.residuals), len(point)), point)
        return point


@kernel
def _residual(system: System, point: Floats, x: float) -> float:
    point[-1] = x
    return table_at(system, point)[0, RESIDUAL]


@kernel
def _widen(system: System, point: Floats, start: float) -> tuple[float, float]:
    """The nearest interval over which the sign changes. A side ends where the residual does."""
    at_start, step = _residual(system, point, start), abs(start) / 50 if start else 1 / 50
    if at_start == 0.0 or not math.isfinite(at_start):
        return start, start
    reached = np.full(2, start)
    for _ in range(MAX_STEPS):
        step *= math.sqrt(2.0)
        for side in range(2):
            if not math.isnan(reached[side]):
                x = start + (step if side else -step)
                ratio = _residual(system, point, x) / at_start
                if ratio <= 0.0:
                    return reached[side], x
                reached[side] = x if ratio < math.inf else math.nan
    return math.nan, math.nan


@kernel
def _narrow(system: System, point: Floats, one: float, other: float) -> bool:
    """Newton's method, with a bisection wherever that is slow or would leave the interval."""
    at_one, at_other = _residual(system, point, one), _residual(system, point, other)
    if at_one == 0.0 or at_other == 0.0:
        point[-1] = one if at_one == 0.0 else other
        return True
    if not at_one / at_other <= 0.0:
        return False
    point[-1], moved, residual = 0.5 * (one + other), abs(other - one), math.nan
    for _ in range(MAX_STEPS):
        x, table = point[-1], table_at(system, point)
        residual = table[0, RESIDUAL]
        step = residual / table[0, SLOPES]
        if residual == 0.0 or math.isnan(residual) or min(moved, abs(step)) <= 2e-16 * abs(x):
            break
        one, other = (x, other) if residual / at_one > 0.0 else (one, x)
        inside = min(one, other) < x - step < max(one, other)
        point[-1] = x - step if inside and abs(step) < 0.5 * moved else 0.5 * (one + other)
        moved = abs(point[-1] - x)
    # The sign changes at a pole too, but there the residual has grown.
    return abs(residual) <= max(abs(at_one), abs(at_other))


@kernel
def find_root(method: int, start_program: Ints, system: System, point: Floats) -> None:
    """Set the point's last entries to the root, or to NaN if there is none."""
    first, start = len(point) - system.unknowns, np.zeros(system.unknowns + 1)
    run_program(start_program, point, start)
    found = False
    if method == NEWTON:
        for attempt in range(2):
            if not found:
                for j in range(system.unknowns):
                    point[first + j] = start[j]
                found = descend(system, point, np.ones(system.equations), attempt > 0) <= TOLERANCE
    else:
        ends = _widen(system, point, start[0]) if method == WIDENING else (start[0], start[1])
        found = _narrow(system, point, ends[0], ends[1])
    for j in range(len(point) if found else first, len(point)):
        point[j] = math.nan
