"""Theoretical moments, and the shocks' shares in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, Names, chosen, whole_number
from bayesdsge.analysis.constraints import constraint_names, doubt_moments, has_moments
from bayesdsge.analysis.results import Quantity, labelled
from bayesdsge.analysis.subject import caution, require_stationary, subject_of
from bayesdsge.errors import BayesDSGEError
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.numerics.stacks import diagonal, ratio, standard_deviations
from bayesdsge.solvers.stein import accumulated_covariance
from bayesdsge.statespace.moments import first_order_autocovariances
from bayesdsge.statespace.resting import resting_point

HORIZONS = (1, 4, 8, 16, 40)
TOLERABLY_LEFT_OUT, ROUNDING = 0.1, 1e-24  # shares of a variance, and of the largest


def moments(
    source: Any,
    lags: int = 5,
    *,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    likelihood: str | None = None,
) -> xr.Dataset:
    """Moments of the variables' stationary distribution, without measurement errors.

    Beyond first order they are those of the pruned solution, since the unpruned one can explode.
    With constraints they are simulated, always with the same random numbers.

    Parameters
    ----------
    source
        A Solution or a fit.
    lags
        The longest lag of the autocovariances.
    variables, draws, bands
        As for `impulse_responses`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    xarray.Dataset
        `steady_state`, `mean` and `sd` (variable); `covariance` and `correlation` (variable,
        other); `autocorrelation` (lag, variable); and `autocovariance` (lag, variable, other),
        in which `other` is the lagged one. Write `result["mean"]`, as `result.mean` is xarray's.
        Beyond first order also `stochastic_steady_state` (variable), which is NaN if an unpruned
        solution has none.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> result = bd.moments(model.solve(), lags=2).sel(variable="y")
    >>> round(result.sd.item(), 4), result.autocorrelation.round(4).values.tolist()
    (1.1547, [1.0, 0.5, 0.25])
    """
    subject = subject_of(source, draws=draws, bands=bands, name=likelihood)
    ensemble, lags = subject.ensemble, whole_number("lags", lags, 0)
    names = chosen("variable", variables, ensemble.model.variables)
    require_stationary(ensemble, "stationary moments")
    rows = ensemble.rows(names)
    doubt_moments(subject)
    if subject.method.is_constrained:
        ensemble = ensemble if (kept := has_moments(ensemble)).all() else ensemble[kept]
    lagged = ensemble.space.autocovariances(rows, lags)
    covariance, sd = lagged[:, 0], standard_deviations(lagged[:, 0])
    quantities: dict[str, Quantity] = {
        "steady_state": (("variable",), ensemble.space.steady_state[:, rows]),
        "mean": (("variable",), (ensemble.space.steady_state + ensemble.space.mean())[:, rows]),
        "sd": (("variable",), sd),
        "covariance": (("variable", "other"), covariance),
        "correlation": (("variable", "other"), ratio(covariance, sd[:, :, None] * sd[:, None])),
        "autocorrelation": (("lag", "variable"), ratio(diagonal(lagged), sd[:, None] ** 2)),
        "autocovariance": (("lag", "variable", "other"), lagged),
    }
    if not (ensemble.space.is_linear or subject.method.is_constrained):
        resting = ensemble.space.steady_state + resting_point(ensemble.space)[0]
        quantities["stochastic_steady_state"] = ("variable",), resting[:, rows]
    coordinates = {"variable": names, "other": names, "lag": np.arange(lags + 1)}
    return labelled(subject, quantities, coordinates, uncertain=subject.is_fit)


def variance_decomposition(
    source: Any,
    horizons: float | Iterable[float] | None = None,
    *,
    variables: Names = None,
    draws: int | None = None,
    bands: Bands = BANDS,
    likelihood: str | None = None,
) -> xr.Dataset:
    """Each shock's share in the variance of the forecast error, by horizon.

    The shares come from the solution's first-order part, in which alone they add up. A warning says
    when the rest changes a variance by over a tenth. Correlated shocks are made orthogonal in their
    declared order. With constraints that part is the rule away from the bounds, and a warning says
    so.

    Parameters
    ----------
    source
        A Solution or a fit.
    horizons
        Periods ahead, from 1; `float("inf")` is the unconditional variance. By default 1, 4, 8,
        16, 40 and, unless there is a unit root, infinity.
    variables, draws, bands
        As for `impulse_responses`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    xarray.Dataset
        `share` (horizon, variable, shock), and the `variance` (horizon, variable) that is shared.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y x; varexo e u; model; x = 0.5*x(-1) + e; y = x + u; end;"
    ...     "shocks; var e; stderr 1; var u; stderr 1; end;")
    >>> shares = bd.variance_decomposition(model.solve(), [1, float("inf")]).share
    >>> shares.sel(variable="y", shock="e").round(3).values.tolist()
    [0.5, 0.571]
    """
    subject = subject_of(source, draws=draws, bands=bands, name=likelihood)
    ensemble = subject.ensemble
    names = chosen("variable", variables, ensemble.model.variables)
    if horizons is None:
        horizons = (*HORIZONS, np.inf) if ensemble.space.stationary.all() else HORIZONS
    wanted: list[Any] = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    finite = sorted({whole_number("A horizon", _as_whole(h)) for h in wanted if h != np.inf})
    if not wanted:
        raise BayesDSGEError("Name at least one horizon, or pass None for the usual ones.")

    if subject.method.is_constrained:
        caution(
            f"These shares ignore {' and '.join(constraint_names(subject))}: they are those of the "
            "rule that holds while nothing binds, in which alone they add up."
        )
    elif not ensemble.space.is_linear:
        _doubt_first_order_shares(ensemble, names)
    rows = ensemble.rows(names)
    effects, loading = (
        ensemble.space.impact @ ensemble.space.shock_factor,
        ensemble.space.loading[:, rows],
    )
    on_impact, moved = effects[:, rows] ** 2, effects[:, ensemble.space.states]
    total, state, parts = on_impact, moved, []
    for ahead in range(1, max(finite, default=0) + 1):
        if ahead in finite:
            parts.append(total)
        total, state = total + (loading @ state) ** 2, ensemble.space.transition @ state
    if np.inf in wanted:
        require_stationary(ensemble, "variance at an infinite horizon")
        noise = moved.mT[..., :, None] * moved.mT[..., None, :]
        by_shock = accumulated_covariance(ensemble.space.transition[:, None], noise)
        parts.append(on_impact + ((loading[:, None] @ by_shock) * loading[:, None]).sum(axis=-1).mT)
    variances = np.maximum(np.stack(parts, axis=1), 0.0)
    variance = variances.sum(axis=-1)
    quantities: dict[str, Quantity] = {
        "share": (("horizon", "variable", "shock"), ratio(variances, variance[..., None])),
        "variance": (("horizon", "variable"), variance),
    }
    coordinates = {
        "horizon": [*finite, np.inf][: len(parts)],
        "variable": names,
        "shock": list(ensemble.model.shocks),
    }
    return labelled(subject, quantities, coordinates, uncertain=subject.is_fit)


def _doubt_first_order_shares(ensemble: Ensemble, names: list[str]) -> None:
    space, rows = ensemble.space[:: 1 + len(ensemble) // 20], ensemble.rows(names)
    if not space.stationary.all():
        return
    first = diagonal(first_order_autocovariances(space, rows, 0)[:, 0])
    whole = diagonal(space.autocovariances(rows, 0)[:, 0])
    moves = whole > ROUNDING * whole.max(axis=1, keepdims=True)
    left_out = np.median(np.where(moves, 1 - ratio(first, whole), 0.0), axis=0)
    if abs(left_out[worst := np.abs(left_out).argmax()]) > TOLERABLY_LEFT_OUT:
        caution(
            f"These shares ignore the terms beyond first order, without which the variance of "
            f"{names[worst]} is {1 - left_out[worst]:.0%} of its own. A shock to a volatility gets "
            "no share. To see a shock's whole part, compare `moments` with its sd set to zero."
        )


def _as_whole(horizon: Any) -> Any:
    """An array that holds infinity holds floats."""
    return int(horizon) if isinstance(horizon, float) and horizon.is_integer() else horizon
