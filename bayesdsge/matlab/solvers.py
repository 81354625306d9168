"""Calls of fzero, fsolve and csolve, as roots to be found at each value of the parameters."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bayesdsge.matlab.environment import Environment
from bayesdsge.matlab.evaluation import Call
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.syntax import Node
from bayesdsge.matlab.values import Handle, Value, expressions, known, matrix, numeric, text
from bayesdsge.solvers.root_finders import BRACKETED, NEWTON, WIDENING, Root
from bayesdsge.symbolic.expression import Expr, apply, leaves, steady, substitute

MAX_UNKNOWNS = 200  # of one call


def handle_of(environment: Environment, function: Value) -> Handle:
    """From a handle, or a function's name."""
    if isinstance(known(function), Handle):
        return function  # type: ignore[no-any-return]
    return environment.value(Node("handle", 0, (text(function),)))  # type: ignore[no-any-return]


def solve(environment: Environment, call: Call) -> list[Value]:
    """fzero(f, x, options, ...), fsolve likewise, and csolve(f, x, gradient, crit, itmax, ...)."""
    function, start = handle_of(environment, call.arguments[0]), numeric(call.arguments[1])
    extras, shape, method = call.arguments[5 if call.name == "csolve" else 3 :], start.shape, NEWTON
    if call.name == "fzero":
        shape, method = (1, 1), {1: WIDENING, 2: BRACKETED}[start.size]
    elif call.name == "csolve":
        shape = (start.size, 1)
    if not 0 < start.size <= MAX_UNKNOWNS:
        raise Unfollowed(f"a solver is followed for 1 to {MAX_UNKNOWNS} unknowns")
    unknowns, reached = _new_unknowns(environment, math.prod(shape)), environment.reached
    earlier, failures = len(environment.roots), len(environment.failures)

    def residuals_at(values: Sequence[Expr]) -> tuple[Expr, ...]:
        found = function.call([matrix(values).reshape(shape, order="F"), *extras], 1)[0]
        return tuple(expressions(found))

    residuals = residuals_at(unknowns)
    if not residuals or (method != NEWTON and len(residuals) != 1):
        raise Unfollowed(f"{call.name} cannot take a function with {len(residuals)} values")
    starts = tuple(apply("where", reached, x, math.nan) for x in expressions(start))
    root = Root(unknowns, residuals, starts, method, f"{call.name} ({call.place})")
    root = _joined_with_inner(environment, root, earlier)
    found = _found(environment, root)[: len(unknowns)]
    if found != unknowns:  # nothing depends on the parameters, so the call is made at its root
        environment.reached = reached
        del environment.failures[failures:]
        residuals = residuals_at(found)
    success = apply("eq", found[0], found[0])
    if method == BRACKETED:
        environment.fail(1 - success, call.place, "fzero finds no root between these ends")
    solution = matrix(found).reshape(shape, order="F")
    if call.name == "csolve":
        return [solution, matrix(4 * (1 - success))]
    return [solution, matrix(residuals).T, matrix(apply("where", success, 1, -3))]


def _new_unknowns(environment: Environment, count: int) -> tuple[Expr, ...]:
    environment.unknowns += count
    return tuple(steady(f"root #{environment.unknowns - i}") for i in range(count))


def _found(environment: Environment, root: Root) -> tuple[Expr, ...]:
    """Numbers if the root depends on nothing, and else its unknowns."""
    if not set(root.unknowns).issuperset(leaves(root.residuals + root.start)):
        environment.roots.append(root)
        return root.unknowns
    environment.spend(100 * len(root.unknowns))
    values = root.values()
    if math.isnan(values[0]):
        raise Unfollowed(f"{root.label.partition(' ')[0]} finds no root from this start")
    return tuple(expressions(matrix(values)))


def _joined_with_inner(environment: Environment, outer: Root, earlier: int) -> Root:
    """A solver within a solver makes one system with it. The inner unknowns start from their
    root at the outer ones' start, as they would in MATLAB."""
    within = environment.roots[earlier:]
    del environment.roots[earlier:]
    at_start = dict(zip(outer.unknowns, outer.start, strict=False))
    for root in within:
        if at_start.keys().isdisjoint(leaves(root.residuals + root.start)):
            environment.roots.append(root)
            continue
        if outer.method != NEWTON:
            raise Unfollowed("a solver within fzero is not followed. Give fsolve both equations")
        fresh = _new_unknowns(environment, len(root.unknowns))
        renamed = at_start | dict(zip(root.unknowns, fresh, strict=True))
        residuals, start = (_replaced(part, renamed) for part in (root.residuals, root.start))
        first = _found(environment, replace(root, unknowns=fresh, residuals=residuals, start=start))
        at_start |= dict(zip(root.unknowns, first, strict=True))
        outer = replace(
            outer,
            unknowns=outer.unknowns + root.unknowns,
            residuals=outer.residuals + root.residuals,
            start=outer.start + first,
        )
    return outer


def _replaced(expressions: Sequence[Expr], changes: dict[Expr, Expr]) -> tuple[Expr, ...]:
    return tuple(substitute(expressions, lambda leaf: changes.get(leaf, leaf)))
