"""Forecasts from the end of the sample, free or held to a path.

A linear solution's future is its mean plus E c, for independent standard normal causes c: the last
state's errors and the coming shocks. Conditions R c = r leave c normal, with mean R⁺ r and
covariance I - R⁺ R (Waggoner and Zha, 1999). Any other solution is simulated from draws of the
filtered state.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesdsge.analysis.arguments import (
    BANDS,
    Bands,
    Names,
    chosen,
    whole_number,
)
from bayesdsge.analysis.inference import normal_inputs, sampled_paths
from bayesdsge.analysis.results import Normals, Quantity, labelled, pooled, survivors
from bayesdsge.analysis.subject import Subject, caution, subject_of
from bayesdsge.errors import BayesDSGEError, DataError
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.model.periods import following, position_of
from bayesdsge.model.scale_arguments import ScalePaths
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import cholesky, diagonal, square_root
from bayesdsge.seeds import RandomSeed, Seed, either_seed

_IMPLAUSIBLE = 1e-4  # the chance of a path at least as far out as the one imposed


class _Conditions(NamedTuple):
    periods: Ints
    rows: Ints
    levels: Floats
    movers: Floats | None  # one for each shock that may adjust, and zero for the others


def forecast(
    source: Any,
    horizon: int = 12,
    *,
    data: Any = None,
    variables: Names = None,
    conditions: Mapping[str, Any] | pd.DataFrame | None = None,
    shocks: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """The distribution of the periods after the sample.

    It covers the uncertainty about the last state, future shocks and, for a fit, the parameters.

    Parameters
    ----------
    source
        A Solution or a fit.
    horizon
        The number of periods.
    conditions
        For a linear solution, values that variables are to take. For each variable give a list,
        which starts at the first forecast period and in which NaN leaves a period free, or values
        by date. The posterior of the parameters is not updated.
    shocks
        Those that bring the conditions about, while the others keep their usual distribution. By
        default all do, as is likeliest. Each shock comes as a surprise.
    data, variables, draws, bands, particles, seed, random_seed
        As for `smoothed_states`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.
    scales
        As for `smoothed_states`, over the sample and the forecast. Those of `pandemic` and its
        like go on by themselves. Any other is one after the sample, unless it is given here.

    Returns
    -------
    xarray.Dataset
        `value` (statistic, date, variable); `observed` (statistic, date, observable), which adds
        measurement errors; `innovation` (statistic, date, shock); and `data` (past, observable).

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
    >>> ahead = bd.forecast(model.solve(), 2, data=data).value.sel(variable="y")
    >>> ahead.sel(statistic=["mean", "sd"]).round(3).values.tolist()
    [[1.0, 0.5], [1.0, 1.118]]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source, data, draws=draws, bands=bands, particles=particles, seed=seed, name=likelihood
    )
    subject = scaled_ahead(subject, scales, whole_number("horizon", horizon))
    ensemble, history = subject.ensemble, subject.require_data()
    model, sample = ensemble.model, history.sample
    dates = following(sample.index, horizon)
    names = chosen("variable", variables, model.variables)
    rows = ensemble.rows([*names, *ensemble.observables])
    held = _conditions(conditions, shocks, ensemble, dates)
    steps = len(sample) + np.arange(horizon)
    # Along the last axis: the variables, the observables and the shocks.
    levels = ensemble.baseline(history, rows, steps)
    levels = np.pad(levels, ((0, 0), (0, 0), (0, len(model.shocks))))
    observed = slice(len(names), len(rows))
    places = {
        "value": slice(len(names)),
        "observed": observed,
        "innovation": slice(len(rows), None),
    }

    parts: dict[str, Floats | Normals]
    if ensemble.space.is_linear and subject.quantiles is not None:
        mean, variance = linear_forecast(subject, rows, steps, held)
        variance[..., observed] += diagonal(ensemble.space.error_covariance_in(steps))
        mean, sd = mean + levels, np.sqrt(variance)
        parts = {name: Normals(mean[..., at], sd[..., at]) for name, at in places.items()}
    else:
        if ensemble.space.is_linear:
            paths = linear_forecast(subject, rows, steps, held)[0]
        else:
            paths = _simulated_forecast(subject, rows, steps)
        rng = subject.rng("forecast errors")
        paths[..., observed] += ensemble.space.draw_errors(subject.paths, steps, rng)
        paths = pooled(paths + levels[:, None])
        paths = paths[survivors(subject, paths, "the forecast")]
        parts = {name: paths[..., at] for name, at in places.items()}
    labels = {"variable": names, "observable": list(sample.columns), "shock": list(model.shocks)}
    quantities: dict[str, Quantity] = {
        name: (("date", label), part)
        for (name, part), label in zip(parts.items(), labels, strict=True)
    }
    result = labelled(subject, quantities, {"date": dates, **labels}, uncertain=True)
    result["data"] = ("past", "observable"), history.whole_sample.to_numpy(copy=True)
    return result.assign_coords(past=sample.index.rename("past"))


