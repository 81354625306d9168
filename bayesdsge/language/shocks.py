"""The `shocks` block: the variances and correlations of shocks and measurement errors."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from bayesdsge.language.draft import Calibration, Comovement, Draft, Value
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import split_names, split_options
from bayesdsge.language.values import required_value, right_side
from bayesdsge.language.workspace import shock_covariance

_FORMS = "var e; stderr 0.1;  var e = 0.01;  var e, u = 0.002;  corr e, u = 0.5;"


def read_shocks(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    for option, place in split_options(opening)[0].items():
        if option != "overwrite":
            raise place.error(f"the option '{option}' of shocks is not supported.")
        draft.current.deviations.clear()
        draft.current.comovements.clear()
    correlations = []
    statements = iter(body)
    for statement in statements:
        keyword, rest = statement.word.lower(), statement.after_word()
        if keyword not in ("var", "corr"):
            raise statement.error(f"syntax error: a shocks block holds these forms:  {_FORMS}")
        equals = rest.text.find("=")
        names = split_names(rest if equals < 0 else rest.part(0, equals))
        if keyword == "var" and equals < 0 and len(names) == 1:
            following = next(statements, statement)
            if following.word.lower() == "periods":
                _pass_over_path(draft, names[0], following)
                next(statements, None)
            else:
                _read_deviation(draft, names[0], following)
        elif keyword == "var" and len(names) == 1:
            name = draft.require(names[0], "shock", "variable")
            variance = finite_value(draft, rest.part(equals + 1))
            if variance.number < 0:
                raise statement.error(f"the variance of '{name}' is negative: {variance.number:g}.")
            draft.current.deviations[name] = Value(math.sqrt(variance.number), variance.sources)
        elif equals < 0 or len(names) != 2:
            raise statement.error(f"syntax error: a shocks block holds these forms:  {_FORMS}")
        else:
            pair, value = read_pair(draft, *names), finite_value(draft, rest.part(equals + 1))
            if keyword == "var":
                draft.current.comovements[pair] = Comovement(value, statement)
            else:
                correlations.append((pair, value, statement))
    # As in Dynare, a correlation becomes a covariance with the variances at its block's end.
    for pair, value, statement in correlations:
        if abs(value.number) > 1:
            raise statement.error(f"a correlation lies between -1 and 1, not at {value.number:g}.")
        covariance = Value(value.number * _scale(draft.current, pair), value.sources)
        draft.current.comovements[pair] = Comovement(covariance, statement, value)


def _pass_over_path(draft: Draft, name: Statement, statement: Statement) -> None:
    """The decision rules do not depend on a varexo_det's path, nor an estimation on any."""
    if draft.kinds.get(name.text) != "deterministic shock" and not draft.simulated:
        raise statement.error(
            "deterministic shocks (periods and values) are not supported: they belong to perfect "
            f"foresight simulations. Give '{name.text}' a stderr instead."
        )
    draft.skip("deterministic shocks", statement)


def _read_deviation(draft: Draft, name: Statement, statement: Statement) -> None:
    if statement.word.lower() != "stderr":
        raise name.error(f"syntax error: 'stderr VALUE;' has to follow 'var {name.text};'.")
    value = finite_value(draft, statement.after_word())
    # Dynare squares it, so that its sign is lost.
    deviation = Value(abs(value.number), value.sources)
    draft.current.deviations[draft.require(name, "shock", "variable")] = deviation


def read_covariance(draft: Draft, statement: Statement) -> None:
    """`Sigma_e = [...]`, which holds the lower or the upper triangle."""
    shocks, listed = draft.names("shock"), right_side(statement)
    if not (listed.text.startswith("[") and listed.text.endswith("]")):
        raise listed.error(
            "Sigma_e takes a triangle of numbers in brackets. Or use a shocks block."
        )
    inside, count = listed.part(1, -1), len(shocks)
    rows = [list_entries(inside.part(*row.span())) for row in re.finditer(r"[^;]+", inside.text)]
    numbers = [finite_value(draft, entry).number for row in rows for entry in row]
    lengths, covariance = [len(row) for row in rows if row], np.zeros((count, count))
    triangles = {(*range(1, count + 1),): np.tril_indices, (*range(count, 0, -1),): np.triu_indices}
    if tuple(lengths) not in triangles:
        raise listed.error(f"Sigma_e takes the lower or the upper triangle for the {count} shocks.")
    places = triangles[tuple(lengths)](count)
    covariance[places] = covariance[places[::-1]] = numbers
    set_covariance(draft, shocks, covariance, statement)


def list_entries(row: Statement) -> list[Statement]:
    """Spaces and commas separate them, except within parentheses."""
    depth, masked = 0, ""
    for character in row.text:
        depth += (character == "(") - (character == ")")
        masked += "x" if depth else character
    return [row.part(*entry.span()) for entry in re.finditer(r"[^\s,]+", masked)]


def set_covariance(
    draft: Draft, shocks: Sequence[str], matrix: np.ndarray, place: Statement
) -> None:
    if not (np.isfinite(matrix).all() and (np.diag(matrix) >= 0).all()):
        raise place.error("this makes a variance negative, or a covariance no real number.")
    calibration, before = draft.current, shock_covariance(draft, shocks)
    for i, j in np.argwhere(matrix != before):
        if i == j:
            calibration.deviations[shocks[i]] = Value(math.sqrt(matrix[i, i]))
        else:
            # Code sets the two halves one at a time, so the first to change stands for both.
            pair = draft.in_declared_order(shocks[i], shocks[j])
            calibration.comovements[pair] = Comovement(Value(float(matrix[i, j])), place)


def read_pair(draft: Draft, first: Statement, second: Statement) -> tuple[str, str]:
    """Two shocks, or two variables, in their declared order."""
    one = draft.require(first, "shock", "variable")
    other = draft.require(second, draft.kinds[one])
    if one == other:
        raise second.error(f"'{one}' is paired with itself. Name two different ones.")
    return draft.in_declared_order(one, other)


def finite_value(draft: Draft, expression: Statement) -> Value:
    value = required_value(draft, expression)
    if not math.isfinite(value.number):
        raise expression.error(f"the value works out as {value.number}, not a real number.")
    return value


def _scale(calibration: Calibration, pair: tuple[str, str]) -> float:
    return math.prod(calibration.deviations.get(name, Value(0.0)).number for name in pair)


def shock_calibration(draft: Draft, calibration: Calibration) -> dict[str, Value]:
    """The values of sd_*, me_* and corr_*."""
    values = {draft.deviation_name(name): value for name, value in calibration.deviations.items()}
    for pair, comovement in calibration.comovements.items():
        name, scale = draft.correlation_name(pair), _scale(calibration, pair)
        covariance, given = comovement.covariance, comovement.correlation
        if given is not None and (scale == 0 or given.number * scale == covariance.number):
            values[name] = given
        elif abs(covariance.number) > scale * (1 + 1e-12):
            if not draft.estimated.keys().isdisjoint([name, *map(draft.deviation_name, pair)]):
                values[name] = Value(0.0)  # the estimation supplies what is missing
                if name in draft.estimated:
                    text = "this covariance exceeds what the variances allow, and counts as zero."
                    draft.notice(comovement.statement, f"{text} Its correlation is estimated.")
                continue
            raise comovement.statement.error(
                f"the covariance of '{pair[0]}' and '{pair[1]}', {covariance.number:g}, exceeds "
                f"the product of their standard deviations, {scale:g}."
            )
        else:
            correlation = min(1.0, max(-1.0, covariance.number / scale)) if scale else 0.0
            values[name] = Value(correlation, covariance.sources)
    return values
