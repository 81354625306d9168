"""Expressions that are worked out at once: parameter values, helpers and initial values."""

import math
import sys
from collections.abc import Callable, Iterable

from lark import Token

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft, Unknown, Value
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.functions import FUNCTIONS
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import split_options
from bayesdsge.symbolic.expression import Expr, constant

_MATLAB_CONSTANTS = {"pi": math.pi, "eps": sys.float_info.epsilon, "true": 1.0, "false": 0.0}
_MATLAB_FUNCTIONS: dict[str, Callable[..., float]] = {
    "gamma": math.gamma,
    "gammaln": math.lgamma,
    "floor": math.floor,
    "ceil": math.ceil,
    "fix": math.trunc,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "log2": math.log2,
    "inv": lambda x: 1 / x,
    "power": math.pow,
    "mod": lambda x, y: x % y,
}


class _ValueScope(Scope):
    """Every name stands for the number that it holds now."""

    def __init__(self, statement: Statement, draft: Draft, in_matlab: bool, is_guess: bool) -> None:
        super().__init__(statement)
        self.draft, self.in_matlab, self.is_guess = draft, in_matlab, is_guess
        self.sources: set[str] = set()
        self.unknown_input: Unknown | None = None

    def resolve(self, name: Token) -> Expr:
        value = self._held_by(name)
        if isinstance(value, Unknown):
            self.unknown_input = self.unknown_input or value
            return constant(math.nan)
        self.sources |= value.sources
        if self.draft.kinds.get(name) == "parameter":
            self.sources.add(str(name))
        return constant(value.number)

    def _held_by(self, name: Token) -> Value | Unknown:
        draft, kind = self.draft, self.draft.kinds.get(name)
        if name in draft.current.workspace and (kind is None or self.in_matlab):
            return draft.current.workspace[name]
        if draft.solved_by and not self.is_guess and self._is_solved_for(name):
            return self._unknown(
                name,
                f"after {draft.solved_by.word}, '{name}' means its steady-state value, which is "
                f"not supported here. Use steady_state({name}) in the model block.",
            )
        if kind == "parameter":
            missing = self._unknown(name, f"'{name}' has no value yet. Give it one further up.")
            return draft.current.parameters.get(name, missing)
        if kind is not None and not self.in_matlab:
            return draft.current.initial_values.get(name, Value(0.0))
        if name in _MATLAB_CONSTANTS:
            return Value(_MATLAB_CONSTANTS[name])
        if name.lower() in ("inf", "nan"):
            return Value(float(name))
        # The search is slow, and a file's closing MATLAB is full of names that we do not know.
        worthwhile = self.unknown_input is None and draft.settled is None
        worthwhile &= not self.in_matlab or len(draft.kinds) + len(draft.current.workspace) < 300
        advice = suggestion(name, [*draft.kinds, *draft.current.workspace]) if worthwhile else ""
        if code := draft.unseen_code:
            advice = (
                f" It may come from '{code.word}' ({code.origin}), but MATLAB is not run: write "
                f"the number in its place.{advice}"
            )
        return self._unknown(name, f"unknown name '{name}'.{advice}")

    def _is_solved_for(self, name: Token) -> bool:
        kind, block = self.draft.kinds.get(name), self.draft.steady_state_model
        return kind == "variable" or (kind == "parameter" and any(a.name == name for a in block))

    def call(self, name: Token, arguments: Arguments) -> Expr:
        vector, index = self.draft.vectors.get(name, []), arguments[0][0].value
        if sum(map(len, arguments)) == 1 and index.is_integer() and 1 <= index <= len(vector):
            self.sources |= vector[int(index) - 1].sources
            return constant(vector[int(index) - 1].number)
        is_number = name in self.draft.kinds or name in self.draft.current.workspace
        if name.lower() in FUNCTIONS and not is_number:
            return super().call(name, arguments)
        if name in _MATLAB_FUNCTIONS and not is_number and len(arguments) == 1:
            try:
                return constant(_MATLAB_FUNCTIONS[name](*(a.value for a in arguments[0])))
            except (ArithmeticError, TypeError, ValueError):
                return constant(math.nan)
        if name in self.draft.kinds:
            reason = f"'{name}' cannot be followed by '(' here. For a product, write {name}*(...)."
        else:
            reason = (
                f"'{name}(...)' needs MATLAB, which is not run. Write the number in its place."
                + ("" if is_number else suggestion(name, FUNCTIONS))
            )
        self.unknown_input = self.unknown_input or self._unknown(name, reason)
        return constant(math.nan)

    def _unknown(self, name: Token, reason: str) -> Unknown:
        return Unknown(self.statement, reason, name.start_pos or 0)


def try_value(
    draft: Draft, expression: Statement, in_matlab: bool = False, is_guess: bool = False
) -> Value | Unknown:
    """The expression's value, or why it has none. Bad syntax is still an error."""
    scope = _ValueScope(expression, draft, in_matlab, is_guess)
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
    draft.current.workspace[name] = draft.current.parameters[name]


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
