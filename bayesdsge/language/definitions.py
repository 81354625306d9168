"""Expressions outside the model block that stay symbolic: steady state, trends, observables."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import partial

from lark import Token

from bayesdsge.language.draft import Draft, Value
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.functions import CONSTANTS, FUNCTIONS
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Assignment
from bayesdsge.language.syntax import NAME, parse_parts
from bayesdsge.symbolic.expression import Expr, constant, substitute, symbol


class _TimelessScope(Scope):
    """Where only some names may stand, and none has a date."""

    def __init__(self, statement: Statement, draft: Draft, allowed: Iterable[str]) -> None:
        super().__init__(statement)
        self.draft, self.allowed = draft, allowed

    def resolve(self, name: Token) -> Expr:
        if name in self.allowed:
            return symbol(str(name))
        if name in self.draft.kinds:
            kind = self.draft.kinds[name]
            raise self.error(f"'{name}' is a {kind}, but only parameters can stand here.", name)
        if name.lower() in CONSTANTS or name == "pi":
            return constant(CONSTANTS.get(name.lower(), math.pi))
        raise self.unknown(name, self.allowed)

    def call(self, name: Token, arguments: Arguments) -> Expr:
        if name in self.allowed or name in self.draft.kinds:
            message = f"'{name}' cannot have a lead or lag here. For a product, write {name}*(...)."
            raise self.error(message, name)
        return super().call(name, arguments)


def read_steady_state_model(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    known = {*draft.kinds, *(assignment.name for assignment in draft.steady_state_model)}
    for statement in body:
        if _calls_matlab(draft, statement, known):
            continue
        name, value = parse_parts(statement, "assignment")
        if draft.kinds.get(name) in ("shock", "deterministic shock"):
            raise statement.error(f"'{name}' is a shock: set its steady state in initval.")
        expression = _TimelessScope(statement, draft, known).build(value)
        draft.steady_state_model.append(Assignment(str(name), expression, statement.line))
        known.add(str(name))


def _calls_matlab(draft: Draft, statement: Statement, known: set[str]) -> bool:
    """Whether a helper function, usually a solver, gives variables that we can find ourselves."""
    call = re.fullmatch(
        rf"({NAME}|\[[\w\s,]*\])\s*=\s*({NAME})\s*\(.*\)", statement.text, re.DOTALL
    )
    if not call or call[2] in known or call[2].lower() in FUNCTIONS:
        return False
    if get_close_matches(
        call[2], [*FUNCTIONS, *known], n=1, cutoff=0.65 if len(call[2]) < 6 else 0.9
    ):
        return False  # more likely a slip
    results = re.findall(NAME, call[1])
    for name in results:
        if draft.kinds.get(name) != "variable":
            raise statement.error(
                f"'{name}' comes from the MATLAB function {call[2]}, which is not supported. Give "
                "a formula for it. Variables left out of the block are found numerically.",
                call.start(2),
            )
    draft.steady_state_model[:] = [a for a in draft.steady_state_model if a.name not in results]
    draft.notice(
        statement, f"{call[2]} is not run: {', '.join(results)} will be found numerically instead."
    )
    return True


def read_observation_trends(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for statement in body:
        name, slope = draft.require(statement, "variable"), statement.after_word()
        if not slope.text.startswith("("):
            raise slope.error(f"syntax error: a trend is written as {name} (slope);")
        if name in draft.observation_trends:
            raise statement.error(f"'{name}' already has a trend.")
        helpers = {
            helper: constant(value.number)
            for helper, value in draft.current.workspace.items()
            if helper not in draft.kinds and isinstance(value, Value)
        }
        trend = _TimelessScope(slope, draft, {*draft.names("parameter"), *helpers}).read()
        draft.observation_trends[name] = substitute([trend], partial(_or_helper, helpers))[0]


def _or_helper(helpers: dict[str, Expr], leaf: Expr) -> Expr:
    return helpers.get(leaf.name, leaf)


class _DataScope(Scope):
    """Where any name is a series of data."""

    def resolve(self, name: Token) -> Expr:
        return symbol(str(name))

    def call(self, name: Token, arguments: Arguments) -> Expr:
        if name.lower() in FUNCTIONS:
            return super().call(name, arguments)
        return symbol(str(name), self.periods(name, arguments))


def read_observable_definitions(draft: Draft, directives: list[Statement]) -> dict[str, Expr]:
    """The `// bayesdsge: observable NAME = EXPRESSION;` comments."""
    definitions: dict[str, Expr] = {}
    for directive in directives:
        form = re.fullmatch(r"observable\s([^;]*);?\s*(?:(?://|%).*)?", directive.text)
        if not form:
            raise directive.error(
                "a 'bayesdsge:' comment has the form  observable NAME = EXPRESSION;"
            )
        statement = directive.part(*form.span(1))
        name = draft.require(statement, "variable")
        if name in definitions:
            raise statement.error(f"the observable '{name}' is defined twice.")
        value = parse_parts(statement, "assignment")[1]
        definitions[name] = _DataScope(statement).build(value)
    return definitions
