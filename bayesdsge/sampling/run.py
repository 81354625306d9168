"""A run's surroundings: its seed, its workers, its progress bars and its checkpoints.

A sampler is straight-line code made of steps, each a pure function of the seed and of the steps
before it. To resume, the same code runs again and finds the finished steps on disk.
"""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesdsge.errors import ReliabilityWarning
from bayesdsge.model.density import Density
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.checkpoints import Checkpoints
from bayesdsge.sampling.executor import Executor, stream

Result = TypeVar("Result")


class Noise(NamedTuple):
    """Standard deviations of the log density."""

    sd: float = 0.0  # over the posterior
    worst: float = 0.0  # in its noisiest part


class Outcome(NamedTuple):
    """What a sampler hands back."""

    density: Density  # with the particles that it chose
    draws: Arrays  # "point", "lp" and its statistics, by chain and draw
    failures: Any  # counts, in the order of status.CAUSES
    noise: Noise
    stopped: str = ""  # "time", "interrupt" or "disputed", if it ended early
    log_evidence: Any = None  # each chain's own estimate, from SMC
    disputed: Any = None  # points; see `Approximation.disputed`


@dataclass
class Run:
    seed: int
    executor: Executor
    bars: Bars
    checkpoints: Checkpoints | None = None
    deadline: float = math.inf
    warnings: list[str] = field(default_factory=list)
    prefix: str = ""  # of the names of steps and streams
    # The saved steps of format 5 fit only a warm-up without `hidden_regions`.
    keeps_format_5: bool = False

    def warn(self, message: str) -> None:
        """Tell the user now, and keep the message for the fit."""
        self.warnings.append(message)
        warnings.warn(message, ReliabilityWarning, stacklevel=2)

    def renamed(self, prefix: str) -> "Run":
        """For a part with random numbers and checkpoints of its own."""
        return replace(self, prefix=self.prefix + prefix)

    def stream(self, *keys: int | str) -> np.random.Generator:
        return stream(self.seed, *filter(None, [self.prefix]), *keys)

    def step(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """The saved result of the step, or else the result of computing and saving it."""
        saved = self.saved(name)
        if saved is not None:
            return saved
        result = compute()
        if self.checkpoints is not None:
            self.checkpoints.write(self.prefix + name, result)
        return result

    def saved(self, name: str) -> Arrays | None:
        found = None if self.checkpoints is None else self.checkpoints.read(self.prefix + name)
        if found is not None and "failures" in found:
            found["failures"] = every_cause(found["failures"])
        return found

    def map(self, label: str, function: Callable[..., Result], jobs: Sequence[Any]) -> list[Result]:
        results: list[Result] = []
        self.bars.show(label, 0, len(jobs))
        for result in self.executor.map(function, jobs):
            results.append(result)
            self.bars.show(label, len(results), len(jobs))
        return results

    def out_of_time(self, next_step: str) -> bool:
        """Whether the budget is spent. A saved step costs nothing, and is never left behind."""
        return time.monotonic() > self.deadline and self.saved(next_step) is None


def every_cause(counts: Any) -> Any:
    """Saved counts of failures, with zeros for the causes that their release did not know."""
    return np.pad(counts, [(0, 0)] * (counts.ndim - 1) + [(0, len(CAUSES) - counts.shape[-1])])


def stacked(results: Sequence[Arrays]) -> Arrays:
    return {name: np.stack([result[name] for result in results]) for name in results[0]}
