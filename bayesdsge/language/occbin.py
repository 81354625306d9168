"""Dynare's commands for a model with constraints: `occbin_setup`, `occbin_solver`, and the block
`shocks(surprise)`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.commands import is_on, whole_number
from bayesdsge.language.draft import Draft, Held
from bayesdsge.language.heteroskedastic import period_spans
from bayesdsge.language.shocks import finite_value, list_entries
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import split_options
from bayesdsge.language.workspace import Trial

MOST_PERIODS, MOST_AHEAD = 100_000, 2000
_FILTERS = ("likelihood_inversion_filter", "likelihood_piecewise_kalman_filter")
_PREFIXES = ("simul_", "likelihood_", "smoother_", "filter_")
_FORM = "shocks(surprise) holds:  var e; periods 1:3, 10; values -0.01, 0.02;"


def read_occbin_command(draft: Draft, statement: Statement) -> None:
    changes: dict[str, Any] = {}
    for name, option in split_options(statement)[0].items():
        if name in _FILTERS:
            changes["inversion_filter"] = is_on(draft, option) == (name == _FILTERS[0])
        elif name == "simul_periods" and draft.solver_values is None:
            changes["simulation_periods"] = min(whole_number(draft, option, 1), MOST_PERIODS)
        elif name.endswith("_max_check_ahead_periods"):
            text = f"{name} is ignored: a constraint counts however far ahead it is to bind."
            draft.notice(option, text)
        elif name.endswith("_check_ahead_periods"):
            ahead = changes.get("check_ahead", draft.options.check_ahead)
            changes["check_ahead"] = max(ahead, min(whole_number(draft, option, 1), MOST_AHEAD))
        elif name.startswith(_PREFIXES):
            draft.skip(f"the other options of {statement.word.lower()}", statement)
        else:
            advice = suggestion(name, [*_FILTERS, "simul_periods"]) or " Remove it."
            raise option.error(f"unknown option '{option.word}' of {statement.word}.{advice}")
    draft.options = replace(draft.options, **changes)
    if statement.word.lower() == "occbin_solver" and draft.solver_values is None:
        draft.solver_values = statement, dict(draft.current.parameters)


def is_surprise(opening: Statement) -> bool:
    return "surprise" in split_options(opening)[0]


def read_surprises(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    """Up to the first `occbin_solver`. The model stands even if the values cannot be worked out."""
    statements = list(body)
    if draft.solver_values is not None:
        draft.skip("later experiments with shocks(surprise)", opening)
        return
    if "overwrite" in split_options(opening)[0]:
        draft.surprises, draft.surprise_error = {}, ""
    try:
        for first in range(0, len(statements), 3):
            group = statements[first : first + 3]
            if [statement.word.lower() for statement in group] != ["var", "periods", "values"]:
                raise group[0].error(f"syntax error: {_FORM}")
            _read_shock(draft, *group)
    except ModelError as error:
        draft.surprise_error = str(error)
        draft.notices.append(f"{str(error).splitlines()[0]} So shocks(surprise) is not read.")


def _read_shock(draft: Draft, head: Statement, periods: Statement, values: Statement) -> None:
    shock = draft.require(head.after_word(), "shock")
    spans, entries = period_spans(periods.after_word()), list_entries(values.after_word())
    if len(spans) != len(entries):
        raise values.error(
            f"'{shock}' has {len(spans)} periods or ranges, but {len(entries)} values. Give one "
            "for each."
        )
    for (first, last), entry in zip(spans, entries, strict=True):
        if last > MOST_PERIODS:
            raise periods.error(f"periods are limited to {MOST_PERIODS:,}.")
        for period, value in enumerate(_values(draft, entry, last - first + 1), first):
            draft.surprises[shock, period] = value


def _values(draft: Draft, entry: Statement, count: int) -> list[float]:
    """One number for all the periods, or a vector of MATLAB's."""
    try:
        return count * [finite_value(draft, entry).number]
    except ModelError:
        held = Trial(draft, entry, entry.text).value()
        if not (isinstance(held, Held) and isinstance(held.value, np.ndarray)):
            raise
    numbers = held.value.ravel()
    if len(numbers) != count or numbers.dtype.kind != "f" or not np.isfinite(numbers).all():
        raise entry.error(f"one real number belongs here, or one for each of {count} periods.")
    return numbers.tolist()


def notice_later_values(draft: Draft) -> None:
    if draft.solver_values is not None:
        (statement, then), now = draft.solver_values, (draft.settled or draft.current).parameters
        if changed := [name for name, value in then.items() if now.get(name) != value]:
            text = f"the model takes other values of {', '.join(changed)} than hold at this point."
            draft.notice(statement, text)
