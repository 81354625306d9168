"""The steps that the particle filters share: start, gather, reweight and resample.

A filter's move leaves each of the N particles a weight in two parts, so that it cannot underflow:

    w_n = exp(constant - distance_n / 2) / |volume_n|.

The distance is a sum of squares, and the volume a Jacobian's determinant, or one. `reweight` takes
the least distance out of all, and records

    log((w_1 + ... + w_N) / N),        the period's term of the log-likelihood;
    W_1² + ... + W_N²,                 with W = w / sum(w): one over the effective sample size.

`resample` is systematic (Kitagawa, 1996). With one uniform draw U and the cumulative weights C_n,
particle n has floor(U + N C_n) - floor(U + N C_(n-1)) children. That is N W_n on average, which
keeps the likelihood unbiased, and never differs from it by a whole child. Chopin and
Papaspiliopoulos (2020) give the theory.

Particles lie along the last axis and are worked on in blocks of `BLOCK`, so that a block's
intermediate results stay in the nearest cache. The last block is padded with particles that
carry no weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.numerics.blocks import new_block
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, zeros
from bayesdsge.numerics.elementary import exp
from bayesdsge.numerics.normals import RandomState, uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    FLOAT,
    address_of,
    element,
    get_row,
    load,
    magnitude,
    pick,
    set_row,
    splat,
    store,
    where_below,
)

STRIP = 8  # particles weighed at once
NEGLIGIBLE = 150.0  # a distance this far above the least carries no weight


class FilterRun(NamedTuple):
    """A particle filter's results by period. The last three are empty unless kept."""

    terms: Floats  # log-likelihoods; minus infinity from where every particle was lost
    neff: Floats  # sums of squared weights: 1/N at best, 1 at worst
    unresolved: Floats  # shares of the weight at roots whose count was cut short; see `roots`
    inputs: Floats  # (period, z, particle), with z = (states(t-1), shocks(t))
    weights: Floats  # (period, particle)
    ancestors: Ints  # (period, particle): the parent in the period before


@kernel
def empty_run(periods: int, nz: int, count: int, keep: bool) -> FilterRun:
    kept = periods if keep else 0
    terms, neff = np.zeros(periods), np.zeros(periods)
    terms.fill(-math.inf)
    neff.fill(1.0)
    inputs = zeros(kept * nz, count).reshape(kept, nz, count)
    ancestors = np.zeros((kept, count), np.int64)
    return FilterRun(terms, neff, np.zeros(periods), inputs, zeros(kept, count), ancestors)


class Particles(NamedTuple):
    size: int
    states: Floats  # before resampling; `ancestors` says who goes on
    next_states: Floats
    ancestors: Ints  # with a spare last entry
    # On leaving a move, a particle's weight is exp(-weights[0]/2) / |weights[1]|, or zero for NaN.
    # After `reweight`, weights[0] holds the normalised weights.
    weights: Floats
    random: RandomState


@kernel
def new_particles(states: int, size: int, random: RandomState) -> Particles:
    padded = (size + BLOCK - 1) // BLOCK * BLOCK
    ancestors = np.zeros(padded + 1, np.int64)
    return Particles(
        size, zeros(states, padded), zeros(states, padded), ancestors, zeros(2, padded), random
    )


@kernel
def ones_block(rows: int) -> Floats:
    """A block whose first row, which carries constant terms, is ones."""
    block = new_block(rows)
    set_row(block, 0, splat(1.0, BLOCK))
    return block


@inline
def gather(particles: Particles, start: int, z: Floats) -> None:
    """Set z to the parents' states of the block at `start`, with zeros for the shocks."""
    states = particles.states
    for first in range(0, BLOCK, STRIP):
        parents = address_of(particles.ancestors) + (start + first) * FLOAT
        for i in range(len(states)):
            strip = pick(address_of(states) + i * states.strides[0], parents, STRIP)
            store(address_of(z) + (i * BLOCK + first) * FLOAT, strip)
    for i in range(len(states), len(z)):
        set_row(z, i, splat(0.0, BLOCK))


