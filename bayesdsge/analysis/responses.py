"""Impulse responses, which in a nonlinear solution depend on where the economy starts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, Names, chosen, whole_number
from bayesdsge.analysis.constraints import examine_paths
from bayesdsge.analysis.results import Quantity, labelled, survivors
from bayesdsge.analysis.starts import STEADY_STATE, starting_state
from bayesdsge.analysis.subject import Subject, subject_of
from bayesdsge.errors import BayesDSGEError
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import ratio
from bayesdsge.seeds import RandomSeed, Seed, either_seed

DIFFERENCE = "difference"


def impulse_responses(
    source: Any,
    horizon: int = 40,
    *,
    shocks: Names = None,
    variables: Names = None,
    size: float = 1.0,
    start: Any = STEADY_STATE,
    versus: Any = None,
    cumulate: Names = None,
    data: Any = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
) -> xr.Dataset:
    """The expected path after a shock, less that from the same start without it.

    Parameters
    ----------
    source
        A Solution or a fit.
    horizon
        The number of periods, of which the first, the impact, is numbered 0.
    shocks, variables
        Those to report; all by default. Correlated shocks are made orthogonal in their declared
        order, by Cholesky's method.
    size
        In standard deviations. Beyond first order, or with constraints, responses are not
        proportional to it.
    start
        The state in the period before the shock: "steady state", "stochastic steady state",
        "mean", a mapping from states to their levels, or a date of the sample, for the filtered
        state then.
    versus
        A second start, to compare with the first.
    cumulate
        Variables whose running sum is wanted, such as growth rates. Each is reported as
        "cumulative <name>".
    data
        The sample in which a start is a date. A fit has its own.
    draws
        How many of a fit's draws to use; 400 by default.
    bands
        The probabilities of a fit's credible bands, or None for the draws themselves.
    particles
        For a particle filter.
    seed, random_seed
        Makes the result repeatable.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    xarray.Dataset
        `response` (shock, variable, horizon), and three measures of it (shock, variable): `peak`,
        its largest value, with its sign; `half_life`, the periods until it stays below half of
        that, or `horizon` if it never does; and `mean_lag`, sum(h |r(h)|) / sum(|r(h)|).
        With `versus` each has a dimension `start`: the two starts, and their "difference". On a
        fit, `more_persistent` is then the probability that the first has the longer mean lag.

    Notes
    -----
    These are generalised responses: no other shock hits on impact, and the expectation is over
    those of later periods. It is exact under pruning, and without it to the solution's order. For
    paths that no later shock hits, use `simulate` with `innovations`. At a date, a Solution starts
    from the filtered mean, while a fit's bands also cover the uncertainty about the state. With
    constraints there are no later shocks, which would move the economy to or from the bound.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> result = bd.impulse_responses(model.solve(), 3, size=2)
    >>> result.response.sel(shock="e", variable="y").values.tolist()
    [2.0, 1.0, 0.5]
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source, data, draws=draws, bands=bands, particles=particles, seed=seed, name=likelihood
    )
    model, horizon = subject.ensemble.model, whole_number("horizon", horizon)
    if not (isinstance(size, Real) and np.isfinite(size)):
        raise BayesDSGEError(f"size must be a number of standard deviations, not {size!r}.")
    impulses = chosen("shock", shocks, model.shocks)
    names = chosen("variable", variables, model.variables)
    summed = [] if cumulate is None else chosen("variable", cumulate, names)
    starts = [start] if versus is None else [start, versus]
    rows = subject.ensemble.rows(names)
    causes = [_causes(subject, one, impulses, size, horizon) for one in starts]
    paths = np.stack([_responses(subject, *one, rows) for one in causes], 1)
    when = ""
    if subject.method.is_constrained and not subject.is_fit:
        state, innovations = (np.concatenate(part, axis=1) for part in zip(*causes, strict=True))
        when = examine_paths(subject, state, innovations, [f"period {t}" for t in range(horizon)])
    paths = paths[survivors(subject, paths, "the impulse responses", when)]
    for name in summed:
        paths[..., names.index(name), :] = paths[..., names.index(name), :].cumsum(axis=-1)

    measures = {"response": paths, **_persistence(paths)}
    coordinates: dict[str, Any] = {
        "shock": impulses,
        "variable": [f"cumulative {name}" if name in summed else name for name in names],
        "horizon": np.arange(horizon),
    }
    quantities: dict[str, Quantity] = {}
    for name, values in measures.items():
        dimensions = ("shock", "variable", "horizon")[: values.ndim - 2]
        if versus is None:
            quantities[name] = dimensions, values[:, 0]
        else:
            both = np.concatenate([values, values[:, :1] - values[:, 1:]], axis=1)
            quantities[name] = ("start", *dimensions), both
    if versus is not None:
        coordinates["start"] = [*_labels(start, versus), DIFFERENCE]
    result = labelled(subject, quantities, coordinates, uncertain=subject.is_fit)
    if versus is not None and subject.is_fit:
        longer = measures["mean_lag"][:, 0] - measures["mean_lag"][:, 1]
        # A tie, as in any linear model, counts for half.
        sign = np.where(np.abs(longer) < 1e-9, 0.0, np.sign(longer))
        result["more_persistent"] = ("shock", "variable"), (1 + sign.mean(axis=0)) / 2
    return result


def _causes(
    subject: Subject, start: Any, impulses: list[str], size: float, horizon: int
) -> tuple[Floats, Floats]:
    """The states and the shocks of a path for each impulse, and of one without."""
    ensemble, shocks = subject.ensemble, subject.ensemble.model.shocks
    if ensemble.space.is_linear and start is not STEADY_STATE:
        starting_state(subject, start, 1)  # it makes no difference, but a wrong one is an error
        start = STEADY_STATE
    state = starting_state(subject, start, 1 if subject.is_fit else None)
    innovations = np.zeros((len(ensemble), len(impulses) + 1, horizon, len(shocks)))
    innovations[:, :-1, 0] = (
        size * ensemble.space.shock_factor.mT[:, [*map(shocks.index, impulses)]]
    )
    return np.repeat(state, len(impulses) + 1, axis=1), innovations


def _responses(subject: Subject, state: Floats, innovations: Floats, rows: Ints) -> Floats:
    """(draw, shock, variable, horizon)."""
    space = subject.ensemble.space
    paths = space.propagate(state, innovations, rows)
    later = space.effect_of_later_shocks(innovations[:, :-1, 0], paths.shape[2], rows)
    responses = (paths[:, :-1] - paths[:, -1:] + later).mT
    # What rounding leaves of a zero would otherwise get a half-life.
    largest = np.abs(responses).max(axis=-1, keepdims=True)
    return np.where(largest < 1e-13 * largest.max(axis=2, keepdims=True), 0.0, responses)


def _persistence(responses: Floats) -> dict[str, Floats]:
    sizes, horizons = np.abs(responses), np.arange(responses.shape[-1])
    peak = np.take_along_axis(responses, sizes.argmax(axis=-1)[..., None], axis=-1)
    last_large = np.where(sizes > np.abs(peak) / 2, horizons + 1.0, np.nan)
    return {
        "peak": peak[..., 0],
        "half_life": np.fmax.reduce(last_large, axis=-1),
        "mean_lag": ratio(sizes @ horizons, sizes.sum(axis=-1)),
    }


def _labels(start: Any, versus: Any) -> list[str]:
    labels = [
        fallback if isinstance(one, Mapping | pd.Series) else str(one)
        for one, fallback in ((start, "start"), (versus, "versus"))
    ]
    return labels if labels[0] != labels[1] else ["start", "versus"]