def scaled_ahead(subject: Subject, scales: ScalePaths, horizon: int) -> Subject:
    """With the variances of the sample, and of so many periods after it."""
    periods = len(subject.require_data().sample)
    subject = subject.scaled(scales, periods + horizon)
    if horizon and (ended := subject.require_data().scales.cut_short(periods)):
        caution(
            f"The scale of {', '.join(ended)} holds to the sample's end, but the forecast has the "
            "usual variance. To say what follows, pass scales= with dates of the forecast."
        )
    return subject


def _simulated_forecast(subject: Subject, rows: Ints, steps: Ints) -> Floats:
    space = subject.ensemble.space
    state = sampled_paths(subject, smooth=False).state_after(space, steps[0] - 1)
    shocks = space.draw_shocks(subject.paths, steps, subject.rng("forecast"))
    return np.concatenate([space.propagate(state, shocks, rows), shocks], axis=-1)


def linear_forecast(
    subject: Subject, rows: Ints, steps: Ints, held: _Conditions | None
) -> tuple[Floats, Floats]:
    """The mean, or else paths if draws are wanted, and the variance.

    The future is linear in the last state's error and the coming shocks. So it is enough to
    follow the mean and, for each of those independent causes, the effect of one standard deviation.
    """
    rng, first, variances, distances = subject.rng("forecast"), [], [], []
    for batch, (means, covariances, _), opening, _ in normal_inputs(subject, smooth=False):
        states, mean, covariance = batch.space.states, means[:, -1], covariances[:, -1]
        rule = batch.space.linear[:, states]
        if opening is not None and steps[0] == 1:
            mean, covariance, _ = opening
            rule = np.eye(mean.shape[1])[states]
        state, spread = rule @ mean[..., None], square_root(rule @ covariance @ rule.mT)
        causes = len(states) + len(steps) * len(batch.model.shocks)
        for draws, part in batch.batches(
            causes * len(steps) * (len(rows) + batch.space.linear.shape[2])
        ):
            starts = np.concatenate([state[draws], spread[draws]], axis=-1).mT
            effects, distance = _effects(subject, part, starts, rows, steps, held)
            variances.append((effects[:, 1:] ** 2).sum(axis=1))
            distances.append(distance)
            if subject.quantiles is None:
                weights = rng.standard_normal((len(part), subject.paths, causes))
                first.append(effects[:, :1] + np.einsum("dpc,dctv->dptv", weights, effects[:, 1:]))
            else:
                first.append(effects[:, 0])
    if held is not None:
        chance = special.chdtrc(len(held.rows), np.concatenate(distances)).mean()
        if chance < _IMPLAUSIBLE:
            caution(
                f"The model finds the conditions all but impossible (probability {chance:.1g} of a "
                "path so far out), so it is a poor guide to what would go with them. Check their "
                "units, or let more shocks adjust."
            )
    return np.concatenate(first), np.concatenate(variances)


