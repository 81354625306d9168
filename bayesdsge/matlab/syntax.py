"""MATLAB's expressions as trees. By hand, since within brackets a space can be a comma."""

from typing import Any, NamedTuple

from bayesdsge.matlab.source import Code, Place, Unfollowed
from bayesdsge.matlab.tokens import Token, tokenize

MAX_DEPTH = 40  # of brackets and blocks, which keeps within Python's own stack

# From the loosest. The range's colon lies between the comparisons and the sums.
_LEVELS = [
    ("||",), ("&&",), ("|",), ("&",), ("<", "<=", ">", ">=", "==", "~=", "!="), (":",),
    ("+", "-"), ("*", "/", "\\", ".*", "./", ".\\"),
]  # fmt: skip
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_PREFIXES = ("+", "-", "~", "!")


class Node(NamedTuple):
    kind: str
    offset: int
    parts: tuple[Any, ...] = ()


class ExpressionParser:
    def __init__(self, code: Code) -> None:
        self.code, self.tokens, self.at = code, list(tokenize(code)), 0
        self.depth, self.in_list = 0, False

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        token = self.token
        self.at = min(self.at + 1, len(self.tokens) - 1)
        return token

    def sees(self, *texts: str) -> bool:
        return self.token.text in texts and self.token.kind in ("sign", "keyword")

    def accept(self, *texts: str) -> bool:
        return self.sees(*texts) and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def name(self) -> str:
        if self.token.kind != "name":
            raise self.unexpected()
        return self.take().text

    def unexpected(self) -> Unfollowed:
        text = self.token.text
        found = {"": "end of the text", "\n": "end of the line"}.get(text, repr(text[:40]))
        return Unfollowed(f"unexpected {found}", Place(self.code, self.token.offset))

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            place = Place(self.code, self.token.offset)
            raise Unfollowed(f"this is nested deeper than the limit of {MAX_DEPTH}", place)

    def expression(self, least: int = 0) -> Node:
        """Operators of one level make one flat chain, so that a long sum is no deep tree."""
        node = self._signed(self._power)
        while (level := self._level()) >= least:
            steps = []
            while self._level() == level:
                steps.append((self.take().text, self.expression(level + 1)))
            node = Node("range" if steps[0][0] == ":" else "chain", node.offset, (node, steps))
        return node

    def _level(self) -> int:
        token = self.token
        if token.kind != "sign" or token.text not in _LEVEL_OF:
            return -1
        # In [a -b] the sign opens a new element.
        opens = self.in_list and token.spaced and not self.tokens[self.at + 1].spaced
        return -1 if opens and token.text in "+-" else _LEVEL_OF[token.text]

    def _signed(self, operand: Any) -> Node:
        offset, signs = self.token.offset, []
        while self.sees(*_PREFIXES):
            signs.append(self.take().text)
        node = operand()
        if node.kind == "number" and signs in (["-"], ["+"]):
            return Node("number", offset, (-node.parts[0] if signs == ["-"] else node.parts[0],))
        return Node("signed", offset, (signs, node)) if signs else node

    def _power(self) -> Node:
        node = self.reference()
        steps: list[tuple[str, Node | None]] = []
        while self.sees("^", ".^", "'", ".'"):
            sign = self.take().text
            steps.append((sign, self._signed(self.reference) if "^" in sign else None))
        return Node("chain", node.offset, (node, steps)) if steps else node

    def reference(self) -> Node:
        """An operand, and for a name the indices, arguments and fields that follow it."""
        if self.token.kind != "name":
            return self._literal()
        name, steps = self.take(), []
        while self.sees("(", "{", ".") and not (self.in_list and self.token.spaced):
            opening = self.take().text
            if opening != ".":
                steps.append((opening, self._arguments(")" if opening == "(" else "}")))
            elif self.accept("("):
                steps.append((".", self._arguments(")")))
            else:
                steps.append((".", [Node("string", self.token.offset, (self.name(),))]))
        return Node("reference", name.offset, (name.text, steps))

    def _literal(self) -> Node:
        token = self.token
        if token.kind == "number":
            return Node(
                "number", token.offset, (float(self.take().text.lower().replace("d", "e")),)
            )
        if token.kind == "string":
            return Node("string", token.offset, (self.take().text,))
        if self.accept("[", "{"):
            kind, closing = ("matrix", "]") if token.text == "[" else ("cell", "}")
            return Node(kind, token.offset, (self._rows(closing),))
        if self.accept("@"):
            if not self.accept("("):
                return Node("handle", token.offset, (self.name(),))
            names = self.names(")")
            self.deeper()
            body, self.depth = self.expression(), self.depth - 1
            return Node("anonymous", token.offset, (names, body))
        self.expect("(")
        inside = self._arguments(")")
        if len(inside) != 1:
            raise Unfollowed("parentheses hold one expression", Place(self.code, token.offset))
        return Node("group", token.offset, (inside[0],))

    def names(self, closing: str) -> list[str]:
        """Of a function's inputs or outputs."""
        names = []
        while not self.accept(closing):
            names.append("~" if self.accept("~") else self.name())
            self.accept(",")
        return names

    def _arguments(self, closing: str) -> list[Node]:
        self.deeper()
        outer, self.in_list = self.in_list, False
        arguments: list[Node] = []
        while not self.accept(closing):
            if arguments:
                self.expect(",")
            if self.sees(":") and self.tokens[self.at + 1].text in (",", closing):
                arguments.append(Node("string", self.take().offset, (":",)))
            else:
                arguments.append(self.expression())
        self.in_list, self.depth = outer, self.depth - 1
        return arguments

    def _rows(self, closing: str) -> list[list[Node]]:
        self.deeper()
        outer, self.in_list = self.in_list, True
        rows: list[list[Node]] = [[]]
        while not self.accept(closing):
            if self.accept(";", "\n"):
                rows.append([])
            elif self.sees("~") and self.tokens[self.at + 1].text in (",", "]"):
                rows[-1].append(Node("reference", self.take().offset, ("~", [])))
            elif not self.accept(","):
                rows[-1].append(self.expression())
                if not (self.token.spaced or self.sees(",", ";", "\n", closing)):
                    raise self.unexpected()
        self.in_list, self.depth = outer, self.depth - 1
        return [row for row in rows if row]
