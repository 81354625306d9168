"""Whether the data are in the model's units: their mean and scale, against simulated samples."""

import math
from collections.abc import Iterator

import numpy as np

from bayesdsge.checks.findings import Finding
from bayesdsge.model.ensemble import solve_all
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats
from bayesdsge.statespace.interface import StateSpace

SAMPLES = 60
# How far the data's standard deviation may lie outside the central 95% of the simulated ones.
SCALE_MARGIN = 2.5
_LONGEST = 500  # periods compared
_HABITS = {
    4: "annual against quarterly rates",
    100: "percent against fractions",
    400: "annual percent against quarterly fractions",
}


def misfits(likelihood: Likelihood, vectors: Floats, basis: str) -> Iterator[Finding]:
    """`vectors` are parameters at which the model solves, and `basis` says where they come from."""
    data, model = likelihood.data[:_LONGEST, :-1], likelihood.model
    _, ensemble = solve_all(model, likelihood.observables, vectors[:SAMPLES], Method())
    if ensemble is None:
        return
    space, rng = ensemble.space, np.random.default_rng(0)
    samples = space.draw_samples(SAMPLES // len(space), len(data), rng)
    samples += space.steady_state[:, None, None, space.observed]
    samples += space.trends[:, None, None] * likelihood.data[:_LONGEST, -1:]
    samples, wanders = samples.reshape(-1, *data.shape), _has_unit_root(space)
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


def _has_unit_root(space: StateSpace) -> Floats:
    """For each observable, whether it has one in any draw."""
    exposure = space.loading[:, space.observed] @ space.unit_root_directions
    return np.abs(exposure).max(axis=(0, 2), initial=0.0) > 1e-8
