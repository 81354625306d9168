"""What the data say about each period's inputs z = (state before it, its shocks)."""

import math
from collections.abc import Iterator

import numpy as np

from bayesdsge.analysis.ensemble import Ensemble
from bayesdsge.analysis.matrices import block_diagonal, cholesky, diagonal, square_root
from bayesdsge.analysis.subject import Subject, baseline, caution
from bayesdsge.compiled.failures import explain
from bayesdsge.errors import DataError, SolutionError
from bayesdsge.filters.first_state import WIDE_VARIANCE
from bayesdsge.filters.genealogy import filtered_inputs, pick, smoothed_inputs
from bayesdsge.filters.smoother import LinearSystem, estimate_states
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FILTER_LOST, FINE, SINGULAR_FORECAST

SMOOTHING_RUNS = 100  # at least, over all parameter draws
_ATTEMPTS = 5
_COLLAPSED = 0.5  # a period's sum of squared weights: fewer than two particles count


def normal_inputs(
    subject: Subject, smooth: bool, paths: int = 0
) -> Iterator[tuple[Ensemble, Floats, Floats, Floats]]:
    """At first order, for one batch of parameter draws after another: the batch, the means
    (draw, period, z), the covariances, and `paths` draws (draw, path, period, z).

    The draws are Durbin and Koopman's (2002): the mean, plus the error that the same estimator
    makes on a simulated sample.
    """
    likelihood, rng = subject.require_data(), subject.rng("simulation smoother")
    _require_likelihood(subject, likelihood)
    sample, size = likelihood.sample.to_numpy(), subject.ensemble.linear.shape[2]
    for _, batch in subject.ensemble.batches(len(sample) * size * (size + paths)):
        system = _linear_system(batch)
        levels = baseline(batch, likelihood, batch.rows(batch.observables), range(len(sample)))
        inputs, observed = _simulated(system, batch.shock_factor, len(sample), paths, rng)
        expected = _from_first_state(batch, len(sample))
        levels += expected @ system.design.mT
        samples = np.concatenate([(sample - levels)[..., None], observed], axis=-1)
        try:
            means, covariances = estimate_states(system, samples, ~np.isnan(sample), smooth)
        except np.linalg.LinAlgError:
            problem = explain(SINGULAR_FORECAST, likelihood.compiled, batch.parameters[0])
            raise DataError(problem) from None
        means[..., 0] += expected
        drawn = np.moveaxis(means[..., :1] + inputs - means[..., 1:], -1, 1)
        yield batch, means[..., 0], covariances, drawn


def sampled_inputs(subject: Subject, smooth: bool) -> Floats:
    """(draw, path, period, z) at either order. Only smoothed paths hang together over time."""
    key = "smoothed" if smooth else "filtered"
    if key not in subject.cache and subject.ensemble.order == 1:
        batches = normal_inputs(subject, smooth, subject.paths)
        subject.cache[key] = np.concatenate([drawn for *_, drawn in batches])
    elif key not in subject.cache:
        runs = math.ceil(SMOOTHING_RUNS / len(subject.ensemble)) if smooth else 1
        filtered, smoothed = _particle_inputs(subject, runs)
        subject.cache["filtered"] = filtered
        if smooth or len(subject.ensemble) >= SMOOTHING_RUNS:
            subject.cache["smoothed"] = smoothed
    return subject.cache[key]


def _require_likelihood(subject: Subject, likelihood: Likelihood) -> None:
    vector = subject.ensemble.parameters[0]
    likelihood.require_feasible(vector, subject.method)
    status, _ = likelihood.kalman(vector)
    if status != FINE:
        raise SolutionError(explain(status, likelihood.compiled, vector))


def _linear_system(ensemble: Ensemble) -> LinearSystem:
    start, shocks = ensemble.model.specification.options.lik_init, ensemble.shock_covariance
    covariance, diffuse = ensemble.state_covariance, ensemble.wandering
    diffuse = diffuse[..., diffuse.any(axis=(0, 1)) & (start == 3)]
    diffuse = diffuse * np.sqrt(diagonal(ensemble.state_noise).sum(axis=1))[:, None, None]
    if start == 2:
        covariance = np.zeros_like(covariance) + WIDE_VARIANCE * np.eye(len(ensemble.states))
    return LinearSystem(
        ensemble.input_transition,
        block_diagonal(np.zeros_like(covariance), shocks),
        ensemble.linear[:, ensemble.rows(ensemble.observables)],
        ensemble.error_covariance,
        block_diagonal(covariance + diffuse @ diffuse.mT, shocks),
        np.pad(diffuse, ((0, 0), (0, shocks.shape[1]), (0, 0))),
    )


def _from_first_state(ensemble: Ensemble, periods: int) -> Floats:
    """The inputs' means before any data are seen: zero, but for filter_initial_state."""
    path = np.zeros((len(ensemble), periods, ensemble.linear.shape[2]))
    path[:, 0, : len(ensemble.states)] = ensemble.first_state
    for t in range(1, periods if path.any() else 0):
        path[:, t] = (ensemble.input_transition @ path[:, t - 1, :, None])[..., 0]
    return path


def _simulated(
    system: LinearSystem, shock_factor: Floats, periods: int, paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Inputs and observations, with the paths along the last axis."""
    (count, series, size), shocks = system.design.shape, shock_factor.shape[1]
    inputs = np.empty((count, periods, size, paths))
    inputs[:, 0] = square_root(system.first_covariance) @ rng.standard_normal((count, size, paths))
    for t in range(1, periods):
        inputs[:, t] = system.transition @ inputs[:, t - 1]
        inputs[:, t, size - shocks :] = shock_factor @ rng.standard_normal((count, shocks, paths))
    noise = rng.standard_normal((count, periods, series, paths))
    errors = cholesky(system.error_covariance)[:, None] @ noise
    return inputs, system.design[:, None] @ inputs + errors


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
