"""Whether the data are in the model's units: their mean and scale, against simulated samples."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from bayesdsge.checks.findings import Finding
from bayesdsge.filters.diffuse import UNIT_ROOT_ABOVE
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.solution import Rules
from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.expression import ZERO, evaluate

SAMPLES = 60
# How far the data's standard deviation may lie outside the central 95% of the simulated ones.
SCALE_MARGIN = 2.5
_LONGEST = 500  # periods compared
_HABITS = {
    4: "annual against quarterly rates",
    100: "percent against fractions",
    400: "annual percent against quarterly fractions",
}


def misfits(
    likelihood: Likelihood, solutions: list[tuple[Floats, Rules]], basis: str
) -> Iterator[Finding]:
    """`solutions` are parameter vectors with their rules, and `basis` says where they come from."""
    data, times = likelihood.data[:_LONGEST, :-1], likelihood.data[:_LONGEST, -1]
    rng, solutions = np.random.default_rng(0), solutions[:SAMPLES]
    runs = [
        _simulate(likelihood, *each, times, SAMPLES // len(solutions), rng) for each in solutions
    ]
    samples = np.concatenate([paths for paths, _ in runs])
    wanders = np.any([flags for _, flags in runs], axis=0)
    demeaned = likelihood.model.specification.options.prefilter
    for i, name in enumerate(likelihood.observables):
        series, simulated = data[:, i], samples[:, :, i]
        if wanders[i]:
            series, simulated, name = np.diff(series), np.diff(simulated), f"The change in '{name}'"
        else:
            name = f"The series '{name}'"
        seen = ~np.isnan(series)
        if seen.sum() < 8 or not np.isfinite(simulated).all():
            continue
        series, simulated = series[seen], simulated[:, seen]
        complaints = [_scale(series, simulated)]
        if wanders[i] or not demeaned:
            complaints.append(_mean(series, simulated))
        if any(complaints):
            yield Finding(
                "warning", f"{name} is far from {basis}. {' '.join(filter(None, complaints))}"
            )


def _scale(series: Floats, simulated: Floats) -> str:
    ours = series.std()
    low, middle, high = np.quantile(simulated.std(axis=1), [0.025, 0.5, 0.975])
    if low / SCALE_MARGIN <= ours <= high * SCALE_MARGIN:
        return ""
    return (
        f"Its standard deviation is {ours:.3g} in the data and about {middle:.3g} in the model"
        f"{_habit(ours, middle)}. Check the scale of the data, and the size of the shocks."
    )


def _mean(series: Floats, simulated: Floats) -> str:
    ours = series.mean()
    low, middle, high = np.quantile(simulated.mean(axis=1), [0.025, 0.5, 0.975])
    # Data of another scale also stray further from the right mean by chance.
    margin = max(high - low, series.std())
    if low - margin <= ours <= high + margin:
        return ""
    habit = _habit(ours, middle) if low > 0 or high < 0 else ""
    if abs(abs(ours - middle) - 1) < 0.05 and min(abs(ours), abs(middle)) < 0.05:
        habit = ", as with gross against net rates"
    return (
        f"Its mean is {ours:.3g} in the data and about {middle:.3g} in the model{habit}. Check "
        "the units, or give the observation equation a constant, or demean the data."
    )


def _habit(ours: float, models: float) -> str:
    """The usual mix-up of units that would explain the ratio, if one would."""
    if ours * models <= 0:
        return ""
    distance = abs(math.log(ours / models))
    factor = min(_HABITS, key=lambda factor: abs(math.log(factor) - distance))
    return f", as with {_HABITS[factor]}" if abs(math.log(factor) - distance) < 0.7 else ""


def _simulate(
    likelihood: Likelihood,
    vector: Floats,
    rules: Rules,
    times: Floats,
    count: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """First-order samples of the observables, by (sample, period, series), and which of the
    series have a unit root."""
    model, specification = likelihood.model, likelihood.model.specification
    states = list(likelihood.compiled.derivatives.dynamics.states)
    rows = [model.variables.index(name) for name in likelihood.observables]
    loading, impact = np.hsplit(rules.linear[rows + states], [len(states)])
    impact, p = impact @ _root(rules.shock_covariance), len(rows)
    start, wanders = np.zeros((len(states), 0)), np.zeros(p, dtype=bool)
    if states:
        triangle, basis, roots = linalg.schur(
            loading[p:], sort=lambda real, imaginary: math.hypot(real, imaginary) > UNIT_ROOT_ABOVE
        )
        wanders = np.abs(loading[:p] @ basis[:, :roots]).max(axis=1, initial=0.0) > 1e-8
        if roots < len(states):
            moved = basis[:, roots:].T @ impact[p:]
            stationary = linalg.solve_discrete_lyapunov(triangle[roots:, roots:], moved @ moved.T)
            start = basis[:, roots:] @ _root(stationary)
    state = rng.standard_normal((count, start.shape[1])) @ start.T
    stack = rng.standard_normal((len(times), count, impact.shape[1])) @ impact.T
    for period in stack:
        period += state @ loading.T
        state = period[:, p:]
    values = dict(zip(model.parameters, vector, strict=True))
    errors = [values[specification.implicit(f"me_{name}")] for name in likelihood.observables]
    trends = specification.observation_trends
    slopes = [evaluate(trends.get(name, ZERO), values) for name in likelihood.observables]
    paths = stack[:, :, :p].swapaxes(0, 1) + rng.standard_normal((count, len(times), p)) * errors
    return paths + rules.steady_state[rows] + np.outer(times, slopes), wanders


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0))
