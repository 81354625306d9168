"""Occasionally binding constraints: `occbin_constraints`, and the equations' `bind` and `relax`.

A regime says which constraints bind, as the bits of a number. Regime 0 holds in the steady state.
While the text is read, an equation that differs by regime holds a `switch` for each constraint.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft, Version
from bayesdsge.language.equations import ModelScope, at_steady_state
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Constraint, Equation
from bayesdsge.language.syntax import split_options
from bayesdsge.symbolic.expression import ZERO, Expr, apply, constant, leaves, steady, substitute

MOST_CONSTRAINTS = 2
# Two sides count as equal within this share of their size. In a regime that makes them so, it is
# then the sign of the inequality that decides, and not rounding.
ROUNDING = 1e-11
_FORM = "occbin_constraints holds:  name 'zlb'; bind rn < 0; relax rn >= 0;"
_UNUSED = ("error_bind", "error_relax")  # they rank the guesses in Dynare's solver


def switch(constraint: int) -> Expr:
    """One while it binds. A "steady" leaf, so that it takes no lead or lag."""
    return steady(f"binding #{constraint}")


def margin(draft: Draft, low: Expr, high: Expr, strict: bool) -> Expr:
    """What is positive if low < high, or unless `strict` if low <= high."""
    size = sum((apply("abs", at_steady_state(draft, side)) for side in (low, high)), ZERO)
    return high - low + (size * ROUNDING + 1e-300) * (-1 if strict else 1)


def add_constraint(draft: Draft, constraint: Constraint, place: Statement) -> None:
    if any(one.name == constraint.name for one in draft.constraints):
        raise place.error(f"there is already a constraint '{constraint.name}'. Rename one.")
    if len(draft.constraints) == MOST_CONSTRAINTS:
        raise place.error(f"a model can have at most {MOST_CONSTRAINTS} constraints.")
    draft.constraints.append(constraint)
    draft.constraint_places.append(place)


def read_constraints(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for option, place in split_options(opening)[0].items():
        raise place.error(f"the option '{option}' of occbin_constraints is not supported.")
    groups: list[dict[str, Statement]] = []
    for statement in body:
        word = statement.word.lower()
        if word == "name":
            groups.append({})
        if word not in ("name", "bind", "relax", *_UNUSED) or not groups or word in groups[-1]:
            raise statement.error(f"syntax error: {_FORM}")
        groups[-1][word] = statement
    for group in groups:
        head = group["name"]
        name = head.after_word().text.strip("'\"").strip()
        if not name or "bind" not in group:
            raise head.error(f"a constraint needs a name and a condition to bind: {_FORM}")
        low, high, strict = _inequality(draft, group["bind"].after_word())
        relax = high, low, not strict
        if "relax" in group:
            relax = _inequality(draft, group["relax"].after_word())
        conditions = margin(draft, low, high, strict), margin(draft, *relax)
        add_constraint(draft, Constraint(name, *conditions, group["bind"].line), head)


def _inequality(draft: Draft, condition: Statement) -> tuple[Expr, Expr, bool]:
    """Its lower side, its higher one, and whether it is strict."""
    whole = ModelScope(condition, draft).read()
    dated = dated_leaves(draft, whole)
    if whole.op not in ("lt", "le") or not dated:
        raise condition.error("a condition is an inequality in the variables, such as rn < 0.")
    for leaf in dated:
        if leaf.shift or draft.kinds.get(leaf.name) != "variable":
            raise condition.error(
                f"a condition takes only variables of the current period, and not {leaf}. Give "
                "that a variable and an equation of its own."
            )
    return whole.args[0], whole.args[1], whole.op == "lt"


def dated_leaves(draft: Draft, expression: Expr) -> list[Expr]:
    """Its variables and shocks."""
    found = leaves([expression])
    return [x for x in found if x.op == "symbol" and draft.kinds.get(x.name) != "parameter"]


def join_versions(draft: Draft) -> None:
    """Make one equation of those that share a name and have `bind` or `relax` tags."""
    names = [constraint.name for constraint in draft.constraints]
    tagged = set()
    for name, (place, versions) in draft.versions.items():
        for version in versions:
            _check_tags(version, names)
            tagged |= {*version.bind, *version.relax}
        forms = [_form_in(regime, name, versions, names) for regime in range(2 ** len(names))]
        for k in reversed(range(len(names))):
            slack, binding = forms[: 2**k], forms[2**k :]
            forms = [apply("where", switch(k), b, s) for s, b in zip(slack, binding, strict=True)]
        draft.equations[place] = replace(draft.equations[place], residual=forms[0])
    for name, statement in zip(names, draft.constraint_places, strict=True):
        if name not in tagged:
            raise statement.error(
                f"the constraint '{name}' changes no equation. Give one of them two versions of "
                f"the same name, tagged bind='{name}' and relax='{name}'."
            )


def _check_tags(version: Version, names: list[str]) -> None:
    for name in (*version.bind, *version.relax):
        if name not in names:
            advice = suggestion(name, names) or " Declare it in an occbin_constraints block."
            raise version.statement.error(f"there is no constraint '{name}'.{advice}")
        if name in version.bind and name in version.relax:
            raise version.statement.error(f"'{name}' is under both bind and relax. Keep one.")


def _form_in(regime: int, name: str, versions: list[Version], names: list[str]) -> Expr:
    binding = {one for k, one in enumerate(names) if regime >> k & 1}
    due = [v for v in versions if binding.issuperset(v.bind) and binding.isdisjoint(v.relax)]
    forms = [*dict.fromkeys(version.residual for version in due)]
    # A floor and a ceiling never bind together, so that regime may be left open, as in Dynare.
    if len(forms) == 1 or len(binding) > 1:
        return sum(forms, ZERO)
    tags = {"bind": [x for x in names if x in binding]}
    tags["relax"] = [x for x in names if x not in binding]
    wanted = ", ".join(f"{tag}='{','.join(which)}'" for tag, which in tags.items() if which)
    if forms:
        message = f"the equation '{name}' has two versions for {wanted}. Remove or retag one."
        raise due[-1].statement.error(message)
    raise versions[0].statement.error(
        f"the equation '{name}' lacks its partner: no version holds for {wanted}. Add one, tagged "
        f"[name='{name}', {wanted}]."
    )


def in_regime(expressions: Sequence[Expr], regime: int) -> list[Expr]:
    values = {switch(k).name: constant(regime >> k & 1) for k in range(MOST_CONSTRAINTS)}
    return substitute(expressions, lambda leaf: values.get(leaf.name, leaf))


def split_regimes(
    equations: list[Equation], constraints: int
) -> tuple[list[Equation], tuple[dict[int, Equation], ...]]:
    """The equations of regime 0, and for each later regime those that differ, by their row."""
    residuals = [equation.residual for equation in equations]
    reference, *others = (
        [replace(e, residual=r) for e, r in zip(equations, in_regime(residuals, n), strict=True)]
        for n in range(2**constraints)
    )
    return reference, tuple(
        {row: one for row, one in enumerate(other) if one != reference[row]} for other in others
    )
