"""What the data say about each period's inputs z = (state before it, its shocks)."""

import math
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.analysis.constraints import piecewise
from bayesdsge.analysis.regime_history import (
    censored,
    deviations_of,
    doubt_missed_bounds,
    regime_sequences,
)
from bayesdsge.analysis.subject import Subject, caution
from bayesdsge.compiled.failures import explain
from bayesdsge.errors import DataError, SolutionError
from bayesdsge.filters.genealogy import filtered_inputs, pick, smoothed_inputs
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.filtering.registry import INVERSION
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE, SINGULAR_FORECAST
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.piecewise import Rules
from bayesdsge.statespace.piecewise_smoother import estimate_under
from bayesdsge.statespace.smoother import Estimates, estimate_inputs

SMOOTHING_RUNS = 100  # at least, over all parameter draws
_ATTEMPTS = 5
_COLLAPSED = 0.5  # a period's sum of squared weights: fewer than two particles count


class Paths(NamedTuple):
    """Draws of the sample's history. For the `opening`, see `statespace.smoother`."""

    inputs: Floats  # (draw, path, period, input)
    opening: Floats | None = None  # (draw, path, variable)
    #: (draw, path, period, variable), if they keep to given regimes, whatever their inputs.
    variables: Floats | None = None

    @classmethod
    def joined(cls, batches: "list[Paths]") -> "Paths":
        parts: list[Any] = [
            None if part[0] is None else np.concatenate(part) for part in zip(*batches, strict=True)
        ]
        return cls(*parts)

    def map(self, function: Callable[[Floats], Floats]) -> "Paths":
        parts: list[Any] = [None if part is None else function(part) for part in self]
        return Paths(*parts)

    def values(self, space: StateSpace, rows: Ints) -> Floats:
        """(draw, path, period, row)."""
        if self.variables is not None:
            return self.variables[..., rows]
        values = space.values(self.inputs, rows)
        if self.opening is not None:
            values[:, :, 0] = self.opening[..., rows]
        return values

    def state_after(self, space: StateSpace, period: int) -> Floats:
        """(draw, path, state)."""
        if self.variables is not None:
            return self.variables[:, :, period, space.states]
        if self.opening is not None and period == 0:
            return self.opening[..., space.states]
        return space.step(self.inputs[:, :, period])[1]


class Normal(NamedTuple):
    """What the data say, for a batch of parameter draws."""

    batch: Ensemble
    inputs: Estimates
    opening: Estimates | None = None
    rules: Rules | None = None  # with constraints, those of each period's regimes

    def paths(self, draws: Callable[[Estimates], Floats] = attrgetter("draws")) -> Paths:
        inputs, opening = draws(self.inputs), self.opening and draws(self.opening)
        return Paths(inputs, opening, self.rules and self.rules.at(inputs))


def is_normal(method: Method) -> bool:
    """Whether the inputs are normal given the data, and with constraints given the regimes."""
    return method.kind.is_linear or (method.is_constrained and not method.noisy)


def normal_inputs(subject: Subject, smooth: bool, paths: int = 0) -> Iterator[Normal]:
    """If the method `is_normal`: one batch of parameter draws after another, with `paths` draws
    of the inputs and of any opening."""
    likelihood, rng = subject.require_data(), subject.rng("simulation smoother")
    _require_likelihood(subject, likelihood)
    (periods, _), (_, count, size) = likelihood.sample.shape, subject.ensemble.space.linear.shape
    lik_init = likelihood.model.specification.options.lik_init
    sequences = regime_sequences(subject, smooth) if subject.method.is_constrained else None
    room = size * (size + paths) + (0 if sequences is None else size * count)
    for draws, batch in subject.ensemble.batches(periods * room):
        deviations = deviations_of(batch, likelihood)
        try:
            if sequences is None:
                estimates = estimate_inputs(batch.space, lik_init, deviations, smooth, paths, rng)
                found = Normal(batch, *estimates)
            else:
                space, inverts = piecewise(batch), subject.method.algorithm is INVERSION
                rules = space.rules_of(sequences[draws])
                inputs = estimate_under(
                    space, rules, deviations, censored(subject), inverts, smooth, paths, rng
                )
                found = Normal(batch, inputs, None, rules)
        except np.linalg.LinAlgError:
            problem = explain(SINGULAR_FORECAST, likelihood.compiled, batch.parameters[0])
            raise DataError(problem) from None
        yield found


def sampled_paths(subject: Subject, smooth: bool) -> Paths:
    """Of any solution. Only smoothed paths hang together over time."""
    key = "smoothed" if smooth else "filtered"
    if key not in subject.cache and is_normal(subject.method):
        batches = normal_inputs(subject, smooth, subject.paths)
        subject.cache[key] = Paths.joined([one.paths() for one in batches])
    elif key not in subject.cache:
        runs = math.ceil(SMOOTHING_RUNS / len(subject.ensemble)) if smooth else 1
        filtered, smoothed = _particle_inputs(subject, runs)
        subject.cache["filtered"] = Paths(filtered)
        if smooth or len(subject.ensemble) >= SMOOTHING_RUNS:
            subject.cache["smoothed"] = Paths(smoothed)
            if subject.method.is_constrained:
                regimes = piecewise(subject.ensemble).at_inputs(smoothed, []).regimes
                doubt_missed_bounds(subject, regimes.reshape(-1, smoothed.shape[2]))
    return subject.cache[key]


def _require_likelihood(subject: Subject, likelihood: Likelihood) -> None:
    vector = subject.ensemble.parameters[0]
    require_feasible(likelihood, vector, subject.method)
    if subject.method.is_constrained:
        return  # its filters say for themselves why they fail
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
            raise SolutionError(explain(status, likelihood.compiled, vector))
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
