"""MATLAB code between Dynare's statements. None is run; this follows what it does to the model.

What the interpreter can work out is taken over. Whatever else might change a value makes that
value `Unknown`, or is refused outright.
"""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from bayesdsge.errors import ModelError
from bayesdsge.language.commands import READ_OPTIONS
from bayesdsge.language.draft import Draft, Held, Unknown, Value
from bayesdsge.language.keywords import REFUSED_OPTIONS
from bayesdsge.language.shocks import set_covariance
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import NAME, split_at_commas
from bayesdsge.language.values import set_parameter
from bayesdsge.language.workspace import Trial, workspace_key
from bayesdsge.matlab.interpreter import REACHES_CALLER
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import expressions, matrix

_UNFOLLOWED_FIELDS = r"M_\.(?:H|Correlation_matrix\w*)|oo_\.exo_steady_state"
_ASSIGNED = r"\s*(?:\([^=\n]{0,200}\)\s*)?=(?!=)"
_CHANGES_MODEL = re.compile(
    rf"\b(?:set_param_value|set_shock_stderr_value|M_\s*=\s*set_all_parameters"
    rf"|(?:M_\.(?:params|Sigma_e)|{_UNFOLLOWED_FIELDS}){_ASSIGNED})"
)
_BEYOND_INTERPRETER = re.compile(rf"\b(?:{_UNFOLLOWED_FIELDS}){_ASSIGNED}")
_SETTER = re.compile(rf"(set_param_value|set_shock_stderr_value)\s*\(\s*['\"]({NAME})['\"]\s*,")
_TARGETS = re.compile(rf"(?:\[([^]]*)\]\s*|({NAME})\s*(?:[-+*/^]?|[.({{][^=]*))=(?!=)")
_SETS_ANYTHING = ("load", "eval", "evalc", "evalin", "run", "assignin")


def matlab_number(draft: Draft, expression: Statement) -> Value | Unknown:
    value = Trial(draft, expression).value()
    return Unknown(expression, "one number belongs here.") if isinstance(value, Held) else value


def follow(draft: Draft, statement: Statement) -> bool:
    """Take note of one MATLAB statement. Return whether it was carried out, and set something."""
    text = statement.text
    if (setter := _SETTER.match(text)) and text.endswith(")"):
        return _follow_setter(draft, statement, setter)
    if text.startswith("options_."):
        return _follow_option(draft, statement.part(len("options_.")))
    if re.match(r"estim_params_\.[^=]*=(?!=)", text):
        raise statement.error("changing estim_params_ is not supported. Edit estimated_params.")
    trial = Trial(draft, statement)
    obstacle = trial.run() or _unfollowed_change(trial)
    if obstacle:
        _pass_over(draft, obstacle, statement)
        return False
    trial.take_variables()
    if draft.unseen_save and re.search(r"\bload\b", text) and trial.changes():
        draft.notice(
            statement,
            f"this loads the file as it is now, though the MATLAB at {draft.unseen_save.origin}, "
            "which cannot be followed, may save it anew. Run that first if in doubt.",
        )
    if model := trial.changes(of_globals=True).get("M_"):
        _take_model(draft, trial, model)
    _notice_options(draft, trial)
    if (target := _TARGETS.match(text)) and target[2] in trial.changes():
        _assign_parameter(draft, statement, target[2])
    results = [draft.current.workspace.get(name) for name in trial.changes()]
    all_known = not any(isinstance(value, Unknown) for value in results)
    draft.unfollowed += not all_known
    return bool(results or model) and all_known and draft.settled is None


def _unfollowed_change(trial: Trial) -> Unknown | None:
    """A change to the model that the interpreter got through, but that cannot be taken over."""
    changed = trial.changes(of_globals=True)
    model, before = changed.get("M_"), trial.model_before
    if model is not None and not isinstance(model, dict):
        return trial.unknown(getattr(model, "error", Unfollowed("M_ is replaced")))
    unfollowed = "oo_" in changed and bool(
        _BEYOND_INTERPRETER.search(_code(trial.draft, trial.statement))
    )
    if model:
        unfollowed |= any(_BEYOND_INTERPRETER.match(f"M_.{field} =") for field in model)
        for field in ("params", "Sigma_e"):
            unfollowed |= getattr(model.get(field), "shape", None) != getattr(
                before.get(field), "shape", ()
            )
        covariance = model.get("Sigma_e")
        unfollowed |= getattr(covariance, "dtype", None) != np.float64
        if unfollowed and trial.draft.settled is None:
            raise _refusal(trial.statement, _code(trial.draft, trial.statement))
    return Unknown(trial.statement, "MATLAB is not run.") if unfollowed else None


def _take_model(draft: Draft, trial: Trial, model: dict[str, Any]) -> None:
    before = trial.model_before
    entries = zip(
        draft.names("parameter"),
        *map(expressions, (before["params"], model["params"])),
        strict=True,
    )
    changed = {name: new for name, old, new in entries if new is not old}
    for name, entry in changed.items():
        value = trial.stored(matrix(entry), alone=len(changed) == 1)
        assert not isinstance(value, Held)
        set_parameter(draft, name, value, trial.statement)
    if model["Sigma_e"] is not before["Sigma_e"] and draft.settled is None:
        set_covariance(draft, before["exo_names"].items.ravel(), model["Sigma_e"], trial.statement)


