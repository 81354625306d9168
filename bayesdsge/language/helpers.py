"""MATLAB functions beside a model, called from its equations or its steady state."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

from bayesdsge.errors import ModelError
from bayesdsge.language.draft import Calibration, Draft
from bayesdsge.language.source import Origin, Statement, located_error
from bayesdsge.language.specification import Assignment, Equation
from bayesdsge.language.workspace import View, model_struct
from bayesdsge.matlab.execution import Stopped
from bayesdsge.matlab.interpreter import Interpreter
from bayesdsge.matlab.source import Code, Place, Unfollowed, file_of
from bayesdsge.matlab.values import AND_OTHERS, matrix, scalar
from bayesdsge.solvers.root_finders import Root
from bayesdsge.symbolic.expression import Expr, leaves, symbol


def interpreter_for(draft: Draft, calibration: Calibration) -> Interpreter:
    """With the globals that the model file has set, and each parameter as a symbol."""
    model = model_struct(draft, [*map(symbol, draft.names("parameter"))])
    options = {"qz_criterium": matrix(1 + 1e-6), "debug": matrix(0), "noprint": matrix(0)}
    view = View(draft, calibration.workspace, of_globals=True)
    shared = ChainMap({"M_": model, "options_": options | AND_OTHERS}, view)  # type: ignore[arg-type]
    interpreter = Interpreter(draft.folder, Code("", ""), {}, shared)
    interpreter.folders, interpreter.saved = [*draft.matlab_folders], {**draft.matlab_saved}
    return interpreter


def has_helper(draft: Draft, name: str) -> bool:
    try:
        return any(draft.folder.code(f + file_of(name)) is not None for f in draft.matlab_folders)
    except Unfollowed:
        return True  # and `call_helper` says what is wrong with it


def call_helper(
    draft: Draft, statement: Statement, name: str, arguments: Sequence[Expr], outputs: int
) -> tuple[list[Expr], tuple[Root, ...], list[Equation]]:
    """The function's results, the roots that they use, and where it raises an error."""
    interpreter = interpreter_for(draft, draft.current)
    interpreter.unknowns = draft.root_count
    try:
        try:
            found = interpreter.call(
                name, [*map(matrix, arguments)], outputs, Place(Code("", ""), 0)
            )
        except Stopped:
            raise Unfollowed(
                interpreter.failures[0].message, interpreter.failures[0].place
            ) from None
        if len(found) < outputs:
            raise Unfollowed(f"{name} gives {len(found)} values, not {outputs}")
        results, failures = [*map(scalar, found)], failures_of(interpreter)
        needed = [*results, *(failure.residual for failure in failures)]
        roots = needed_roots(interpreter.roots, needed)
        require_followed(interpreter, needed, roots)
    except Unfollowed as error:
        raise located(
            error, file_of(name), f"or give a formula in its place ({statement.origin})"
        ) from None
    draft.root_count = interpreter.unknowns
    return results, roots, failures


def failures_of(interpreter: Interpreter) -> list[Equation]:
    return [
        Equation(f.condition, f.place.line, f"in {f.place}, {f.message}")
        for f in interpreter.failures
    ]


def root_expressions(roots: Iterable[Root]) -> list[Expr]:
    return [part for root in roots for part in root.residuals + root.start]


def needed_roots(roots: Sequence[Root], expressions: Iterable[Expr]) -> tuple[Root, ...]:
    used, kept = set(leaves(expressions)), []
    for root in reversed(roots):
        if not used.isdisjoint(root.unknowns):
            kept.append(root)
            used.update(leaves(root_expressions([root])))
    return tuple(reversed(kept))


def require_followed(
    interpreter: Interpreter, expressions: list[Expr], roots: Sequence[Root]
) -> None:
    for leaf in leaves([*expressions, *root_expressions(roots)]):
        if leaf in interpreter.placeholders:
            raise interpreter.placeholders[leaf]


def assign_together(values: Mapping[str, Expr], line: int) -> list[Assignment]:
    """Assignments after which each name has its value, computed before any of them changed."""
    return [
        *(Assignment(f"{name} #", value, line) for name, value in values.items()),
        *(Assignment(name, symbol(f"{name} #"), line) for name in values),
    ]


def located(error: Unfollowed, file: str, remedy: str) -> ModelError:
    message = f"{error.reason}. MATLAB is read, not run: simplify this line, {remedy}."
    place = error.place.outermost if error.place else None
    if place is None or not place.code.file:
        return ModelError(f"{file}: {message}")
    start = place.code.text.rfind("\n", 0, place.offset) + 1
    line = place.code.text[start:].partition("\n")[0]
    return located_error(message, Origin(place.code.file, place.line), line, place.offset - start)
