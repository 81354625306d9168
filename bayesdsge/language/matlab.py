"""MATLAB code between Dynare's statements. None is run; this follows what it does to the model.

Plain arithmetic, `set_param_value` and branches on known numbers are worked out. Whatever else
might change a value makes that value `Unknown`, or is refused outright.
"""

import re
from dataclasses import replace

from bayesdsge.errors import ModelError
from bayesdsge.language.commands import READ_OPTIONS
from bayesdsge.language.draft import Draft, Unknown, Value
from bayesdsge.language.keywords import REFUSED_OPTIONS
from bayesdsge.language.source import Statement, read_text
from bayesdsge.language.syntax import NAME, split_at_commas
from bayesdsge.language.values import set_parameter, try_value

_MODEL_FIELDS = r"(?:M_\.(?:params|Sigma_e|H|Correlation_matrix\w*)|oo_\.exo_steady_state|Sigma_e)"
_CHANGES_MODEL = re.compile(
    rf"\b(?:set_param_value|set_shock_stderr_value|{_MODEL_FIELDS}\s*(?:\([^=\n]{{0,200}}\)\s*)?=(?!=)"
    r"|M_\s*=\s*set_all_parameters)"
)
_SETTER = re.compile(rf"(set_param_value|set_shock_stderr_value)\s*\(\s*['\"]({NAME})['\"]\s*,")
_ASSIGNMENT = re.compile(rf"({NAME}(?:\.{NAME})*+)\s*([-+*/^]?|[.({{][^=]*)=(?!=)")
_ELEMENTWISE = {".^": " ^", ".*": " *", "./": " /", "~=": "!="}


def matlab_value(draft: Draft, expression: Statement) -> Value | Unknown:
    text = re.sub(r"\.[*/^]|~=", lambda match: _ELEMENTWISE[match[0]], expression.text)
    # MATLAB and Dynare read a^-b^c differently.
    if not re.search(r"\^\s*[-+][^-+*/^]*\^", text):
        try:
            return try_value(draft, replace(expression, text=text), in_matlab=True)
        except ModelError:
            return _needs_matlab(expression)
    return _needs_matlab(expression)


def _needs_matlab(statement: Statement) -> Unknown:
    return Unknown(statement, "this needs MATLAB, which is not run. Write the number in its place.")


def matlab_vector(draft: Draft, expression: Statement) -> list[Value]:
    """The elements of `[a, b]` or of `[a b]`, or the first one of `a:b`; else none."""
    text = expression.text
    if text.startswith("[") and text.endswith("]"):
        inside = expression.part(1, -1)
        # Spaces separate elements, so an element with spaces in it will not have a value.
        parts = [inside.part(*match.span()) for match in re.finditer(r"[^\s,]+", inside.text)]
    elif ":" in text:
        parts = [expression.part(0, text.index(":"))]
    else:
        return []
    values = [matlab_value(draft, part) for part in parts[:1000]]
    known = [value for value in values if isinstance(value, Value)]
    return known if len(known) == len(parts) else []


def follow(draft: Draft, statement: Statement) -> bool:
    """Take note of one MATLAB statement. Return whether it was carried out in full."""
    text = statement.text
    if (setter := _SETTER.match(text)) and text.endswith(")"):
        return _follow_setter(draft, statement, setter)
    if _CHANGES_MODEL.search(text) and draft.settled is None:
        raise _refusal(statement, text)
    if text.startswith("options_."):
        return _follow_option(draft, statement.part(len("options_.")))
    if re.match(r"estim_params_\.[^=]*=(?!=)", text):
        raise statement.error("changing estim_params_ is not supported. Edit estimated_params.")
    if assignment := _ASSIGNMENT.match(text):
        return _follow_assignment(draft, statement, assignment)
    if outputs := re.match(r"\[([^]]*)\]\s*=(?!=)", text):
        for name in re.findall(NAME, outputs[1]):
            _assign(draft, name, _needs_matlab(statement))
    elif statement.word in ("load", "eval", "evalc", "evalin", "run", "assignin"):
        _forget_workspace(draft, statement)
    elif draft.settled is None and (script := draft.beside(f"{statement.word}.m")):
        code = re.sub(r"%[^\n]*", "", read_text(script))
        if _CHANGES_MODEL.search(code):
            raise _refusal(statement, code, f" in {script.name}")
        if not re.match(r"\s*function\b", code):
            _forget_workspace(draft, statement, set(re.findall(NAME, code)))
    return False


