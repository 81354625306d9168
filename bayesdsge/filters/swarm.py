"""The steps that the particle filters share: start, gather, reweight and resample.

Particles lie along the last axis and are worked on in blocks of `BLOCK`, so that a block's
intermediate results stay in the nearest cache. The last block is padded with particles that
carry no weight.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, Ints, zeros
from bayesdsge.numerics.lanes import BLOCK


class FilterRun(NamedTuple):
    """A particle filter's results by period. The last three are empty unless kept."""

    terms: Floats  # log-likelihoods; minus infinity from where every particle was lost
    neff: Floats  # sums of squared weights: 1/N at best, 1 at worst
    inputs: Floats  # (period, z, particle), with z = (states(t-1), shocks(t))
    weights: Floats  # (period, particle)
    ancestors: Ints  # (period, particle): the parent in the period before


@kernel
def empty_run(periods: int, nz: int, particles: int, keep: bool) -> FilterRun:
    kept = periods if keep else 0
    terms, neff = np.zeros(periods), np.zeros(periods)
    terms.fill(-math.inf)
    neff.fill(1.0)
    inputs = zeros(kept * nz, particles).reshape(kept, nz, particles)
    return FilterRun(terms, neff, inputs, zeros(kept, particles), np.zeros((kept, particles), np.int64))


@inline
def padded(particles: int) -> int:
    return (particles + BLOCK - 1) // BLOCK * BLOCK


@inline
def gather(states: Floats, ancestors: Ints, start: int, terms: Floats) -> None:
    """Put the parents' states of the block at `start` into the z rows of `terms`."""
    for lane in range(BLOCK):
        parent = np.uint64(ancestors[start + lane])
        for i in range(len(states)):
            terms[np.uint64(1 + i), np.uint64(lane)] = states[np.uint64(i), parent]


@lean_kernel
def keep_block(run: FilterRun, t: int, start: int, terms: Floats, ancestors: Ints) -> None:
    for lane in range(min(BLOCK, run.inputs.shape[2] - start)):
        run.ancestors[t, start + lane] = ancestors[start + lane]
        for i in range(run.inputs.shape[1]):
            run.inputs[t, i, start + lane] = terms[1 + i, lane]


@lean_kernel
def reweight(run: FilterRun, t: int, constant: float, weights: Floats, particles: int) -> bool:
    """Normalise the weights and record the period. False if no particle has any.

    On entry a particle's weight is exp(constant - weights[0]/2) / |weights[1]|, with NaN for
    zero. On exit weights[0] holds the normalised weights.
    """
    nearest = math.inf
    for k in range(particles):
        if not 0.0 < abs(weights[1, k]) < math.inf:
            weights[0, k] = math.inf
        if weights[0, k] < nearest:
            nearest = weights[0, k]
    total = squares = 0.0
    for k in range(particles):
        excess = weights[0, k] - nearest
        weight = math.exp(-0.5 * excess) / abs(weights[1, k]) if excess < 150.0 else 0.0
        weights[0, k] = weight
        total += weight
        squares += weight * weight
    if not 0.0 < total < math.inf:
        return False
    for k in range(particles):
        weights[0, k] *= 1.0 / total
    run.terms[t] = constant - 0.5 * nearest + math.log(total / particles)
    run.neff[t] = squares / (total * total)
    if len(run.weights):
        for k in range(particles):
            run.weights[t, k] = weights[0, k]
    return True


@lean_kernel
def resample(weights: Floats, particles: int, uniform: float, ancestors: Ints) -> None:
    """Systematic resampling on the normalised weights[0]; `ancestors` has a spare last entry.

    Each parent marks the place of its first child, and a running maximum fills in the rest,
    which takes no branch that the processor could mispredict.
    """
    ancestors.fill(0)
    position, last = uniform, 0
    for k in range(particles):
        last = k if weights[0, k] > 0.0 else last
        ancestors[min(int(position), particles)] = last
        position += weights[0, k] * particles
    parent = 0
    for k in range(len(ancestors)):
        parent = max(parent, ancestors[k])
        ancestors[k] = parent
