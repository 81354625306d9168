"""From a sampler's outcome to the fit that `pm.sample` would have returned."""

import json
from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.graph.compat import Fit, make_fit
from bayesdsge.graph.data_groups import data_groups
from bayesdsge.graph.prior_curves import prior_curves, tail_note
from bayesdsge.graph.prior_families import known_priors
from bayesdsge.graph.propriety import doubt_about_priors
from bayesdsge.graph.records import ATTRIBUTE, FORMAT, GROUP, describe
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.model.likelihood import Likelihood, doubt_about_roots
from bayesdsge.model.method import Method
from bayesdsge.model.regimes import doubt_about_bounds
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.approximation import to_follow
from bayesdsge.sampling.convergence import complaints, measure
from bayesdsge.sampling.exploration import Exploration
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.known_posterior import Landscape
from bayesdsge.sampling.latent import LatentWarmUp
from bayesdsge.sampling.reference import FEWEST_DRAWS, reference_draws
from bayesdsge.sampling.run import Outcome, Run
from bayesdsge.sampling.saved_run import versions

BOUND_DRAWS = 100  # at which to judge what is lost with the values at a bound


def assemble(
    run: Run,
    target: Target,
    outcome: Outcome,
    explored: Exploration | LatentWarmUp,
    prior: Floats,
    sampler: str,
    goal: Goal,
    log_likelihood: bool,
    further: dict[str, Any] | None = None,
) -> Fit:
    """`further` has more entries for the record."""
    points, density = outcome.draws["point"], outcome.density
    posterior = target.dataset(points)
    entries, stats = describe(target, points)
    scalars = {key: x for key, x in outcome.draws.items() if x.ndim == 2}
    stats = stats.assign({key: (("chain", "draw"), x) for key, x in scalars.items()})
    search, far_tails = None, {}
    if isinstance(explored, Exploration):
        approximation = explored.approximation
        regions, numbers = _numbered(approximation.regions_of(points), len(approximation.shares))
        stats["region"], search = (("chain", "draw"), regions), _search(run, explored, numbers)
    groups = {"posterior": posterior, **data_groups(target.graph)}
    if points.shape[1] >= FEWEST_DRAWS:
        lp, error = outcome.draws["lp"], outcome.draws.get("surrogate_error")
        smooth = lp if not density.uses_surrogate else None if error is None else lp - error
        against, groups[GROUP] = reference_draws(run, density, points, smooth, explored)
        stats = stats.assign(against)
        if isinstance(explored, Exploration):
            groups[GROUP] = groups[GROUP].merge(Landscape.of(explored).dataset(target.coordinates))
        if len(prior):
            curves = prior_curves(target, prior, points)
            (by_draw, constant), far_tails = curves.datasets(), curves.far_tails()
            stats, groups[GROUP] = stats.merge(by_draw), groups[GROUP].merge(constant)
    groups["sample_stats"] = stats.assign_coords(chain=posterior["chain"], draw=posterior["draw"])
    if len(prior):
        groups["prior"] = target.dataset(prior[None])
    if log_likelihood:
        groups["log_likelihood"] = _pointwise(run, target, points).assign_coords(
            groups["sample_stats"][["chain", "draw"]].coords
        )

    state = measure(posterior)
    for message in [
        *doubts_about(run, outcome, explored),
        *complaints(state, goal, stats, sampler),
    ]:
        run.warn(message)
    if (count := int(stats.get("region", np.array(1)).max())) > 1:
        run.bars.note(f"The posterior has {count} regions: see bayesdsge.regions(fit).")
    run.bars.note(tail_note(far_tails))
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
        "filter_sd": outcome.noise.sd,
        "surrogate": density.uses_surrogate,
        "rejected": {
            cause: int(n) for cause, n in zip(CAUSES.values(), outcome.failures, strict=True) if n
        },
        "smc_log_evidence": None if outcome.log_evidence is None else outcome.log_evidence.tolist(),
        "search": search,
        "latent": target.latent,
        "priors": {
            name: x.as_record() for name, x in known_priors(target.graph, target.latent).items()
        },
        "far_tails": far_tails,
        "doubt_about_priors": doubt_about_priors(target, points),
        "stopped": outcome.stopped,
        "warnings": run.warnings,
        **(further or {}),
    }
    posterior.attrs = {"inference_library": "bayesdsge", ATTRIBUTE: json.dumps(record)}
    return make_fit(groups)


