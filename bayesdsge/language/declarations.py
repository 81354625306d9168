"""The statements that introduce names, or list declared ones."""

import re
from dataclasses import replace

from bayesdsge.language.draft import Draft, Kind, Trend
from bayesdsge.language.equations import ModelScope
from bayesdsge.language.labels import read_label
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import NAME, parse_parts, read_tags, split_names, split_options
from bayesdsge.language.values import right_side

KINDS: dict[str, Kind] = {
    "var": "variable",
    "varexo": "shock",
    "varexo_det": "deterministic shock",
    "parameters": "parameter",
    "trend_var": "trend",
    "log_trend_var": "trend",
}
_OPTIONS = {
    "var": ("log", "deflator", "log_deflator"),
    "trend_var": ("growth_factor",),
    "log_trend_var": ("log_growth_factor",),
}
_IN_PLACE: dict[str, Kind] = {"e": "variable", "x": "shock", "p": "parameter"}
_IN_PLACE |= {"endogenous": "variable", "exogenous": "shock", "parameter": "parameter"}
_MARK = re.compile(
    rf"""\b(endogenous|exogenous|parameter)\s*=\s*['"]({NAME})['"]|'[^'\n]*'|"[^"\n]*"|"""
    rf"\b({NAME})[ \t]*\|[ \t]*([exp])\b"
)
# Among the names of a declaration, one of these means that the statement has run on.
_RESERVED = {*KINDS, "model", "end", "varobs", "shocks", "initval", "predetermined_variables"}


def read_declaration(draft: Draft, statement: Statement) -> None:
    kind = KINDS[statement.word.lower()]
    options, names = split_options(statement)
    trend = _read_trend(draft, statement, options)
    if not names.text:
        return  # as a macro loop over nothing leaves it
    if equals := re.match(r"[^($=]*?\b(\w++)\s*=", names.text):
        raise names.error(
            f"syntax error: a ';' is missing before '{equals[1]}'. Declare names first, and give "
            "values in statements of their own.",
            equals.start(1),
        )
    parts = [declared.children for declared in parse_parts(names, "declaration")]
    draft.bare_declarations[names.offset, len(names.text)] = " ".join(part[0] for part in parts)
    for token, tex, attributes in parts:
        name = _declare(draft, names.part(token.start_pos, token.end_pos), kind)
        if tex is not None or attributes is not None:
            tags = {} if attributes is None else read_tags(attributes)
            place = names.part(token.start_pos)
            label = read_label(name, (tex or "")[1:-1], tags, place, kind == "parameter")
            draft.labels[name] = label
            if label.mistake:
                draft.notices.append(
                    f"{label.mistake.splitlines()[0]} Until then, reports use the model's units."
                )
        if "log" in options and name not in draft.in_logs:
            draft.in_logs.append(name)
        if trend:
            (draft.growth if kind == "trend" else draft.deflators)[name] = trend


def _read_trend(draft: Draft, statement: Statement, options: dict[str, Statement]) -> Trend | None:
    keyword, trend = statement.word.lower(), None
    for option, place in options.items():
        if option not in _OPTIONS.get(keyword, ()):
            raise place.error(f"the option '{option}' of {keyword} is not supported.")
        if option != "log":
            trend = Trend(ModelScope(right_side(place), draft).read(), option.startswith("log_"))
    if KINDS[keyword] == "trend" and trend is None:
        raise statement.error(f"{keyword} needs the option {_OPTIONS[keyword][0]}.")
    return trend


def _declare(draft: Draft, place: Statement, kind: Kind) -> str:
    name = place.text
    if name in _RESERVED:
        raise place.error(f"syntax error: a ';' is missing before '{name}'.")
    if draft.kinds.setdefault(name, kind) != kind:
        raise place.error(
            f"'{name}' is already declared as a {draft.kinds[name]} "
            f"({draft.declarations[name].origin}). Give the {kind} another name."
        )
    draft.declarations.setdefault(name, place)
    return name


def declare_in_place(draft: Draft, equation: Statement) -> Statement:
    """Declare what is marked `x|e`, `x|x` or `x|p`, or by a tag. Returns it without the marks."""

    def declare(mark: re.Match[str]) -> str:
        if not mark.lastindex:
            return mark[0]  # in quotes
        name, kind = (2, 1) if mark[1] else (3, 4)
        _declare(draft, equation.part(*mark.span(name)), _IN_PLACE[mark[kind]])
        return mark[0] if mark[1] else mark[name].ljust(len(mark[0]))

    return replace(equation, text=_MARK.sub(declare, equation.text))


def read_predetermined(draft: Draft, statement: Statement) -> None:
    for name in split_names(statement.after_word()):
        draft.predetermined.add(draft.require(name, "variable"))


def read_observables(draft: Draft, statement: Statement) -> None:
    if draft.observables:
        raise statement.error("there is a second varobs. List all the observables in one.")
    for name in split_names(statement.after_word()):
        if draft.require(name, "variable") in draft.observables:
            raise name.error(f"'{name.text}' is listed twice in varobs.")
        draft.observables.append(name.text)


def read_local_names(draft: Draft, statement: Statement) -> None:
    """`model_local_variable` only gives TeX names to what '#' will define."""
    parse_parts(statement.after_word(), "declaration")
