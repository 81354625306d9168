"""Why a model has no solution or no likelihood at a parameter point, in words."""

import numpy as np
from scipy import linalg

from bayesdsge.language.specification import Specification
from bayesdsge.model import kernels
from bayesdsge.model.compiled import CompiledModel
from bayesdsge.model.steady_state import NUMERICAL_TOLERANCE, RESIDUAL, SIZE, static_table
from bayesdsge.numerics import status as statuses
from bayesdsge.numerics.dense import Floats
from bayesdsge.solvers.qz import STABLE_BELOW, pencil

_LISTED = 8


def explain(status: int, compiled: CompiledModel, parameters: Floats) -> str:
    solution = kernels.first_order(compiled.image, parameters)
    if status == statuses.NO_STEADY_STATE:
        return _steady_state(compiled, solution)
    if status in (statuses.INDETERMINATE, statuses.EXPLOSIVE):
        return _blanchard_kahn(status, compiled, solution)
    if status == statuses.SINGULAR_MODEL:
        return _singular(compiled, solution)
    if status == statuses.NOT_DIFFERENTIABLE:
        rows = np.flatnonzero(~np.isfinite(solution.linearisation.jacobian).all(axis=1))
        where = ", ".join(_label(compiled.derivatives.specification, i) for i in rows[:_LISTED])
        return (
            f"The derivatives of {where or 'some equation'} are not finite at the steady state. "
            "Look for a power, root or logarithm of something that is zero there."
        )
    return _OTHERS[status]


_OTHERS = {
    statuses.BAD_COVARIANCE: "A standard deviation is negative, or the correlations cannot all "
    "hold at once. Check the values of sd_*, me_* and corr_*.",
    statuses.UNIT_ROOT: "The solution has a unit root, and so no stationary distribution. Write "
    "the model in stationary variables, or at first order add estimation(diffuse_filter); to it.",
    statuses.SINGULAR_FORECAST: "Some combination of the observables has no forecast error. "
    "Observe fewer series, or add a shock or a measurement error (me_<observable>).",
    statuses.FILTER_LOST: "In some period no particle could reproduce the data, or the "
    "second-order solution exploded. Try more particles, larger measurement errors, or pruning.",
}


def _label(specification: Specification, row: int) -> str:
    if row >= len(specification.equations):
        return "an equation with a long lead or lag"
    equation = specification.equations[row]
    name = f" '{equation.name}'" if equation.name else ""
    return f"equation {row + 1}{name} (line {equation.line})"


def _steady_state(compiled: CompiledModel, solution: kernels.FirstOrder) -> str:
    derivatives = compiled.derivatives
    specification, table = derivatives.specification, static_table(compiled.image, solution.point)
    with np.errstate(invalid="ignore"):
        misses = np.abs(table[:, RESIDUAL]) / np.maximum(1, table[:, SIZE])
    misses[np.isnan(misses)] = np.inf
    worst = [i for i in np.argsort(-misses, kind="stable") if misses[i] > NUMERICAL_TOLERANCE]
    lines = [f"  {_label(specification, i)} misses by {table[i, RESIDUAL]:.3g}" for i in worst]
    values = zip(specification.variables, solution.linearisation.steady_state[0], strict=False)
    undefined = [name for name, value in values if not np.isfinite(value)]
    lines = lines[:_LISTED]
    if undefined:
        in_logs = ", in logs as loglinear asks," if specification.options.loglinear else ""
        lines.insert(0, f"  {', '.join(undefined)}{in_logs} cannot be computed")
    if derivatives.unknowns:
        head = "No steady state was found. At the closest point:"
        remedy = "Give better guesses in initval, or a closed form in steady_state_model."
    else:
        head = "The values in steady_state_model are not a steady state:"
        remedy = "Correct them, or leave variables out of the block to have them found numerically."
    return "\n".join([head, *lines, f"{remedy} Check the parameter values too."])


def root_moduli(compiled: CompiledModel, solution: kernels.FirstOrder) -> Floats:
    """The moduli of the model's generalised eigenvalues, in ascending order."""
    dynamics = compiled.derivatives.dynamics
    states, forwards = (np.array(i, dtype=np.int64) for i in (dynamics.states, dynamics.forwards))
    _, later, now = pencil(solution.linearisation.jacobian, states, forwards)
    top, bottom = np.abs(linalg.eigvals(now, later, homogeneous_eigvals=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sort(top / bottom)


def _blanchard_kahn(status: int, compiled: CompiledModel, solution: kernels.FirstOrder) -> str:
    moduli, forwards = root_moduli(compiled, solution), compiled.sizes.forwards
    unstable = int((moduli >= STABLE_BELOW).sum())
    nearest = np.sort(moduli[np.argsort(np.abs(moduli - 1))[: 2 * _LISTED]])
    counts = (
        f"{unstable} roots lie outside the unit circle for {forwards} forward-looking variables "
        f"(Blanchard-Kahn). The moduli nearest to one: {', '.join(f'{m:.4g}' for m in nearest)}."
    )
    if status == statuses.INDETERMINATE:
        return (
            f"The model is indeterminate: it has many stable solutions. {counts} Check that "
            "policy responds strongly enough, and that predetermined variables enter with a lag."
        )
    rank = " The counts agree, but the rank condition fails." if unstable == forwards else ""
    return (
        f"The model is explosive: it has no stable solution. {counts}{rank} Check for "
        "autoregressive coefficients above one, and the timing of each variable."
    )


def _singular(compiled: CompiledModel, solution: kernels.FirstOrder) -> str:
    derivatives, n = compiled.derivatives, compiled.sizes.variables
    dynamics, jacobian = derivatives.dynamics, solution.linearisation.jacobian
    # The model's matrix polynomial, at a number that is surely not one of its roots.
    matrix, nf, number = jacobian[:, :n].copy(), len(dynamics.forwards), 0.6180339887
    matrix[:, dynamics.forwards] += jacobian[:, n : n + nf] * number
    matrix[:, dynamics.states] += jacobian[:, n + nf : n + nf + len(dynamics.states)] / number
    left, singular_values, right = np.linalg.svd(matrix)
    text = "The linearised equations do not determine the variables."
    if singular_values[-1] < 1e-9 * singular_values[0]:
        rows = np.flatnonzero(np.abs(left[:, -1]) > 1e-6)[:_LISTED]
        free = [dynamics.variables[i] for i in np.flatnonzero(np.abs(right[-1]) > 1e-6)[:_LISTED]]
        equations = ", ".join(_label(derivatives.specification, i) for i in rows)
        text += f" Dependent: {equations}. Left free: {', '.join(free)}."
    return f"{text} Replace the equation that repeats others, and check for zero coefficients."