def _periods(
    likelihood: Likelihood, method: Method, vectors: Floats, rng: np.random.Generator
) -> Floats:
    return np.array([likelihood.terms(vector, method, rng)[1] for vector in vectors])


def _pointwise(run: Run, target: Target, points: Floats) -> xr.Dataset:
    """The log-likelihood of each period but the presample, and of each other observation."""
    graph = target.graph
    others = {rv.name: x for rv, x in target.log_terms.items() if rv in graph.observed_RVs}
    dataset = target.tabulator(others)(points) if others else xr.Dataset()
    for i, (rv, op) in enumerate(zip(target.observed, target.ops, strict=True)):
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
        dim, first = graph.named_vars_to_dims[rv.name][0], op.likelihood.presample
        dates = np.array(graph.coords[dim][first:])
        # Another variable on these dates may count more or fewer of them.
        if dim in dataset.sizes and dataset.sizes[dim] != len(dates):
            dim = f"{dim}_after_{first}"
        dataset[rv.name] = xr.DataArray(terms[:, :, first:], {dim: dates}, ("chain", "draw", dim))
    return dataset


def _numbered(regions: Ints, count: int) -> tuple[Ints, Ints]:
    """The draws' regions numbered from one by falling share, and each old number's new one."""
    numbers = (
        1 + np.argsort(-np.bincount(regions.ravel(), minlength=count), kind="stable").argsort()
    )
    return numbers[regions], numbers


def _search(run: Run, explored: Exploration, numbers: Ints) -> dict[str, Any]:
    modes = [
        {
            "region": None if region is None else int(numbers[region]),
            "log_density": float(mode.log_density),
            "starts": int(mode.starts),
            "regular": bool(mode.regular),
        }
        for mode, region in zip(explored.search.modes, explored.regions_of_modes(run), strict=True)
    ]
    return {"starts": explored.search.starts, "modes": modes}


def _shortfall(run: Run, density: Density, points: Floats) -> float:
    """Of the guided filters' log-likelihoods at a few draws; see `doubt_about_roots`."""
    rng, chosen, total = run.stream("roots"), to_follow(points.reshape(-1, points.shape[2])), 0.0
    for i, (likelihood, method) in enumerate(
        zip(density.likelihoods, density.methods, strict=True)
    ):
        for point in chosen if method.noisy and method.filter in ("guided", "particle") else ():
            _, found = likelihood.particle_run(density.vectors(point)[i], method, rng)
            total += found.unresolved.sum() / len(chosen)
    return total


def doubts_about(run: Run, outcome: Outcome, explored: Exploration | LatentWarmUp) -> list[str]:
    points, news = outcome.draws["point"], []
    constrained = any(method.is_constrained for method in outcome.density.methods)
    if doubt := doubt_about_roots(_shortfall(run, outcome.density, points), constrained):
        news.append(doubt)
    density, flat = outcome.density, points.reshape(-1, points.shape[2])
    chosen = flat[:: max(1, len(flat) // BOUND_DRAWS)]
    for i, method in enumerate(density.methods if constrained else ()):
        vectors = np.array([density.vectors(point)[i] for point in chosen])
        if doubt := doubt_about_bounds(density.likelihoods[i], vectors, method):
            news.append(doubt)
    if outcome.stopped:
        cause = "was interrupted" if outcome.stopped == "interrupt" else "ran out of time"
        news.append(
            f"Sampling {cause} after {points.shape[1]} draws a chain. A saved run goes on from "
            "there when the call is repeated."
        )
    if isinstance(explored, LatentWarmUp):
        return news
    if not explored.search.complete and len(explored.approximation.shares) > 1:
        news.append(
            f"The search was still finding new modes when it ended, after {explored.search.starts} "
            "starts, so a region may be missing. Ask for more starts."
        )
    if (missed := explored.approximation.missed_share(points)) and not run.warnings:
        news.append(
            f"The draws all but miss regions to which the warm-up gave {missed:.0%} of the "
            "posterior. Sample again with a longer warm-up (tune), and see whether they agree."
        )
    return news
