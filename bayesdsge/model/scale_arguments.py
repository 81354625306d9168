"""The user's `scales`: for each shock or measurement error, a path or some dates."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesdsge.errors import DataError, ModelError, suggestion
from bayesdsge.model.periods import following, position_of
from bayesdsge.model.scales import FixedPath, Scales

ScalePaths: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


def source_of(name: Any, sources: Sequence[str]) -> int:
    if name in sources:
        return sources.index(name)
    near = [one for one in sources if name == f"sd_{one}" or one == f"me_{name}"]
    hint = f" Did you mean '{near[0]}'?" if near else suggestion(str(name), sources)
    raise ModelError(
        f"{name!r} is not a shock, nor the measurement error me_<observable> of an observed "
        f"series, and so has no scale.{hint} Choose among: {', '.join(sources)}."
    )


def require_length(name: str, length: int, sample: pd.Index, horizon: int = 0) -> None:
    if length not in (len(sample), len(sample) + horizon):
        longer = f", or {len(sample) + horizon} with the forecast" if horizon else ""
        raise DataError(
            f"The scales of '{name}' are {length}, but the sample from {sample[0]} to "
            f"{sample[-1]} has {len(sample)} periods{longer}. Give one for each, or give them by "
            "date, as in {'2020Q2': 10}."
        )


def by_period(name: str, path: Any, sample: pd.Index, horizon: int = 0) -> dict[int, Any]:
    """A path's entries by their position, in the sample or the `horizon` after it."""
    counted = isinstance(path, pd.Series) and path.index.equals(pd.RangeIndex(len(path)))
    if counted or not isinstance(path, Mapping | pd.Series):
        if isinstance(path, str) or not np.iterable(path):
            raise DataError(
                f"The scales of '{name}' must be a path with one for each period, or some by date "
                f"as in {{'2020Q2': 10}}, not {path!r}."
            )
        entries = dict(enumerate(path))
        require_length(name, len(entries), sample, horizon)
        return entries
    dates = sample.append(following(sample, horizon)) if horizon else sample
    entries, what = {}, "the sample and the forecast" if horizon else "the sample"
    for date, entry in path.items():
        position = position_of(date, dates, f"{what}, so '{name}' cannot have a scale then")
        if position in entries:
            raise DataError(f"'{name}' has two scales in {dates[position]}. Keep one.")
        entries[position] = entry
    return entries


def as_numbers(name: str, entries: Mapping[int, Any], sample: pd.Index) -> list[float]:
    """Through the sample at least, with ones where nothing is given."""
    scales = [1.0] * max(len(sample), max(entries, default=0) + 1)
    for t, entry in entries.items():
        if not (isinstance(entry, Real) and 0 <= float(entry) < math.inf):
            shown = f"{float(entry):g}" if isinstance(entry, Real) else repr(entry)
            raise DataError(
                f"The scale of '{name}' in {sample[0] + t} is {shown}, and must be a finite number "
                "of zero or more. It multiplies a standard deviation, so 1 leaves that alone."
            )
        scales[t] = float(entry)
    return scales


def with_numbers(scales: Scales, given: ScalePaths, sample: pd.Index, horizon: int = 0) -> Scales:
    """The scales, times the user's."""
    if given is None:
        return scales
    if not isinstance(given, Mapping | pd.DataFrame):
        raise DataError(
            "Here scales maps shocks to numbers, as in {'e': {'2020Q2': 10}}. Scales that are to "
            "be estimated belong in bayesdsge.likelihood."
        )
    return scales.plus(
        [
            FixedPath(
                source_of(name, scales.sources),
                as_numbers(str(name), by_period(str(name), path, sample, horizon), sample),
            )
            for name, path in given.items()
        ]
    )
