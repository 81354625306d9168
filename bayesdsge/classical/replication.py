"""The one runner for Monte Carlo experiments and bootstraps.

Replication k draws from a random stream that depends on the seed and k alone. So the results do not
depend on how the work is shared out, and a longer run extends a shorter one. A mean over n
replications has the Monte Carlo error sd / sqrt(n).
"""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from bayesdsge.classical.result import Result
from bayesdsge.errors import BayesDSGEError, ReliabilityWarning, SamplingError
from bayesdsge.sampling.executor import Executor, root_seed, stream
from bayesdsge.seeds import RandomSeed, Seed, either_seed

Experiment = Callable[[np.random.Generator], Result | Mapping[str, float] | pd.Series]
_Outcome = tuple[dict[str, float] | str, bool]  # the row or the failure, and whether it warned

_BATCHES = 100
_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Replications:
    """The outcome of `replicate`.

    Attributes
    ----------
    draws : DataFrame
        A row for each replication that succeeded, indexed by its number.
    failures : dict
        Why each of the others failed, by number.
    doubtful : tuple of int
        The rows of `draws` that came with a ReliabilityWarning.
    seed : int
        Repeats the run.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> run = bd.classical.replicate(lambda rng: {"x": rng.normal()}, 50, seed=1, cores=1)
    >>> run.draws.shape, run.failures
    ((50, 1), {})
    >>> list(run.table)
    ['mean', 'mc_error', 'median', 'sd', '2.5%', '97.5%']
    """

    draws: pd.DataFrame
    failures: dict[int, str]
    doubtful: tuple[int, ...]
    seed: int

    @property
    def table(self) -> pd.DataFrame:
        """Each column's mean with its Monte Carlo error, median, spread and central 95%."""
        draws = self.draws
        columns = {"mean": draws.mean(), "mc_error": draws.sem(), "median": draws.median()}
        tails = {f"{q:.1%}": draws.quantile(q) for q in (0.025, 0.975)}
        return pd.DataFrame({**columns, "sd": draws.std(), **tails})

    def __repr__(self) -> str:
        head = (
            f"{len(self.draws) + len(self.failures)} replications: {len(self.failures)} failed, "
            f"{len(self.doubtful)} kept with a warning"
        )
        causes = Counter(self.failures.values()).most_common(3)
        table = self.table.to_string(float_format="{:.4g}".format)
        return "\n".join([head, table, *(f"{count} failed: {text}" for text, count in causes)])


def replicate(
    experiment: Experiment,
    replications: int,
    *,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Replications:
    """Run `experiment(rng)` many times, each with a generator of its own.

    Parameters
    ----------
    experiment
        Draws a sample with `rng`, estimates, and returns named numbers or a Result. Of a Result
        the estimates and statistics are kept, and each test as NAME and NAME_p. A replication
        fails if it raises one of this package's errors or its Result has not converged.
    replications
        How many times.
    seed, random_seed
        Replication k is the same whatever the number of replications or of workers.
    cores, client
        Local processes (all by default), or a Dask client or scheduler address.
    progress
        Show a bar, if standard error is a terminal.

    Returns
    -------
    Replications
        A row of `draws` for each success, and the cause of each failure.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.load_model("linde")
    >>> def experiment(rng):
    ...     sample = bd.simulate(model.solve(), 200, seed=rng)["observed"].to_pandas()
    ...     return bd.classical.fiml(model, sample, ["omega_f", "gam"])
    >>> run = bd.classical.replicate(experiment, 10, seed=1, cores=1)
    >>> run.table.loc[["omega_f", "gam"], "mean"].round(1).to_dict()
    {'omega_f': 0.3, 'gam': 0.1}
    """
    seed = either_seed(seed, random_seed)
    if not isinstance(replications, int | np.integer) or replications < 1:
        raise SamplingError(f"replications must be a whole number above 0, not {replications!r}.")
    if not callable(experiment):
        raise SamplingError("experiment must be a function that takes a random generator.")
    root = root_seed(seed)
    batches = np.array_split(np.arange(replications), min(replications, _BATCHES))
    jobs = [(experiment, root, batch.tolist()) for batch in batches]
    finished: Any = Executor(cores, client).map(_run_batch, jobs)
    console = Console(stderr=True)
    if progress and console.is_terminal:
        finished = track(finished, "Replicating", len(jobs), console=console, transient=True)
    outcomes = [outcome for batch in finished for outcome in batch]
    rows = {k: row for k, (row, _) in enumerate(outcomes) if not isinstance(row, str)}
    failures = {k: row for k, (row, _) in enumerate(outcomes) if isinstance(row, str)}
    if len(failures) > _TOLERATED_FAILURES * replications:
        commonest = Counter(failures.values()).most_common(1)[0][0]
        text = f"{len(failures)} of {replications} replications failed, most often so: {commonest}"
        if not rows:
            raise SamplingError(text)
        warnings.warn(f"{text} The rest are a selected sample.", ReliabilityWarning, stacklevel=2)
    draws = pd.DataFrame([*rows.values()], index=pd.Index([*rows], name="replication"))
    return Replications(draws, failures, tuple(k for k in rows if outcomes[k][1]), root)


def _run_batch(experiment: Experiment, root: int, numbers: list[int]) -> list[_Outcome]:
    return [_run(experiment, stream(root, "replication", number)) for number in numbers]


def _run(experiment: Experiment, rng: np.random.Generator) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        try:
            outcome = experiment(rng)
        except (BayesDSGEError, np.linalg.LinAlgError) as error:
            return str(error), False
    warned = any(issubclass(warning.category, ReliabilityWarning) for warning in caught)
    if isinstance(outcome, Result):
        if not outcome.converged:
            return "The search did not converge.", warned
        row = {**outcome.estimates.to_dict(), **outcome.statistics}
        for name, test in outcome.tests.items():
            row |= {name: test.statistic, f"{name}_p": test.p_value}
        return row, warned
    if not isinstance(outcome, Mapping | pd.Series):
        raise SamplingError(
            f"The experiment must return a Result or named numbers, not {type(outcome).__name__}."
        )
    return {name: float(value) for name, value in outcome.items()}, warned
