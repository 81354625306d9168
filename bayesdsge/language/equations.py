"""The model block."""

from collections.abc import Iterable

from lark import Token

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft, Version
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.helpers import call_helper, has_helper
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Equation
from bayesdsge.language.syntax import parse_parts, read_tags, split_options
from bayesdsge.symbolic.expression import ZERO, Expr, constant, steady, substitute, symbol
from bayesdsge.symbolic.functions import CONSTANTS, FUNCTIONS

_UNSUPPORTED_OPERATORS = ("var_expectation", "pac_expectation", "pac_target_nonstationary", "adl")


class ModelScope(Scope):
    def __init__(self, statement: Statement, draft: Draft) -> None:
        super().__init__(statement)
        self.draft = draft

    def resolve(self, name: Token) -> Expr:
        draft = self.draft
        if name in draft.local_definitions:
            return draft.local_definitions[name]
        if name in draft.kinds:
            return symbol(str(name))
        if name.lower() in CONSTANTS:
            return constant(CONSTANTS[name.lower()])
        if name in draft.current.workspace:
            advice = suggestion(name, draft.kinds)
            message = f"'{name}' has a value but is not declared: add it to parameters.{advice}"
            raise self.error(message, name)
        raise self.unknown(name, [*draft.kinds, *draft.local_definitions])

    def call(self, name: Token, arguments: Arguments) -> Expr:
        draft, operator = self.draft, name.lower()
        counts = [len(group) for group in arguments]
        if name in draft.local_definitions:
            raise self.error(
                f"'{name}' is a local definition, which cannot have a lead or lag: define one for "
                f"each date. For a product, write {name}*(...).",
                name,
            )
        if name in draft.kinds:
            periods = self.periods(name, arguments)
            if draft.kinds[name] != "parameter":
                return symbol(str(name), periods)
            draft.notice(self.statement, f"'{name}' is a parameter, so its date has no effect.")
            return symbol(str(name))
        if operator == "steady_state" and counts == [1]:
            return at_steady_state(draft, arguments[0][0])
        if operator == "diff" and counts == [1]:
            return arguments[0][0] - shifted(self.draft, arguments[0][0], -1)
        if operator == "expectation" and counts == [1, 1]:
            return self._expectation(self.periods(name, arguments[:1]), arguments[1][0])
        if operator in ("steady_state", "diff", "expectation"):
            form = "(-1)(x)" if operator == "expectation" else "(x)"
            raise self.error(f"{name} is written as {name}{form}.", name)
        if operator in _UNSUPPORTED_OPERATORS:
            raise self.error(f"{name} is not supported. Write the terms out.", name)
        if operator not in FUNCTIONS and len(arguments) == 1 and has_helper(draft, name):
            (result,), roots, _ = call_helper(draft, self.statement, name, arguments[0], 1)
            if roots:
                raise self.error(
                    f"{name} solves an equation. Put that equation in the model.", name
                )
            return result
        if operator not in FUNCTIONS and arguments[0][0].op == "constant":
            raise self.unknown(name, [*draft.kinds, *FUNCTIONS])
        return super().call(name, arguments)

    def _expectation(self, date: int, expression: Expr) -> Expr:
        """A new variable holds the expectation at the date when it is formed."""
        auxiliaries, expected = self.draft.auxiliaries, shifted(self.draft, expression, -date)
        name = next((n for n, known in auxiliaries.items() if known.residual is expected), None)
        if name is None:
            name = f"AUX_EXPECT_{len(auxiliaries) + 1}"
            auxiliaries[name] = Equation(expected, self.statement.line, "expectation")
        return symbol(name, date)


def shifted(draft: Draft, expression: Expr, periods: int) -> Expr:
    """The expression as it stands so many periods later."""

    def move(leaf: Expr) -> Expr:
        timeless = leaf.op == "steady" or draft.kinds.get(leaf.name) == "parameter"
        return leaf if timeless else symbol(leaf.name, leaf.shift + periods)

    return substitute([expression], move)[0]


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
    name, value = parse_parts(statement, "assignment")
    if name in draft.kinds:
        raise statement.error(
            f"'{name}' is declared as a {draft.kinds[name]}, so '#' cannot define it. "
            "Remove it from the declaration."
        )
    if name in draft.local_definitions:
        raise statement.error(f"the local definition of '{name}' is its second. Remove one.")
    draft.local_definitions[str(name)] = ModelScope(statement, draft).build(value)


def _read_equation(draft: Draft, statement: Statement) -> None:
    if (
        statement.word in ("shocks", "initval", "steady_state_model")
        and statement.word not in draft.kinds
    ):
        raise statement.error("syntax error: the model block needs its 'end;' before this.")
    advice = "Write the condition with max or min, and tag its equation with [constraint='NAME']."
    if "⟂" in statement.text or "_|_" in statement.text:
        raise statement.error(f"complementarity conditions (mcp) are not supported. {advice}")
    tag_tree, left, right = parse_parts(statement, "equation")
    tags = {} if tag_tree is None else read_tags(tag_tree)
    if "mcp" in tags:
        raise statement.error(f"the tag 'mcp' is not supported. {advice}")
    scope = ModelScope(statement, draft)
    residual = scope.build(left) - (ZERO if right is None else scope.build(right))
    if ("bind" in tags or "relax" in tags) and not _add_version(draft, statement, tags, residual):
        return
    if "static" in tags:
        draft.static_equations.append(residual)
        return
    if "dynamic" in tags:
        draft.dynamic_equations.append(len(draft.equations))
    if "constraint" in tags:
        draft.kink_requests[len(draft.equations)] = _listed(tags["constraint"]), statement
    after_tags = statement.part(statement.text.rfind("]") + 1)
    draft.equations.append(Equation(residual, after_tags.line, tags.get("name", "")))


def _add_version(draft: Draft, statement: Statement, tags: dict[str, str], residual: Expr) -> bool:
    """Whether it is the first of its name, and so takes a place among the equations."""
    bind, relax = _listed(tags.get("bind", "")), _listed(tags.get("relax", ""))
    if not tags.get("name") or not bind + relax:
        raise statement.error(
            "the versions of an equation share a name, and each names a constraint, as in "
            "[name='rule', bind='zlb'] and [name='rule', relax='zlb']."
        )
    for tag in ("static", "dynamic", "constraint"):
        if tag in tags:
            raise statement.error(f"the tag '{tag}' does not go with bind or relax. Remove it.")
    _, versions = draft.versions.setdefault(tags["name"], (len(draft.equations), []))
    versions.append(Version(residual, bind, relax, statement))
    return len(versions) == 1


def _listed(names: str) -> list[str]:
    return names.replace(",", " ").split()
