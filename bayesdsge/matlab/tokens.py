"""MATLAB text cut into tokens. Whether a quote or a space means anything depends on its place."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayesdsge.matlab.source import Code, Place, Unfollowed

OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
TURNS = ("elseif", "else", "catch", "case", "otherwise")
JUMPS = ("continue", "break")
KEYWORDS = frozenset((*OPENERS, *CLOSERS, *TURNS, *JUMPS, "return"))

_TOKEN = re.compile(
    r"""(?P<space>(?:[ \t\r\f\v]|\.\.\.[^\n]*\n?|[%#][^\n]*)*+)(?:
        (?P<number>(?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
      | (?P<name>[A-Za-z_]\w*)
      | (?P<sign>\.[*/\\^']|[=~!<>]=|&&|\|\||.|\Z))""",
    re.VERBOSE | re.ASCII | re.DOTALL,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+["]""")
# What follows the name in `load results` or `format long`.
_COMMAND = re.compile(
    r"""[ \t]+(?=[\w'"]|-[A-Za-z]|\.\.?/|\.\.(?!\.))((?:'[^'\n]*'|\.\.\.[^\n]*\n|[^;,%\n])*+)"""
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t\r]*$", re.MULTILINE)


class Token(NamedTuple):
    kind: str  # "number", "name", "keyword", "string", "command" or "sign"
    text: str  # empty at the end
    offset: int
    spaced: bool  # whether space comes before it


def tokenize(code: Code) -> Iterator[Token]:
    text, position = _without_block_comments(code.text), 0
    brackets: list[str] = []
    follows_operand, opens_statement = False, True
    while match := _TOKEN.match(text, position):
        kind = match.lastgroup or "sign"
        word, start, position = match[kind], match.start(kind), match.end()
        spaced, in_list = start > match.start(), brackets[-1:] in (["["], ["{"])
        if word == '"' or (word == "'" and not (follows_operand and not (spaced and in_list))):
            if not (string := _STRING.match(text, start)):
                raise Unfollowed("this quote is never closed", Place(code, start))
            kind, word, position = "string", string[0][1:-1].replace(2 * word, word), string.end()
        elif word in KEYWORDS and not brackets and text[start - 1 : start] != ".":
            kind = "keyword"
        elif kind == "name" and opens_statement and (command := _COMMAND.match(text, position)):
            kind, word, position = (
                "command",
                word + re.sub(r"\.\.\..*", " ", command[0]),
                command.end(),
            )
        elif kind == "sign" and word and word in "([{":
            brackets.append(word)
        elif kind == "sign" and word and word in ")]}" and brackets:
            brackets.pop()
        yield Token(kind, word, start, spaced)
        if kind == "sign" and not word:
            return
        follows_operand = word in (")", "]", "}", "'", ".'") or kind not in ("sign", "keyword")
        ends = word in (";", ",", "\n") if kind == "sign" else word in ("else", "try", "otherwise")
        opens_statement = ends and not brackets and kind != "string"


def _without_block_comments(text: str) -> str:
    """With spaces in their place, to keep positions."""
    pieces, depth, done = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        piece, done = text[done : mark.end()], mark.end()
        pieces.append(re.sub(r"[^\n]", " ", piece) if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    return "".join(pieces) + ("" if depth else text[done:])
