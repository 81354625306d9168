"""`update`: from a fit to the posterior given new or revised data."""

import hashlib
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bayesdsge.errors import ReliabilityWarning, SamplingError
from bayesdsge.graph.compat import Fit, groups_of, write_fit
from bayesdsge.graph.likelihood import current_graph
from bayesdsge.graph.target import Target
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.assembly import assemble
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.continuation import FAR, Task, continue_from
from bayesdsge.sampling.convergence import measure
from bayesdsge.sampling.earlier_fit import earlier_posterior
from bayesdsge.sampling.executor import Executor, root_seed, stream
from bayesdsge.sampling.exploration import prior_points, starting_points
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.sample import choose_sampler, goal_for, require_counts
from bayesdsge.sampling.saved_run import FIT, current_record, open_run
from bayesdsge.seeds import RandomSeed, Seed, either_seed

FORMAT = 1  # of an update's steps
INHERITED = "From the fit that was updated: "


def update(
    fit: Fit,
    *,
    draws: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    out: str | Path | None = None,
    cores: int | None = None,
    client: Any = None,
    log_likelihood: bool = False,
    progressbar: bool = True,
    graph: Any = None,
) -> Fit:
    """Bring a fit up to the data of the current `pm.Model`, without starting again.

    The graph has the fit's priors and model, and data that may be longer, shorter or revised. The
    old draws are tempered to the new posterior. Where they prove a poor start, or miss a region,
    the ordinary sampler takes over.

    Parameters
    ----------
    fit : arviz.InferenceData or xarray.DataTree
        From `sample`, `update` or `load_fit`.
    draws : int, optional
        For each of the fit's chains. By default at least 1,000 in all, which meet the targets of
        `sample` for R-hat and the effective sample size.
    seed, random_seed, out, cores, client, log_likelihood, progressbar, graph
        As for `sample`. `out` is a new folder, and not the old fit's.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        A fit like those of `sample`, which can be updated in turn.

    Raises
    ------
    SamplingError
        If the fit has not converged, or is of another model, other priors or other fixed values.

    Warns
    -----
    ReliabilityWarning
        As `sample` does, and if the new data move the posterior far from the old draws.

    Examples
    --------
    The mean of normal data, whose exact posterior has the mean 12/16 once there are twelve:

    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 12)})
    >>> def graph(table):
    ...     with pm.Model() as graph:
    ...         pm.Normal("mu", 0, 0.5)
    ...         bd.likelihood("obs", model, table, params={"sd_e": 1.0})
    ...     return graph
    >>> with graph(data[:8]):
    ...     fit = bd.sample(200, seed=1, chains=2, cores=1, progressbar=False)
    >>> with graph(data):
    ...     fit = bd.update(fit, seed=1, cores=1, progressbar=False)
    >>> abs(float(fit.posterior["mu"].mean()) - 12 / 16) < 0.1
    True
    """
    seed = either_seed(seed, random_seed)
    require_counts(draws=draws)
    record = current_record(fit, "update")
    run = Run(root_seed(seed), Executor(cores, client), Bars(progressbar))
    target = Target(current_graph(graph, "bayesdsge.update"))
    require_fixed_dimension(target, "An update")
    lp = groups_of(fit)["sample_stats"]["lp"].values
    earlier = hashlib.sha256(lp.tobytes()).hexdigest()[:16]
    settings = {
        "sampler": "update",
        "update_format": FORMAT,
        "fit": earlier,
        "draws": draws and int(draws),
    }
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        # No random number may repeat one behind the old draws, whatever the seeds.
        count = record.get("update", {}).get("count", 0) + 1
        run = run.renamed(f"update-{count}-")
        known, old = earlier_posterior(fit, record, target, stream(record["seed"], "mixture"))
        if out is not None:
            asked = None if seed is None else run.seed
            run.checkpoints, run.seed, version = stack.enter_context(
                open_run(Path(out), target, settings, asked)
            )
            run.keeps_format_5 = version == 5
        stack.enter_context(run.bars)
        prior = prior_points(run, target)
        task = task_for(run, target, prior, draws)
        done = continue_from(run, known, old, target.density, task)
        if done.reason == FAR:
            warnings.warn(
                "The new data move the posterior so far that the old draws were of no use, and it "
                "was sampled afresh. Check those data, and whether the model suits them.",
                ReliabilityWarning,
                stacklevel=2,
            )
        else:
            run.bars.note(done.reason and f"The draws are from Markov chains, since {done.reason}.")
            for message in record["warnings"]:
                run.warn(INHERITED + message.removeprefix(INHERITED))
        facts = {
            "count": count,
            "stages": done.stages,
            "reason_for_chains": done.reason,
            "log_evidence_change": done.log_gain,
        }
        parts = done.outcome, done.explored, prior, done.sampler, task.goal, log_likelihood
        updated = assemble(done.run, target, *parts, {"update": facts})
        if run.checkpoints is not None:
            run.checkpoints.save(
                run.checkpoints.folder.with_name(FIT), lambda path: write_fit(updated, path)
            )
    return updated


def task_for(run: Run, target: Target, prior: Floats, draws: int | None) -> Task:
    sampler = choose_sampler(None, target, 1)
    goal = goal_for(sampler, target.density, draws, None, None, None)
    guesses, cloud = starting_points(run, target, prior)
    return Task(
        guesses,
        cloud,
        draws and int(draws),
        sampler,
        goal,
        lambda points: measure(target.dataset(points)),
    )


def require_fixed_dimension(target: Target, what: str) -> None:
    if target.latent:
        raise SamplingError(
            f"{what} carries draws from one sample to the next, and cannot with a latent scale for "
            "each period, as Student-t shocks and stochastic volatility have: they are too many "
            "for its mixture. Call bayesdsge.sample on each sample."
        )
