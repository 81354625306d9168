"""Expressions that are worked out at once: parameter values, helpers and initial values."""

import math
from collections.abc import Iterable
from dataclasses import replace

from lark import Token

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft, Held, Unknown, Value
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import split_options
from bayesdsge.language.workspace import Trial, workspace_key
from bayesdsge.symbolic.expression import Expr, constant
from bayesdsge.symbolic.functions import CONSTANTS, FUNCTIONS


class _ValueScope(Scope):
    """Every name stands for the number that it holds now."""

    def __init__(self, statement: Statement, draft: Draft, is_guess: bool) -> None:
        super().__init__(statement)
        self.draft, self.is_guess = draft, is_guess
        self.sources: set[str] = set()
        self.unknown_input: Unknown | None = None

    def resolve(self, name: Token) -> Expr:
        if self.draft.kinds.get(name) == "parameter":
            self.sources.add(str(name))
        return self._number(self._held_by(name))

    def _number(self, value: Value | Unknown) -> Expr:
        if isinstance(value, Unknown):
            self.unknown_input = self.unknown_input or value
            return constant(math.nan)
        self.sources |= value.sources
        return constant(value.number)

    def _held_by(self, name: Token) -> Value | Unknown:
        draft, kind = self.draft, self.draft.kinds.get(name)
        if kind is None:
            return (
                Value(float(name)) if name.lower() in CONSTANTS else self._from_matlab(name, name)
            )
        if draft.solved_by and not self.is_guess and self._is_solved_for(name):
            return self._unknown(
                name,
                f"after {draft.solved_by.word}, '{name}' means its steady-state value, which is "
                f"not supported here. Use steady_state({name}) in the model block.",
            )
        if kind == "parameter":
            missing = self._unknown(name, f"'{name}' has no value yet. Give it one further up.")
            return draft.current.parameters.get(name, missing)
        return draft.current.initial_values.get(name, Value(0.0))

    def _is_solved_for(self, name: Token) -> bool:
        return self.draft.kinds.get(name) == "variable" or name in self.draft.set_by_steady_state

    def call(self, name: Token, arguments: Arguments) -> Expr:
        is_known = name in self.draft.kinds or name in self.draft.current.workspace
        if name.lower() in FUNCTIONS and not is_known:
            return super().call(name, arguments)
        if name in self.draft.kinds:
            reason = f"'{name}' cannot be followed by '(' here. For a product, write {name}*(...)."
            return self._number(self._unknown(name, reason))
        groups = "".join(f"({', '.join(repr(a.value) for a in group)})" for group in arguments)
        value = self._from_matlab(name, name + groups)
        if isinstance(value, Unknown) and not is_known:
            value = replace(value, reason=value.reason + suggestion(name, FUNCTIONS))
        return self._number(value)

    def _from_matlab(self, name: Token, text: str) -> Value | Unknown:
        """Dynare leaves undeclared names to MATLAB."""
        if self.unknown_input:
            return self.unknown_input
        value = Trial(self.draft, self.statement.part(name.start_pos or 0), str(text)).value()
        if isinstance(value, Held):
            return self._unknown(
                name, f"one number belongs here, and '{name}' gives something else."
            )
        return value

    def _unknown(self, name: Token, reason: str) -> Unknown:
        return Unknown(self.statement, reason, name.start_pos or 0)


def try_value(draft: Draft, expression: Statement, is_guess: bool = False) -> Value | Unknown:
    """The expression's value, or why it has none. Bad syntax is still an error."""
    scope = _ValueScope(expression, draft, is_guess)
    number = scope.read().value
    return scope.unknown_input or Value(number, frozenset(scope.sources))


def required_value(draft: Draft, expression: Statement) -> Value:
    value = try_value(draft, expression)
    if isinstance(value, Unknown):
        raise value.statement.error(value.reason, value.position)
    return value


def right_side(statement: Statement) -> Statement:
    """What follows `name =`."""
    rest = statement.after_word()
    if not rest.text.startswith("="):
        raise rest.error(f"syntax error: expected '=' and a value after '{statement.word}'.")
    return rest.part(1)


def set_parameter(draft: Draft, name: str, value: Value | Unknown, place: Statement) -> None:
    if isinstance(value, Value) and not math.isfinite(value.number):
        value = Unknown(place, f"the value works out as {value.number}, not a real number.")
    elif isinstance(value, Value):
        value = Value(value.number, value.sources - {name})
    draft.current.parameters[name] = value


def read_assignment(draft: Draft, statement: Statement) -> None:
    """`name = value;` outside any block, for a declared name."""
    name, expression = statement.word, right_side(statement)
    if draft.kinds[name] != "parameter":
        raise statement.error(
            f"'{name}' is a {draft.kinds[name]}, and only parameters take values here. "
            "Equations belong in the model block, and starting values in initval."
        )
    set_parameter(draft, name, try_value(draft, expression), expression)
    draft.current.workspace[workspace_key(draft, name)] = draft.current.parameters[name]


def read_initial_values(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    """`initval` or `endval`: Dynare starts its search for the steady state from the later one."""
    for option, place in split_options(opening)[0].items():
        if option != "all_values_required":
            raise place.error(f"the option '{option}' of {opening.word} is not supported.")
    for statement in body:
        name = draft.require(statement, "variable", "shock", "deterministic shock")
        expression = right_side(statement)
        value = try_value(draft, expression, is_guess=draft.kinds[name] == "variable")
        if isinstance(value, Value) and not math.isfinite(value.number):
            value = Unknown(expression, f"the value works out as {value.number}.")
        draft.current.initial_values[name] = value
