"""The model block, and the other places where expressions stay symbolic."""

import math
import re
from collections.abc import Iterable

from lark import Token

from bayesdsge.errors import suggestion
from bayesdsge.language.declarations import read_tags
from bayesdsge.language.draft import Draft
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.functions import FUNCTIONS
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Assignment, Equation
from bayesdsge.language.syntax import parse_tree, split_options
from bayesdsge.symbolic.expression import ZERO, Expr, constant, steady, substitute, symbol

_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_CONSTRAINT_TAGS = ("mcp", "bind", "relax")
_UNSUPPORTED_OPERATORS = ("var_expectation", "pac_expectation", "pac_target_nonstationary", "adl")


class _ModelScope(Scope):
    def __init__(self, statement: Statement, draft: Draft) -> None:
        super().__init__(statement)
        self.draft = draft

    def resolve(self, name: Token) -> Expr:
        draft = self.draft
        if name in draft.local_definitions:
            return draft.local_definitions[name]
        if name in draft.kinds:
            return symbol(str(name))
        if name.lower() in _CONSTANTS:
            return constant(_CONSTANTS[name.lower()])
        if name in draft.workspace:
            advice = suggestion(name, draft.kinds)
            message = f"'{name}' has a value but is not declared: add it to parameters.{advice}"
            raise self.error(message, name)
        raise self.unknown(name, [*draft.kinds, *draft.local_definitions])

    def call(self, name: Token, arguments: Arguments) -> Expr:
        draft, operator = self.draft, name.lower()
        counts = [len(group) for group in arguments]
        if name in draft.kinds or name in draft.local_definitions:
            if draft.kinds.get(name) == "parameter" and arguments[0][0].op == "constant":
                self.draft.notices.append(
                    f"{self.statement.origin}: the parameter '{name}' is the same in all periods, "
                    "so its lead or lag has no effect."
                )
            return self._shifted(self.resolve(name), self.periods(name, arguments))
        if operator == "steady_state" and counts == [1]:
            return at_steady_state(draft, arguments[0][0])
        if operator == "diff" and counts == [1]:
            return arguments[0][0] - self._shifted(arguments[0][0], -1)
        if operator == "expectation" and counts == [1, 1]:
            return self._expectation(self.periods(name, arguments[:1]), arguments[1][0])
        if operator in ("steady_state", "diff", "expectation"):
            form = "(-1)(x)" if operator == "expectation" else "(x)"
            raise self.error(f"{name} is written as {name}{form}.", name)
        if operator in _UNSUPPORTED_OPERATORS:
            raise self.error(f"{name} is not supported. Write the terms out.", name)
        if operator not in FUNCTIONS and arguments[0][0].op == "constant":
            raise self.unknown(name, [*draft.kinds, *FUNCTIONS])
        return super().call(name, arguments)

    def _shifted(self, expression: Expr, periods: int) -> Expr:
        def move(leaf: Expr) -> Expr:
            timeless = leaf.op == "steady" or self.draft.kinds.get(leaf.name) == "parameter"
            return leaf if timeless else symbol(leaf.name, leaf.shift + periods)

        return substitute([expression], move)[0]

    def _expectation(self, date: int, expression: Expr) -> Expr:
        """A new variable holds the expectation at the date when it is formed."""
        auxiliaries, expected = self.draft.auxiliaries, self._shifted(expression, -date)
        name = next((n for n, known in auxiliaries.items() if known.residual is expected), None)
        if name is None:
            name = f"AUX_EXPECT_{len(auxiliaries) + 1}"
            auxiliaries[name] = Equation(expected, self.statement.line, "expectation")
        return symbol(name, date)


def at_steady_state(draft: Draft, expression: Expr) -> Expr:
    def settle(leaf: Expr) -> Expr:
        kind = draft.kinds.get(leaf.name, "variable")
        if kind == "variable":
            return steady(leaf.name)
        return ZERO if kind == "shock" else symbol(leaf.name)

    return substitute([expression], settle)[0]


def read_model(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    options, _ = split_options(opening)
    # The other options only choose among Dynare's ways to compute the same thing.
    draft.linear = "linear" in options or draft.linear
    draft.model_block = draft.model_block or opening
    for statement in body:
        if statement.text.startswith("#"):
            _read_local_definition(draft, statement.part(1))
        else:
            _read_equation(draft, statement)


def _read_local_definition(draft: Draft, statement: Statement) -> None:
    name, value = parse_tree(statement, "assignment").children
    if name in draft.kinds:
        raise statement.error(
            f"'{name}' is declared as a {draft.kinds[name]}, so '#' cannot define it. "
            "Remove it from the declaration."
        )
    if name in draft.local_definitions:
        raise statement.error(f"the local definition of '{name}' is its second. Remove one.")
    draft.local_definitions[str(name)] = _ModelScope(statement, draft).build(value)


def _read_equation(draft: Draft, statement: Statement) -> None:
    if "⟂" in statement.text or "_|_" in statement.text:
        raise statement.error("complementarity conditions (mcp) are not supported.")
    tag_tree, left, right = parse_tree(statement, "equation").children
    tags = {} if tag_tree is None else read_tags(tag_tree)
    for tag in _CONSTRAINT_TAGS:
        if tag in tags:
            raise statement.error(
                f"the tag '{tag}' is not supported: a perturbation solution cannot respect a "
                "constraint that binds occasionally. Remove the tag to solve without it."
            )
    scope = _ModelScope(statement, draft)
    residual = scope.build(left) - (ZERO if right is None else scope.build(right))
    if "static" in tags:
        draft.static_equations.append(residual)
        return
    if "dynamic" in tags:
        draft.dynamic_equations.append(len(draft.equations))
    after_tags = statement.part(statement.text.rfind("]") + 1)
    draft.equations.append(Equation(residual, after_tags.line, tags.get("name", "")))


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
        if name.lower() in _CONSTANTS or name == "pi":
            return constant(_CONSTANTS.get(name.lower(), math.pi))
        raise self.unknown(name, self.allowed)

    def call(self, name: Token, arguments: Arguments) -> Expr:
        if name in self.allowed or name in self.draft.kinds:
            message = f"'{name}' cannot have a lead or lag here. For a product, write {name}*(...)."
            raise self.error(message, name)
        return super().call(name, arguments)


def read_steady_state_model(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    known = {*draft.kinds, *(assignment.name for assignment in draft.steady_state_model)}
    for statement in body:
        if statement.text.startswith("["):
            raise statement.error(
                "steady_state_model calls a MATLAB function here, which is not supported. Leave "
                "its results out of the block: they are then found numerically, from initval."
            )
        name, value = parse_tree(statement, "assignment").children
        if draft.kinds.get(name) in ("shock", "deterministic shock"):
            raise statement.error(f"'{name}' is a shock: set its steady state in initval.")
        expression = _TimelessScope(statement, draft, known).build(value)
        draft.steady_state_model.append(Assignment(str(name), expression, statement.line))
        known.add(str(name))


def read_observation_trends(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for statement in body:
        name, slope = draft.require(statement, "variable"), statement.after_word()
        if not slope.text.startswith("("):
            raise slope.error(f"syntax error: a trend is written as {name} (slope);")
        if name in draft.observation_trends:
            raise statement.error(f"'{name}' already has a trend.")
        scope = _TimelessScope(slope, draft, draft.names("parameter"))
        draft.observation_trends[name] = scope.read()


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
        value = parse_tree(statement, "assignment").children[1]
        definitions[name] = _DataScope(statement).build(value)
    return definitions
