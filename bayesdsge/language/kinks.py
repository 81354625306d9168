"""`max` and `min` as occasionally binding constraints, where the text asks for that."""

from collections.abc import Iterable
from dataclasses import replace

from bayesdsge.language.constraints import add_constraint, dated_leaves, margin, switch
from bayesdsge.language.draft import Draft
from bayesdsge.language.equations import at_steady_state
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Constraint, Equation
from bayesdsge.symbolic.expression import Expr, apply, symbol, walk

EVERY_KINK, IGNORED = "at every kink", "ignored"


def constraints_directive(choice: str) -> str:
    return f"// bayesdsge: constraints {choice};"


def read_choices(statements: Iterable[Statement]) -> list[Statement]:
    """The `constraints` comments. The last says whether the constraints are ignored."""
    choices = list(statements)
    for choice in choices:
        if choice.text not in (EVERY_KINK, IGNORED):
            raise choice.error(f"write  constraints {EVERY_KINK};  or  constraints {IGNORED};")
    return choices


def constrain_kinks(draft: Draft, block: Statement, choices: list[Statement]) -> None:
    """Those of the equations with a `constraint` tag, or all if one of the `choices` says so."""
    everywhere = next((choice for choice in choices if choice.text == EVERY_KINK), None)
    wanted: dict[Expr, tuple[str, Statement, int]] = {}
    for place, (names, statement) in draft.kink_requests.items():
        equation = draft.equations[place]
        kinks = _kinks(draft, equation)
        if not kinks or len(names) not in (0, len(kinks)):
            raise statement.error(
                "the tag 'constraint' takes a name for each max or min of variables in its "
                f"equation, the innermost first. This one has {len(kinks)}."
            )
        for kink, name in zip(kinks, names or [""] * len(kinks), strict=True):
            wanted.setdefault(kink, (name, statement, equation.line))
    for equation in draft.equations if everywhere else ():
        for kink in _kinks(draft, equation):
            wanted.setdefault(kink, ("", everywhere or block, equation.line))

    new: dict[Expr, Expr] = {}
    for node in walk(equation.residual for equation in draft.equations) if wanted else ():
        new[node] = apply(node.op, *map(new.__getitem__, node.args)) if node.args else node
        if node in wanted:
            new[node] = _constrained(draft, new[node], *wanted[node])
    draft.equations = [
        replace(e, residual=new.get(e.residual, e.residual)) for e in draft.equations
    ]

    every = (*draft.equations, *draft.auxiliaries.values())
    if lines := sorted({equation.line for equation in every if _kinks(draft, equation)}):
        draft.notice(
            block,
            f"the kink of max or min is ignored (line {', '.join(map(str, lines))}): only the "
            "branch of the steady state counts. For a constraint that binds occasionally, tag "
            "the equation with [constraint='NAME'].",
        )


def _kinks(draft: Draft, equation: Equation) -> list[Expr]:
    """The innermost first."""
    nodes = walk([equation.residual])
    return [node for node in nodes if node.op in ("max", "min") and dated_leaves(draft, node)]


def _constrained(draft: Draft, kink: Expr, name: str, place: Statement, line: int) -> Expr:
    """An argument without variables is the bound. Between two others, the steady state decides."""
    if not name:
        name = "floor" if kink.op == "max" else "ceiling"
        name += "2" * any(one.name == name for one in draft.constraints)
    free, bound = sorted(kink.args, key=lambda argument: not dated_leaves(draft, argument))
    free = _as_variable(draft, free, f"SHADOW_{name}", line)
    if dated_leaves(draft, bound):
        bound = _as_variable(draft, bound, f"BOUND_{name}", line)
        below = apply("lt", at_steady_state(draft, free), at_steady_state(draft, bound))
        pair = (bound, free) if kink.op == "max" else (free, bound)
        free, bound = apply("where", below, *pair), apply("where", below, *pair[::-1])
    low, high = (free, bound) if kink.op == "max" else (bound, free)
    conditions = margin(draft, low, high, strict=False), margin(draft, high, low, strict=True)
    add_constraint(draft, Constraint(name, *conditions, line), place)
    return apply("where", switch(len(draft.constraints) - 1), bound, free)


def _as_variable(draft: Draft, argument: Expr, name: str, line: int) -> Expr:
    """Conditions take only current variables, so anything else gets one of its own."""
    is_current = argument.op == "symbol" and not argument.shift
    if is_current and argument.name in set(draft.names("variable")) - draft.predetermined:
        return argument
    draft.auxiliaries[name] = Equation(argument, line, name)
    return symbol(name)
