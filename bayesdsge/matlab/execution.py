"""What MATLAB's statements leave behind.

Where a condition depends on the parameters, both branches are followed, and each variable becomes
a choice between its two values. `reached` is the condition on which the present statement runs.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from bayesdsge.matlab import indexing
from bayesdsge.matlab.evaluation import Evaluator, Frame, Variables, weight
from bayesdsge.matlab.operators import BINARY
from bayesdsge.matlab.source import Place, Unfollowed, UnknownEffects
from bayesdsge.matlab.syntax import Node
from bayesdsge.matlab.values import (
    Cell,
    Opaque,
    Value,
    both,
    either,
    known,
    matrix,
    merged,
    shape_of,
    truth,
)
from bayesdsge.symbolic.expression import ONE, ZERO, Expr, symbol

_PATCHED_UP_TO = 2000  # a larger matrix with an unknown entry is unknown as a whole


class State(NamedTuple):
    reached: Expr
    variables: Variables
    globals: Variables
    place: Place | None = None  # of the statement that left in this state


class Failure(NamedTuple):
    """An error that the code itself raises."""

    condition: Expr
    place: Place
    message: str


class Stopped(Exception):
    """Leaves an expression in which an error is certain."""


class Executor(Evaluator):
    def __init__(self, frame: Frame, shared: Variables, strict: bool) -> None:
        super().__init__(frame, shared)
        #: Whether a value that cannot be worked out is an error at once, even if nothing uses it.
        self.strict = strict
        self.reached, self._tries = ONE, 0
        self.failures: list[Failure] = []
        #: Leaves that stand in a matrix for entries that could not be worked out, and why not.
        self.placeholders: dict[Expr, Unfollowed] = {}

    def run(self, statements: Sequence[Node]) -> None:
        for statement in statements:
            if self.reached is ZERO:
                return
            trying, count = self.frame.left.get("error"), len(self.failures)
            before = None if trying is None else self.state()
            try:
                self.spend()
                getattr(self, f"_{statement.kind}")(statement, *statement.parts)
            except Stopped:
                self.reached = ZERO
            except Unfollowed as error:
                raise error.at(self.place(statement)) from None
            if trying is not None and before is not None:
                trying += [before._replace(reached=f.condition) for f in self.failures[count:]]
                del self.failures[count:]

    def fail(self, condition: Expr, place: Place, message: str) -> None:
        """Raise an error, where the condition holds."""
        if condition is not ZERO:
            self.failures.append(Failure(both(self.reached, condition), place, message))
            self.reached = both(self.reached, 1 - condition)
        if self.reached is ZERO:
            raise Stopped

    def state(self, place: Place | None = None) -> State:
        return State(self.reached, copy(self.frame.variables), copy(self.globals), place)

    def resume(self, states: Sequence[State]) -> None:
        """Go on from wherever any of these is reached. No two are reached together."""
        last, *others = [s for s in reversed(states) if s.reached is not ZERO] or states
        self.reached, self.frame.variables, self.globals = last[:3]
        for state in others:
            self.reached = either(state.reached, self.reached)
            for own, theirs in zip((self.frame.variables, self.globals), state[1:3], strict=True):
                for name in dict.fromkeys([*own, *theirs]):
                    if own.get(name) is not theirs.get(name):
                        own[name] = merged(state.reached, theirs.get(name), own.get(name))

    def gathering(self, jump: str, action: Callable[[], None]) -> list[State]:
        """The states in which the action is left: by this jump, and last by its end."""
        left = self.frame.left
        outer = left.pop(jump, None)
        states = left[jump] = []
        try:
            action()
        finally:
            left.pop(jump)
            left.update({} if outer is None else {jump: outer})
        return [*states, self.state()]

    def assign(self, target: Node, value: Value) -> None:
        name, steps = target.parts
        try:
            value = self._with(self.home(name).get(name), steps, value)
        except Unfollowed as error:
            value = Opaque(error.at(self.place(target)))
        except (LookupError, TypeError, ValueError):
            value = Opaque(Unfollowed("this cannot be worked out", self.place(target)))
        if self._needs_every_value():
            known(value)
        if name != "~":
            self.home(name)[name] = value

    def _needs_every_value(self) -> bool:
        """Within a `try`, what cannot be worked out may be an error, and lead to the `catch`."""
        return self.strict or self._tries > 0

    def placeholder(self, value: Value) -> Value:
        if not isinstance(value, Opaque):
            return value
        leaf = symbol(f"unfollowed #{len(self.placeholders)}")
        self.placeholders[leaf] = value.error
        return matrix(leaf)

    def _with(self, whole: Value, steps: list[tuple[str, list[Node]]], new: Value) -> Value:
        if not steps:
            return new
        opening, indices = steps[0][0], self.indices(whole, *steps[0])
        if steps[1:]:
            try:
                (inner,) = indexing.part(whole, opening, indices)
            except Unfollowed:
                inner = None
            new = self._with(inner, steps[1:], new)
        elif opening == "(" and isinstance(whole, np.ndarray) and whole.size <= _PATCHED_UP_TO:
            new = self.placeholder(new)
        self.spend(weight(whole))
        return indexing.with_part(whole, opening, indices, new)

    def _assignment(self, node: Node, targets: list[Node], source: Node) -> None:
        try:
            found = self.values(source, len(targets))
        except Unfollowed as error:
            if self._needs_every_value() or isinstance(error, UnknownEffects):
                raise
            found = [Opaque(error)] * len(targets)
        absent = Opaque(Unfollowed("so many outputs are not followed", self.place(source)))
        for i, target in enumerate(targets):
            self.assign(target, found[i] if i < len(found) else absent)

    def _call(self, node: Node, expression: Node) -> None:
        self.values(expression, 0)

    def _jump(self, node: Node, word: str) -> None:
        if word not in self.frame.left:
            raise Unfollowed(f"this '{word}' has nothing to leave")
        self.frame.left[word].append(self.state(self.place(node)))
        self.reached = ZERO

    def _if(self, node: Node, branches: list[tuple[Node, list[Node]]], rest: list[Node]) -> None:
        self._choose(lambda test: truth(self.value(test)), branches, rest)

    def _switch(
        self, node: Node, subject: Node, cases: list[tuple[Node, list[Node]]], rest: list[Node]
    ) -> None:
        value = self.value(subject)
        self._choose(lambda label: matches(value, self.value(label)), cases, rest)

    def _choose(
        self,
        test: Callable[[Node], Expr],
        branches: list[tuple[Node, list[Node]]],
        rest: list[Node],
    ) -> None:
        before, ends, all_go_on = self.reached, [], True
        for head, body in branches:
            condition = test(head)
            if condition is ONE:
                rest = body
                break
            if condition is not ZERO:
                start = self.state()
                entered = self.reached = both(start.reached, condition)
                self.run(body)
                all_go_on &= self.reached is entered
                ends.append(self.state())
                self.resume([start._replace(reached=both(start.reached, 1 - condition))])
        entered = self.reached
        self.run(rest)
        if ends:
            all_go_on &= self.reached is entered
            self.resume([*ends, self.state()])
            self.reached = before if all_go_on else self.reached

    def _for(self, node: Node, name: str, values: Node, body: list[Node]) -> None:
        remaining = passes(self.value(values))

        def advance() -> bool:
            if remaining:
                self.home(name)[name] = remaining.pop()
                return True
            return False

        self._loop(advance, body)

    def _while(self, node: Node, head: Node, body: list[Node]) -> None:
        def advance() -> bool:
            if (condition := truth(self.value(head))).op != "constant":
                raise Unfollowed(
                    "a 'while' whose length depends on the parameters is not followed. If it "
                    "solves an equation, use fzero or fsolve"
                )
            return condition is ONE

        self._loop(advance, body)

    def _loop(self, advance: Callable[[], bool], body: list[Node]) -> None:
        def repeat() -> None:
            while self.reached is not ZERO and advance():
                self.spend(1 + len(self.frame.variables) // 500)
                self.resume(self.gathering("continue", lambda: self.run(body)))

        self.resume(self.gathering("break", repeat))

    def _try(self, node: Node, body: list[Node], handler: list[Node]) -> None:
        self._tries += 1
        try:
            *caught, passed = self.gathering("error", lambda: self.run(body))
        finally:
            self._tries -= 1
        if caught:
            self.resume(caught)
            self.run(handler)
            self.resume([self.state(), passed])


def passes(values: Value) -> list[Value]:
    """What a `for` gives its variable, with the first pass last."""
    columns = range(shape_of(values)[1] if shape_of(values)[0] else 0, 0, -1)
    if len(columns) > 100_000:
        raise Unfollowed("this loop is too long to be followed")
    return [indexing.part(values, "(", [":", matrix(i)])[0] for i in columns]


def matches(value: Value, label: Value) -> Expr:
    """The condition on which a `case` is taken."""
    condition = ZERO
    for item in label.items.flat if isinstance(label, Cell) else [label]:
        if isinstance(known(value), str) or isinstance(known(item), str):
            same = ONE if type(value) is type(item) and value == item else ZERO
        else:
            same = truth(BINARY["=="](value, item))
        condition = either(condition, same)
    return condition
