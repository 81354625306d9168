"""Syntax trees to `Expr`. What a name means depends on where it stands: that is a `Scope`."""

from collections.abc import Iterable
from typing import Any

from lark import Token, Tree

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.limits import MAX_SHIFT
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import parse_parts
from bayesdsge.symbolic.expression import Expr, constant
from bayesdsge.symbolic.functions import FUNCTIONS, OPERATORS

Arguments = list[list[Expr]]  # one list for each pair of parentheses after a name


class Scope:
    """Builds the expressions of one statement. Subclasses say what names mean."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement

    def resolve(self, name: Token) -> Expr:
        """The meaning of a name that stands alone."""
        raise NotImplementedError

    def call(self, name: Token, arguments: Arguments) -> Expr:
        """The meaning of a name followed by parentheses."""
        if name.lower() not in FUNCTIONS:
            advice = suggestion(name, FUNCTIONS)
            message = (
                f"unknown function '{name}', and there is no {name}.m beside the model.{advice}"
            )
            raise self.error(message, name)
        function, counts = FUNCTIONS[name.lower()]
        if len(arguments) > 1:
            raise self.error(f"an operator is missing after {name}(...).", name)
        if len(arguments[0]) not in counts:
            wanted = " or ".join(map(str, counts)) + (" argument" + "s" * (counts != (1,)))
            raise self.error(f"{name} takes {wanted}, not {len(arguments[0])}.", name)
        return function(*arguments[0])

    def read(self) -> Expr:
        """The whole statement as one expression."""
        return self.build(parse_parts(self.statement, "value")[0])

    def build(self, root: Tree) -> Expr:
        # With a stack, not recursion: a sum of thousands of terms is a tree as deep.
        order, stack = [], [root]
        while stack:
            order.append(stack.pop())
            stack.extend(child for child in order[-1].children if isinstance(child, Tree))
        built: dict[int, Expr] = {}
        for tree in reversed(order):
            if tree.data != "arguments":
                built[id(tree)] = self._node(tree, built)
        return built[id(root)]

    def _node(self, tree: Tree, built: dict[int, Expr]) -> Expr:
        children: list[Any] = tree.children
        first, *rest = children
        if tree.data == "number":
            return constant(float(first.lower().replace("d", "e")))
        if tree.data == "name":
            return self.resolve(first)
        if tree.data == "signed":
            return -built[id(rest[0])] if first == "-" else built[id(rest[0])]
        if tree.data == "binary":
            return OPERATORS[rest[0]](built[id(first)], built[id(rest[1])])
        return self.call(first, [[built[id(a)] for a in group.children] for group in rest])

    def periods(self, name: Token, arguments: Arguments) -> int:
        """The lead or lag in `name(...)`."""
        shift = arguments[0][0]
        single = len(arguments) == len(arguments[0]) == 1
        if not (single and shift.op == "constant" and shift.value.is_integer()):
            raise self.error(
                f"only a lead or lag in whole periods, such as {name}(+1) or {name}(-1), can "
                f"follow '{name}' in parentheses. For a product, write {name}*(...).",
                name,
            )
        if abs(shift.value) > MAX_SHIFT:
            raise self.error(f"leads and lags are limited to {MAX_SHIFT} periods.", name)
        return int(shift.value)

    def error(self, message: str, token: Token) -> ModelError:
        return self.statement.error(message, token.start_pos)

    def unknown(self, name: Token, known: Iterable[str]) -> ModelError:
        advice = suggestion(name, known) or " Declare it with var, varexo or parameters."
        return self.error(f"unknown name '{name}'.{advice}", name)
