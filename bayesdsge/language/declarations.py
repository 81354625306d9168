"""The statements that introduce names, or list declared ones."""

import re

from lark import Tree

from bayesdsge.language.draft import Draft, Kind
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import parse_tree, split_names, split_options

KINDS: dict[str, Kind] = {
    "var": "variable",
    "varexo": "shock",
    "varexo_det": "deterministic shock",
    "parameters": "parameter",
}
# Among the names of a declaration, one of these means that the statement has run on.
_RESERVED = {*KINDS, "model", "end", "varobs", "shocks", "initval", "predetermined_variables"}


def read_declaration(draft: Draft, statement: Statement) -> None:
    kind = KINDS[statement.word.lower()]
    options, names = split_options(statement)
    for option, place in options.items():
        if (option, kind) != ("log", "variable"):
            raise place.error(
                f"the option '{option}' of {statement.word} is not supported. "
                "Write the model in stationary variables."
            )
    if not names.text:
        return  # as a macro loop over nothing leaves it
    if equals := re.match(r"[^($=]*?(\w+)\s*=", names.text[:10_000]):
        raise names.error(
            f"syntax error: a ';' is missing before '{equals[1]}'. Declare names first, and give "
            "values in statements of their own.",
            equals.start(1),
        )
    for declared in parse_tree(names, "declaration").children:
        token, tex, attributes = declared.children
        name = _declare(draft, names.part(token.start_pos, token.end_pos), kind)
        if tex is not None:
            draft.tex_names[name] = tex[1:-1]
        if attributes is not None and "long_name" in (tags := read_tags(attributes)):
            draft.long_names[name] = tags["long_name"]
        if options:
            draft.in_logs.append(name)


def _declare(draft: Draft, place: Statement, kind: Kind) -> str:
    name = place.text
    if name.lower() in _RESERVED and name.islower():
        raise place.error(f"syntax error: a ';' is missing before '{name}'.")
    if draft.kinds.setdefault(name, kind) != kind:
        raise place.error(
            f"'{name}' is already declared as a {draft.kinds[name]} "
            f"({draft.declarations[name].origin}). Give the {kind} another name."
        )
    draft.declarations.setdefault(name, place)
    return name


def read_tags(tree: Tree) -> dict[str, str]:
    """The pairs in `(long_name='...')` or `[name='...']`."""
    pairs = (tag.children for tag in tree.children)
    return {key.lower(): (value or "").strip("'\"") for key, value in pairs}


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
