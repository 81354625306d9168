"""The variables and shocks behind the data, and each shock's part in history."""

from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, Names, chosen
from bayesdsge.analysis.inference import Paths, is_normal, normal_inputs, sampled_paths
from bayesdsge.analysis.results import Normals, Quantity, labelled, pooled
from bayesdsge.analysis.subject import Subject, subject_of
from bayesdsge.model.definition import ModelDefinition
from bayesdsge.model.scale_arguments import ScalePaths
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import diagonal, standard_deviations
from bayesdsge.seeds import RandomSeed, Seed, either_seed
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.smoother import Estimates

INITIAL_STATE = "initial state"
MEASUREMENT_ERROR, STEADY_STATE = "measurement error", "steady state"


def filtered_states(
    source: Any,
    data: Any = None,
    *,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """Each period's variables and shocks, given the data up to and including that period.

    Parameters
    ----------
    source, data, variables, draws, bands, particles, seed, random_seed, likelihood, scales
        As for `smoothed_states`.

    Returns
    -------
    xarray.Dataset
        As from `smoothed_states`, except that a draw's periods do not form one path.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, None, 2.0]})
    >>> states = bd.filtered_states(model.solve(), data).value.sel(variable="y")
    >>> states.sel(statistic="mean").round(3).values.tolist()
    [1.0, 0.5, 2.0]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source,
        data,
        draws=draws,
        bands=bands,
        particles=particles,
        seed=seed,
        name=likelihood,
        scales=scales,
    )
    return _states(subject, variables, smooth=False)


def smoothed_states(
    source: Any,
    data: Any = None,
    *,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """Each period's variables and shocks, given all the data.

    First order uses the Kalman smoother, and higher orders the guided particle filter. With
    constraints, the Kalman smoother runs under the rules of each period's regimes, which it takes
    as known; a fit made with the particle filter uses that filter.

    Parameters
    ----------
    source
        A Solution or a fit.
    data
        A DataFrame or a data file. A fit has its own.
    variables
        Those to report; all by default.
    draws
        For a fit, how many posterior draws to use (400). For a Solution, how many paths (2,000).
    bands
        The probabilities of the bands. None gives whole paths drawn from the smoothing
        distribution, which is the simulation smoother.
    particles
        The number in each run of a particle filter.
    seed, random_seed
        Makes the result repeatable.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.
    scales
        As for `Model.log_likelihood`. A fit has its own, which these multiply.

    Returns
    -------
    xarray.Dataset
        `value` (statistic, date, variable), in levels; `innovation` (statistic, date, shock), in
        the shocks' own units; and the `data` (date, observable). With dated variances, also each
        shock's standard deviation, `shock_sd` (statistic, date, shock).

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, None, 2.0]})
    >>> states = bd.smoothed_states(model.solve(), data).value.sel(variable="y")
    >>> states.sel(statistic="mean").round(3).values.tolist()
    [1.0, 1.2, 2.0]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source,
        data,
        draws=draws,
        bands=bands,
        particles=particles,
        seed=seed,
        name=likelihood,
        scales=scales,
    )
    return _states(subject, variables, smooth=True)


def _states(subject: Subject, variables: Names, smooth: bool) -> xr.Dataset:
    ensemble, likelihood = subject.ensemble, subject.require_data()
    names, shocks = chosen("variable", variables, ensemble.model.variables), ensemble.model.shocks
    rows, sample = ensemble.rows(names), likelihood.sample
    levels = ensemble.baseline(likelihood, rows, range(len(sample)))
    values: Floats | Normals
    innovations: Floats | Normals
    if is_normal(subject.method) and subject.quantiles is not None:
        values, innovations = normal_states(subject, rows, smooth)
        values = values._replace(mean=values.mean + levels)
    else:
        paths = sampled_paths(subject, smooth)
        values = pooled(paths.values(ensemble.space, rows) + levels[:, None])
        innovations = pooled(paths.inputs[..., -len(shocks) :])
    quantities: dict[str, Quantity] = {
        "value": (("date", "variable"), values),
        "innovation": (("date", "shock"), innovations),
    }
    if not likelihood.scales.constant:
        sds = ensemble.space.dated_sds[:, None, : len(sample), : len(shocks)]
        each = subject.paths if subject.quantiles is None else 1
        quantities["shock_sd"] = ("date", "shock"), pooled(np.repeat(sds, each, axis=1))
    coordinates = {"date": sample.index.rename("date"), "variable": names, "shock": list(shocks)}
    result = labelled(subject, quantities, coordinates, uncertain=True)
    result["data"] = ("date", "observable"), likelihood.whole_sample.to_numpy(copy=True)
    return result.assign_coords(observable=list(sample.columns))


def normal_states(subject: Subject, rows: Ints, smooth: bool) -> tuple[Normals, Normals]:
    parts, shocks = [], slice(len(subject.ensemble.space.states), None)
    for batch, (means, covariances, _), opening, rules in normal_inputs(subject, smooth):
        if rules is None:
            rule = batch.space.linear[:, None, rows]
            values = means @ rule[:, 0].mT
        else:
            rule, values = rules.slopes[:, :, rows], rules.at(means[:, None])[:, 0][..., rows]
        variances = ((rule @ covariances) * rule).sum(-1)
        if opening is not None:
            values[:, 0] = opening.means[:, rows]
            variances[:, 0] = diagonal(opening.covariances)[:, rows]
        of_shocks = means[..., shocks], standard_deviations(covariances)[..., shocks]
        parts.append((values, np.sqrt(np.maximum(variances, 0.0)), *of_shocks))
    whole = [np.concatenate(part) for part in zip(*parts, strict=True)]
    return Normals(*whole[:2]), Normals(*whole[2:])


