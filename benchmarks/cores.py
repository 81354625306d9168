"""From one core to two, in wall time, and how many jobs there are at once for more workers."""

import time
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.executor import Executor, _in_turn
from bayesdsge.sampling.exploration import prior_points, starting_points, warm_up_after
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.mcmc import run_chains
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.search import find_modes
from benchmarks.session import Line, Session, duration


def _graph(session: Session, name: str) -> Any:
    case = session.case(name)
    with pm.Model() as graph:
        import_module(f"bayesdsge.priors.{name}").priors()
        bd.likelihood("obs", case.model, case.data)
    return graph


def _run(cores: int) -> Run:
    return Run(1, Executor(cores), Bars(False))


def _speed_up(session: Session, work: str, call: Callable[[int], Any]) -> None:
    """The jobs at once are the median, over the time that one core takes."""
    batches: list[tuple[int, float]] = []
    plain = Executor.map

    def timed(executor: Executor, function: Any, jobs: Iterable[Any]) -> Iterator[Any]:
        jobs, start = list(jobs), time.monotonic()
        results = list(plain(executor, function, jobs))
        count = sum(len(job[1]) for job in jobs) if function is _in_turn else len(jobs)
        batches.append((count, time.monotonic() - start))
        return iter(results)

    start = time.monotonic()
    with mock.patch.object(Executor, "map", timed):
        alone = call(1)
    middle = time.monotonic()
    same = np.array_equal(alone, call(2), equal_nan=True)
    one, two = middle - start, time.monotonic() - middle
    counts, weights = np.transpose(batches)
    jobs = np.quantile(counts, 0.5, weights=weights, method="inverted_cdf")
    ours, other = f"two cores {duration(two)}", f"one core {duration(one)}"
    work = f"{work}, {jobs:.0f} jobs at once"
    session.add(Line(work, ours, other, one / two, "0" if same else "their draws", same, 1.7))


def speed_ups(session: Session) -> None:
    graph = _graph(session, "m2")
    target = Target(graph)
    origin = starting_points(_run(1), target, prior_points(_run(1), target))
    searches = {}

    def evaluation(cores: int) -> Any:
        options: dict[str, Any] = {"seed": 1, "cores": cores, "progressbar": False, "graph": graph}
        return bd.evaluate_forecasts(12, 4, **options).table.to_numpy(float)

    with pm.Model() as small:
        pm.Beta("rho", mu=0.5, sigma=0.2)
        model = bd.Model("var y; varexo e; parameters rho; model; y = rho*y(-1) + e; end;")
        data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(40)})
        bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    for cores in (1, 2):  # to start the workers and load the kernels
        bd.evaluate_forecasts(4, seed=1, cores=cores, progressbar=False, graph=small)

    def search(cores: int) -> Any:
        searches[cores] = find_modes(_run(cores), target.density, *origin)
        return [mode.point for mode in searches[cores].modes]

    _speed_up(session, "The search, M2", search)
    learnt = warm_up_after(_run(2), searches[2]).begin()
    for count, draws in ((4, 500), (16, 125)):
        goal = Goal(draws, None, None, draws)

        def chains(cores: int, count: int = count, goal: Goal = goal) -> Any:
            outcome = run_chains(_run(cores), target.density, "nuts", learnt, count, goal)
            return outcome.draws["point"]

        _speed_up(session, f"{count} chains, M2", chains)

    _speed_up(session, "Forecast evaluation at 12 origins, M2", evaluation)
