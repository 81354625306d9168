"""`sample`: from a graph to its posterior, with nothing to tune by hand."""

import math
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesdsge.errors import SamplingError, suggestion
from bayesdsge.graph.compat import Fit, write_fit
from bayesdsge.graph.likelihood import current_graph
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling import earlier_formats
from bayesdsge.sampling.assembly import assemble
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.convergence import DEFAULT_ESS, measure
from bayesdsge.sampling.executor import Executor, root_seed
from bayesdsge.sampling.exploration import Exploration, explore, prior_points, starting_points
from bayesdsge.sampling.goal import Convergence, Goal
from bayesdsge.sampling.latent import LatentWarmUp, run_latent, warm_up_latent
from bayesdsge.sampling.mcmc import run_chains, run_until_covered
from bayesdsge.sampling.precompile import compiling_filters, compiling_first_order
from bayesdsge.sampling.run import Outcome, Run
from bayesdsge.sampling.samplers import SAMPLERS
from bayesdsge.sampling.saved_run import FIT, FORMAT, began_without_adjoint, open_run
from bayesdsge.sampling.scoring import suits_scoring
from bayesdsge.sampling.smc import run_smc
from bayesdsge.seeds import RandomSeed, Seed, either_seed

SMC_DRAWS = 500
PATIENCE = 16  # times the least number of draws, for an open-ended run with no time budget


def sample(
    draws: int | None = None,
    *,
    tune: int | None = None,
    chains: int = 4,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    sampler: str | None = None,
    rhat: float | None = None,
    ess: float | None = None,
    max_minutes: float | None = None,
    starts: int | None = None,
    out: str | Path | None = None,
    cores: int | None = None,
    client: Any = None,
    log_likelihood: bool = False,
    progressbar: bool = True,
    graph: Any = None,
) -> Fit:
    """Sample the posterior of the current `pm.Model`, which holds a `bayesdsge.likelihood`.

    A wide search finds the posterior's regions, a warm-up learns their shapes, and the sampler
    then moves within and between them. See `regions` for what it found.

    Parameters
    ----------
    draws : int, optional
        For each chain. By default sampling goes on until R-hat is at most 1.01 (1.02 with a
        particle filter) and the bulk ESS at least 400. For SMC, the size of each population.
    tune : int, optional
        The warm-up's length, in draws a chain. By default it goes on until its chains mix well.
    chains : int
        The number of Markov chains, or of SMC's populations.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same draws, with any `cores` or `client`.
    random_seed : optional
        PyMC's name for `seed`.
    sampler : str, optional
        "nuts" (the default at first order), "accelerated" (delayed-acceptance particle Metropolis,
        the default at second), "metropolis" (a plain random walk) or "smc" (tempered populations).
    rhat : float, optional
        The largest R-hat to accept. With a target, `draws` is the least number.
    ess : float, optional
        The smallest bulk effective sample size to accept.
    max_minutes : float, optional
        Stop at the first checkpoint after this long. The search and the warm-up always finish.
    starts : int, optional
        Of the search for modes. By default it grows with the number of modes that it finds.
        With under four for each parameter it is a quick look, which follows no ridges.
    out : str or pathlib.Path, optional
        A folder for checkpoints and the fit. The same call resumes the run there, and a call
        for more draws extends it.
    cores : int, optional
        Local processes; by default all.
    client : distributed.Client or str, optional
        A Dask client or a scheduler's address, to work there.
    log_likelihood : bool
        Whether to store each period's log-likelihood, for `arviz.loo`.
    progressbar : bool
        Whether to show progress and notes.
    graph : pymc.Model, optional
        A graph to use in place of the current one.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        What `pm.sample` returns, with a `prior` group. Ctrl-C returns the draws so far.

    Raises
    ------
    SamplingError
        If the posterior is zero at every point tried, or `out` holds another run.

    Warns
    -----
    ReliabilityWarning
        Of whatever makes the draws doubtful. The message stays in the fit's record.

    Examples
    --------
    The mean of normal data, whose exact posterior has the mean 10/14:

    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 10)})
    >>> with pm.Model():
    ...     _ = pm.Normal("mu", 0, 0.5)
    ...     _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...     fit = bd.sample(seed=1, chains=2, cores=1, progressbar=False)
    >>> fit.posterior["mu"].dims
    ('chain', 'draw')
    >>> abs(float(fit.posterior["mu"].mean()) - 10 / 14) < 0.1
    True
    """
    seed = either_seed(seed, random_seed)
    began = time.monotonic()
    require_counts(draws=draws, tune=tune, chains=chains, starts=starts)
    for name, limit, floor in (("rhat", rhat, 1), ("ess", ess, 0), ("max_minutes", max_minutes, 0)):
        if limit is not None and not limit > floor:
            raise SamplingError(f"{name} must be above {floor}, not {limit!r}.")
    executor, target = Executor(cores, client), Target(current_graph(graph, "bayesdsge.sample"))
    density = target.density
    if out is not None and began_without_adjoint(Path(out), target):
        density, sampler = replace(density, may_use_adjoint=False), sampler or "accelerated"
    sampler = choose_sampler(sampler, target, chains)
    goal = goal_for(sampler, density, draws, rhat, ess, max_minutes)
    tune, starts = tune and int(tune), starts and int(starts)
    settings = {"sampler": sampler, "chains": int(chains), "tune": tune, "starts": starts}
    if sampler == "smc":
        settings["draws"] = int(goal.draws)

    with ExitStack() as stack:
        run = Run(
            root_seed(seed),
            executor,
            Bars(progressbar),
            deadline=began + 60 * (max_minutes or math.inf),
        )
        version = FORMAT
        if out is not None:
            asked = None if seed is None else run.seed
            run.checkpoints, run.seed, version = stack.enter_context(
                open_run(Path(out), target, settings, asked)
            )
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(run.bars)
        stack.enter_context(compiling_first_order(executor))
        prior = prior_points(run, target)
        if version == 5 and not suits_scoring(density):  # whose search format 6 leaves as it was
            run.keeps_format_5, version = True, FORMAT
        if version < FORMAT:
            run = run.renamed(earlier_formats.PREFIX)
        if version == 1:  # it stored the defaults of its day
            tune = starts = None
        guesses, cloud = starting_points(run, target, prior)
        stack.enter_context(compiling_filters(executor, density, guesses[0]))
        explored: Exploration | LatentWarmUp
        if target.latent:
            origin = target.is_latent, guesses, cloud
            explored = warm_up_latent(run, density, *origin, chains, starts, tune)
            outcome = run_latent(run, density, explored, goal, partial(_judge, target))
        else:
            explored = explore(run, density, guesses, cloud, starts, tune, chains)
            run, explored, outcome = _draw(run, target, explored, sampler, chains, goal, version)
        fit = assemble(run, target, outcome, explored, prior, sampler, goal, log_likelihood)
        if run.checkpoints is not None:
            run.checkpoints.save(
                run.checkpoints.folder.with_name(FIT), lambda path: write_fit(fit, path)
            )
    return fit


