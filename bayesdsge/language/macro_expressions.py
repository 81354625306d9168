"""Works out the expressions of the macro language."""

from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from bayesdsge.errors import suggestion
from bayesdsge.language import macro_values as values
from bayesdsge.language.limits import MAX_MACRO_DEPTH, MAX_MACRO_LENGTH, MAX_MACRO_STEPS
from bayesdsge.language.macro_values import MacroError

Bindings = dict[str, Any]


class MacroLimitError(MacroError):
    """The expansion has run out of steps."""


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("macro_grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", start=["value", "loop"])


@lru_cache(maxsize=4096)
def parse_macro(text: str, rule: str = "value") -> Tree:
    if len(text) > MAX_MACRO_LENGTH:
        raise MacroError(f"a macro expression is over the limit of {MAX_MACRO_LENGTH:,}.")
    try:
        tree: Any = _parser().parse(text, start=rule)
    except UnexpectedInput:
        advice = ' Strings take double quotes, as in "US".' if "'" in text else ""
        raise MacroError(f"syntax error in the macro expression.{advice}") from None
    return tree.children[0] if rule == "value" else tree


class Evaluator:
    """Holds what `@#define` has defined, and counts the work done against the limit."""

    def __init__(self) -> None:
        self.variables: Bindings = {"true": True, "false": False}
        self.functions: dict[str, tuple[list[str], Tree]] = {}
        self._steps = self._depth = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_MACRO_STEPS:
            raise MacroLimitError(
                f"macro expansion is over the limit of {MAX_MACRO_STEPS:,} steps. "
                "Is a loop far longer than intended?"
            )

    def is_defined(self, name: str) -> bool:
        return name in self.variables or name in self.functions

    def evaluate(self, tree: Tree, local: Bindings) -> Any:
        self._depth += 1
        try:
            if self._depth > MAX_MACRO_DEPTH:
                raise MacroError(
                    f"the macro expression is nested deeper than the limit of {MAX_MACRO_DEPTH}."
                )
            value = self._evaluate(tree, local)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise MacroError(f"the macro expression has no value: {error}.") from None
        finally:
            self._depth -= 1
        self.spend(1 if isinstance(value, float) else 1 + values.size(value) // 4)
        return value

    def _evaluate(self, tree: Tree, local: Bindings) -> Any:
        kind = tree.data
        parts: list[Any] = tree.children
        if kind == "number":
            return float(parts[0].lower().replace("d", "e"))
        if kind == "string":
            return parts[0][1:-1]
        if kind == "name":
            return self._look_up(parts[0], local)
        if kind == "call":
            return self._call(parts[0], parts[1:], local)
        if kind == "prefix":
            return _prefixed(parts[0], self.evaluate(parts[1], local))
        if kind == "logical":
            left = values.is_true(self.evaluate(parts[0], local))
            decided = left == (parts[1] == "||")
            return left if decided else values.is_true(self.evaluate(parts[2], local))
        if kind == "binary":
            left, right = self.evaluate(parts[0], local), self.evaluate(parts[2], local)
            return values.combine(left, parts[1], right)
        if kind == "filter":
            return [item for item, _ in self.loop(parts[0], parts[1], local)]
        if kind == "comprehension":
            rounds = self.loop(parts[1].children[0], parts[1].children[1], local)
            return [self.evaluate(parts[0], local | bound) for _, bound in rounds]
        operands = [self.evaluate(part, local) for part in parts]
        if kind == "membership":
            return values.contains(operands[1], operands[0])
        if kind == "range":
            return values.make_range(*operands)
        if kind == "index":
            return values.take(operands[0], operands[1:])
        return tuple(operands) if kind == "tuple" else operands

    def loop(
        self, head: Tree, condition: Tree | None, local: Bindings
    ) -> Iterator[tuple[Any, Bindings]]:
        """Each item of `names in array when condition`, and what it makes of the names."""
        if head.data != "membership":
            raise MacroError("a loop is written as  NAME in ARRAY.")
        pattern, items = head.children[0], self.evaluate(head.children[1], local)
        targets = pattern.children if pattern.data == "tuple" else [pattern]
        if any(target.data != "name" for target in targets) or not isinstance(items, list):
            raise MacroError("a loop is written as  NAME in ARRAY, or  (NAME, NAME) in ARRAY.")
        names = [str(target.children[0]) for target in targets]
        for item in items:
            self.spend(2)
            unpacked = item if pattern.data == "tuple" else (item,)
            if not isinstance(unpacked, tuple) or len(unpacked) != len(names):
                raise MacroError(f"{values.to_text(item)} is not a tuple of {len(names)}.")
            bound = dict(zip(names, unpacked, strict=True))
            if condition is None or values.is_true(self.evaluate(condition, local | bound)):
                yield item, bound

    def _look_up(self, name: str, local: Bindings) -> Any:
        if name in local:
            return local[name]
        if name not in self.variables:
            advice = suggestion(name, [*local, *self.variables]) or " Define it with @#define."
            raise MacroError(f"unknown macro variable '{name}'.{advice}")
        return self.variables[name]

    def _call(self, name: str, trees: list[Tree], local: Bindings) -> Any:
        if name == "defined" and [tree.data for tree in trees] == ["name"]:
            return self.is_defined(str(trees[0].children[0]))
        arguments = [self.evaluate(tree, local) for tree in trees]
        if name in self.functions:
            names, body = self.functions[name]
            if len(names) != len(arguments):
                raise MacroError(f"{name} takes {len(names)} argument(s), not {len(arguments)}.")
            return self.evaluate(body, dict(zip(names, arguments, strict=True)))
        if name not in values.FUNCTIONS:
            advice = suggestion(name, [*self.functions, *values.FUNCTIONS])
            raise MacroError(f"unknown macro function '{name}'.{advice}")
        try:
            result = values.FUNCTIONS[name](*arguments)
        except TypeError:
            raise MacroError(f"{name} cannot take {values.to_text(tuple(arguments))}.") from None
        return result if isinstance(result, bool) else float(result)


def _prefixed(sign: str, value: Any) -> Any:
    if sign == "!":
        return not values.is_true(value)
    if sign not in "+-":
        return values.cast(sign[1:-1].strip(), value)
    if not isinstance(value, float):
        raise MacroError(f"'{sign}' does not apply to this {values.TYPE_NAMES[type(value)]}.")
    return 0.0 - value if sign == "-" else value
