"""A model's solutions at many parameter points, with the names and levels that data need."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesdsge.model.definition import ModelDefinition
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.scales import Scales
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE
from bayesdsge.statespace.interface import StateSpace


@dataclass(frozen=True, eq=False)
class Ensemble:
    model: ModelDefinition
    observables: tuple[str, ...]
    order: int
    parameters: Floats  # with the values of any scales
    space: StateSpace  # a stack, with a solution for each row of `parameters`

    def __len__(self) -> int:
        return len(self.parameters)

    def __getitem__(self, draws: Any) -> Ensemble:
        return replace(self, parameters=self.parameters[draws], space=self.space[draws])

    def batches(self, floats_per_draw: int) -> Iterator[tuple[slice, Ensemble]]:
        """The draws in groups that are small enough to work on."""
        return ((draws, self[draws]) for draws in self.space.batches(floats_per_draw))

    def dated(self, scales: Scales, periods: int, rng: np.random.Generator) -> Ensemble:
        """With the variances of so many periods, which may go on beyond the sample."""
        if scales.constant:
            return self
        values = self.parameters[:, len(self.model.parameters) :]
        return replace(self, space=self.space.with_scales(scales.over(values, periods, rng)))

    def rows(self, names: Any) -> Ints:
        return np.array([self.model.variables.index(name) for name in names], dtype=np.int64)

    def baseline(self, likelihood: Likelihood | None, rows: Ints, periods: Any) -> Floats:
        """What (draw, period, row) deviations are measured from: the steady state, and for
        observables also any trend or sample mean that the model's options take out of the data.
        The sample's first period is 0."""
        levels = np.repeat(self.space.steady_state[:, None, rows], len(periods), axis=1)
        times = np.asarray(periods) + (1.0 if likelihood is None else likelihood.data[0, -1])
        for series, row in enumerate(self.space.observed):
            for column in np.flatnonzero(rows == row):
                if likelihood is not None and self.model.specification.options.prefilter:
                    levels[:, :, column] = likelihood.whole_sample.iloc[:, series].mean()
                levels[:, :, column] += self.space.trends[:, series, None] * times
        return levels

    def replicate(self, likelihood: Likelihood, rng: np.random.Generator, each: int = 1) -> Floats:
        """(sample, period, observable): `each` samples like the likelihood's for every draw. NaN
        where a path explodes."""
        periods = len(likelihood.sample)
        samples = self.space.draw_samples(each, periods, rng)
        samples += self.baseline(likelihood, self.space.observed, range(periods))[:, None]
        return samples.reshape(-1, *likelihood.sample.shape)


def solve_all(
    model: ModelDefinition, observables: tuple[str, ...], parameters: Floats, method: Method
) -> tuple[Ints, Ensemble | None]:
    """Each parameter vector's status, and the solutions of those that are FINE, if any is."""
    statuses, space = method.kind.solve_all(
        model.compiled(observables), parameters[:, : len(model.parameters)]
    )
    if space is None:
        return statuses, None
    return statuses, Ensemble(model, observables, method.order, parameters[statuses == FINE], space)


def simulate_observables(
    likelihood: Likelihood, parameters: Floats, method: Method, rng: np.random.Generator
) -> Floats:
    """A draw of `likelihood.sample`, with measurement errors. NaN if the model has no solution
    at these parameters, or if the path explodes."""
    vectors = np.asarray(parameters, dtype=float)[None]
    _, ensemble = solve_all(likelihood.model, likelihood.observables, vectors, method)
    if ensemble is None:
        return np.full(likelihood.sample.shape, np.nan)
    scales = likelihood.scales
    return ensemble.dated(scales, scales.periods, rng).replicate(likelihood, rng)[0]