def _refusal(statement: Statement, code: str, where: str = "") -> ModelError:
    culprit = re.split(r"[\s(=]", _CHANGES_MODEL.findall(code)[0])[0]
    return statement.error(
        f"this use of {culprit}{where} changes the calibration, and is not supported, since MATLAB "
        "is not run. Give the values in plain assignments and a shocks block."
    )


def _follow_setter(draft: Draft, statement: Statement, setter: re.Match[str]) -> bool:
    name, arguments = statement.part(*setter.span(2)), statement.part(setter.end(), -1)
    value = matlab_value(draft, split_at_commas(arguments)[0])
    if draft.settled is not None:
        if draft.kinds.get(name.text) == "parameter":
            set_parameter(draft, name.text, value, statement)
        return False
    if setter[1] == "set_param_value":
        set_parameter(draft, draft.require(name, "parameter"), value, statement)
    elif isinstance(value, Value) and 0 <= value.number < float("inf"):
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


def _follow_assignment(draft: Draft, statement: Statement, assignment: re.Match[str]) -> bool:
    name, expression = assignment[1], statement.part(assignment.end())
    whole = not assignment[2]  # not one element, one field or an update
    value = matlab_value(draft, expression) if whole else _needs_matlab(statement)
    vector = matlab_vector(draft, expression) if whole and isinstance(value, Unknown) else []
    _assign(draft, name, value)
    if vector:
        draft.vectors[name] = vector
    if draft.kinds.get(name) == "parameter" and draft.settled is None:
        if name not in draft.current.parameters:
            set_parameter(draft, name, value, expression)
        elif draft.current.parameters[name] != value:
            draft.notice(
                statement,
                f"as in Dynare, this is MATLAB code and leaves the parameter '{name}' as it was. "
                "To change it, put the assignment on a line of its own.",
            )
    return isinstance(value, Value) and draft.settled is None


def _assign(draft: Draft, name: str, value: Value | Unknown) -> None:
    draft.current.workspace[name] = value
    draft.vectors.pop(name, None)
    for field in draft.fields.pop(name, ()):  # a struct replaced whole loses them
        draft.current.workspace.pop(field, None)
        draft.vectors.pop(field, None)
    for dot in re.finditer(r"\.", name[:200]):
        draft.fields.setdefault(name[: dot.start()], []).append(name)


def _forget_workspace(draft: Draft, code: Statement, names: set[str] | None = None) -> None:
    draft.unseen_code = code
    reason = (
        f"'{code.word}' may change the values used to compute it, and MATLAB is not run. "
        "Give those values below this line."
    )
    unknown = Unknown(code, reason)
    for name in list(draft.current.workspace):
        if names is None or name in names:
            _assign(draft, name, unknown)


def check_steady_state_file(draft: Draft, model_block: Statement) -> None:
    """Dynare would call NAME_steadystate.m. We can do without, unless it sets parameters."""
    file = draft.beside(f"{draft.path.stem}_steadystate.m") if draft.path else None
    if file is None:
        return
    for number, line in enumerate(read_text(file).splitlines(), start=1):
        code = line.partition("%")[0]
        if re.search(r"\b(eval|function)\b|params\s*=\s*(NaN|M_\.params)", code, re.IGNORECASE):
            continue  # the template's copying of parameters in and out
        targets = re.findall(rf"(?<![\w.])({NAME})\s*=(?!=)(?!\s*(?:M_\.)?params\b)", code)
        changed = [name for name in targets if draft.kinds.get(name) == "parameter"]
        if changed or _CHANGES_MODEL.search(code) or re.match(r"\s*params\s*\(.*\)\s*=", code):
            what = f"the parameter '{changed[0]}'" if changed else "parameters"
            raise ModelError(
                f"{file.name}, line {number}: a steady-state file that sets {what} is not "
                "supported, since MATLAB is not run. Move its formulas into a steady_state_model "
                "block and remove the file; variables left out there are found numerically."
            )
    draft.notice(
        model_block,
        f"{file.name} is not run. The steady state comes from steady_state_model, or is found "
        "numerically from initval.",
    )
