"""Expressions outside the model block that stay symbolic: steady state, trends, first state."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import partial

from lark import Token

from bayesdsge.language.draft import Draft, Value
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.helpers import assign_together, call_helper, has_helper, root_expressions
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Assignment
from bayesdsge.language.syntax import NAME, parse_parts
from bayesdsge.symbolic.expression import Expr, constant, leaves, substitute, symbol
from bayesdsge.symbolic.functions import CONSTANTS, FUNCTIONS

_CALL = re.compile(rf"({NAME}|\[[\w\s,]*\])\s*=\s*({NAME})\s*\(.*\)", re.DOTALL)


class TimelessScope(Scope):
    """Where only some names may stand, and none has a date."""

    def __init__(self, statement: Statement, draft: Draft, allowed: Iterable[str]) -> None:
        super().__init__(statement)
        self.draft, self.allowed = draft, allowed

    def resolve(self, name: Token) -> Expr:
        if name in self.allowed:
            return symbol(str(name))
        if name in self.draft.kinds:
            kind = self.draft.kinds[name]
            raise self.error(f"'{name}' is a {kind}, which cannot stand here.", name)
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
        call = _CALL.fullmatch(statement.text)
        if call and call[2] not in known and call[2].lower() not in FUNCTIONS:
            results = re.findall(NAME, call[1])
            if call[1].startswith("[") and has_helper(draft, call[2]):
                scope = _SteadyStateScope(statement.part(call.start(2)), draft, known)
                scope.outputs = len(results)
                scope.read()
                values = dict(zip(results, scope.results, strict=False))
                draft.steady_state_model += assign_together(values, statement.line)
                known.update(results)
                continue
            if not has_helper(draft, call[2]) and _leave_to_search(draft, statement, call, known):
                continue
        name, value = parse_parts(statement, "assignment")
        if draft.kinds.get(name) in ("shock", "deterministic shock"):
            raise statement.error(f"'{name}' is a shock: set its steady state in initval.")
        expression = _SteadyStateScope(statement, draft, known).build(value)
        draft.steady_state_model.append(Assignment(str(name), expression, statement.line))
        known.add(str(name))


class _SteadyStateScope(TimelessScope):
    """Where a MATLAB function beside the model may be called."""

    outputs = 1
    results: list[Expr]  # of the outermost call

    def call(self, name: Token, arguments: Arguments) -> Expr:
        draft = self.draft
        if name in self.allowed or name.lower() in FUNCTIONS or not has_helper(draft, name):
            return super().call(name, arguments)
        # Roots are found before the block starts, so they are put in terms of the parameters.
        earlier: dict[str, Expr] = {}
        for assignment in draft.steady_state_model:
            earlier[assignment.name] = substitute([assignment.value], partial(_or_helper, earlier))[
                0
            ]
        given = substitute(arguments[0], partial(_or_helper, earlier))
        outputs = self.outputs if name.start_pos == 0 else 1
        self.results, roots, failures = call_helper(draft, self.statement, name, given, outputs)
        for leaf in leaves([*self.results, *root_expressions(roots)]):
            if leaf.op == "symbol" and (
                draft.kinds.get(leaf.name) != "parameter" or leaf.name in earlier
            ):
                raise self.error(
                    f"{name} can take only what the parameters determine, and here it depends on "
                    f"'{leaf.name}', which this block changes or leaves unset.",
                    name,
                )
        draft.roots += roots
        draft.failures += failures
        return self.results[0]


def _leave_to_search(
    draft: Draft, statement: Statement, call: re.Match[str], known: set[str]
) -> bool:
    """Whether a function whose file is absent gives variables that we can find ourselves."""
    if get_close_matches(
        call[2], [*FUNCTIONS, *known], n=1, cutoff=0.65 if len(call[2]) < 6 else 0.9
    ):
        return False  # more likely a slip
    results = re.findall(NAME, call[1])
    for name in results:
        if draft.kinds.get(name) != "variable":
            raise statement.error(
                f"'{name}' comes from the MATLAB function {call[2]}, and {call[2]}.m is not beside "
                "the model. Put it there, or give a formula.",
                call.start(2),
            )
    draft.steady_state_model[:] = [a for a in draft.steady_state_model if a.name not in results]
    draft.notice(
        statement,
        f"{call[2]}.m is not beside the model: {', '.join(results)} will be found numerically "
        "instead, and perhaps at another root.",
    )
    return True


def read_first_state(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    """`filter_initial_state`, in which x(0) is x in the period before the sample."""
    for statement in body:
        name = draft.require(statement, "variable")
        if not (form := re.match(r"\w+\s*\(\s*(0|-\s*\d{1,3})\s*\)\s*=", statement.text)):
            raise statement.error(f"syntax error: write {name}(0) = VALUE; or {name}(-1) = VALUE;")
        lag = int(form[1].replace(" ", ""))
        state = f"{name}({lag})" if lag else name
        if any(earlier.name == state for earlier in draft.first_state):
            raise statement.error(f"{name}({lag}) is given twice.")
        value = _in_parameters(draft, statement.part(form.end()))
        draft.first_state.append(Assignment(state, value, statement.line))


def read_observation_trends(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for statement in body:
        name, slope = draft.require(statement, "variable"), statement.after_word()
        if not slope.text.startswith("("):
            raise slope.error(f"syntax error: a trend is written as {name} (slope);")
        if name in draft.observation_trends:
            raise statement.error(f"'{name}' already has a trend.")
        draft.observation_trends[name] = _in_parameters(draft, slope)


def _in_parameters(draft: Draft, expression: Statement) -> Expr:
    """With the numbers that MATLAB's own variables hold now."""
    helpers = {
        helper: constant(value.number)
        for helper, value in draft.current.workspace.items()
        if helper not in draft.kinds and isinstance(value, Value)
    }
    value = TimelessScope(expression, draft, {*draft.names("parameter"), *helpers}).read()
    return substitute([value], partial(_or_helper, helpers))[0]


def _or_helper(helpers: dict[str, Expr], leaf: Expr) -> Expr:
    return helpers.get(leaf.name, leaf)
