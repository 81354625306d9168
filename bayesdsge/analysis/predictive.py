"""Predictive checks: the moments that priors or posteriors imply, against those of the data."""

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, probabilities, whole_number
from bayesdsge.analysis.constraints import doubt_moments, has_moments
from bayesdsge.analysis.results import labelled, survivors
from bayesdsge.analysis.subject import Subject, estimation_behind, evenly, subject_of
from bayesdsge.data import read_data, select_observables
from bayesdsge.errors import DataError, PriorError, SolutionError
from bayesdsge.model.ensemble import solve_all
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.observations import observed_table
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.stacks import diagonal, ratio, standard_deviations
from bayesdsge.numerics.status import CAUSES, FINE, UNIT_ROOT
from bayesdsge.sampling.executor import root_seed, stream
from bayesdsge.seeds import RandomSeed, Seed, either_seed

DETERMINATE = "determinate"
_FEWEST_PERIODS = 3


class Prior(NamedTuple):
    likelihood: Likelihood
    method: Method
    vectors: Floats


def prior_predictive(
    source: Any,
    data: Any = None,
    *,
    draws: int = 1000,
    bands: Bands = BANDS,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
) -> xr.Dataset:
    """The prior distribution of the observables' stationary moments, against a sample's.

    Parameters
    ----------
    source
        A `pm.Model` with priors and a `likelihood`, which needs no sampling, or a fit.
    data
        The sample to compare with; by default the likelihood's. To tune priors, use a pre-sample.
    draws
        How many to take from the prior.
    bands, seed, random_seed
        As for `impulse_responses`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    xarray.Dataset
        `predicted` (statistic, moment), over the determinate draws; `data` (moment); `share_above`
        (moment), the share of draws above the data; and `share` (outcome), of the draws that are
        "determinate" and that fail in each way. At higher orders `explosive` is the share of the
        determinate draws whose unpruned simulation explodes within the likelihood's sample length.
        With constraints, `unsolved` is the share in which no sequence of regimes is consistent.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
    >>> with pm.Model() as graph:
    ...     rho = pm.Uniform("rho", 0, 1.25)
    ...     obs = bd.likelihood("obs", model, data)
    >>> check = bd.prior_predictive(graph, seed=1)
    >>> round(check.share.sel(outcome="determinate").item(), 1)
    0.8
    """
    seed = either_seed(seed, random_seed)
    root = root_seed(seed)
    prior = prior_of(source, whole_number("draws", draws), stream(root, "prior"), likelihood)
    return check_prior(prior, data, probabilities(bands), root)


def check_prior(
    prior: Prior, data: Any, quantiles: tuple[float, ...] | None, root: int
) -> xr.Dataset:
    likelihood, method, vectors = prior
    unpruned = replace(method, pruning=False)
    statuses, ensemble = solve_all(likelihood.model, likelihood.observables, vectors, unpruned)
    stationary = np.zeros(0, bool) if ensemble is None else ensemble.space.stationary
    if likelihood.model.specification.options.lik_init == 1:
        statuses[np.flatnonzero(statuses == FINE)[~stationary]] = UNIT_ROOT
    outcomes = pd.Series(statuses).map({FINE: DETERMINATE, **CAUSES}).value_counts(normalize=True)
    if ensemble is None or not stationary.any():
        found = ", ".join(f"{outcome} {share:.0%}" for outcome, share in outcomes.items())
        raise SolutionError(
            f"No prior draw has a stationary solution, and so moments ({found}). Move the priors "
            "towards values at which model.solve works, and use stationary variables."
        )
    ensemble = ensemble[stationary]
    subject = Subject(ensemble, likelihood, True, method, 1, quantiles, root)
    rows = ensemble.rows(likelihood.observables)
    lags = _own_periods(subject)
    lagged = ensemble.space.autocovariances(rows, max(lags))
    with_last = diagonal(lagged)[:, lags, range(len(rows))]
    levels = ensemble.baseline(likelihood, rows, range(len(likelihood.sample))).mean(axis=1)
    covariance = lagged[:, 0] + ensemble.space.error_covariance
    predicted = _features(levels + ensemble.space.mean()[:, rows], covariance, with_last)
    if method.is_constrained:
        doubt_moments(subject)
        predicted = predicted[has_moments(ensemble)]
    sample = likelihood.whole_sample if data is None else _other_sample(likelihood, data)
    result = _compared(subject, predicted, sample)
    result["share"] = "outcome", outcomes.to_numpy(copy=True)
    if not ensemble.space.is_linear:
        histories = ensemble.replicate(likelihood, subject.rng("explosions"))
        result[_failure(subject)] = np.isnan(histories).any(axis=(1, 2)).mean()
    return result.assign_coords(outcome=list(outcomes.index))


