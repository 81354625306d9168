"""NAME_steadystate.m, read into assignments like those of a `steady_state_model` block."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from bayesdsge.errors import ModelError
from bayesdsge.language.draft import Calibration, Draft, Value
from bayesdsge.language.helpers import (
    assign_together,
    failures_of,
    interpreter_for,
    located,
    needed_roots,
    require_followed,
)
from bayesdsge.language.specification import Assignment, Equation
from bayesdsge.language.syntax import NAME
from bayesdsge.language.workspace import model_struct
from bayesdsge.matlab.execution import State
from bayesdsge.matlab.source import Place, Unfollowed
from bayesdsge.matlab.statements import File
from bayesdsge.matlab.values import AND_OTHERS, EMPTY, both, expressions, is_nonzero, known, matrix
from bayesdsge.solvers.root_finders import Root
from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply, constant, symbol, walk

_MAX_SWITCHES = 50


@dataclass(frozen=True)
class SteadyStateFile:
    name: str
    assignments: list[Assignment]
    roots: tuple[Root, ...]
    failures: tuple[Equation, ...]


def read_steady_state_file(draft: Draft, calibration: Calibration) -> SteadyStateFile | None:
    """What Dynare would get from the file, as expressions in the parameters, if there is one."""
    name = f"{draft.folder.stem}_steadystate"
    try:
        file = interpreter_for(draft, calibration).find(name) if draft.folder.stem else None
        if file is None:
            return None
        try:
            return _read(draft, calibration, file, {})
        except Unfollowed as error:
            return _read_with_switches(draft, calibration, file, error)
    except Unfollowed as error:
        raise located(
            error,
            f"{name}.m",
            "or give the steady state in a steady_state_model block and remove the file",
        ) from None


def _read_with_switches(
    draft: Draft, calibration: Calibration, file: File, obstacle: Unfollowed
) -> SteadyStateFile:
    """A parameter may count sectors, or switch off a branch that is broken. The file is then
    read at the calibrated values of as few such parameters as will do, and fails at any other."""

    def attempt(fixed: dict[str, float]) -> SteadyStateFile | None:
        with suppress(Unfollowed, ModelError):
            return _read(draft, calibration, file, fixed)
        return None

    named = set(re.findall(NAME, file.code.text)) - set(draft.estimated)
    switches = {
        name: value.number
        for name, value in calibration.parameters.items()
        if name in named and isinstance(value, Value) and value.number.is_integer()
    }
    if not 0 < len(switches) <= _MAX_SWITCHES or not (found := attempt(switches)):
        raise obstacle
    for name in list(switches):
        fewer = {other: number for other, number in switches.items() if other != name}
        if better := attempt(fewer):
            found, switches = better, fewer
    failures = [
        Equation(
            is_nonzero(symbol(name) - number),
            1,
            f"{found.name} is followed only at {name} = {number:g}, since otherwise, "
            f"in {obstacle.place}, {obstacle.reason}",
        )
        for name, number in switches.items()
    ]
    return replace(found, failures=(*failures, *found.failures))


def _read(
    draft: Draft, calibration: Calibration, file: File, fixed: dict[str, float]
) -> SteadyStateFile:
    interpreter = interpreter_for(draft, calibration)
    function = next(iter(file.functions.values()), None)
    if file.script or function is None or not function.outputs:
        raise Unfollowed(
            "a steady-state file starts as  function [ys, params, check] = "
            "NAME_steadystate(ys, exo, M_, options_)",
            Place(file.code, 0),
        )
    variables, shocks = draft.folder.order or (draft.names("variable"), draft.names("shock"))
    parameters = draft.names("parameter")

    def initial(names: Sequence[str]) -> Any:
        values = (calibration.initial_values.get(name) for name in names)
        return matrix([value.number if isinstance(value, Value) else 0.0 for value in values]).T

    given = {name: constant(fixed[name]) if name in fixed else symbol(name) for name in parameters}
    model = interpreter.globals["M_"] = model_struct(draft, [*given.values()])
    ys, exo = initial(variables), initial([*shocks, *draft.names("deterministic shock")])
    interpreter.globals["oo_"] = {
        "steady_state": ys,
        "exo_steady_state": initial(shocks),
    } | AND_OTHERS
    arguments = [ys, exo, model, interpreter.globals["options_"]][: len(function.inputs)]
    exits = interpreter.exits(file, function, arguments, len(function.outputs))

    failures = failures_of(interpreter)
    results: list[Expr] = []
    for state in reversed(exits):
        place = state.place or Place(file.code, len(file.code.text.rstrip()))
        try:
            gives_up, found = _outputs(state, function.outputs, len(variables), len(parameters))
        except Unfollowed as error:
            raise error.at(place) from None
        _require_same_shocks(state, file)
        if (condition := both(state.reached, gives_up)) is not ZERO:
            failures.append(Equation(condition, place.line, f"{place} gives up"))
        if found:
            pairs = zip(found, results or found, strict=True)
            results = [apply("where", state.reached, new, old) for new, old in pairs]
    if not results:
        raise ModelError(
            f"{file.code.file}: it returns a steady state for no values of the parameters, since "
            f"{failures[0].name}. Correct that file."
        )
    values = dict(zip([*variables, *parameters], results, strict=True))
    values = {name: value for name, value in values.items() if value is not given.get(name)}
    needed = [*values.values(), *(failure.residual for failure in failures)]
    roots = needed_roots(interpreter.roots, needed)
    require_followed(interpreter, needed, roots)
    return SteadyStateFile(file.code.file, assign_together(values, 1), roots, tuple(failures))


def _outputs(
    state: State, names: list[str], variables: int, parameters: int
) -> tuple[Expr, list[Expr]]:
    """The condition on which the file reports a failure, and the variables and parameters.

    Before Dynare 4.6 the outputs were `ys` and `check`, and parameters went through global `M_`.
    """
    held = [state.variables.get(name) for name in names]
    check = held[min(len(names), 3) - 1] if len(names) > 1 else None
    flag = next(iter(expressions(EMPTY if check is None else check)), ZERO)
    gives_up = is_nonzero(flag)
    if gives_up is ONE:
        return ONE, []
    model = known(state.globals["M_"])
    levels, given = held[0], held[1] if len(names) > 2 else model["params"]
    if levels is None or given is None:
        if state.reached is ONE:
            raise Unfollowed(f"'{names[levels is not None]}' is given no value")
        return ONE, []
    levels, given = expressions(levels), expressions(given)
    if len(levels) < variables or len(given) != parameters:
        raise Unfollowed(
            f"it returns {len(levels)} values for {variables} variables, and {len(given)} for "
            f"{parameters} parameters"
        )
    return gives_up, _where_zero(flag, levels[:variables] + given)


def _where_zero(flag: Expr, results: list[Expr]) -> list[Expr]:
    """The results without the branches that set `check`, in which they may be anything."""
    taken: dict[Expr, Expr] = {}
    while flag.op == "where":
        condition, one, other = flag.args
        if one.op == "constant" and one is not ZERO:
            taken[condition], flag = ZERO, other
        elif other.op == "constant" and other is not ZERO:
            taken[condition], flag = ONE, one
        else:
            break
    new: dict[Expr, Expr] = {}
    for node in walk(results if taken else []):
        arguments = [new[argument] for argument in node.args]
        if node.op == "where":
            arguments[0] = taken.get(node.args[0], arguments[0])
        new[node] = apply(node.op, *arguments) if arguments else node
    return [new.get(result, result) for result in results]


def _require_same_shocks(state: State, file: File) -> None:
    """Through the global `M_`, a file can make the shocks depend on the parameters."""
    after = state.globals["M_"]
    for field in ("Sigma_e", "H", "Correlation_matrix", "Correlation_matrix_ME"):
        if isinstance(after, dict) and field in after:
            raise Unfollowed(
                f"a change to M_.{field} is not followed. Scale the shock in its equation",
                Place(file.code, max(file.code.text.find(f"M_.{field}"), 0)),
            )