def _assign_parameter(draft: Draft, statement: Statement, name: str) -> None:
    """`name = ...` on a line that Dynare hands to MATLAB whole."""
    value = draft.current.workspace.get(name)
    if (
        draft.kinds.get(name) != "parameter"
        or draft.settled
        or not isinstance(value, Value | Unknown)
    ):
        return
    if name not in draft.current.parameters:
        set_parameter(draft, name, value, statement)
    elif draft.current.parameters[name] != value:
        draft.notice(
            statement,
            f"as in Dynare, this is MATLAB code and leaves the parameter '{name}' as it was. "
            "To change it, put the assignment on a line of its own.",
        )


def _script(draft: Draft, name: str) -> str:
    """Without comments, the text of the script or function of this name, if there is one."""
    with suppress(Unfollowed):
        return re.sub(r"%[^\n]*", "", draft.folder.code(f"{name}.m") or "")
    return ""


def _code(draft: Draft, statement: Statement) -> str:
    return f"{statement.text}\n{_script(draft, statement.word)}"


def _pass_over(draft: Draft, obstacle: Unknown, statement: Statement) -> None:
    """Forget whatever a statement that cannot be followed may have set."""
    script, workspace = _script(draft, statement.word), draft.current.workspace
    if draft.settled is None and _CHANGES_MODEL.search(code := _code(draft, statement)):
        raise _refusal(statement, code, obstacle.reason)
    if re.search(r"\bsave\b", f"{statement.text}\n{script}"):
        draft.unseen_save = statement
    draft.unfollowed += 1
    targets = _TARGETS.match(statement.text)
    is_script = script and not re.match(r"\s*function\b", script)
    reaches = _reaches_workspace(draft, statement)
    if reaches or (not targets and (statement.word in _SETS_ANYTHING or is_script)):
        draft.unseen_code = Unknown(statement, obstacle.reason)
        reason = (
            f"'{statement.word}' may change the values used to compute it, and {obstacle.reason}"
        )
        named = set(re.findall(NAME, script))
        anything = reaches or not script or not named.isdisjoint(_SETS_ANYTHING)
        for name in [name for name in workspace if anything or name.split()[-1] in named]:
            workspace[name] = Unknown(statement, reason)
    if targets:
        for name in re.findall(NAME, targets[1] or targets[2] or ""):
            workspace[workspace_key(draft, name)] = obstacle
        _assign_parameter(draft, statement, targets[2] or "")


def _reaches_workspace(draft: Draft, statement: Statement) -> bool:
    """Whether it calls a function that can set variables other than its outputs."""
    names = dict.fromkeys(re.findall(NAME, statement.text))
    return "evalc" in names or any(REACHES_CALLER.search(_script(draft, name)) for name in names)


def _refusal(statement: Statement, code: str, cause: str = "") -> ModelError:
    found = _CHANGES_MODEL.search(code)
    culprit = re.split(r"[\s(=]", found[0])[0] if found else "M_"
    where = f" in {statement.word}.m" if found and found.start() > len(statement.text) else ""
    return statement.error(
        f"this use of {culprit}{where} changes the calibration, and is not supported"
        + (f": {cause}" if cause else ", since MATLAB is not run.")
        + " Give the values in plain assignments and a shocks block."
    )


def _follow_setter(draft: Draft, statement: Statement, setter: re.Match[str]) -> bool:
    name, arguments = statement.part(*setter.span(2)), statement.part(setter.end(), -1)
    value = matlab_number(draft, split_at_commas(arguments)[0])
    if draft.settled is not None:
        if draft.kinds.get(name.text) == "parameter":
            set_parameter(draft, name.text, value, statement)
        return False
    if setter[1] == "set_param_value":
        set_parameter(draft, draft.require(name, "parameter"), value, statement)
    elif isinstance(value, Value) and 0 <= value.number < math.inf:
        draft.current.deviations[draft.require(name, "shock")] = value
    else:
        raise _refusal(statement, statement.text)
    return isinstance(value, Value)


def _follow_option(draft: Draft, option: Statement) -> bool:
    name, rest = option.word.lower(), option.after_word().text
    matters = (name in READ_OPTIONS or name in REFUSED_OPTIONS) and re.match("=(?!=)", rest)
    if not matters or (name in REFUSED_OPTIONS and re.fullmatch(r"=\s*(0|false)", rest)):
        return False
    draft.matlab_options[name] = option
    return True


def _notice_options(draft: Draft, trial: Trial) -> None:
    options = trial.changes(of_globals=True).get("options_")
    for name in options if isinstance(options, dict) else ():
        if name in READ_OPTIONS or name in REFUSED_OPTIONS:
            text = f"this sets options_.{name}, to no effect here. Give it to the command itself."
            draft.notice(trial.statement, text)
