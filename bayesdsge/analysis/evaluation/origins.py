"""The samples on which forecasts are based, and the outcomes that they are compared with."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.analysis.arguments import whole_number
from bayesdsge.errors import DataError, ModelError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.periods import position_of


def outcomes_of(likelihood: Likelihood) -> pd.DataFrame:
    """The sample, and any rows of the data that `nobs` cuts off its end."""
    options = likelihood.model.specification.options
    later = likelihood.source.iloc[options.first_obs - 1 + len(likelihood.sample) :]
    if options.loglinear and not options.logdata:
        later = np.log(later.where(later > 0))
    return pd.concat([likelihood.sample, later.where(np.isfinite(later))])


def spans_of(likelihood: Likelihood, origins: Any, window: int | None) -> list[tuple[int, int]]:
    """For each origin, the first period of its sample and the one after its last."""
    specification, dates = likelihood.model.specification, likelihood.sample.index
    stops = _stops(likelihood, origins)
    firsts = [0] * len(stops)
    if window is not None:
        if whole_number("window", window) > stops[0]:
            raise DataError(
                f"Up to the first origin, {dates[stops[0] - 1]}, there are {stops[0]} periods, too "
                f"few for a window of {window}. Begin later, or shorten the window."
            )
        if specification.options.lik_init != 1 or specification.first_state:
            raise ModelError(
                "A rolling window starts from the stationary distribution. Remove lik_init, "
                "diffuse_filter and filter_initial_state, or leave the window out."
            )
        firsts = [stop - int(window) for stop in stops]
    if stops[0] - firsts[0] <= likelihood.presample:
        raise DataError(
            f"The sample that ends in {dates[stops[0] - 1]} is no longer than the presample of "
            f"{likelihood.presample} periods. Begin later, or lengthen the window."
        )
    return list(zip(firsts, stops, strict=True))


def foresight(likelihood: Likelihood, stops: list[int], horizon: int) -> list[str]:
    """A warning, if a forecast uses scales that begin only after its origin."""
    scales, dates = likelihood.scales, likelihood.sample.index
    scaled = [np.array(path.places) >= 0 for path in scales.paths]
    scaled += list(((scales.fixed[0] != 1) | (scales.fixed[1] != 0)).T)
    onsets = sorted(int(flags.argmax()) for flags in scaled if flags.any())
    foreseen = [t for t in onsets if any(stop <= t < stop + horizon for stop in stops)]
    return [
        f"The model's forecasts from before {dates[t]} are told that the variances change then, "
        "and the autoregression's are not. That flatters the model's log scores and bands."
        for t in foreseen[:1]
    ]


def _stops(likelihood: Likelihood, origins: Any) -> list[int]:
    dates, ranged = likelihood.sample.index, likelihood.model.specification.options.recursive_nobs
    last = int(np.flatnonzero(outcomes_of(likelihood).notna().any(axis=1))[-1])
    if origins is None and not ranged:
        raise DataError(
            "Say from which periods to forecast: give their number or their dates as origins, or "
            "a range in the model's nobs, as in nobs=[100:140]."
        )
    if origins is None:
        stops = list(ranged)
    elif isinstance(origins, Iterable | pd.Period):
        listed = [origins] if isinstance(origins, str | pd.Period) else origins
        stops = sorted({1 + position_of(date, dates, "the sample") for date in listed})
    else:
        count, latest = whole_number("origins", origins), min(last, len(dates))
        if count >= latest:
            raise DataError(f"The sample has {len(dates)} periods, too few for {count} origins.")
        stops = list(range(latest - count + 1, latest + 1))
    if not stops or stops[0] > last:
        raise DataError("No origin has later data to compare a forecast with. Name earlier ones.")
    return stops
