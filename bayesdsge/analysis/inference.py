"""What the data say about each period's inputs z = (state before it, its shocks)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesdsge.analysis.subject import Subject, caution
from bayesdsge.compiled.failures import explain
from bayesdsge.errors import DataError, SolutionError
from bayesdsge.filters.genealogy import filtered_inputs, pick, smoothed_inputs
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FILTER_LOST, FINE, SINGULAR_FORECAST
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.smoother import Estimates, estimate_inputs

SMOOTHING_RUNS = 100  # at least, over all parameter draws
_ATTEMPTS = 5
_COLLAPSED = 0.5  # a period's sum of squared weights: fewer than two particles count


class Paths(NamedTuple):
    """Draws of the sample's history. For the `opening`, see `statespace.smoother`."""

    inputs: Floats  # (draw, path, period, input)
    opening: Floats | None = None  # (draw, path, variable)

    @classmethod
    def joined(cls, batches: "list[Paths]") -> "Paths":
        openings = [batch.opening for batch in batches if batch.opening is not None]
        inputs = np.concatenate([batch.inputs for batch in batches])
        return cls(inputs, np.concatenate(openings) if openings else None)

    def map(self, function: Callable[[Floats], Floats]) -> "Paths":
        opening = None if self.opening is None else function(self.opening)
        return Paths(function(self.inputs), opening)

    def values(self, space: StateSpace, rows: Ints) -> Floats:
        """(draw, path, period, row)."""
        values = space.values(self.inputs, rows)
        if self.opening is not None:
            values[:, :, 0] = self.opening[..., rows]
        return values

    def state_after(self, space: StateSpace, period: int) -> Floats:
        """(draw, path, state)."""
        if self.opening is not None and period == 0:
            return self.opening[..., space.states]
        return space.step(self.inputs[:, :, period])[1]


def normal_inputs(
    subject: Subject, smooth: bool, paths: int = 0
) -> Iterator[tuple[Ensemble, Estimates, Estimates | None]]:
    """Of a linear solution, for one batch of parameter draws after another: the batch, its inputs
    and any opening, each with `paths` draws."""
    likelihood, rng = subject.require_data(), subject.rng("simulation smoother")
    _require_likelihood(subject, likelihood)
    sample, size = likelihood.sample.to_numpy(), subject.ensemble.space.linear.shape[2]
    lik_init = likelihood.model.specification.options.lik_init
    for _, batch in subject.ensemble.batches(len(sample) * size * (size + paths)):
        deviations = sample - batch.baseline(likelihood, batch.space.observed, range(len(sample)))
        try:
            estimates = estimate_inputs(batch.space, lik_init, deviations, smooth, paths, rng)
        except np.linalg.LinAlgError:
            problem = explain(SINGULAR_FORECAST, likelihood.compiled, batch.parameters[0])
            raise DataError(problem) from None
        yield batch, *estimates


def sampled_paths(subject: Subject, smooth: bool) -> Paths:
    """Of any solution. Only smoothed paths hang together over time."""
    key = "smoothed" if smooth else "filtered"
    if key not in subject.cache and subject.ensemble.space.is_linear:
        batches = normal_inputs(subject, smooth, subject.paths)
        subject.cache[key] = Paths.joined(
            [
                Paths(inputs.draws, None if opening is None else opening.draws)
                for _, inputs, opening in batches
            ]
        )
    elif key not in subject.cache:
        runs = math.ceil(SMOOTHING_RUNS / len(subject.ensemble)) if smooth else 1
        filtered, smoothed = _particle_inputs(subject, runs)
        subject.cache["filtered"] = Paths(filtered)
        if smooth or len(subject.ensemble) >= SMOOTHING_RUNS:
            subject.cache["smoothed"] = Paths(smoothed)
    return subject.cache[key]


def _require_likelihood(subject: Subject, likelihood: Likelihood) -> None:
    vector = subject.ensemble.parameters[0]
    require_feasible(likelihood, vector, subject.method)
    status, _ = likelihood.kalman(vector)
    if status != FINE:
        raise SolutionError(explain(status, likelihood.compiled, vector))


def _particle_inputs(subject: Subject, runs: int) -> tuple[Floats, Floats]:
    """Filtered and smoothed draws. A parameter draw's runs count by their likelihoods."""
    likelihood, rng = subject.require_data(), subject.rng("particles")
    _require_likelihood(subject, likelihood)
    each, filtered, smoothed, worst = math.ceil(subject.paths / runs), [], [], []
    for vector in subject.ensemble.parameters:
        paths: list[Floats] = []
        log_weights = []
        for attempt in range(runs + _ATTEMPTS):
            status, run = likelihood.particle_run(vector, subject.method, rng, keep=True)
            if status == FINE:
                if not paths:
                    filtered.append(filtered_inputs(run, subject.paths, rng))
                paths.append(smoothed_inputs(run, each, rng))
                log_weights += each * [run.terms.sum()]
            worst.append(run.neff)
            if paths and attempt + 1 >= runs:
                break
        if not paths:
            raise SolutionError(explain(FILTER_LOST, likelihood.compiled, vector))
        weights = np.exp(np.array(log_weights) - max(log_weights))
        smoothed.append(np.concatenate(paths)[pick(weights, subject.paths, rng)])
        if runs > 20 and weights.sum() ** 2 / (weights**2).sum() < 0.1 * len(weights):
            caution(
                "The particle filter is so noisy here that a few runs decide the smoothed paths, "
                "and their bands are too narrow. Pass more particles."
            )
    collapsed = np.array(worst) > _COLLAPSED
    if collapsed.any(axis=1).mean() > 0.1:
        caution(
            f"The particle filter collapsed in {collapsed.any(axis=1).mean():.0%} of its runs, "
            f"most often at {likelihood.sample.index[collapsed.sum(axis=0).argmax()]}, so the "
            "states are unreliable. Pass more particles, or allow larger measurement errors."
        )
    return np.stack(filtered), np.stack(smoothed)
