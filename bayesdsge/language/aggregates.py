"""Variables that aggregate the model's periods into longer ones, as quarters from months.

With n periods of the model in a longer one, an aggregate of x is the variable

    a(t) = w(0) x(t) + w(1) x(t-1) + ...,

which is observed in the last of the n. For a growth rate x, the weights 1, 2, ..., n, ..., 2, 1,
over n, give the change in the average of the logarithm (Mariano and Murasawa, 2003).
"""

import re
from collections.abc import Iterable, Mapping

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.draft import Draft
from bayesdsge.language.equations import ModelScope, shifted
from bayesdsge.language.labels import Label
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import PERIODS_A_YEAR, Aggregate, Equation
from bayesdsge.language.syntax import NAME
from bayesdsge.symbolic.expression import ZERO, Expr, apply, leaves, substitute, symbol

_KINDS = ("sum", "average", "last value")
_GROWTH = "growth"
_FORM = re.compile(
    rf"{NAME}\s*=\s*(?P<longer>[\w-]+)\s+(?:"
    r"growth\s+from\s+(?P<growing>[\w-]+)\s+growth|(?P<kind>\w+(?:\s\w+)?)\s+of\s+(?P<own>[\w-]+)"
    r")\s+(?P<expression>\S.*)"
)
_EXAMPLES = (
    "an aggregate is written as  NAME = quarterly average of monthly EXPRESSION,  or with 'sum' or "
    "'last value', or as  NAME = quarterly growth from monthly growth EXPRESSION."
)


def read_aggregates(draft: Draft, statements: Iterable[Statement]) -> dict[str, Aggregate]:
    """Give the draft an equation for each."""
    found: dict[str, Aggregate] = {}
    places = {}
    for statement in statements:
        if statement.word and statement.word not in draft.kinds:
            raise statement.error(
                f"unknown name '{statement.word}'. Declare the aggregate with var, and give it no "
                f"equation.{suggestion(statement.word, draft.names('variable'))}"
            )
        name = draft.require(statement, "variable")
        if name in found:
            raise statement.error(f"the aggregate '{name}' is defined twice. Remove one.")
        aggregate, places[name] = _read(draft, statement), statement
        first = next(iter(found), None)
        if first and found[first].model_frequency != aggregate.model_frequency:
            raise statement.error(
                f"'{name}' takes the model to be {aggregate.model_frequency}, and '{first}' takes "
                f"it to be {found[first].model_frequency}. A model has one period: name it in both."
            )
        found[name] = aggregate
    if found and len(draft.equations) == len(draft.names("variable")):
        name = next(iter(found))
        raise places[name].error(
            f"the model block has an equation for every variable, so '{name}' also has an equation "
            "there. An aggregate is a new variable, which this comment alone defines."
        )
    for name, aggregate in found.items():
        for leaf in leaves([aggregate.expression]):
            if leaf.name in found:
                raise places[name].error(
                    f"'{name}' is made from '{leaf.name}', which is itself an aggregate. Give the "
                    f"aggregate a new name, and make it from {aggregate.model_frequency} variables."
                )
        residual = symbol(name) - _value(draft, aggregate)
        draft.equations.append(Equation(residual, places[name].line, f"aggregate {name}"))
        draft.labels.setdefault(name, _label(draft, name, aggregate))
    return found


