"""Cuts the text into statements.

A model file mixes two languages, and only the reader can tell them apart, since that depends on
the names declared so far. So it peeks at the next word, then asks for a Dynare statement, which
ends at a semicolon, or for a MATLAB one, which also ends with its line.
"""

import re
from collections.abc import Iterator

from bayesdsge.language.source import Source, Statement

_COMMENT = r"//[^\n]*|%[^\n]*|/\*"
_SPACE = re.compile(r"[\s;]*")
_OPENS_COMMENT = re.compile(_COMMENT)
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_DYNARE = re.compile(rf"""{_COMMENT}|'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|;""")
# In MATLAB, a quote straight after an operand is a transpose.
_MATLAB = re.compile(
    rf"""{_COMMENT}|(?<![\w)\]}}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|\.\.\.[^\n]*\n?|[][(){{}};,\n]"""
)
# A bracket that is never closed must not swallow the statements below it, which have an '='.
_CLOSED_SOON = re.compile(r"(?:[^]}=%/]|%[^\n]*+|//[^\n]*+|/)*+[]}]")
_END = re.compile(r"end\b", re.IGNORECASE)
_DIRECTIVE = re.compile(r"(?://|%)\s*bayesdsge\s*:", re.IGNORECASE)


class Scanner:
    def __init__(self, source: Source) -> None:
        self.source, self.text, self.position = source, source.text, 0
        self.directives: dict[int, Statement] = {}  # what follows each `// bayesdsge:`, by offset

    def peek(self) -> str | None:
        """The next statement's first word, or "" if it has none; None at the end of the text."""
        while True:
            space = _SPACE.match(self.text, self.position)
            self.position = space.end() if space else self.position
            comment = _OPENS_COMMENT.match(self.text, self.position)
            if not comment:
                break
            self.position = self._comment_end(comment)
        if self.position == len(self.text):
            return None
        word = _WORD.match(self.text, self.position)
        return word[0] if word else ""

    def ahead(self, pattern: str) -> bool:
        """Whether the text from here on starts with the pattern."""
        return bool(re.compile(pattern, re.IGNORECASE).match(self.text, self.position))

    def statement(self) -> Statement:
        """The text up to the next semicolon."""
        start, pieces = self.position, []
        while match := _DYNARE.search(self.text, self.position):
            pieces.append(self.text[self.position : match.start()])
            if match[0] == ";":
                self.position = match.end()
                return Statement(self.source, start, "".join(pieces).rstrip())
            pieces.append(self._take(match))
        raise self.source.error("syntax error: this statement has no ';' at its end.", start)

    def block(self, opening: Statement) -> Iterator[Statement]:
        """The statements up to `end;`."""
        while self.peek() is not None:
            if end := _END.match(self.text, self.position):
                self.position = end.end()
                return
            yield self.statement()
        raise opening.error(f"the {opening.word} block that starts here has no 'end;'.")

    def matlab_statement(self) -> Statement:
        """The text up to a comma or semicolon outside brackets, or to the end of the line, unless
        a matrix goes on in the next."""
        start, pieces, depth, lists, closed_at = self.position, [], 0, 0, 0
        while match := _MATLAB.search(self.text, self.position):
            pieces.append(self.text[self.position : match.start()])
            if match[0] == "\n" and lists > 0 and match.end() > closed_at:
                closing = _CLOSED_SOON.match(self.text, match.end())
                closed_at = closing.end() if closing else 0
            if (match[0] == "\n" and (lists <= 0 or match.end() > closed_at)) or (
                match[0] in ";," and depth <= 0
            ):
                self.position = match.end()
                break
            taken = self._take(match)
            pieces.append(" " * len(taken) if match[0].startswith("...") else taken)
            lists += (match[0] in "[{") - (match[0] in "]}")
            depth += (match[0] in "([{") - (match[0] in ")]}")
        else:
            pieces.append(self.text[self.position :])
            self.position = len(self.text)
        return Statement(self.source, start, "".join(pieces).rstrip())

    def _take(self, match: re.Match[str]) -> str:
        """Move past a token and return it; a comment comes back as spaces, to keep positions."""
        if not match[0].startswith(("/", "%", "...")):
            self.position = match.end()
            return match[0]
        self.position = self._comment_end(match)
        return re.sub(r"[^\n]", " ", self.text[match.start() : self.position])

    def _comment_end(self, opening: re.Match[str]) -> int:
        if opening[0] == "/*":
            end = self.text.find("*/", opening.end())
            if end < 0:
                raise self.source.error("this comment is never closed with */.", opening.start())
            return end + 2
        if directive := _DIRECTIVE.match(opening[0]):
            comment = Statement(self.source, opening.start(), opening[0])
            self.directives[opening.start()] = comment.part(directive.end())
        return opening.end()
