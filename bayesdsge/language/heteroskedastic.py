"""The `heteroskedastic_shocks` block: standard deviations that differ in some rows of the data."""

import re
from collections.abc import Iterable

from bayesdsge.language.draft import Draft
from bayesdsge.language.shocks import finite_value, list_entries
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import DatedDeviation
from bayesdsge.language.syntax import split_options

_FORM = "heteroskedastic_shocks holds:  var e; periods 80:82, 90; scales 3, 2;  or  values 0.1, 0;"


def read_heteroskedastic_shocks(
    draft: Draft, opening: Statement, body: Iterable[Statement]
) -> None:
    for option, place in split_options(opening)[0].items():
        if option != "overwrite":
            raise place.error(f"the option '{option}' of heteroskedastic_shocks is not supported.")
        draft.dated_deviations.clear()
    statements = list(body)
    for first in range(0, len(statements), 3):
        group = statements[first : first + 3]
        words = [statement.word.lower() for statement in group]
        if words not in (["var", "periods", "scales"], ["var", "periods", "values"]):
            raise group[0].error(f"syntax error: {_FORM}")
        _read_shock(draft, *group)


def _read_shock(draft: Draft, head: Statement, periods: Statement, sizes: Statement) -> None:
    shock, replaces = draft.require(head.after_word(), "shock"), sizes.word.lower() == "values"
    if head.after_word().text != shock:
        raise head.error(f"syntax error: {_FORM}")
    spans, entries = period_spans(periods.after_word()), list_entries(sizes.after_word())
    if len(spans) != len(entries):
        raise sizes.error(
            f"'{shock}' has {len(spans)} periods or ranges, but {len(entries)} {sizes.word}. Give "
            "one for each."
        )
    for (first, last), entry in zip(spans, entries, strict=True):
        if (number := finite_value(draft, entry).number) < 0:
            raise entry.error(
                f"the {sizes.word} of '{shock}' must be zero or more, not {number:g}."
            )
        for other in draft.dated_deviations:
            overlaps = other.shock == shock and other.first <= last and first <= other.last
            if overlaps and other.replaces != replaces:
                raise periods.error(
                    f"'{shock}' has both a scale and a value in period {max(first, other.first)}. "
                    "Keep one."
                )
        draft.dated_deviations.append(DatedDeviation(shock, first, last, number, replaces))


def period_spans(listed: Statement) -> list[tuple[int, int]]:
    spans = []
    for entry in re.finditer(r"[^\s,:]*\s*:\s*[^\s,]*|[^\s,]+", listed.text):
        form = re.fullmatch(r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?", entry[0])
        if not (form and 1 <= int(form[1]) <= int(form[2] or form[1])):
            raise listed.part(*entry.span()).error(
                "periods are rows of the data, counted from 1, as in 80 or 80:82. To give dates, "
                "pass scales= in Python."
            )
        spans.append((int(form[1]), int(form[2] or form[1])))
    return spans


def notice_differences(draft: Draft, block: Statement) -> None:
    """Where the block does not do what it says, or what it does in Dynare."""
    row, estimation = draft.options.first_obs, draft.estimation
    if any(one.first <= row <= one.last for one in draft.dated_deviations):
        text = "as in Dynare, heteroskedastic_shocks has no effect in the sample's first period."
        draft.notice(estimation or block, text)
    if draft.dated_deviations and estimation and "heteroskedastic_filter" not in estimation.text:
        text = (
            "heteroskedastic_shocks applies, though Dynare would ignore it without the option "
            "heteroskedastic_filter. Remove the block for constant variances."
        )
        draft.notice(estimation, text)
