"""What the Markov chain samplers share: their state, their draws and their step-size tuning.

A proposal with the ratio R is accepted with probability α = min(1, R) (Metropolis, Rosenbluth,
Rosenbluth, Teller and Teller, 1953; Hastings, 1970). While tuning, the step size h seeks a target
rate by stochastic approximation (Robbins and Monro, 1951; Andrieu and Thoms, 2008):

    log h_n = log h_(n-1) + 2 (n + 3)^(-0.6) (α_n - target).

The size that is kept is a mean of the log h_n, with weights in proportion to n.
"""

import math
from collections import defaultdict
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES

#: Named arrays: the form in which every result is passed on and saved.
Arrays = dict[str, Any]
#: What the warm-up has learnt of the posterior's shape: a `Mixture`, or else a `Metric`.
Shape = TypeVar("Shape")


class Segment(NamedTuple, Generic[Shape]):
    """A stretch of one chain to run."""

    density: Density
    mixture: Shape
    usual_log_ratio: float  # of the posterior to the mixture
    step_size: float
    draws: int
    steps: int  # Metropolis steps in a draw, on average
    tuning: bool
    point: Floats
    # The particle filter's estimate at the point. A pseudo-marginal chain must carry it along,
    # and never refresh it. NaN before the first estimate.
    log_density: float
    rng: np.random.Generator


class Trace:
    def __init__(self) -> None:
        self.columns: dict[str, list[Any]] = defaultdict(list)

    def add(self, **values: Any) -> None:
        for name, value in values.items():
            self.columns[name].append(value)

    def close(self, density: Density, step_size: float) -> Arrays:
        arrays: Arrays = {name: np.array(values) for name, values in self.columns.items()}
        failures = np.array([density.failures[status] for status in CAUSES])
        return arrays | {"next_step_size": np.array(step_size), "failures": failures}


class StepSize:
    """Robbins and Monro's search for the step size with a given acceptance rate."""

    def __init__(self, start: float, target: float, largest: float = math.inf) -> None:
        self.value, self.target, self.largest = start, target, largest
        self.count, self._mean_log = 0, math.log(start)

    def learn(self, acceptance: float) -> None:
        self.count += 1
        gain = 2.0 / (self.count + 3) ** 0.6
        self.value = min(self.value * math.exp(gain * (acceptance - self.target)), self.largest)
        self._mean_log += (math.log(self.value) - self._mean_log) * 2 / (self.count + 1)

    @property
    def settled(self) -> float:
        """An average that favours the later values."""
        return math.exp(self._mean_log)


def acceptance(log_ratio: float) -> float:
    """Metropolis's probability. NaN means reject."""
    return 1.0 if log_ratio >= 0 else math.exp(log_ratio) if log_ratio < 0 else 0.0
