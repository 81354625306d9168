"""`evaluate_forecasts`: recursive estimation, and forecasts out of each sample."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesdsge.analysis.arguments import whole_number
from bayesdsge.analysis.evaluation.autoregression import autoregressive_forecast
from bayesdsge.analysis.evaluation.origins import foresight, outcomes_of, spans_of
from bayesdsge.analysis.evaluation.predictive import score_model
from bayesdsge.analysis.evaluation.result import ForecastEvaluation, forecast_dataset
from bayesdsge.analysis.evaluation.scores import Scores, score
from bayesdsge.analysis.subject import POSTERIOR_DRAWS, evenly
from bayesdsge.errors import ModelError, PriorError, ReliabilityWarning
from bayesdsge.graph.compat import make_fit, scalar_draws
from bayesdsge.graph.likelihood import current_graph
from bayesdsge.graph.target import Target
from bayesdsge.model.windows import window_of
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.executor import Executor, root_seed
from bayesdsge.sampling.recursive import Estimate, estimate_in_turn
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.sample import require_counts
from bayesdsge.sampling.saved_run import open_run
from bayesdsge.sampling.update import require_fixed_dimension
from bayesdsge.seeds import RandomSeed, Seed, either_seed

FORMAT = 1  # of an evaluation's steps; see docs/updating.md
HORIZON = 8
FEWEST_EFFECTIVE = 5.0  # draws behind a log score
LISTED = 6  # origins in a warning


def evaluate_forecasts(
    origins: Any = None,
    horizon: int | None = None,
    *,
    window: int | None = None,
    lags: int = 2,
    draws: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    out: str | Path | None = None,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    graph: Any = None,
) -> ForecastEvaluation:
    """Test the out-of-sample forecasts of the current `pm.Model` against an autoregression's.

    At each origin the model is estimated on the data up to then, by updating the last origin's
    posterior, and forecasts its observables. The graph has one first-order likelihood, on all the
    data. They are taken as given, so a trend that was fitted to them all brings in the future.

    Parameters
    ----------
    origins : int or sequence of dates, optional
        The last periods of the samples, or a number, for the latest so many that have an outcome.
        By default they are those of a range in the model's `nobs`.
    horizon : int, optional
        The number of periods ahead. By default that of the model's `forecast` option, or else 8.
    window : int, optional
        The length of a rolling sample. By default every sample begins with the first period.
    lags : int
        Of each series' autoregression.
    draws : int, optional
        In each of four chains, at every origin. By default as for `sample` and `update`.
    out : str or pathlib.Path, optional
        A folder for each origin's draws. The same call resumes there, with any horizon or lags.
    seed, random_seed, cores, client, progressbar, graph
        As for `sample`.

    Returns
    -------
    ForecastEvaluation
        Its `table` has the errors, log scores and coverage by horizon. `plot` draws it, and also
        its `forecasts`.

    Warns
    -----
    ReliabilityWarning
        If an origin's draws are doubtful, an outcome is too far out for an accurate log score, or
        the graph tells an origin of a later change in the variances.

    Examples
    --------
    >>> import pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> data = bd.simulate(model.solve(), 40, seed=1).observed.to_pandas()
    >>> with pm.Model():
    ...     _ = pm.Beta("rho", mu=0.5, sigma=0.2)
    ...     _ = bd.likelihood("obs", model, data)
    ...     result = bd.evaluate_forecasts(3, 2, draws=100, seed=1, cores=1, progressbar=False)
    >>> result.table["outcomes"].tolist()
    [3, 2]
    >>> list(result.table["RMSE"].columns)
    ['model', 'AR']
    """
    seed = either_seed(seed, random_seed)
    require_counts(draws=draws)
    run = Run(root_seed(seed), Executor(cores, client), Bars(progressbar))
    target = Target(current_graph(graph, "bayesdsge.evaluate_forecasts"))
    _require_one_linear_likelihood(target)
    (likelihood,), lags = target.density.likelihoods, whole_number("lags", lags, 0)
    specification = likelihood.model.specification
    if horizon is None:
        horizon = specification.options.forecast or HORIZON
    horizon, spans = whole_number("horizon", horizon), spans_of(likelihood, origins, window)
    data, stops = outcomes_of(likelihood), [stop for _, stop in spans]
    padded = np.pad(data.to_numpy(), ((0, horizon), (0, 0)), constant_values=np.nan)
    outcomes = np.array([padded[stop : stop + horizon] for stop in stops])
    benchmarks = [autoregressive_forecast(data.iloc[a:b], horizon, lags) for a, b in spans]
    # Both are scored on the same outcomes.
    outcomes[np.isnan([one.means[0] for one in benchmarks])] = np.nan
    densities = {
        stop: replace(target.density, likelihoods=[window_of(likelihood, first, stop)])
        for first, stop in spans
    }
    with ExitStack() as stack:
        if out is not None:
            settings = _settings(stops, window, draws)
            run.checkpoints, run.seed, version = stack.enter_context(
                open_run(Path(out), target, settings, None if seed is None else run.seed)
            )
            run.keeps_format_5 = version == 5
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(run.bars)
        estimates = estimate_in_turn(run, target, densities, draws)
        jobs = [
            (densities[stop], evenly(one.known.points, POSTERIOR_DRAWS), stop, later, run.seed)
            for stop, one, later in zip(stops, estimates, outcomes, strict=True)
        ]
        scores = run.map("Forecasting", score_model, jobs)
    dates = data.index[np.array(stops) - 1].rename("origin")
    both = scores, [*map(score, benchmarks, outcomes)]
    doubts = (*_doubts(dates, estimates, scores), *foresight(likelihood, stops, horizon))
    for message in doubts:
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    rows = [
        (stop - first, one.sampler, one.stages, one.max_rhat, one.min_ess)
        for (first, stop), one in zip(spans, estimates, strict=True)
    ]
    return ForecastEvaluation(
        forecast_dataset(both, outcomes, dates, data, specification.labels),
        pd.DataFrame([_moments(target, one.known.points) for one in estimates], dates),
        pd.DataFrame(rows, dates, ["periods", "sampler", "stages", "max_rhat", "min_ess"]),
        run.seed,
        doubts,
    )


def _require_one_linear_likelihood(target: Target) -> None:
    require_fixed_dimension(target, "An evaluation")
    if len(target.graph.observed_RVs) > 1:
        raise PriorError(
            "An evaluation takes a graph with one observed variable, since it cannot tell which "
            "of another's observations were known at each origin."
        )
    if not target.density.methods[0].kind.is_linear:
        raise ModelError(
            "An evaluation needs the density of each forecast, which only a linear solution has in "
            "closed form. Use order=1, and a model without occasionally binding constraints."
        )


def _settings(stops: list[int], window: int | None, draws: int | None) -> dict[str, Any]:
    """Each origin's draws depend on those before it, so other origins make another run."""
    unbroken = len(stops) == stops[-1] - stops[0] + 1
    return {
        "sampler": "evaluation",
        "evaluation_format": FORMAT,
        "origins": f"{stops[0]}:{stops[-1]}" if unbroken else " ".join(map(str, stops)),
        "window": window and int(window),
        "draws": draws and int(draws),
    }


def _moments(target: Target, points: Floats) -> pd.Series:
    draws = scalar_draws(make_fit({"posterior": target.dataset(points)}), "posterior")
    kinds = ("mean", np.mean), ("sd", np.std)
    return pd.Series({(kind, name): f(x) for kind, f in kinds for name, x in draws.items()})


def _doubts(
    dates: pd.Index, estimates: Sequence[Estimate], scores: Sequence[Scores]
) -> tuple[str, ...]:
    doubts = [
        f"At the origin {date}: {text}"
        for date, one in zip(dates, estimates, strict=True)
        for text in one.warnings
    ]
    far = dates[[(one.effective_draws < FEWEST_EFFECTIVE).any() for one in scores]]
    if len(far):
        listed = ", ".join(map(str, far[:LISTED])) + " and more" * (len(far) > LISTED)
        doubts.append(
            f"From {listed}, an outcome lies so far out that its log score rests on a few "
            "parameter draws. That score is very low, and likely lower than it should be, and may "
            "decide the averages. Compare the forecasts without those outcomes too."
        )
    return tuple(doubts)
