"""MATLAB's statements and functions as trees."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesdsge.matlab.source import Code, Place, Unfollowed
from bayesdsge.matlab.syntax import ExpressionParser, Node
from bayesdsge.matlab.tokens import CLOSERS, JUMPS, TURNS

_SEPARATORS = (";", ",", "\n")


class Function(NamedTuple):
    name: str
    outputs: list[str]
    inputs: list[str]
    body: list[Node]


class File(NamedTuple):
    code: Code
    script: list[Node]  # what precedes the functions
    functions: dict[str, Function]  # the file's own comes first


def parse_file(code: Code) -> File:
    # Loops meet the same short texts again and again.
    return _remembered(code) if len(code.text) < 50_000 else _Parser(code).file()


@lru_cache(maxsize=512)
def _remembered(code: Code) -> File:
    return _Parser(code).file()


def parse_expression(code: Code) -> Node:
    script = parse_file(code).script
    if [statement.kind for statement in script] != ["call"]:
        raise Unfollowed("one value belongs here", Place(code, 0))
    return script[0].parts[0]  # type: ignore[no-any-return]


class _Parser(ExpressionParser):
    def file(self) -> File:
        script = self._body()
        functions: dict[str, Function] = {}
        while self.accept("function"):
            function = self._function()
            functions.setdefault(function.name, function)
            if self.accept(*CLOSERS):
                script += self._body()
        if len(functions) > 1 and self.sees(*CLOSERS):
            raise Unfollowed(
                "a function within another is not followed. Move it below this 'end', and pass "
                "it the variables that it needs",
                Place(self.code, self.token.offset),
            )
        if not self.sees(""):
            raise self.unexpected()
        return File(self.code, script, functions)

    def _function(self) -> Function:
        outputs = self.names("]") if self.accept("[") else []
        if not outputs and self.tokens[min(self.at + 1, len(self.tokens) - 1)].text == "=":
            outputs = [self.name()]
        self.accept("=")
        name = self.name()
        return Function(name, outputs, self.names(")") if self.accept("(") else [], self._body())

    def _body(self) -> list[Node]:
        self.deeper()
        statements = []
        while not self.sees("", "function", *CLOSERS, *TURNS):
            if not self.accept(*_SEPARATORS):
                statements.append(self._statement())
        self.depth -= 1
        return statements

    def _statement(self) -> Node:
        token = self.token
        if self.accept("return", *JUMPS):
            return Node("jump", token.offset, (token.text,))
        if token.kind == "keyword":
            parts = getattr(self, f"_{self.take().text.removeprefix('par')}")()
            if not self.accept(*CLOSERS):
                raise Unfollowed(
                    f"this '{token.text}' has no 'end'", Place(self.code, token.offset)
                )
            return Node(token.text.removeprefix("par"), token.offset, parts)
        statement = self._command() if token.kind == "command" else self._simple()
        if not self.sees("", *_SEPARATORS, *CLOSERS, *TURNS):
            raise self.unexpected()
        return statement

    def _command(self) -> Node:
        token = self.take()
        name, *words = (word.strip("'") for word in re.findall(r"'[^']*'|\S+", token.text))
        arguments = [Node("string", token.offset, (word,)) for word in words]
        call = Node("reference", token.offset, (name, [("(", arguments)]))
        return Node("call", token.offset, (call,))

    def _simple(self) -> Node:
        left = self.expression()
        if not self.sees("="):
            return Node("call", left.offset, (left,))
        targets = left.parts[0][0] if left.kind == "matrix" and len(left.parts[0]) == 1 else [left]
        if any(target.kind != "reference" for target in targets):
            raise self.unexpected()
        self.take()
        return Node("assignment", left.offset, (targets, self.expression()))

    def _if(self) -> tuple[object, ...]:
        branches = [(self.expression(), self._body())]
        while self.accept("elseif"):
            branches.append((self.expression(), self._body()))
        return branches, self._body() if self.accept("else") else []

    def _switch(self) -> tuple[object, ...]:
        subject, cases = self.expression(), []
        self._body()
        while self.accept("case"):
            cases.append((self.expression(), self._body()))
        return subject, cases, self._body() if self.accept("otherwise") else []

    def _for(self) -> tuple[object, ...]:
        enclosed, name = self.accept("("), self.name()
        self.expect("=")
        values = self.expression()
        if enclosed:
            self.expect(")")
        return name, values, self._body()

    def _while(self) -> tuple[object, ...]:
        return self.expression(), self._body()

    def _try(self) -> tuple[object, ...]:
        body = self._body()
        if not self.accept("catch"):
            return body, []
        if self.token.kind == "name" and self.tokens[self.at + 1].text in _SEPARATORS:
            self.take()  # the error's name
        return body, self._body()
