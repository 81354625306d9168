"""What `check` and the report say of outliers and changes of variance, and of their remedies."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesdsge.analysis.outliers import Change, Irregularities, Outlier
from bayesdsge.model.scale_laws import OUTBREAK
from bayesdsge.model.scales import Scales

_MOST_NAMED = 5  # dates, or series
# An outlier in 2020 is the pandemic's, and the spike's decay then takes in those that follow.
_ACUTE_UNTIL, _DECAYS_UNTIL = pd.Timestamp("2020-12-31"), pd.Timestamp("2022-12-31")
# By the names of their laws.
_HELPERS = {
    "spike": "scales=bd.pandemic() (--pandemic)",
    "student": "scales=bd.student_t() (--student-t)",
    "volatility": "scales=bd.stochastic_volatility() (--stochastic-volatility)",
}


def on_outliers(found: Irregularities, dates: pd.Index, scales: Scales) -> str:
    """Nothing, if there are none."""
    by_date: dict[Any, list[Outlier]] = {}
    for outlier in found.outliers:
        by_date.setdefault(outlier.date, []).append(outlier)
    if not by_date:
        return ""
    named = [
        f"{date} ({_listed([f'{one.series} {one.size:+.1f}' for one in by_date[date]])})"
        for date in sorted([*by_date][:_MOST_NAMED], key=dates.get_loc)
    ]
    more = f"; and {len(by_date) - len(named)} more" * (len(by_date) > len(named))
    text = (
        "One-step forecast errors are too large for normal shocks, in robust standard deviations, "
        f"in {'; '.join(named)}{more}."
    )
    if found.dominated:
        text += (
            f" They hold most of the squared errors of {_listed(found.dominated)}, and so weigh "
            "heavily on the estimates."
        )
    has = {path.law for path in scales.paths}
    is_pandemic = "spike" not in has and any(_within(date, _ACUTE_UNTIL) for date in by_date)
    is_pandemic = is_pandemic and dates[0].start_time <= OUTBREAK
    others = [date for date in by_date if not (is_pandemic and _within(date, _DECAYS_UNTIL))]
    helpers = [f"{_HELPERS['spike']} for 2020"] * is_pandemic
    if others and "student" not in has:
        helpers.append(_HELPERS["student"] + " for the others" * is_pandemic)
    remedy = f"try {', and '.join(helpers)}" if helpers else "give scales to more of the shocks"
    return f"{text} If the data are right, {remedy}."


def on_changes(changes: Sequence[Change], scales: Scales) -> str:
    """Nothing, if there are none."""
    if not changes:
        return ""
    named = _listed(
        [f"{one.series} by a factor of {one.ratio:.2g} from about {one.date}" for one in changes]
    )
    has, date = {path.law for path in scales.paths}, changes[0].date
    typed = date if pd.api.types.is_integer(date) else f'"{date}"'
    helpers = [f"scales=bd.variance_break({typed}) (--variance-break {date})"] * (
        "level" not in has
    )
    helpers += [_HELPERS["volatility"]] * ("volatility" not in has)
    remedy = f"Try {', or '.join(helpers)}" if helpers else "Give scales to more of the shocks"
    return f"The forecast errors' spread changes and stays so: {named}. {remedy}."


def _listed(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {rest} more" * (rest > 0)


def _within(date: Any, end: pd.Timestamp) -> bool:
    return isinstance(date, pd.Period) and date.end_time >= OUTBREAK and date.start_time <= end