def posterior_predictive(
    source: Any,
    data: Any = None,
    *,
    draws: int | None = None,
    bands: Bands = BANDS,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
) -> xr.Dataset:
    """The moments of simulated samples like the data, against the data's own.

    Each sample has the data's length and gaps, measurement errors, and its own posterior draw.

    Parameters
    ----------
    source
        A fit, or a Solution, for the same check at one parameter point.
    data, draws, bands, seed, random_seed
        As for `smoothed_states`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    xarray.Dataset
        `predicted` (statistic, moment); `data` (moment); and `share_above` (moment), the
        predictive p-value, which is near 0 or 1 for a moment that the model misses. At second
        order, `explosive` is the share of samples that exploded and are left out. With constraints,
        `unsolved` is the share left out for want of a consistent sequence of regimes.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> data = bd.simulate(model.solve({"sd_e": 3}), 100, seed=1).observed.to_pandas()
    >>> check = bd.posterior_predictive(model.solve(), data, seed=1)
    >>> check.share_above.sel(moment="sd(y)").item()  # the model is far too calm
    0.0
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(source, data, draws=draws, bands=bands, seed=seed, name=likelihood)
    observed, ensemble = subject.require_data(), subject.ensemble
    if not ensemble.space.stationary.all():
        raise SolutionError(
            "With a unit root the model does not say at what level a sample starts. Observe "
            "growth rates, and write the model in stationary variables."
        )
    histories = ensemble.replicate(observed, subject.rng("replicas"), subject.paths)
    alive = survivors(subject, histories, "the simulated samples")
    sample = observed.whole_sample
    histories = np.where(sample.isna().to_numpy(), np.nan, histories[alive])
    result = _compared(subject, _sample_features(histories, _own_periods(subject)), sample)
    if not ensemble.space.is_linear:
        result[_failure(subject)] = 1 - alive.mean()
    return result


def _failure(subject: Subject) -> str:
    return "unsolved" if subject.method.is_constrained else "explosive"


def _compared(subject: Subject, predicted: Floats, sample: pd.DataFrame) -> xr.Dataset:
    if sample.count().min() < _FEWEST_PERIODS:
        raise DataError(f"Moments need at least {_FEWEST_PERIODS} values of each series.")
    names = list(sample.columns)
    labels = [f"{moment}({name})" for moment in ("mean", "sd", "autocorr") for name in names]
    labels += [f"corr({first}, {second})" for first, second in combinations(names, 2)]
    quantities = {"predicted": (("moment",), predicted)}
    result = labelled(subject, quantities, {"moment": labels}, uncertain=True)
    actual = _sample_features(sample.to_numpy()[None], _own_periods(subject))[0]
    result["data"] = "moment", actual
    result["share_above"] = (
        "moment",
        np.where(np.isnan(actual), np.nan, (predicted > actual).mean(0)),
    )
    return result


def _features(mean: Floats, covariance: Floats, with_last: Floats) -> Floats:
    sd, (first, second) = standard_deviations(covariance), np.triu_indices(mean.shape[1], 1)
    correlations = ratio(covariance[:, first, second], sd[:, first] * sd[:, second])
    return np.hstack([mean, sd, ratio(with_last, sd**2), correlations])


def _own_periods(subject: Subject) -> list[int]:
    """For each observable, the model's periods from one of its values to the next."""
    aggregates = subject.ensemble.model.specification.aggregates
    return [aggregates[x].periods if x in aggregates else 1 for x in subject.ensemble.observables]