def _effects(
    subject: Subject,
    part: Ensemble,
    starts: Floats,
    rows: Ints,
    steps: Ints,
    held: _Conditions | None,
) -> tuple[Floats, Floats]:
    """(draw, the mean and then each cause, period, rows and then shocks), given the mean state and
    its errors in `starts`. And the squared distance of the conditions, in standard deviations."""
    horizon, count, known = len(steps), len(part.model.shocks), starts.shape[1]
    factors = cholesky(part.space.shock_covariance_in(steps))
    factors = np.broadcast_to(factors, (len(part), horizon, count, count))
    shocks = np.einsum("st,dtij->dsjti", np.eye(horizon), factors)
    shocks = np.pad(
        shocks.reshape(len(part), -1, horizon, count), ((0, 0), (known, 0), (0, 0), (0, 0))
    )
    starts = np.pad(starts, ((0, 0), (0, horizon * count), (0, 0)))

    def follow(rows: Ints, starts: Floats, shocks: Floats) -> Floats:
        return np.concatenate([part.space.propagate(starts, shocks, rows), shocks], axis=-1)

    if held is None:
        return follow(rows, starts, shocks), np.zeros(len(part))
    tracked, columns = np.unique(held.rows, return_inverse=True)
    everything = np.concatenate([tracked, rows])
    effects = follow(everything, starts, shocks)
    levers = effects[:, 1:]
    if held.movers is not None:
        levers = follow(everything, np.zeros_like(starts), shocks * held.movers)
    gaps, reach = effects[:, :, held.periods, columns], levers[:, :, held.periods, columns]
    usual = np.linalg.norm(gaps[:, 1:], axis=1)[:, None]
    gaps[:, 0] += part.baseline(subject.likelihood, tracked, steps)[:, held.periods, columns]
    gaps[:, 0] -= held.levels
    # The shortest combination of levers that makes up for each gap.
    scale = np.where(usual > 0, usual, 1.0)
    left, sizes, right = np.linalg.svd(reach / scale, full_matrices=False)
    if sizes.shape[1] < len(held.rows) or sizes.min() < 1e-9:
        raise BayesDSGEError(
            "The shocks cannot meet all the conditions: a period has more conditions than shocks "
            "that can move them. Drop a condition, or let more shocks adjust."
        )
    adjustments = ((gaps / scale) @ right.mT / sizes[:, None]) @ left.mT
    effects -= (adjustments @ levers.reshape(*levers.shape[:2], -1)).reshape(effects.shape)
    return effects[..., len(tracked) :], (adjustments[:, 0] ** 2).sum(axis=1)


def _conditions(
    conditions: Any, shocks: Names, ensemble: Ensemble, dates: pd.Index
) -> _Conditions | None:
    model = ensemble.model
    if conditions is None:
        if shocks is not None:
            raise BayesDSGEError(
                "shocks says which shocks meet the conditions. Pass conditions too."
            )
        return None
    if model.specification.constraints:
        raise BayesDSGEError(
            "Conditional forecasts need a linear solution, and with constraints the shocks that "
            "meet the conditions would change the regimes. Feed chosen shocks to simulate, with "
            "the last date as its start, or use model.without_constraints()."
        )
    if not ensemble.space.is_linear:
        raise BayesDSGEError(
            "Conditional forecasts need a first-order solution or fit. Use order=1."
        )
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise DataError('conditions maps variables to their paths, such as {"i": [0.01, 0.01]}.')
    entries = []
    for name in chosen("variable", list(conditions), model.variables):
        path = conditions[name]
        try:
            levels = pd.Series(path, dtype=float)
        except (TypeError, ValueError):
            raise DataError(f"The conditions on {name!r} must be numbers, not {path!r}.") from None
        counted = isinstance(levels.index, pd.RangeIndex) and levels.index.start == 0
        if np.isinf(levels).any() or (counted and len(levels) > len(dates)):
            raise DataError(
                f"The conditions on {name!r} must be finite, and no more than the horizon's "
                f"{len(dates)}. Correct them, or raise the horizon."
            )
        for date, level in levels.dropna().items():
            period = date if counted else position_of(date, dates, "the forecast")
            entries.append((period, model.variables.index(name), level))
    if not entries:
        raise DataError("conditions holds no value. Give one, or leave conditions out.")
    movers = None
    if shocks is not None:
        movers = np.isin(model.shocks, chosen("shock", shocks, model.shocks)).astype(float)
    periods, rows, values = map(np.array, zip(*entries, strict=True))
    return _Conditions(periods, rows, values, movers)
