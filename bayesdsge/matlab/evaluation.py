"""The values of MATLAB's expressions."""

from collections.abc import MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.matlab import indexing, operators
from bayesdsge.matlab.source import Code, Place, Unfollowed, UnknownEffects
from bayesdsge.matlab.statements import File
from bayesdsge.matlab.syntax import Node
from bayesdsge.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Opaque,
    Value,
    cell_of,
    known,
    matrix,
    truth,
)
from bayesdsge.symbolic.expression import ONE, ZERO

MAX_STEPS = 400_000  # expressions and statements worked out for one file
# What numpy and the functions' own signatures raise for arguments of the wrong kind or number.
_MISUSE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RecursionError)

Variables = MutableMapping[str, Value]


class Call(NamedTuple):
    name: str
    arguments: list[Value]
    outputs: int
    place: Place


@dataclass
class Frame:
    """A function's own variables, or a script's."""

    file: File  # whose local functions it sees
    code: Code  # that is being read: the file's, or a text given to `eval`
    variables: Variables
    shared: set[str] = field(default_factory=set)  # the names declared global
    counts: dict[str, int] = field(default_factory=dict)  # nargin and nargout
    # The states in which `return`, `break`, `continue` or an error have left what is being read.
    left: dict[str, list[Any]] = field(default_factory=dict)