def historical_decomposition(
    source: Any,
    data: Any = None,
    *,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """Split each variable's smoothed history into the contributions of the shocks.

    Parameters
    ----------
    variables
        Those to report; by default the observables.
    source, data, draws, bands, particles, seed, random_seed, likelihood, scales
        As for `smoothed_states`.

    Returns
    -------
    xarray.Dataset
        `contribution` (date, variable, cause), which sums over `cause` to `total` (date,
        variable). That is the data where there are any, and the smoothed value elsewhere.
        The causes are the shocks, "initial state", "measurement error" and "steady state", with
        any trend. Beyond first order the shocks' contributions are their first-order effects, and
        "second order", or at third "higher orders", is the rest: curvature, interactions and risk.
        With constraints they are the effects under the unconstrained rule, and the rest is named
        after the constraints. Where the data are at a bound, `total` is the smoothed value.

        A Solution gives the expected contributions. A fit adds bands, which cover the uncertainty
        about parameters and shocks; the statistic "mean" is the one that adds up.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
    >>> parts = bd.historical_decomposition(model.solve(), data).contribution.sel(variable="y")
    >>> parts.sel(cause=["e", "initial state"])[0].round(3).values.tolist()
    [0.75, 0.25]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source,
        data,
        draws=draws,
        bands=bands,
        particles=particles,
        seed=seed,
        name=likelihood,
        scales=scales,
    )
    ensemble, history = subject.ensemble, subject.require_data()
    model, sample = ensemble.model, history.sample
    variables = ensemble.observables if variables is None else variables
    names = chosen("variable", variables, model.variables)
    rows, paths = ensemble.rows(names), _smoothed_paths(subject)
    values = paths.values(ensemble.space, rows)
    if not subject.is_fit:
        paths = paths.map(lambda part: part.mean(axis=1, keepdims=True))
        values = values.mean(axis=1, keepdims=True)

    parts = _first_order_effects(subject, paths, rows)
    if not ensemble.space.is_linear:
        parts[nonlinear_cause(model, ensemble.space)] = values - sum(parts.values())
    levels = ensemble.baseline(history, rows, range(len(sample)))[:, None]
    observed = sample.reindex(columns=names).to_numpy()
    total = np.where(np.isnan(observed), values + levels, observed)
    parts[MEASUREMENT_ERROR] = total - values - levels
    parts[STEADY_STATE] = np.broadcast_to(levels, total.shape)
    quantities: dict[str, Quantity] = {
        "contribution": (("date", "variable", "cause"), pooled(np.stack([*parts.values()], -1))),
        "total": (("date", "variable"), pooled(total)),
    }
    coordinates = {"date": sample.index.rename("date"), "variable": names, "cause": list(parts)}
    return labelled(subject, quantities, coordinates, uncertain=subject.is_fit)


def nonlinear_cause(model: ModelDefinition, space: StateSpace) -> str:
    """The name of all that the shocks' first-order effects leave."""
    name = " and ".join(one.name for one in model.specification.constraints) or space.remainder
    return f"{name} (constraint)" if name in model.shocks else name


def _smoothed_paths(subject: Subject) -> Paths:
    """One path for each posterior draw is enough for bands. If they are normal an antithetic
    one joins it, so that their mean is exact."""
    if not is_normal(subject.method) or (subject.is_fit and subject.quantiles is None):
        count = 2 if subject.is_fit else None
        return sampled_paths(subject, smooth=True).map(lambda part: part[:, :count])

    def pair(one: Estimates) -> Floats:
        return np.concatenate([one.draws, 2 * one.means[:, None] - one.draws], axis=1)

    batches = normal_inputs(subject, smooth=True, paths=1)
    return Paths.joined([one.paths(pair) for one in batches])


def _first_order_effects(subject: Subject, paths: Paths, rows: Ints) -> dict[str, Floats]:
    """Of each shock and of the initial state, as (draw, path, period, row)."""
    space, shocks, inputs = subject.ensemble.space, subject.ensemble.model.shocks, paths.inputs
    count, followed = len(space.states), np.concatenate([space.states, rows])
    alone = np.eye(len(shocks) + 1, len(shocks))
    own = np.zeros((*inputs.shape[:2], len(shocks) + 1, count + len(shocks)))
    own[:, :, -1, :count] = inputs[:, :, 0, :count]
    rule, effects = space.linear[:, None, followed].mT, []
    for t in range(inputs.shape[2]):
        own[..., count:] = inputs[:, :, t, None, -len(shocks) :] * alone
        moved = own @ rule
        if t == 0 and paths.opening is not None:
            moved[:, :, -1] += paths.opening[..., followed] - moved.sum(axis=2)
        own[..., :count] = moved[..., :count]
        effects.append(moved[..., count:])
    by_cause = np.moveaxis(np.stack(effects, axis=3), 2, 0)
    return dict(zip([*shocks, INITIAL_STATE], by_cause, strict=True))