def _read(draft: Draft, statement: Statement) -> Aggregate:
    form = _FORM.fullmatch(statement.text)
    if not form:
        raise statement.error(_EXAMPLES)
    kind, own = form["kind"] or _GROWTH, "own" if form["own"] else "growing"
    for group in ("longer", own):
        if form[group] not in PERIODS_A_YEAR:
            raise statement.error(
                f"'{form[group]}' is not a frequency that can be aggregated."
                f"{suggestion(form[group], PERIODS_A_YEAR)} Use monthly, quarterly or annual, "
                "whose periods nest in one another as weeks do not.",
                form.start(group),
            )
    longer, shorter = form["longer"], form[own]
    if PERIODS_A_YEAR[longer] >= PERIODS_A_YEAR[shorter]:
        raise statement.error(
            f"a {shorter} model has no {longer} aggregates: an aggregate spans several of its "
            "periods. Write the model at the highest frequency of its data.",
            form.start("longer"),
        )
    if form["kind"] == _GROWTH:
        raise statement.error(
            f"growth is made from a growth rate, and not from a level. Write  {longer} growth from "
            f"{shorter} growth EXPRESSION,  with diff(y) as the expression if y is a log level.",
            form.start("kind"),
        )
    if form["kind"] and kind not in _KINDS:
        message = f"there is no aggregate '{kind}': {_EXAMPLES}{suggestion(kind, _KINDS)}"
        raise statement.error(message, form.start("kind"))
    place = statement.part(form.start("expression"))
    expression = ModelScope(place, draft).read()
    dated = [
        leaf
        for leaf in leaves([expression])
        if leaf.op == "symbol" and draft.kinds.get(leaf.name) != "parameter"
    ]
    if not dated:
        raise place.error("this is a constant. An aggregate is made from the model's variables.")
    for leaf in dated:
        # Lagged, a lead would turn from what was expected into what happened.
        if leaf.shift > (leaf.name in draft.predetermined):
            raise place.error(
                f"an aggregate cannot hold a lead of '{leaf.name}'. Give the expectation a "
                "variable and an equation of its own, and aggregate that."
            )
    return Aggregate(kind, longer, shorter, expression)


def _weights(aggregate: Aggregate) -> list[float]:
    """From the latest period backwards."""
    n = aggregate.periods
    return {
        "sum": [1.0] * n,
        "average": [1 / n] * n,
        "last value": [1.0],
        _GROWTH: [min(lag + 1, 2 * n - 1 - lag) / n for lag in range(2 * n - 1)],
    }[aggregate.kind]


def _value(draft: Draft, aggregate: Aggregate) -> Expr:
    # Under loglinear every variable is positive, so a growth rate is a gross one.
    is_gross = draft.options.loglinear and aggregate.kind == _GROWTH
    term = apply("log", aggregate.expression) if is_gross else aggregate.expression
    terms = (shifted(draft, term, -lag) * w for lag, w in enumerate(_weights(aggregate)))
    return apply("exp", sum(terms, ZERO)) if is_gross else sum(terms, ZERO)


def steady_states(draft: Draft, aggregates: Mapping[str, Aggregate]) -> dict[str, Expr]:
    """In terms of the other variables'. One that holds a trend or an expectation is left to the
    numerical search."""
    levels = {}
    for name, aggregate in aggregates.items():
        names = {name, *(leaf.name for leaf in leaves([aggregate.expression]))}
        if names.isdisjoint([*draft.growth, *draft.deflators, *draft.auxiliaries]):
            (levels[name],) = substitute([_value(draft, aggregate)], lambda leaf: symbol(leaf.name))
    return levels


def _label(draft: Draft, name: str, aggregate: Aggregate) -> Label:
    """The average or the last value of a variable is in that variable's units."""
    term = aggregate.expression
    base = draft.labels.get(term.name) if term.op == "symbol" else None
    if base is None or aggregate.kind not in ("average", "last value"):
        return Label(name)
    words = base.long_name and f"{base.long_name} ({aggregate.frequency} {aggregate.kind})"
    return base._replace(name=name, long_name=words, tex="")


def aggregate_directives(aggregates: Mapping[str, str], observables: Iterable[str]) -> str:
    """The text that adds these aggregates to a model, and makes these its observables."""
    lines = [" ".join(f"{name} = {x}".split()).rstrip("; ") for name, x in aggregates.items()]
    for line in lines:
        if re.search(r";|%|//|@", line):
            raise ModelError(f"An aggregate is one phrase, without ';' or comments, not {line!r}.")
    for name in (*aggregates, *observables):
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise ModelError(f"{name!r} cannot be a variable's name. Use letters, digits and '_'.")
    observed = " ".join(observables)
    return "\n".join(
        [
            f"var {' '.join(aggregates)};",
            *(f"// bayesdsge: aggregate {line};" for line in lines),
            *([f"// bayesdsge: varobs {observed};"] if observed else []),
        ]
    )
