"""Aggregates that are not yet published: of periods that are over, under way, or still to come.

An aggregate is a variable of the model, read in the last subperiod. Where that lies within the
sample its distribution is the smoother's, and beyond the sample it is the forecast's.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, Names, chosen, whole_number
from bayesdsge.analysis.forecasts import linear_forecast, scaled_ahead
from bayesdsge.analysis.inference import sampled_paths
from bayesdsge.analysis.results import Normals, Quantity, labelled, pooled, survivors
from bayesdsge.analysis.states import normal_states
from bayesdsge.analysis.subject import Subject, caution, subject_of
from bayesdsge.data.subperiods import finest
from bayesdsge.errors import ModelError
from bayesdsge.model.mixed_frequencies import LETTERS
from bayesdsge.model.scale_arguments import ScalePaths
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import diagonal
from bayesdsge.seeds import RandomSeed, Seed, either_seed


def nowcast(
    source: Any,
    horizon: int = 0,
    *,
    data: Any = None,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """The distribution of a model's aggregates, by quarter or by year, where the data leave off.

    It runs from the first period that is not published to the current one, in which the sample
    ends. If that is published too, the next one is current.

    Parameters
    ----------
    source
        A Solution or a fit, of a model with aggregates. See `Model.with_aggregates`.
    horizon
        The number of quarters or years to add after the current one.
    data
        As for `smoothed_states`. With a fit, newer data give a newer nowcast from the same
        posterior.
    variables
        Aggregates of one frequency. By default the quarterly ones, or else the annual ones.
    draws, bands, particles, seed, random_seed, likelihood
        As for `smoothed_states`.
    scales
        As for `forecast`, by the model's own periods.

    Returns
    -------
    xarray.Dataset
        `value` (statistic, date, variable); `observed` (statistic, date, observable), which is the
        figure to be published, with its measurement error; and the `data` (past, observable).

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> from bayesdsge.analysis.nowcasts import nowcast
    >>> model = bd.Model("var y; varexo e; varobs y;"
    ...     "model; y = e; end; shocks; var e; stderr 1; end;")
    >>> mixed = model.with_aggregates({"gdp": "quarterly sum of monthly y"})
    >>> months = pd.Series({"2024-04": 1.0, "2024-05": 2.0}, name="y")
    >>> quarters = pd.Series({"2024Q1": 0.5}, name="gdp")
    >>> now = nowcast(mixed.solve(), data=[months, quarters]).value.sel(variable="gdp")
    >>> now.sel(statistic=["mean", "sd"]).to_pandas().round(3).to_dict()
    {Period('2024Q2', 'Q-DEC'): {'mean': 3.0, 'sd': 1.0}}
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source, data, draws=draws, bands=bands, particles=particles, seed=seed, name=likelihood
    )
    names, unit = _aggregates(subject, variables)
    sample = subject.require_data().whole_sample
    calendar = sample.index
    published = sample.reindex(columns=names).groupby(calendar.asfreq(unit)).last()
    dates = _open_periods(published, whole_number("horizon", horizon, least=0))
    places = dates.asfreq(calendar.freq, "end").asi8 - calendar[0].ordinal
    steps = np.arange(len(calendar), places[-1] + 1)
    subject = scaled_ahead(subject, scales, len(steps))
    ensemble, rows = subject.ensemble, subject.ensemble.rows(names)
    levels = ensemble.baseline(subject.likelihood, rows, places)
    known = published.reindex(dates).to_numpy()
    # From the observables to the aggregates, of which some may not be observed.
    picks = np.equal.outer(np.array(ensemble.observables), np.array(names)).astype(float)
    _doubt_correlated_errors(subject, picks, places)

    value: Floats | Normals
    observed: Floats | Normals
    if ensemble.space.is_linear and subject.quantiles is not None:
        mean, sd = (part[:, places] for part in _normal_path(subject, rows, steps))
        value = Normals(mean + levels, sd)
        noisy = np.sqrt(sd**2 + diagonal(ensemble.space.error_covariance_in(places)) @ picks)
        is_open = np.isnan(known)
        observed = Normals(np.where(is_open, value.mean, known), np.where(is_open, noisy, 0.0))
    else:
        paths = pooled(_sampled_path(subject, rows, steps)[:, :, places] + levels[:, None])
        errors = ensemble.space.draw_errors(subject.paths, places, subject.rng("nowcast errors"))
        alive = survivors(subject, paths, "the nowcast")
        value = paths[alive]
        observed = np.where(np.isnan(known), value + pooled(errors @ picks)[alive], known)
    quantities: dict[str, Quantity] = {
        "value": (("date", "variable"), value),
        "observed": (("date", "observable"), observed),
    }
    coordinates = {"date": dates, "variable": names, "observable": names}
    result = labelled(subject, quantities, coordinates, uncertain=True)
    past = published.loc[published.index < dates[0]]
    result["data"] = ("past", "observable"), past.to_numpy(copy=True)
    return result.assign_coords(past=past.index.rename("past"))


def _aggregates(subject: Subject, variables: Names) -> tuple[list[str], str]:
    """Those asked for, and their frequency."""
    aggregates = subject.ensemble.model.specification.aggregates
    if not aggregates:
        raise ModelError(
            "The model has no aggregates to nowcast. Declare them with model.with_aggregates, or "
            "call forecast."
        )
    units = {
        x: LETTERS[aggregates[x].frequency] for x in chosen("aggregate", variables, [*aggregates])
    }
    unit = finest([*units.values()])
    names = [name for name in units if units[name] == unit]
    if variables is not None and len(names) < len(units):
        raise ModelError(
            f"Of {', '.join(units)}, some are quarterly and some annual. Nowcast each kind apart."
        )
    return names, unit


def _open_periods(published: pd.DataFrame, horizon: int) -> pd.PeriodIndex:
    current = published.index[-1]
    latest = [column.last_valid_index() for _, column in published.items() if column.count()]
    first = min(latest) + 1 if latest else current
    return pd.period_range(first, max(first, current) + horizon, name="date")


def _normal_path(subject: Subject, rows: Ints, steps: Ints) -> Normals:
    """(draw, period, row), over the sample and the `steps` after it."""
    smoothed, _ = normal_states(subject, rows, smooth=True)
    if not len(steps):
        return smoothed
    mean, variance = (x[..., : len(rows)] for x in linear_forecast(subject, rows, steps, None))
    return Normals(np.hstack([smoothed.mean, mean]), np.hstack([smoothed.sd, np.sqrt(variance)]))


def _sampled_path(subject: Subject, rows: Ints, steps: Ints) -> Floats:
    """(draw, path, period, row). Each goes on from its own history, so that it is one path."""
    space, paths = subject.ensemble.space, sampled_paths(subject, smooth=True)
    within = paths.values(space, rows)
    if not len(steps):
        return within
    shocks = space.draw_shocks(subject.paths, steps, subject.rng("nowcast"))
    beyond = space.propagate(paths.state_after(space, steps[0] - 1), shocks, rows)
    return np.concatenate([within, beyond], axis=2)


def _doubt_correlated_errors(subject: Subject, picks: Floats, places: Ints) -> None:
    covariance = subject.ensemble.space.error_covariance
    across = covariance * (1 - np.eye(len(picks)))
    if places[0] < len(subject.require_data().sample) and (across @ picks).any():
        caution(
            "An aggregate's measurement error is correlated with another series'. `observed` "
            "ignores what that series has shown of it, though `value` is exact."
        )
