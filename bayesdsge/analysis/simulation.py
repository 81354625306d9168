"""Artificial histories of a model's variables and observables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import Bands, Names, chosen, whole_number
from bayesdsge.analysis.constraints import binds, constraint_names, examine_paths, piecewise
from bayesdsge.analysis.results import Quantity, labelled, pooled, survivors
from bayesdsge.analysis.starts import STEADY_STATE, is_date, starting_state
from bayesdsge.analysis.subject import subject_of
from bayesdsge.errors import DataError
from bayesdsge.model.periods import position_of
from bayesdsge.model.scale_arguments import ScalePaths
from bayesdsge.seeds import RandomSeed, Seed, either_seed


def simulate(
    source: Any,
    periods: int | None = None,
    *,
    variables: Names = None,
    innovations: pd.DataFrame | None = None,
    start: Any = None,
    burn_in: int = 0,
    data: Any = None,
    draws: int | None = None,
    bands: Bands = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """Simulate the model.

    Parameters
    ----------
    source
        A Solution or a fit.
    periods
        By default as many as `innovations` or the data have, and otherwise 200.
    variables
        Those to report; all by default.
    innovations
        The shocks to feed in, in their own units, in place of random ones. A shock without a
        column is zero.
    start
        The state before the first period, as for `impulse_responses`. By default a draw from the
        first-order stationary distribution, or with `innovations` the steady state.
    burn_in
        Periods of random shocks to simulate first and discard.
    data
        The sample in which `start` is a date. A fit has its own.
    draws
        The number of paths. By default one for a Solution, and for a fit 400, each at its own
        posterior draw.
    bands
        Probabilities of bands to report in place of the paths.
    seed, random_seed
        Makes the result repeatable.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.
    scales
        As for `Model.log_likelihood`, over the periods simulated. With data or a fit, they count
        from the sample's start, and multiply the fit's own.

    Returns
    -------
    xarray.Dataset
        `value` (date, variable), `innovation` (date, shock), and `observed` (date, observable),
        which includes measurement errors. Several paths lie along `draw`. With constraints, also
        `binding` (date, constraint), whose mean over paths is a probability.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> path = bd.simulate(model.solve(), innovations={"e": [1.0, 0.0, 0.0]})
    >>> path.value.sel(variable="y").values.tolist()
    [1.0, 0.5, 0.25]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(source, data, draws=draws, bands=bands, seed=seed, name=likelihood)
    ensemble, observed, rng = subject.ensemble, subject.likelihood, subject.rng("simulate")
    model, burn_in = ensemble.model, whole_number("burn_in", burn_in, 0)
    several = subject.is_fit or draws is not None or bands is not None
    subject.paths = subject.paths if several else 1
    names, given = chosen("variable", variables, model.variables), None
    dates = pd.RangeIndex(200) if observed is None else observed.sample.index
    if innovations is not None:
        given = _given_innovations(innovations, model.shocks)
        dates, start = given.index, STEADY_STATE if start is None else start
    if periods is not None and whole_number("periods", periods) != len(dates):
        dates = pd.RangeIndex(periods)
        if given is not None:
            raise DataError(f"innovations has {len(given)} rows, not {periods}. Leave periods out.")

    first = 0
    if observed is not None and is_date(start):
        first = position_of(start, observed.sample.index, "the sample") + 1 + burn_in
        if given is None:
            dates = pd.Index([observed.sample.index[0] + first + t for t in range(len(dates))])
    steps = first + np.arange(len(dates))
    last = max(first + len(dates), 0 if observed is None else len(observed.sample))
    subject = subject.scaled(scales, last, dates)
    ensemble = subject.ensemble
    if start is None:
        state = ensemble.space.draw_first_state(subject.paths, rng)
    else:
        state = starting_state(subject, start, subject.paths)
    shocks = ensemble.space.draw_shocks(subject.paths, first + np.arange(-burn_in, len(dates)), rng)
    if given is not None:
        shocks[:, :, burn_in:] = given.to_numpy()
    rows = ensemble.rows([*names, *ensemble.observables])
    binding, when = None, ""
    if subject.method.is_constrained:
        paths, regimes = piecewise(ensemble).follow(state, shocks, rows)
        binding = pooled(binds(subject, regimes[:, :, burn_in:, 0]))
        if len(binding) == 1:
            labels = ["the burn-in"] * burn_in + [f"period {date}" for date in dates]
            when = examine_paths(subject, state, shocks, labels)
    else:
        paths = ensemble.space.propagate(state, shocks, rows)
    paths = paths[:, :, burn_in:]
    paths += ensemble.baseline(observed, rows, steps)[:, None]
    paths[..., len(names) :] += ensemble.space.draw_errors(subject.paths, steps, rng)

    alive = survivors(subject, pooled(paths), "the simulation", when)
    paths = pooled(paths)[alive]
    quantities: dict[str, Quantity] = {
        "value": (("date", "variable"), paths[..., : len(names)]),
        "innovation": (("date", "shock"), pooled(shocks)[alive, burn_in:]),
    }
    coordinates = {"date": dates.rename("date"), "variable": names, "shock": list(model.shocks)}
    if ensemble.observables:
        quantities["observed"] = ("date", "observable"), paths[..., len(names) :]
        coordinates["observable"] = list(ensemble.observables)
    if binding is not None:
        summed = subject.quantiles is not None
        quantities["binding"] = (
            ("date", "constraint"),
            binding[alive].astype(float if summed else bool),
        )
        coordinates["constraint"] = constraint_names(subject)
    return labelled(subject, quantities, coordinates, uncertain=several)


def _given_innovations(innovations: Any, shocks: tuple[str, ...]) -> pd.DataFrame:
    try:
        table = pd.DataFrame(innovations, dtype=float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty or not np.isfinite(table.to_numpy()).all():
        raise DataError(
            "innovations must be a table of finite numbers, with a row for each period and a "
            "column for each shock that moves."
        )
    chosen("shock", table.columns, shocks)
    return table.reindex(columns=list(shocks), fill_value=0.0)
