"""Series of several frequencies on one calendar, each value in the last subperiod of its period."""

from collections.abc import Sequence

import pandas as pd

from bayesdsge.data.cells import check_size, notify, shown
from bayesdsge.data.dates import COARSEST_FIRST, UNITS
from bayesdsge.errors import DataError


def unit_of(table: pd.DataFrame | pd.Series) -> str:
    """Its frequency, as a letter of pandas'."""
    return str(table.index.freqstr[0])


def finest(units: Sequence[str]) -> str:
    return max(units, key=COARSEST_FIRST.index)


def on_one_calendar(series: Sequence[pd.Series], unit: str) -> pd.DataFrame:
    """Side by side, over every period of `unit` that any of them covers. None is finer."""
    first = min(one.index[0].asfreq(unit, "start") for one in series)
    last = max(one.index[-1].asfreq(unit, "end") for one in series)
    check_size((last.ordinal - first.ordinal + 1) * len(series))
    calendar = pd.period_range(first, last, name="date")
    placed = [one.set_axis(one.index.asfreq(unit, "end")).reindex(calendar) for one in series]
    return pd.concat(placed, axis="columns")


def in_last_subperiods(series: pd.Series, unit: str) -> pd.Series:
    """A series that has one value for each longer period of `unit`, wherever its table kept it."""
    values, own = series.dropna(), unit_of(series)
    periods = values.index.asfreq(unit)
    ends = periods.asfreq(own, "end")
    if (values.index == ends).all():
        return series
    name, short, long = shown(series.name), UNITS[own], UNITS[unit]
    remedy = f"Keep only the value in each {long}'s last {short}, or pass a table of {long}s."
    if periods.is_unique:
        places = values.index.asi8 - periods.asfreq(own, "start").asi8
        if (places != places[0]).any():
            raise DataError(
                f"{name} has a value for each {long}, but not always in the same {short} of it, as "
                f"at {values.index[0]} and {values.index[places != places[0]][0]}. {remedy}"
            )
        found = f"stands in {short} {places[0] + 1} of each {long}"
    else:
        _require_repeats(values, periods, remedy)
        found = f"repeats through each {long}"
    gathered = values.groupby(ends).first()
    notify(
        f"{name} {found}, and is moved to the last: the value at {values.index[0]} is taken for "
        f"that of {periods[0]}."
    )
    if ends[-1] > series.index[-1]:
        # The table was cut short, and the value would tell of what came after it.
        notify(
            f"The table of {name} ends at {series.index[-1]}, before {periods[-1]} does, so that "
            f"{long}'s value is left out. To keep it, add empty rows up to {ends[-1]}."
        )
    return gathered.reindex(series.index)


def _require_repeats(values: pd.Series, periods: pd.PeriodIndex, remedy: str) -> None:
    name, long, groups = shown(values.name), UNITS[periods.freqstr[0]], values.groupby(periods)
    for period in groups.nunique().loc[lambda count: count > 1].index[:1]:
        raise DataError(
            f"{name} is declared to have one value a {long}, but has several in {period}. {remedy}"
        )
    latest = groups.first().iloc[-2:]
    if len(latest) == 2 and latest.nunique() == 1:
        raise DataError(
            f"{name} has the same value in {latest.index[1]} as in {latest.index[0]}, as if it "
            f"were filled forward into a {long} that is not yet published. {remedy}"
        )


def hidden_frequency(series: pd.Series) -> str | None:
    """The lower frequency that the spacing of its values shows, if they are enough to show one."""
    dates = series.dropna().index
    for unit in COARSEST_FIRST[: COARSEST_FIRST.index(unit_of(series))]:
        places = dates.asi8 - dates.asfreq(unit).asfreq(dates.freq, "start").asi8
        if len(dates) > 3 and (places == places[0]).all():
            return unit
    return None
