"""Why a model has no solution or no likelihood at a parameter point, in words."""

import numpy as np
from scipy import linalg

from bayesdsge.compiled import kernels
from bayesdsge.compiled.bytecode import STARTS, section
from bayesdsge.compiled.derivatives import Derivatives
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.compiled.piecewise import expand
from bayesdsge.compiled.steady_state import (
    CLOSED_FORM_TOLERANCE,
    ROUNDING,
    find_steady_state,
    relative_floors,
    runaway_unknown,
    static_system,
)
from bayesdsge.errors import ModelError, SolutionError
from bayesdsge.language.specification import Specification
from bayesdsge.numerics import status as statuses
from bayesdsge.numerics.dense import Floats
from bayesdsge.solvers.newton import RESIDUAL, SIZE, SLOPES, TOLERANCE, table_at, table_outputs
from bayesdsge.solvers.qz import STABLE_BELOW, pencil
from bayesdsge.symbolic.program import compile_program, run_program

_LISTED = 8


def explain(status: int, compiled: CompiledModel, parameters: Floats) -> str:
    solution = kernels.linearise(compiled.bytecode, parameters)
    if status == statuses.NO_STEADY_STATE:
        return _steady_state(compiled, solution)
    if status in (statuses.INDETERMINATE, statuses.EXPLOSIVE):
        return _blanchard_kahn(status, compiled, solution)
    if status == statuses.ALWAYS_BINDING:
        return _always_binding(compiled, solution)
    if status == statuses.SINGULAR_MODEL:
        return _singular(compiled, solution)
    if status == statuses.NOT_DIFFERENTIABLE:
        rows = np.flatnonzero(~np.isfinite(solution.linearisation.jacobian).all(axis=1))
        where = ", ".join(
            equation_label(compiled.derivatives.specification, i) for i in rows[:_LISTED]
        )
        return (
            f"The derivatives of {where or 'some equation'} are not finite at the steady state. "
            "Look for a power, root or logarithm of something that is zero there."
        )
    return _OTHERS[status]


_OTHERS = {
    statuses.BAD_COVARIANCE: "A standard deviation or its scale is negative, or the "
    "correlations cannot all hold at once. Check the values of sd_*, me_* and corr_*.",
    statuses.UNIT_ROOT: "The solution has a unit root, and so no stationary distribution. Write "
    "the model in stationary variables, or at first order add estimation(diffuse_filter); to it.",
    statuses.SINGULAR_FORECAST: "Some combination of the observables has no forecast error. "
    "Observe fewer series, or add a shock or a measurement error (me_<observable>).",
    statuses.FILTER_LOST: "In some period no particle could reproduce the data, or the "
    "unpruned solution exploded. Try more particles, larger measurement errors, or pruning.",
    statuses.NO_REGIMES: "In some period no sequence of regimes is consistent with the shocks, or "
    "with the data. The economy may not recover from a spell that long. Check that each relax "
    "condition is false while its constraint should bind, and that no data lie beyond a bound.",
}


def _always_binding(compiled: CompiledModel, solution: kernels.FirstOrder) -> str:
    assert compiled.constraints is not None
    margins = expand(compiled.constraints.bytecode, solution).steady_margins[0]
    constraint = compiled.derivatives.specification.constraints[np.argmin(margins <= 0)]
    return (
        f"The constraint '{constraint.name}' (line {constraint.line}) binds in the steady state, "
        "where it must be slack. Move its bound, and mind that a condition is in levels, and not "
        "in deviations. If it is meant to bind there, swap bind and relax."
    )


def equation_label(specification: Specification, row: int) -> str:
    if row >= len(specification.equations):
        return "an equation with a long lead or lag"
    equation = specification.equations[row]
    name = f" '{equation.name}'" if equation.name else ""
    return f"equation {row + 1}{name} (line {equation.line})"


def require_linear(derivatives: Derivatives) -> None:
    if rows := derivatives.nonlinear_equations():
        labels = ", ".join(equation_label(derivatives.specification, i) for i in rows[:_LISTED])
        raise ModelError(
            f"The model is declared linear, but {labels} {'are' if rows[1:] else 'is'} not linear "
            "in the variables. Look for a slip such as '*' for '+', or write 'model;' without "
            "'(linear)'. If a max or min is a bound, tag its equation with [constraint='NAME']."
        )