@inline
def inherited(particles: Particles, start: int, values: Floats, scratch: Floats) -> Any:
    """The parents' entries in the first row of `values`, for the block at `start`."""
    for first in range(0, BLOCK, STRIP):
        parents = address_of(particles.ancestors) + (start + first) * FLOAT
        store(address_of(scratch) + first * FLOAT, pick(address_of(values), parents, STRIP))
    return get_row(scratch, 0)


@inline
def scatter(
    particles: Particles, start: int, block: Floats, first: int, distance: Any, volume: Any
) -> None:
    """Store a block's next states, which begin at row `first`, and the parts of its weights."""
    states, weights = particles.next_states, particles.weights
    for i in range(len(states)):
        store(address_of(states) + i * states.strides[0] + start * FLOAT, get_row(block, first + i))
    store(address_of(weights) + start * FLOAT, distance)
    store(address_of(weights) + weights.strides[0] + start * FLOAT, volume)


@nonallocating_kernel
def keep_block(run: FilterRun, t: int, start: int, z: Floats, ancestors: Ints) -> None:
    for k in range(min(BLOCK, run.inputs.shape[2] - start)):
        run.ancestors[t, start + k] = ancestors[start + k]
        for i in range(len(z)):
            run.inputs[t, i, start + k] = z[i, k]


@inline
def _strips(weights: Floats) -> range:
    """The addresses of the first row's strips."""
    return range(address_of(weights), address_of(weights) + weights.strides[0], STRIP * FLOAT)


@inline
def _nearest(weights: Floats) -> float:
    """The least distance, once particles without a proper volume are set infinitely far."""
    least = splat(math.inf, STRIP)
    for place in _strips(weights):
        volume = magnitude(load(place + weights.strides[0], STRIP))
        distance = where_below(volume, math.inf, load(place, STRIP), math.inf)
        distance = where_below(0.0 - volume, 0.0, distance, math.inf)
        store(place, distance)
        least = where_below(distance, least, distance, least)
    nearest = math.inf
    for k in range(STRIP):
        nearest = min(nearest, element(least, k))
    return nearest


@nonallocating_kernel
def reweight(run: FilterRun, t: int, constant: float, particles: Particles) -> bool:
    """Normalise the weights and record the period. False if no particle has any."""
    weights, count = particles.weights, particles.size
    for k in range(count, weights.shape[1]):
        weights[0, k] = math.inf
    nearest = _nearest(weights)
    totals = sums_of_squares = splat(0.0, STRIP)
    for place in _strips(weights):
        excess, volume = load(place, STRIP) - nearest, load(place + weights.strides[0], STRIP)
        weight = where_below(excess, NEGLIGIBLE, exp(-0.5 * excess) / magnitude(volume), 0.0)
        store(place, weight)
        totals += weight
        sums_of_squares += weight * weight
    total = squares = 0.0
    for k in range(STRIP):
        total, squares = total + element(totals, k), squares + element(sums_of_squares, k)
    if not 0.0 < total < math.inf:
        return False
    for place in _strips(weights):
        store(place, load(place, STRIP) * (1.0 / total))
    run.terms[t] = constant - 0.5 * nearest + math.log(total / count)
    run.neff[t] = squares / (total * total)
    if len(run.weights):
        for k in range(count):
            run.weights[t, k] = weights[0, k]
    return True


@kernel
def resample(particles: Particles) -> Particles:
    """Systematic resampling, after which the next states are the current ones.

    Each parent marks the place of its first child, and a running maximum fills in the rest,
    which takes no branch that the processor could mispredict.
    """
    size, states, next_states, ancestors, weights, random = particles
    ancestors.fill(0)
    position, last = uniform(random), 0
    for k in range(size):
        last = k if weights[0, k] > 0.0 else last
        ancestors[np.uint64(min(int(position), size))] = last
        position += weights[0, k] * size
    parent = 0
    for k in range(len(ancestors)):
        parent = max(parent, ancestors[k])
        ancestors[k] = parent
    return Particles(size, next_states, states, ancestors, weights, random)
