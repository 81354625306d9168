"""A linear model's forecast of its observables, as a normal distribution for each parameter draw.

The Kalman filter gives the mean a and covariance P of the origin's inputs z = (states, shocks).
With A the rule of the states on z, and Z that of the observables, each later period has

    a <- (A a, 0),        P <- diag(A P A', Q(t)),        data(t) ~ N(level + Z a, Z P Z' + H(t)),

for the covariances Q of the shocks and H of the measurement errors (Durbin and Koopman, 2012).
"""

import numpy as np

from bayesdsge.analysis.evaluation.scores import Predictive, Scores, score
from bayesdsge.analysis.inference import normal_inputs
from bayesdsge.analysis.subject import Subject
from bayesdsge.errors import SolutionError
from bayesdsge.model.density import Density
from bayesdsge.model.ensemble import Ensemble, solve_all
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import block_diagonal


def score_model(density: Density, points: Floats, stop: int, outcomes: Floats, seed: int) -> Scores:
    """Of the forecasts from these posterior draws, for the periods from `stop` on."""
    vectors = np.array([density.vectors(point)[0] for point in points])
    steps = stop + np.arange(len(outcomes))
    forecast = model_forecast(density.likelihoods[0], density.methods[0], vectors, steps, seed)
    return score(forecast, outcomes)


def model_forecast(
    window: Likelihood, method: Method, vectors: Floats, steps: Ints, seed: int = 0
) -> Predictive:
    """Of the periods in `steps`, which follow the last that the `window` holds."""
    _, ensemble = solve_all(window.model, window.observables, vectors, method)
    if ensemble is None:
        raise SolutionError("The model has no solution at any of the posterior's draws.")
    subject, origin = Subject(ensemble, window, True, method, 1, None, seed), steps[0] - 1
    subject = subject.scaled(None, max(len(window.sample), steps[-1] + 1))
    parts = [
        _ahead(batch, window, inputs.means[:, origin], inputs.covariances[:, origin], steps)
        for batch, inputs, _, _ in normal_inputs(subject, smooth=False)
    ]
    return Predictive(*map(np.concatenate, zip(*parts, strict=True)))


def _ahead(
    batch: Ensemble, window: Likelihood, mean: Floats, covariance: Floats, steps: Ints
) -> Predictive:
    space, mean, means, covariances = batch.space, mean[..., None], [], []
    rule, design = space.linear[:, space.states], space.linear[:, space.observed]
    for step in steps[:, None]:
        mean = space.input_transition @ mean
        shocks = space.shock_covariance_in(step)[:, 0]
        covariance = block_diagonal(rule @ covariance @ rule.mT, shocks)
        means.append((design @ mean)[..., 0])
        errors = space.error_covariance_in(step)[:, 0]
        covariances.append(design @ covariance @ design.mT + errors)
    levels = batch.baseline(window, space.observed, steps)
    return Predictive(np.stack(means, axis=1) + levels, np.stack(covariances, axis=1))
