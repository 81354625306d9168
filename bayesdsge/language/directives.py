"""The `// bayesdsge:` comments, which say what Dynare's language cannot."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from lark import Token

from bayesdsge.errors import ModelError
from bayesdsge.language.definitions import TimelessScope
from bayesdsge.language.draft import Draft
from bayesdsge.language.expressions import Arguments, Scope
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Equation
from bayesdsge.language.syntax import NAME, parse_parts, split_names
from bayesdsge.symbolic.expression import Expr, symbol
from bayesdsge.symbolic.functions import FUNCTIONS

AT_ESTIMATION = "// bayesdsge: calibration at estimation"
_FORM = re.compile(r"(observable|target|aggregate|varobs|constraints)\s([^;]*);?\s*(?:(?://|%).*)?")


class Directives(NamedTuple):
    observables: dict[str, Expr]
    targets: dict[str, Equation]


class _DataScope(Scope):
    """Where any name is a series of data."""

    def resolve(self, name: Token) -> Expr:
        return symbol(str(name))

    def call(self, name: Token, arguments: Arguments) -> Expr:
        if name.lower() in FUNCTIONS:
            return super().call(name, arguments)
        return symbol(str(name), self.periods(name, arguments))


def target_directives(targets: Mapping[str, str]) -> str:
    if not (isinstance(targets, Mapping) and all(isinstance(t, str) for t in targets.values())):
        raise ModelError('Give each parameter its target as text, as in {"chi": "hours = 1/3"}.')
    lines = [" ".join(f"{name}: {target}".split()).rstrip("; ") for name, target in targets.items()]
    for line in lines:
        if re.search(r";|%|//|@", line):
            raise ModelError(f"A target is one equation, without ';' or comments, not {line!r}.")
    return "\n".join(f"// bayesdsge: target {line};" for line in lines)


def directives_of(keyword: str, comments: Iterable[Statement]) -> Iterator[Statement]:
    """What follows the keyword, in each of the comments that has it."""
    for comment in comments:
        if AT_ESTIMATION.endswith(f": {comment.text}"):
            continue
        if not (form := _FORM.fullmatch(comment.text)):
            raise comment.error(
                "a 'bayesdsge:' comment has the form  observable NAME = EXPRESSION;  or  "
                "target PARAMETER: EQUATION;  or  aggregate NAME = quarterly average of monthly "
                "EXPRESSION;"
            )
        if form[1] == keyword:
            yield comment.part(*form.span(2))


def read_directives(draft: Draft, comments: Collection[Statement]) -> Directives:
    """Those that add no equation to the model."""
    found = Directives({}, {})
    for statement in directives_of("observable", comments):
        _read_observable(draft, statement, found)
    for statement in directives_of("target", comments):
        _read_target(draft, statement, found)
    # `Model.with_aggregates` can only add text, and Dynare allows no second varobs.
    for statement in directives_of("varobs", comments):
        draft.observables = [
            *dict.fromkeys(draft.require(x, "variable") for x in split_names(statement))
        ]
    return found


def _read_observable(draft: Draft, statement: Statement, found: Directives) -> None:
    name = draft.require(statement, "variable")
    if name in found.observables:
        raise statement.error(f"the observable '{name}' is defined twice.")
    found.observables[name] = _DataScope(statement).build(parse_parts(statement, "assignment")[1])


def _read_target(draft: Draft, statement: Statement, found: Directives) -> None:
    name, head = draft.require(statement, "parameter"), re.match(rf"{NAME}\s*:", statement.text)
    if name in found.targets:
        raise statement.error(f"'{name}' already has a target. Each needs a parameter of its own.")
    equation = statement.part(head.end() if head else 0)
    _, left, right = parse_parts(equation, "equation")
    if not head or right is None:
        raise statement.error(f"a target is an equation, as in  {name}: hours = 1/3")
    scope = TimelessScope(equation, draft, draft.names("variable", "parameter"))
    residual = scope.build(left) - scope.build(right)
    found.targets[name] = Equation(residual, statement.line, equation.text)
