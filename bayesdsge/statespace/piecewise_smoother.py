"""Filtered and smoothed inputs z(t) = (x(t-1), u(t)) of a piecewise-linear solution.

Given the sequence of regimes that is expected in each period, the variables are linear in z,

    y(t) - steady state = slopes(t) z(t) + constant(t),

and the recursions of `statespace.smoother` apply with those rules. The filter's sequences are those
of its own estimates. Smoothing moves the estimates, so the sequences are found anew from the
smoothed means, until they stay (Giovannini, Pfeiffer and Ratto, 2021). A period keeps its sequence
if the new one cannot give its data. If the guesses cycle, the one that its own means contradict
least is taken.

The distribution is conditional on those regimes. A draw keeps to them, and so to the data, even
where its own inputs would bring about others. Where a constraint is `censored`, it binds, and its
condition to relax is a further series, as in `statespace.censored`.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesdsge.filters.kalman import ROUNDING, SINGULAR
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import block_diagonal, diagonal, square_root
from bayesdsge.statespace.censored import CensoredSeries
from bayesdsge.statespace.piecewise import Piecewise, Rules
from bayesdsge.statespace.smoother import Estimates, Period, estimates_of, smooth_back, updated

MOST_PASSES = 12
REFITS = 6  # of the censored series


class Settled(NamedTuple):
    sequences: Ints  # (draw, period, ahead)
    found: Ints  # those that their smoothed means bring about, which should be the same


class _Spread(NamedTuple):
    """The covariances of all that is random."""

    first: Floats  # of the state before the sample
    shocks: Floats  # (draw, period, shock, shock)
    errors: Floats
    is_known: bool  # whether every state is


class _Samples(NamedTuple):
    """Artificial ones about their means, with the paths along the last axis."""

    inputs: Floats
    observed: Floats
    noise: Floats  # standard normal, for the censored series


def estimate_under(
    space: Piecewise,
    rules: Rules,
    sample: Floats,
    censored: Any,
    inverts: bool,
    smooth: bool,
    paths: int,
    rng: np.random.Generator,
) -> Estimates:
    """Like `smoother.estimate_inputs`. With `inverts`, as the inversion filter has it."""
    spread = _spread(space, sample, inverts)
    simulated = _simulate(space, rules, spread, paths, rng)
    series = CensoredSeries(space, rules, censored)
    for _ in range(REFITS if smooth and censored.any() else 0):
        series.refit(_estimate(space, rules, spread, sample, series, _none(space, sample), True)[0])
    estimates, singular = _estimate(space, rules, spread, sample, series, simulated, smooth)
    if singular.any():
        raise np.linalg.LinAlgError("A forecast's covariance is singular.")
    return estimates


def settle(space: Piecewise, sequences: Ints, sample: Floats, censored: Any) -> Settled:
    """From the piecewise Kalman filter's sequences to the smoother's."""
    guesses, best = sequences.copy(), Settled(sequences.copy(), sequences.copy())
    fewest, active = np.full(len(space), np.inf), np.arange(len(space))
    tried: list[set[int]] = [set() for _ in active]
    for _ in range(MOST_PASSES):
        found, singular = _revised(space[active], guesses[active], sample[active], censored)
        for draw, new, lost in zip(active, found, singular, strict=True):
            guess = guesses[draw]
            tried[draw].add(hash(guess.tobytes()))
            # A period's own regime counts for more than all that are expected.
            misses = (new != guess).sum() + guess.size * (new[:, 0] != guess[:, 0]).sum()
            if lost.any():
                new = np.where(lost[:, None], best.sequences[draw], guess)
            elif misses < fewest[draw]:
                fewest[draw], best.sequences[draw], best.found[draw] = misses, guess, new
            guesses[draw] = np.where(new < 0, guess, new)
        active = active[[hash(guesses[draw].tobytes()) not in tried[draw] for draw in active]]
        if not len(active):
            break
    return best


def _revised(space: Piecewise, sequences: Ints, sample: Floats, censored: Any) -> tuple[Ints, Any]:
    """The sequences of the smoothed means, and the periods whose data have no density."""
    rules, spread = space.rules_of(sequences), _spread(space, sample, False)
    series = CensoredSeries(space, rules, censored)
    estimates, singular = _estimate(
        space, rules, spread, sample, series, _none(space, sample), True
    )
    found = space.at_inputs(estimates.means[:, None], [], space.horizon).regimes[:, 0]
    found[..., 0] |= censored @ (1 << np.arange(censored.shape[1]))
    return found, singular


def _none(space: Piecewise, sample: Floats) -> _Samples:
    sizes = space.linear.shape[2], sample.shape[2], space.conditions.constraints
    return _Samples._make(np.zeros((*sample.shape[:2], size, 0)) for size in sizes)


def _spread(space: Piecewise, sample: Floats, inverts: bool) -> _Spread:
    steps = np.arange(sample.shape[1])
    shocks, errors = (
        np.broadcast_to(one, (*sample.shape[:2], *one.shape[2:]))
        for one in (space.shock_covariance_in(steps), space.error_covariance_in(steps))
    )
    if not inverts:
        return _Spread(space.state_covariance, shocks, errors, False)
    # Each series has a shock, in their order, and the two are dropped together.
    kept = np.ones(shocks.shape[1:3], bool)
    moving = np.flatnonzero(diagonal(space.shock_covariance)[0] > 0)[: sample.shape[2]]
    kept[:, moving] = ~np.isnan(sample[0, :, : len(moving)])
    shocks = shocks * (kept[:, :, None] & kept[:, None])
    return _Spread(np.zeros_like(space.transition), shocks, errors, True)


def _simulate(
    space: Piecewise, rules: Rules, spread: _Spread, paths: int, rng: np.random.Generator
) -> _Samples:
    state, shocks, errors = (
        (square_root(one) if paths else one) @ rng.standard_normal((*one.shape[:-1], paths))
        for one in (spread.first, spread.shocks, spread.errors)
    )
    inputs = []
    for t in range(shocks.shape[1]):
        inputs.append(np.concatenate([state, shocks[:, t]], axis=1))
        state = rules.slopes[:, t, space.states] @ inputs[-1]
    truths = np.stack(inputs, axis=1)
    noise = rng.standard_normal((*truths.shape[:2], space.conditions.constraints, paths))
    return _Samples(truths, rules.slopes[:, :, space.observed] @ truths + errors, noise)


def _estimate(
    space: Piecewise,
    rules: Rules,
    spread: _Spread,
    sample: Floats,
    series: CensoredSeries,
    simulated: _Samples,
    smooth: bool,
) -> tuple[Estimates, Any]:
    filtered, singular = _filter(space, rules, spread, sample, series, simulated)
    moments = [(one.mean, one.covariance) for one in filtered]
    if smooth and not spread.is_known:
        moments = smooth_back(filtered)
    means, covariances = (np.stack(part, axis=1) for part in zip(*moments, strict=True))
    estimates = estimates_of(means, covariances, np.zeros(1), simulated.inputs)
    if spread.is_known:
        exact = np.broadcast_to(estimates.means[:, None], estimates.draws.shape)
        estimates = Estimates(estimates.means, np.zeros_like(covariances), exact)
    return estimates, singular


def _filter(
    space: Piecewise,
    rules: Rules,
    spread: _Spread,
    sample: Floats,
    series: CensoredSeries,
    simulated: _Samples,
) -> tuple[list[Period], Any]:
    """The data, and then the `simulated` samples, which lack the constants and the first mean."""
    data, seen = sample - rules.constants[..., space.observed], ~np.isnan(sample[0])
    samples = np.concatenate([data[..., None], simulated.observed], axis=-1)
    ns, usual = len(space.states), space.linear[:, space.observed]
    variances = np.concatenate([diagonal(spread.first), diagonal(space.shock_covariance)], axis=1)
    floors = ROUNDING * (usual**2 * variances[:, None]).sum(axis=-1)
    designs = rules.slopes[:, :, space.observed]
    transitions = np.zeros((*designs.shape[:2], usual.shape[2], usual.shape[2]))
    transitions[:, :, :ns] = rules.slopes[:, :, space.states]
    mean, of_state = np.zeros((len(space), usual.shape[2], samples.shape[-1])), spread.first
    mean[:, :ns, 0], periods, singular = space.first_state, [], []
    for t, present in enumerate(seen):
        design, transition = designs[:, t, present], transitions[:, t]
        covariance = block_diagonal(of_state, spread.shocks[:, t])
        errors = spread.errors[:, t][:, present][:, :, present]
        scaling, lost = _whitening(design @ covariance @ design.mT + errors, floors[:, present])
        one = updated(mean, covariance, design, scaling, samples[:, t, present], transition)
        one = series.update(one, t, simulated.inputs[:, t], simulated.noise[:, t])
        periods.append(one)
        singular.append(lost)
        mean = transition @ one.mean
        mean[:, :ns, 0] += rules.constants[:, t, space.states]
        if not spread.is_known:
            of_state = transition[:, :ns] @ one.covariance @ transition[:, :ns].mT
            of_state = (of_state + of_state.mT) / 2
    return periods, np.stack(singular, axis=1)


def _whitening(forecast: Floats, floors: Floats) -> tuple[Floats, Any]:
    """What standardises the innovations, and whether their covariance is singular. Then it is
    zero, as if nothing were observed."""
    moves = diagonal(forecast) > floors
    sds = np.sqrt(np.where(moves, diagonal(forecast), 1.0))
    values, vectors = np.linalg.eigh(np.nan_to_num(forecast / sds[:, None] / sds[..., None]))
    regular: Any = (moves & (values > SINGULAR / 100)).all(axis=1)
    weights = np.where(regular[:, None], values, np.inf) ** -0.5
    return weights[..., None] * vectors.mT / sds[:, None], ~regular
