"""Statements to syntax trees, with the parser's complaints put in the user's terms."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from bayesdsge.errors import ModelError
from bayesdsge.language.limits import MAX_NESTING
from bayesdsge.language.source import Statement

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_PUNCTUATION = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\$[^$]*\$|[][(){},]""")
_LOOKALIKES = {"−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "’": "'", "‘": "'", "ˆ": "^"}


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    starts = ["declaration", "equation", "assignment", "value"]
    return Lark(grammar, parser="lalr", lexer="basic", start=starts)


def parse_parts(statement: Statement, rule: str) -> list[Any]:
    """The trees and tokens of the statement, read as one of the grammar's starting rules."""
    _check_parentheses(statement)
    try:
        return _parser().parse(statement.text, start=rule).children
    except UnexpectedCharacters as error:
        raise _character_error(statement, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        raise _token_error(statement, error.token) from None


def read_tags(tree: Tree) -> dict[str, str]:
    """The pairs in `(long_name='...')` or `[name='...']`."""
    pairs: list[Any] = [tag.children for tag in tree.children]
    return {key.lower(): (value or "").strip("'\"") for key, value in pairs}


def split_at_commas(statement: Statement) -> list[Statement]:
    """The parts between the commas that lie outside all brackets and quotes."""
    cuts, depth = [-1], 0
    for match in _PUNCTUATION.finditer(statement.text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "," and depth == 0:
            cuts.append(match.start())
    ends = [*cuts[1:], len(statement.text)]
    return [statement.part(cut + 1, end) for cut, end in zip(cuts, ends, strict=True)]


def split_options(statement: Statement) -> tuple[dict[str, Statement], Statement]:
    """A command's options, each whole under its name in lower case, and what follows them."""
    rest = statement.after_word()
    if not rest.text.startswith("("):
        return {}, rest
    depth = 0
    for match in _PUNCTUATION.finditer(rest.text):
        depth += (match[0] == "(") - (match[0] == ")")
        if depth == 0:
            options = split_at_commas(rest.part(1, match.start()))
            return {o.word.lower(): o for o in options if o.text}, rest.part(match.end())
    raise rest.error("this '(' is never closed.")


def split_names(statement: Statement) -> list[Statement]:
    """The names in a list, with or without commas."""
    parts = [statement.part(*match.span()) for match in re.finditer(r"[^\s,]+", statement.text)]
    for part in parts:
        if part.word != part.text:
            raise part.error(f"expected a name, not '{part.text}'. Is a ';' missing before it?")
    return parts


def _check_parentheses(statement: Statement) -> None:
    opened: list[int] = []
    for match in _PUNCTUATION.finditer(statement.text):
        if match[0] == "(":
            opened.append(match.start())
            if len(opened) > MAX_NESTING:
                message = f"parentheses are nested deeper than the limit of {MAX_NESTING}."
                raise statement.error(message, match.start())
        elif match[0] == ")":
            if not opened:
                raise statement.error("syntax error: this ')' closes nothing.", match.start())
            opened.pop()
    if opened:
        raise statement.error("syntax error: this '(' is never closed.", opened[-1])


def _character_error(statement: Statement, position: int) -> ModelError:
    character = statement.text[position]
    if character in _LOOKALIKES:
        advice = f" Type a plain {_LOOKALIKES[character]} in its place."
    elif character.isalpha():
        advice = " Names are made of unaccented Latin letters, digits and '_'."
    elif character == "#":
        advice = " Comments start with // or %; '#' only opens a local definition in the model."
    elif statement.text[position:].startswith("..."):
        advice = " A statement runs on to its ';' without '...'."
    else:
        advice = ""
    return statement.error(f"syntax error: unexpected {character!r}.{advice}", position)


def _token_error(statement: Statement, token: Token) -> ModelError:
    if token.type == "$END":
        return statement.error("syntax error: the statement ends too early.", len(statement.text))
    position = token.start_pos or 0
    before = statement.text[:position].rstrip()
    follows_operand = bool(re.search(r"[\w).]$", before[-1:]))
    starts_operand = token.type in ("NAME", "NUMBER") or token in ("(", "[")
    if follows_operand and starts_operand and "\n" in statement.text[len(before) : position]:
        message = f"syntax error: a ';' or an operator is missing here, before '{token}'."
        return statement.error(message, len(before))
    if token in ("[", "]"):
        advice = " Group with parentheses, and write leads and lags as x(+1) and x(-1)."
    elif follows_operand and starts_operand:
        advice = " Is an operator such as '*', or a ';', missing before it?"
    elif token == "*" and before.endswith("*"):
        advice = " Write powers with '^'."
    elif token == "^" and follows_operand:
        advice = " Write a^b^c with parentheses, as (a^b)^c or a^(b^c)."
    elif token == "=" and "=" in before:
        advice = " A statement has one '='. Is a ';' missing before this one?"
    else:
        advice = ""
    return statement.error(f"syntax error: unexpected '{token}'.{advice}", position)