class Evaluator:
    """Subclasses say what a call does."""

    def __init__(self, frame: Frame, shared: Variables) -> None:
        self.frame, self.globals, self.steps = frame, shared, 0
        self._ends: list[tuple[Value, int, int]] = []  # what is being indexed, and where

    def call(self, name: str, arguments: list[Value], outputs: int, place: Place) -> list[Value]:
        raise NotImplementedError

    def place(self, node: Node) -> Place:
        return Place(self.frame.code, node.offset)

    def spend(self, steps: int = 1) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise Unfollowed(f"this takes more than the limit of {MAX_STEPS:,} steps")

    def home(self, name: str) -> Variables:
        return self.globals if name in self.frame.shared else self.frame.variables

    def value(self, node: Node) -> Value:
        found = self.values(node, 1)
        if len(found) != 1:
            raise Unfollowed(f"this gives {len(found)} values, not one", self.place(node))
        return found[0]

    def values(self, node: Node, outputs: int) -> list[Value]:
        """As many as are asked for, from a call; all that are selected, from a cell."""
        try:
            self.spend()
            if node.kind == "reference":
                return self._reference(node, outputs)
            with np.errstate(all="ignore"):
                found = getattr(self, f"_{node.kind}")(*node.parts)
            self.spend(weight(found))
            return [found]
        except Unfollowed as error:
            raise error.at(self.place(node)) from None
        except _MISUSE:
            raise Unfollowed("this cannot be worked out", self.place(node)) from None

    def listed(self, nodes: list[Node]) -> list[Value]:
        """Arguments or elements. One that cannot be worked out may never be needed."""
        found = []
        for node in nodes:
            try:
                found += self.values(node, 1)
            except UnknownEffects:
                raise
            except Unfollowed as error:
                found.append(Opaque(error))
        return found

    def indices(self, value: Value, opening: str, nodes: list[Node]) -> list[Value]:
        if opening == "." or isinstance(value, Handle):
            return self.listed(nodes)
        found = []
        for position, node in enumerate(nodes):
            self._ends.append((value, position, len(nodes)))
            try:
                found += self.values(node, 1)
            finally:
                self._ends.pop()
        return found

    def _reference(self, node: Node, outputs: int) -> list[Value]:
        name, steps = node.parts
        if name == "end" and self._ends:
            return [matrix(indexing.extent(*self._ends[-1]))]
        if (held := self.home(name).get(name)) is not None:
            found = [held]
        else:
            called = bool(steps) and steps[0][0] == "("
            arguments, steps = self.listed(steps[0][1]) if called else [], steps[called:]
            found = self.call(name, arguments, 1 if steps else outputs, self.place(node))
        for opening, nodes in steps:
            (value,) = found
            indices = self.indices(known(value), opening, nodes)
            if isinstance(value, Handle) and opening == "(":
                found = value.call(indices, outputs)
            else:
                found = indexing.part(value, opening, indices)
        self.spend(sum(map(weight, found)) if node.parts[1] else 0)
        return found

    def _number(self, number: float) -> Value:
        return np.array([[number]])

    def _string(self, text: str) -> Value:
        return text

    def _group(self, inside: Node) -> Value:
        return self.value(inside)

    def _signed(self, signs: list[str], operand: Node) -> Value:
        value = self.value(operand)
        for sign in reversed(signs):
            if sign in ("+", "-"):
                value = operators.BINARY[sign](matrix(0), value)
            else:
                value = operators.negation(value)
        return value

    def _chain(self, first: Node, steps: list[tuple[str, Node | None]]) -> Value:
        value = self.value(first)
        for sign, operand in steps:
            if operand is None:
                value = operators.transpose(value)
            elif sign not in ("&&", "||"):
                value = operators.BINARY[sign](value, self.value(operand))
            elif truth(value) is (ZERO if sign == "&&" else ONE):
                return matrix(sign == "||")
            else:
                sides = matrix(truth(value)), matrix(truth(self.value(operand)))
                value = operators.BINARY[sign[0]](*sides)
        return value

    def _range(self, first: Node, steps: list[tuple[str, Node]]) -> Value:
        return operators.colon(self.value(first), *(self.value(node) for _, node in steps))

    def _matrix(self, rows: list[list[Node]]) -> Value:
        lines: list[Value] = []
        for row in rows:
            if all(node.kind == "number" for node in row):  # data files have millions
                line = np.array([[node.parts[0] for node in row]])
            else:
                line = operators.joined([x for node in row for x in self.values(node, 1)], 1)
            if lines and np.size(line) and np.size(lines[0]) and _width(line) != _width(lines[0]):
                reason = f"this row has {_width(line)} values, but the first has {_width(lines[0])}"
                raise Unfollowed(reason, self.place(row[0]))
            lines.append(line)
        return operators.joined(lines, 0) if lines else EMPTY

    def _cell(self, rows: list[list[Node]]) -> Value:
        lines = [cell_of(items, (1, len(items))) for items in map(self.listed, rows)]
        return operators.joined(lines, 0) if lines else Cell(np.empty((0, 0), object))

    def _handle(self, name: str) -> Value:
        frame, place = self.frame, Place(self.frame.code, 0)
        return Handle(
            lambda arguments, outputs: self.within(
                replace(frame, variables={}), lambda: self.call(name, arguments, outputs, place)
            )
        )

    def _anonymous(self, names: list[str], body: Node) -> Value:
        """It keeps the values that the variables have now."""
        frame = self.frame
        captured = {**frame.variables, **{name: self.globals.get(name) for name in frame.shared}}
        file, code = frame.file, frame.code

        def call(arguments: list[Value], outputs: int) -> list[Value]:
            if len(arguments) > len(names):
                raise Unfollowed("this function is given more arguments than it takes")
            given = dict.fromkeys(names) | dict(zip(names, arguments, strict=False))
            return self.within(
                Frame(file, code, captured | given), lambda: self.values(body, outputs)
            )

        return Handle(call)

    def within(self, frame: Frame, action: Any) -> Any:
        outer, self.frame = self.frame, frame
        try:
            return action()
        finally:
            self.frame = outer


def weight(value: Value) -> int:
    """The steps that a large result counts for."""
    if not isinstance(value, np.ndarray):
        return len(value) // 1000 if isinstance(value, str) else 0
    return value.size // (4 if value.dtype == object else 1000)


def _width(line: Value) -> int:
    return line.shape[1] if isinstance(line, np.ndarray) else 0
