"""A draft as MATLAB code would see it: the workspace, and the model in `M_`."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft, Held, Unknown, Value
from bayesdsge.language.source import Statement
from bayesdsge.matlab.evaluation import MAX_STEPS
from bayesdsge.matlab.execution import Stopped
from bayesdsge.matlab.interpreter import Interpreter
from bayesdsge.matlab.source import Code, Unfollowed, UnknownName
from bayesdsge.matlab.statements import parse_expression, parse_file
from bayesdsge.matlab.values import AND_OTHERS, Cell, Opaque, cell_of, known, matrix
from bayesdsge.symbolic.expression import Expr, leaves

_GLOBAL = "global "  # before a global variable's name, in the workspace
_DYNARES_GLOBALS = ("M_", "oo_", "options_", "estim_params_")
_STEPS_ALWAYS_ALLOWED = 2000  # to a statement, however many the others have taken


def model_struct(draft: Draft, parameters: Sequence[Expr | float]) -> dict[str, Any]:
    """The fields of `M_` that files use."""
    variables, shocks = draft.folder.order or (draft.names("variable"), draft.names("shock"))
    fields: dict[str, Any] = {"fname": draft.folder.stem, "params": matrix(list(parameters)).T}
    for kind, names in (("param", draft.names("parameter")), ("endo", variables), ("exo", shocks)):
        fields[f"{kind}_names"] = cell_of(list(names), (len(names), 1), has_rows=True)
        fields[f"{kind}_nbr"] = matrix(len(names))
    return fields | {"orig_endo_nbr": fields["endo_nbr"]} | AND_OTHERS


def shock_covariance(draft: Draft, shocks: Sequence[str]) -> np.ndarray:
    calibration, place = draft.current, {name: i for i, name in enumerate(shocks)}
    covariance = np.diag([calibration.deviations.get(x, Value(0.0)).number ** 2 for x in shocks])
    for (a, b), comovement in calibration.comovements.items():
        if a in place:
            covariance[place[a], place[b]] = comovement.covariance.number
    return covariance + np.triu(covariance, 1).T


def workspace_key(draft: Draft, name: str) -> str:
    return _GLOBAL + name if name in draft.global_names else name


class _Unworked(Unfollowed):
    """Carries an `Unknown` through the interpreter, so that it keeps its own line and reason."""

    def __init__(self, unknown: Unknown) -> None:
        super().__init__(f"{unknown.reason.rstrip('.')} ({unknown.statement.origin})")
        self.unknown = unknown


class View(Mapping[str, Any]):
    """The workspace, or with `of_globals` its global part. It notes the parameters read."""

    def __init__(self, draft: Draft, workspace: Mapping[str, Any], of_globals: bool) -> None:
        self.draft, self.workspace, self.prefix = draft, workspace, _GLOBAL * of_globals
        self.sources: set[str] = set()
        self._seen: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._seen:
            held = self.workspace[self.prefix + name]
            if isinstance(held, Unknown):
                self._seen[name] = Opaque(_Unworked(held))
            else:
                self._seen[name] = matrix(held.number) if isinstance(held, Value) else held.value
                self.sources |= held.sources
                self.sources |= {name} if self.draft.kinds.get(name) == "parameter" else set()
        return self._seen[name]

    def __iter__(self) -> Iterator[str]:
        keys = (key for key in self.workspace if key.startswith(_GLOBAL) == bool(self.prefix))
        return (key.removeprefix(self.prefix) for key in keys)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Trial:
    """One statement of MATLAB, worked out apart from the draft until its results are taken."""

    def __init__(self, draft: Draft, statement: Statement, text: str | None = None) -> None:
        self.draft, self.statement = draft, statement
        self._code = Code("", statement.text if text is None else text)
        self._views = [View(draft, draft.current.workspace, shared) for shared in (False, True)]
        views: list[Any] = self._views
        variables, shared = (ChainMap[str, Any]({}, view) for view in views)
        self.interpreter = interpreter = Interpreter(draft.folder, self._code, variables, shared)
        interpreter.frame.shared = {*_DYNARES_GLOBALS, *draft.global_names}
        interpreter.folders, interpreter.saved = [*draft.matlab_folders], {**draft.matlab_saved}
        interpreter.steps = min(draft.matlab_steps, MAX_STEPS - _STEPS_ALWAYS_ALLOWED)
        results = Opaque(Unfollowed("Dynare's results are not known while the file is read"))
        shared.maps.append(_Lazy(self._model))  # type: ignore[arg-type]
        shared.maps.append({"options_": AND_OTHERS, "oo_": results, "estim_params_": results})
        self.model_before: dict[str, Any] = {}

    def _model(self) -> dict[str, Any]:
        if not self.model_before:
            draft = self.draft
            entries = [self._parameter(name) for name in draft.names("parameter")]
            self.model_before = model_struct(draft, entries)
            shocks = self.model_before["exo_names"].items.ravel()
            self.model_before["Sigma_e"] = shock_covariance(draft, shocks)
        return self.model_before

    def _parameter(self, name: str) -> Expr | float:
        value = self.draft.current.parameters.get(name, Value(math.nan))
        if name in self.draft.set_by_steady_state and self.draft.solved_by:
            reason = f"'{name}' is set along with the steady state, which is not known here."
            value = Unknown(self.statement, reason)
        if isinstance(value, Value):
            return value.number
        return self.interpreter.placeholder(Opaque(_Unworked(value))).item()  # type: ignore[no-any-return]

    def value(self) -> Value | Held | Unknown:
        try:
            return self.stored(known(self.interpreter.value(parse_expression(self._code))))
        except Unfollowed as error:
            return self.unknown(error)
        except Stopped:
            return self.unknown(self._raised())
        finally:
            self.draft.matlab_steps = self.interpreter.steps

    def run(self) -> Unknown | None:
        """Why the statement cannot be followed, if it cannot."""
        try:
            self.interpreter.follow(parse_file(self._code))
        except Unfollowed as error:
            return self.unknown(error)
        finally:
            self.draft.matlab_steps = self.interpreter.steps
        return self.unknown(self._raised()) if self.interpreter.failures else None

    def _raised(self) -> Unfollowed:
        return Unfollowed(self.interpreter.failures[0].message, self.interpreter.failures[0].place)

    def changes(self, of_globals: bool = False) -> dict[str, Any]:
        """The variables that the statement has set; None for those that it has cleared."""
        table: Any = self.interpreter.globals if of_globals else self.interpreter.frame.variables
        return table.maps[0]  # type: ignore[no-any-return]

    def take_variables(self) -> None:
        draft = self.draft
        shared = {k: v for k, v in self.changes(True).items() if k not in _DYNARES_GLOBALS}
        changes = self.changes() | {_GLOBAL + name: value for name, value in shared.items()}
        for name, value in changes.items():
            if value is None:
                draft.current.workspace.pop(name, None)
            else:
                draft.current.workspace[name] = self.stored(value, alone=len(changes) == 1)
        draft.global_names = self.interpreter.frame.shared - set(_DYNARES_GLOBALS)
        draft.matlab_folders = self.interpreter.folders
        for name, saved in self.interpreter.saved.items():
            if saved is not draft.matlab_saved.get(name):
                draft.matlab_saved[name] = self._without_placeholders(saved)

    def stored(self, value: Any, alone: bool = True) -> Value | Held | Unknown:
        """A value as the draft keeps it. Of many set at once, the sources cannot be told apart."""
        value = self._without_placeholders(value)
        if isinstance(value, Opaque):
            return self.unknown(value.error)
        sources = frozenset(name for view in self._views if alone for name in view.sources)
        if isinstance(value, np.ndarray) and value.size == 1:
            return Value(float(value.item()), sources)
        return Held(value, sources)

    def _without_placeholders(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self._without_placeholders(field) for name, field in value.items()}
        if isinstance(value, Cell):
            items = [self._without_placeholders(item) for item in value.items.ravel("F")]
            return cell_of(items, value.items.shape, value.has_rows)
        if isinstance(value, np.ndarray) and value.dtype == object:
            inputs = leaves(value.flat)
            causes = [e for leaf, e in self.interpreter.placeholders.items() if leaf in inputs]
            if inputs:
                return Opaque(causes[0] if causes else Unfollowed("this cannot be worked out"))
            return matrix(value)
        return value

    def unknown(self, error: Unfollowed) -> Unknown:
        if isinstance(error, _Unworked):
            return error.unknown
        place = error.place.outermost if error.place else None
        inside = place is not None and bool(place.code.file)
        own_text = place is not None and place.code.text == self.statement.text
        position = place.offset if place and own_text else 0
        if isinstance(error, UnknownName) and not inside and not error.is_call:
            return Unknown(self.statement, _unknown_name(self.draft, error.name), position)
        reason = (
            f"this needs MATLAB, which is not run: {f'in {place}, ' * inside}{error.reason}. "
            "Write the number in its place."
        )
        return Unknown(self.statement, reason, position)


class _Lazy(Mapping[str, Any]):
    """`M_`, which most statements never look at."""

    def __init__(self, build: Any) -> None:
        self._build = build

    def __getitem__(self, name: str) -> Any:
        if name != "M_":
            raise KeyError(name)
        return self._build()

    def __iter__(self) -> Iterator[str]:
        return iter(["M_"])

    def __len__(self) -> int:
        return 1


def _unknown_name(draft: Draft, name: str) -> str:
    # The search is slow, and a file's closing MATLAB is full of names that we do not know.
    names = [*draft.kinds, *draft.current.workspace]
    advice = suggestion(name, names) if draft.settled is None and len(names) < 1000 else ""
    if code := draft.unseen_code:
        source = f"'{code.statement.word}' ({code.statement.origin})"
        advice = f" It may come from {source}, but {code.reason}{advice}"
    return f"unknown name '{name}'.{advice}"
