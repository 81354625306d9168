"""`estimated_params`, and the blocks that amend it."""

import math
from collections.abc import Iterable
from dataclasses import replace

from bayesdsge.errors import suggestion
from bayesdsge.language.draft import Draft
from bayesdsge.language.shocks import read_pair
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import EstimatedParameter
from bayesdsge.language.syntax import split_at_commas, split_options
from bayesdsge.language.values import required_value

_SHAPES = {
    f"{shape}_pdf": shape
    for shape in ("beta", "gamma", "normal", "uniform", "weibull", "inv_gamma1", "inv_gamma2")
} | {"inv_gamma_pdf": "inv_gamma1"}
_FORM = "NAME [, INITIAL [, LOWER, UPPER]] [, SHAPE, MEAN, SD [, THIRD [, FOURTH [, SCALE]]]];"


def read_estimated(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    if _has_option(opening, "overwrite"):
        draft.estimated.clear()
    for statement in body:
        if statement.word.lower() == "dsge_prior_weight" and statement.word not in draft.kinds:
            draft.refuse_estimation(
                statement.error("dsge_prior_weight (a DSGE-VAR) is not supported.")
            )
            continue
        name, fields = _read_name(draft, statement)
        if name in draft.estimated:
            first = draft.estimated[name].line
            raise statement.error(f"'{name}' is already estimated, on line {first}. Remove one.")
        at = next((i for i, field in enumerate(fields) if _is_shape(draft, field)), len(fields))
        start, prior = fields[:at], fields[at + 1 :]
        has_prior = at < len(fields)
        if len(start) not in (0, 1, 3) or (has_prior and not 2 <= len(prior) <= 5):
            raise statement.error(f"syntax error: a line of estimated_params is  {_FORM}")
        initial, lower, upper = _numbers(draft, start, 3)
        mean, sd, third, fourth, _ = _numbers(draft, prior, 5)
        shape = _SHAPES[fields[at].text.lower()] if has_prior else None
        entry = EstimatedParameter(name, statement.line, shape, mean, sd, third, fourth, initial)
        draft.estimated[name] = _bounded(entry, lower, upper, statement)
        _notice_surprises(draft, draft.estimated[name], statement)


def _notice_surprises(draft: Draft, entry: EstimatedParameter, statement: Statement) -> None:
    """Where Dynare does not do what the line seems to say."""
    shape, name = entry.shape or "", entry.name
    if shape == "weibull" and entry.third:
        text = f"the Weibull prior of '{name}' is shifted, as Dynare's manual says and 5.3 omits."
    elif shape.startswith("inv_gamma") and entry.third:
        text = f"as in Dynare 5, the mean given for '{name}' is the one before its shift."
    elif entry.truncation:
        text = f"the normal prior of '{name}' is truncated, as the manual now says and 5.3 omits."
    elif shape == "normal" and (entry.third, entry.fourth) != (None, None):
        text = (
            f"the third and fourth numbers would exclude the start of '{name}'. As in Dynare 5, "
            "they do not truncate its normal prior. Bounds do."
        )
    elif shape not in ("beta", "uniform") and entry.fourth not in (None, math.inf):
        text = f"a fourth number has no effect on the prior of '{name}'. An upper bound has."
    else:
        return
    draft.notice(statement, text)


def read_initial(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    draft.start_from_calibration |= _has_option(opening, "use_calibration")
    for statement in body:
        if amendment := _read_amendment(draft, statement, "NAME, INITIAL;"):
            entry, (initial,) = amendment
            draft.estimated[entry.name] = replace(entry, initial=initial)


def read_bounds(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for statement in body:
        if amendment := _read_amendment(draft, statement, "NAME, LOWER, UPPER;"):
            entry, (lower, upper) = amendment
            draft.estimated[entry.name] = _bounded(entry, lower, upper, statement)


def read_removals(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for statement in body:
        if amendment := _read_amendment(draft, statement, "NAME;"):
            del draft.estimated[amendment[0].name]


def _read_amendment(
    draft: Draft, statement: Statement, form: str
) -> tuple[EstimatedParameter, list[float | None]] | None:
    name, fields = _read_name(draft, statement)
    if len(fields) != form.count(","):
        raise statement.error(f"syntax error: a line of this block is  {form}")
    if name not in draft.estimated:
        draft.notice(statement, f"'{name}' is not in estimated_params, so the line has no effect.")
        return None
    return draft.estimated[name], _numbers(draft, fields, len(fields))


def _read_name(draft: Draft, statement: Statement) -> tuple[str, list[Statement]]:
    """What is estimated, by the name that the model gives it, and the fields that follow."""
    first, *fields = split_at_commas(statement)
    keyword = "" if first.text in draft.kinds else first.word.lower()
    names = [first.after_word() if keyword in ("stderr", "corr") else first]
    if keyword == "corr":
        if not fields:
            raise statement.error("syntax error: corr takes two names, with a comma between them.")
        names.append(fields.pop(0))
    for name in names:
        if name.word and name.word != name.text:
            raise name.after_word().error(f"syntax error: expected a comma after '{name.word}'.")
    if keyword == "corr":
        return draft.correlation_name(read_pair(draft, *names)), fields
    if keyword == "stderr":
        return draft.deviation_name(draft.require(names[0], "shock", "variable")), fields
    if draft.kinds.get(first.word) in ("shock", "variable"):
        raise first.error(f"'{first.word}' is no parameter. Did you mean 'stderr {first.word}'?")
    return draft.require(first, "parameter"), fields


def _is_shape(draft: Draft, field: Statement) -> bool:
    text = field.text.lower()
    if text in _SHAPES:
        return True
    is_value = field.text in draft.kinds or field.text in draft.current.workspace
    if field.word == field.text and not is_value and ("pdf" in text or f"{text}_pdf" in _SHAPES):
        raise field.error(f"unknown prior shape '{field.text}'.{suggestion(text, _SHAPES)}")
    return False


def _numbers(draft: Draft, fields: list[Statement], count: int) -> list[float | None]:
    """Dynare takes an empty field, and NaN, as not given."""
    numbers = [required_value(draft, field).number if field.text else math.nan for field in fields]
    return [None if math.isnan(x) else x for x in numbers + [math.nan] * (count - len(numbers))]


def _bounded(
    entry: EstimatedParameter, lower: float | None, upper: float | None, statement: Statement
) -> EstimatedParameter:
    if lower is not None and upper is not None and lower >= upper:
        raise statement.error(
            f"the lower bound of '{entry.name}', {lower:g}, is not below its upper bound, "
            f"{upper:g}. The order is NAME, INITIAL, LOWER, UPPER."
        )
    return replace(
        entry,
        lower=None if lower == -math.inf else lower,
        upper=None if upper == math.inf else upper,
    )


def _has_option(opening: Statement, allowed: str) -> bool:
    options, _ = split_options(opening)
    for option, place in options.items():
        if option != allowed:
            raise place.error(f"the option '{option}' of {opening.word} is not supported.")
    return bool(options)