def _steady_state(compiled: CompiledModel, solution: kernels.FirstOrder) -> str:
    derivatives, point = compiled.derivatives, solution.point
    specification, table = (
        derivatives.specification,
        table_at(static_system(compiled.bytecode), point),
    )
    labels = [equation_label(specification, i) for i in range(len(derivatives.checked))]
    labels += [f"the target {target.name}" for target in specification.targets.values()]
    gave_up = zip(specification.failures, table[len(labels) :, RESIDUAL], strict=True)
    reasons = [failure.name for failure, happens in gave_up if happens]
    lost = [r.label for r in specification.roots if np.isnan(point[compiled.point[r.unknowns[0]]])]
    values = zip(specification.variables, solution.linearisation.steady_state[0], strict=False)
    undefined = [name for name, value in values if not np.isfinite(value)]
    if reasons or (lost and undefined):
        cause = reasons[0] if reasons else f"{lost[0]} finds no root"
        return f"No steady state was found: {cause}. Check the parameter values."
    residuals, sizes = table[: len(labels), RESIDUAL], table[: len(labels), SIZE]
    floors = relative_floors(compiled.bytecode, point, 0.0)[: len(labels)]
    with np.errstate(invalid="ignore"):
        relative = np.abs(residuals) / np.maximum(floors, sizes)
    relative[np.isnan(relative)] = np.inf
    worst = [i for i in np.argsort(-relative, kind="stable") if relative[i] > TOLERANCE][:_LISTED]
    lines = [f"  {labels[i]} {_shortfall(residuals[i], sizes[i])}" for i in worst]
    if derivatives.unknowns and not lines:
        starts = section(compiled.bytecode, STARTS).view(np.float64)
        if (at := runaway_unknown(compiled.bytecode, point, starts)) >= 0:
            name, reached = derivatives.unknowns[at], point[at - len(derivatives.unknowns)]
            lines = [f"  the equations hold only as {name} runs away; it has reached {reached:.3g}"]
    if undefined:
        in_logs = ", in logs as loglinear asks," if specification.options.loglinear else ""
        lines.insert(0, f"  {', '.join(undefined)}{in_logs} cannot be computed")
    if derivatives.unknowns:
        head = "No steady state was found. At the closest point:"
        remedy = "Give better guesses in initval, or a closed form in steady_state_model."
    elif specification.steady_state_file:
        head = f"The values from {specification.steady_state_file} are not a steady state:"
        remedy = "Correct that file."
    else:
        head = "The values in steady_state_model are not a steady state:"
        remedy = "Correct them, or leave variables out of the block to have them found numerically."
    return "\n".join([head, *lines, f"{remedy} Check the parameter values too."])


def require_determined_targets(compiled: CompiledModel, parameters: Floats) -> None:
    """A target that holds at any value of its parameter would leave that at its starting value."""
    unknowns, targets = compiled.derivatives.unknowns, compiled.derivatives.specification.targets
    found, point = (
        find_steady_state(compiled.bytecode, parameters) if targets else (False, parameters)
    )
    if not found:
        return
    table = table_at(static_system(compiled.bytecode), point)
    rows = np.maximum(table[:, SIZE], relative_floors(compiled.bytecode, point, 1.0))
    levels = np.abs(point[-len(unknowns) :])
    elasticities = table[:, SLOPES:] / rows[:, None] * np.where(levels > ROUNDING, levels, 1.0)
    if not np.isfinite(elasticities).all():
        return
    _, strengths, directions = np.linalg.svd(elasticities)
    free = np.abs(directions[strengths < 1e-10]).max(axis=0, initial=0.0) > 1e-6
    if names := [repr(name) for name in targets if free[unknowns.index(name)]]:
        raise SolutionError(
            f"The targets do not determine {', '.join(names)}: other values meet them just as "
            "well. Give each parameter a target that it moves, and that the others do not imply."
        )


def doubt_about_steady_state(compiled: CompiledModel, parameters: Floats) -> str:
    """A warning or nothing, about a closed form that the file asks to be taken on trust. Residuals
    that a steady drift of some levels accounts for are what that request is for."""
    derivatives, n = compiled.derivatives, compiled.sizes.variables
    if derivatives.checked:
        return ""
    solution, dynamics = compiled.first_order(parameters), derivatives.dynamics
    if solution.status != statuses.FINE:
        return ""
    rows = derivatives.static(derivatives.specification.equations)
    table = np.zeros((n, SLOPES))
    program = compile_program(compiled.point, table_outputs(rows, []))
    run_program(program, solution.point, table.reshape(-1))
    jacobian, leads = solution.linearisation.jacobian, n + len(dynamics.forwards)
    net_lead = np.zeros((n, n))
    net_lead[:, dynamics.forwards] += jacobian[:, n:leads]
    in_level = jacobian[:, :n] + net_lead
    in_level[:, dynamics.states] += jacobian[:, leads : leads + len(dynamics.states)]
    net_lead[:, dynamics.states] -= jacobian[:, leads : leads + len(dynamics.states)]
    drifts, residuals = net_lead @ linalg.null_space(in_level, 1e-9), table[:, RESIDUAL]
    if drifts.size and np.isfinite(residuals).all():
        residuals = residuals - drifts @ np.linalg.lstsq(drifts, residuals)[0]
    failing = np.flatnonzero(
        ~(np.abs(residuals) <= CLOSED_FORM_TOLERANCE * np.fmax(1, table[:, SIZE]))
    )
    labels = ", ".join(equation_label(derivatives.specification, i) for i in failing[:_LISTED])
    return labels and (
        f"The steady state is taken on trust, as nocheck or diffuse_filter asks, but it does not "
        f"satisfy {labels}, and no steady drift explains that. Correct it, unless the model is "
        "meant to be expanded about such a point."
    )


def _shortfall(residual: float, size: float) -> str:
    if np.isnan(residual):
        return "has no value: look for a logarithm or a power of a negative number, or for 0/0"
    tiny = f", which is {abs(residual) / size:.1%} of its terms" if 0 < size < 1e-3 else ""
    return f"misses by {residual:.3g}{tiny}"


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
        equations = ", ".join(equation_label(derivatives.specification, i) for i in rows)
        text += f" Dependent: {equations}. Left free: {', '.join(free)}."
    return f"{text} Replace the equation that repeats others, and check for zero coefficients."
