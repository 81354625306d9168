"""From a sampler's outcome to the fit that `pm.sample` would have returned."""

import json
from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.graph.compat import Fit, make_fit
from bayesdsge.graph.records import ATTRIBUTE, FORMAT, describe
from bayesdsge.graph.target import Target
from bayesdsge.model.likelihood import Likelihood, Method
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.convergence import ALARMING_RHAT, complaints, measure
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.reference import FEWEST_DRAWS, reference_draws
from bayesdsge.sampling.run import Outcome, Run
from bayesdsge.sampling.saved_run import versions
from bayesdsge.sampling.search import rivals


def assemble(
    run: Run,
    target: Target,
    outcome: Outcome,
    modes: list[Mode],
    prior: Floats,
    sampler: str,
    goal: Goal,
    log_likelihood: bool,
) -> Fit:
    points, density = outcome.draws["point"], outcome.density
    posterior = target.dataset(points)
    entries, stats = describe(target, points)
    scalars = {key: x for key, x in outcome.draws.items() if x.ndim == 2}
    stats = stats.assign({key: (("chain", "draw"), x) for key, x in scalars.items()})
    groups = {"posterior": posterior, "observed_data": _observed_data(target)}
    if points.shape[1] >= FEWEST_DRAWS:
        lp, error = outcome.draws["lp"], outcome.draws.get("surrogate_error")
        smooth = lp if not density.noisy else None if error is None else lp - error
        against, groups["constant_data"] = reference_draws(run, density, points, smooth, modes[0])
        stats = stats.assign(against)
    groups["sample_stats"] = stats.assign_coords(chain=posterior["chain"], draw=posterior["draw"])
    if len(prior):
        groups["prior"] = target.dataset(prior[None])
    if log_likelihood:
        groups["log_likelihood"] = _by_period(run, target, points).assign_coords(
            groups["sample_stats"][["chain", "draw"]].coords
        )

    state = measure(posterior)
    for message in [
        *_news(outcome, modes, target, state),
        *complaints(state, goal, stats, sampler),
    ]:
        run.warn(message)
    record: dict[str, Any] = {
        "format": FORMAT,
        "versions": versions(),
        "sampler": sampler,
        "seed": run.seed,
        "likelihoods": entries,
        "max_rhat": state.max_rhat,
        "min_ess": state.min_ess,
        "particles": next((m.count for m in density.methods if m.noisy), None),
        "lookahead": density.lookahead,
        "filter_sd": outcome.noise,
        "rejected": {
            cause: int(n) for cause, n in zip(CAUSES.values(), outcome.failures, strict=True) if n
        },
        "smc_log_evidence": None if outcome.log_evidence is None else outcome.log_evidence.tolist(),
        "stopped": outcome.stopped,
        "warnings": run.warnings,
    }
    posterior.attrs = {"inference_library": "bayesdsge", ATTRIBUTE: json.dumps(record)}
    return make_fit(groups)


def _observed_data(target: Target) -> xr.Dataset:
    dataset = xr.Dataset()
    for rv, op in zip(target.observed, target.ops, strict=True):
        dims = target.graph.named_vars_to_dims[rv.name]
        coords = {dim: np.array(target.graph.coords[dim]) for dim in dims}
        dataset[rv.name] = xr.DataArray(op.likelihood.sample.to_numpy(), coords, dims)
    return dataset


def _periods(
    likelihood: Likelihood, method: Method, vectors: Floats, rng: np.random.Generator
) -> Floats:
    return np.array([likelihood.terms(vector, method, rng)[1] for vector in vectors])


def _by_period(run: Run, target: Target, points: Floats) -> xr.Dataset:
    dataset, observed = xr.Dataset(), _observed_data(target)
    for i, (name, op) in enumerate(zip(observed, target.ops, strict=True)):
        jobs = [
            (
                op.likelihood,
                op.method,
                np.array([target.density.vectors(x)[i] for x in chain]),
                run.stream("periods", i, c),
            )
            for c, chain in enumerate(points)
        ]
        terms = np.array(run.map("Each period's log-likelihood", _periods, jobs))
        dates = observed[observed[name].dims[0]]
        dataset[name] = xr.DataArray(terms, {dates.name: dates}, ("chain", "draw", dates.name))
    return dataset


def _news(outcome: Outcome, modes: list[Mode], target: Target, state: Convergence) -> list[str]:
    points = outcome.draws["point"]
    news = []
    if outcome.stopped:
        cause = "was interrupted" if outcome.stopped == "interrupt" else "ran out of time"
        news.append(
            f"Sampling {cause} after {points.shape[1]} draws a chain. A saved run goes on from "
            "there when the call is repeated."
        )
    others = rivals(modes, np.vstack(points)) if outcome.log_evidence is None else []
    disagree = state.max_rhat > ALARMING_RHAT
    for rival, share, visited in [other for other in others if disagree or not other[2]][:2]:
        gaps = np.abs(rival.point - modes[0].point) / np.sqrt(np.diag(modes[0].covariance))
        names = ", ".join(target.variable_of[i] for i in np.argsort(-gaps)[:3])
        consequence = (
            "The chains pass between the modes too rarely to weigh them"
            if visited
            else "The chains did not visit it, so these results leave it out"
        )
        news.append(
            f"The posterior has a rival mode, with roughly {share:.0%} of the mass, which differs "
            f'most in {names}. {consequence}. Use sampler="smc" (--sampler smc), which weighs all '
            "modes."
        )
    return news