def _sample_features(samples: Floats, lags: list[int]) -> Floats:
    """Each product is averaged over the periods that have both factors."""
    seen, mean = (~np.isnan(samples[0])).astype(float), np.nanmean(samples, axis=1)
    centred = np.nan_to_num(samples - mean[:, None])
    with_last, pairs = np.zeros(mean.shape), np.zeros(len(lags))
    for i, lag in enumerate(lags):
        with_last[:, i] = (centred[:, lag:, i] * centred[:, :-lag, i]).sum(axis=1)
        pairs[i] = seen[lag:, i] @ seen[:-lag, i]
    # One more than the pairs, as usual, so that the autocorrelation stays within one.
    with_last = ratio(with_last, pairs + (pairs > 0))
    return _features(mean, ratio(centred.mT @ centred, seen.T @ seen), with_last)


def _other_sample(likelihood: Likelihood, data: Any) -> pd.DataFrame:
    """In the likelihood's units, but whole: first_obs and nobs are about the estimation sample."""
    specification, names = likelihood.model.specification, likelihood.observables
    if specification.aggregates:
        table = select_observables(observed_table(specification, data), names)
    else:
        table = read_data(data, names)
    options = specification.options
    if not options.loglinear or options.logdata:
        return table
    if (table <= 0).any(axis=None):
        raise DataError("Under loglinear without logdata, the data must be positive levels.")
    return np.log(table)


def prior_of(source: Any, count: int, rng: np.random.Generator, name: str | None = None) -> Prior:
    if hasattr(source, "free_RVs"):
        from bayesdsge.graph.records import position_of
        from bayesdsge.graph.target import Target

        target = Target(source)
        i = position_of(name, [rv.name for rv in target.observed])
        points = target.prior_draws(count, rng)
        if not len(points) or source.potentials:
            raise PriorError(
                "A prior check needs priors that can be drawn from: no pm.Flat or pm.Potential."
            )
        vectors = np.array([target.density.vectors(point)[i] for point in points])
        return Prior(target.ops[i].likelihood, target.ops[i].method, vectors)
    estimation = estimation_behind(source, name, "a pm.Model that holds a likelihood")
    draws = _prior_draws(source, estimation)
    missing = [name for name in estimation.varying if name not in draws]
    if missing or not estimation.varying:
        raise PriorError(
            f"This fit holds no prior draws of {', '.join(missing) or 'a parameter'}. Pass the "
            "pm.Model in its place."
        )
    columns = np.column_stack([np.ravel(draws[name]) for name in estimation.varying])
    vectors = np.tile(estimation.parameters[0, 0], (len(columns), 1))
    vectors[:, [*map(estimation.model.parameters.index, estimation.varying)]] = columns
    return Prior(estimation.likelihood, estimation.method, evenly(vectors, count))


def _prior_draws(fit: Any, estimation: Any) -> dict[str, Floats]:
    """By parameter. Its variable is the one with the same posterior draws, as names may mislead:
    `params` can give a parameter a variable of another name, or one entry of an array."""
    from bayesdsge.graph.compat import scalar_draws

    if not hasattr(fit, "prior"):
        return {}
    posterior, prior, found = scalar_draws(fit, "posterior"), scalar_draws(fit, "prior"), {}
    for name in estimation.varying:
        values = estimation.parameters[:, :, estimation.model.parameters.index(name)]
        for label in filter(posterior.__contains__, prior):
            if np.allclose(posterior[label], values, rtol=1e-10, atol=0):
                found[name] = prior[label]
    return found