def _judge(target: Target, points: Floats) -> Convergence:
    return measure(target.dataset(points))


def _draw(
    run: Run,
    target: Target,
    explored: Exploration,
    sampler: str,
    chains: int,
    goal: Goal,
    version: int,
) -> tuple[Run, Exploration, Outcome]:
    """The kept draws, with any that a run of an earlier `version` holds."""
    density, approximation, stored = explored.density, explored.approximation, None
    judge = partial(_judge, target)
    if version < FORMAT and run.checkpoints is not None:
        stored = earlier_formats.stored_draws(run.checkpoints, target, density, sampler, goal)
    if stored is not None and earlier_formats.is_final(run, stored, explored):
        return run, explored, stored
    if sampler == "smc":
        return run, explored, run_smc(run, density, approximation, chains, goal)
    if stored is None:
        return run_until_covered(run, explored, sampler, chains, goal, judge)
    outcome = run_chains(run, density, sampler, approximation, chains, goal, judge, stored)
    return run, explored, outcome


def require_counts(**counts: int | None) -> None:
    for name, value in counts.items():
        if value is not None and not (isinstance(value, int | np.integer) and value >= 1):
            raise SamplingError(f"{name} must be a whole number of at least 1, not {value!r}.")


def choose_sampler(name: str | None, target: Target, chains: int) -> str:
    known, density = (*SAMPLERS, "smc"), target.density
    if target.latent and not (name in (None, "nuts") and density.suits_nuts):
        raise SamplingError(
            f"The scales have {target.is_latent.sum()} latent variables ({target.latent[0]}), "
            "which only NUTS can sample, with the Kalman filter. Use order=1, no constraints and "
            'sampler="nuts", or scales '
            "with few parameters, such as pandemic() and variance_break()."
        )
    if name is None:
        return "nuts" if density.suits_nuts else "accelerated"
    if name not in known:
        raise SamplingError(
            f"sampler must be one of {known}, not {name!r}.{suggestion(str(name), known)}"
        )
    if name == "nuts" and not density.suits_nuts:
        raise SamplingError(
            "NUTS needs an exact gradient, which only the Kalman filter has. "
            'Use sampler="accelerated".'
        )
    if name == "smc" and chains < 2:
        raise SamplingError("SMC's populations tune each other. Ask for at least two chains.")
    return name


def goal_for(
    sampler: str,
    density: Density,
    draws: int | None,
    rhat: float | None,
    ess: float | None,
    max_minutes: float | None,
) -> Goal:
    if sampler == "smc":
        return Goal(draws or SMC_DRAWS, rhat, ess, draws or SMC_DRAWS)
    usual = SAMPLERS[sampler].draws
    if draws is None:
        rhat, ess = rhat or (1.02 if density.noisy else 1.01), ess or DEFAULT_ESS
    most = math.inf if max_minutes else PATIENCE * max(draws or 0, usual, (ess or 0) / 2)
    return Goal(draws or usual, rhat, ess, most)
