"""The bootstrap particle filter of Amisano and Tristani: move by the model, weigh by the data.

It needs a measurement error on every series, and collapses as those errors shrink.
"""

import math

import numpy as np

from bayesdsge.filters.kalman import factor_rows
from bayesdsge.filters.quadratic import QuadraticSystem, fill_products, polynomial
from bayesdsge.filters.swarm import (
    FilterRun,
    empty_run,
    gather,
    keep_block,
    padded,
    resample,
    reweight,
)
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, assign, covariance_factor, multiply, zeros
from bayesdsge.numerics.lanes import BLOCK, get_row, set_row, spread


@kernel
def bootstrap_filter(
    system: QuadraticSystem, observed: Floats, particles: int, rng: np.random.Generator, keep: bool
) -> FilterRun:
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    ns, size = m - p, padded(particles)
    run = empty_run(periods, nz, particles, keep)
    coefficients, pairs = polynomial(system)
    _, shock_factor = covariance_factor(system.shock_covariance)
    _, initial_factor = covariance_factor(system.initial_covariance)
    # The observables' rows become standardised misses; factoring the errors' covariance,
    # set to their left, does the scaling.
    stack = zeros(m, p + coefficients.shape[1])
    assign(coefficients, stack[:, p:])
    misses, rows = stack[:p], stack[:, p:]
    terms, results, draws = zeros(rows.shape[1], BLOCK), zeros(m, BLOCK), zeros(nz, BLOCK)
    shocks, shock_draws, moved = terms[1 + ns : 1 + nz], draws[ns:], results[p:]
    states, next_states, weights = zeros(ns, size), zeros(ns, size), zeros(2, size)
    ancestors = np.zeros(size + 1, np.int64)
    set_row(terms, 0, spread(1.0, BLOCK))
    for t in range(periods):
        assign(system.error_covariance, misses)
        assign(coefficients[:p], rows)
        for i in range(p):
            rows[i, 0] -= 0.0 if math.isnan(observed[t, i]) else observed[t, i]
        constant = factor_rows(misses, observed, t)
        if math.isnan(constant):
            break
        for start in range(0, size, BLOCK):
            for i in range(ns if t > 0 else 0, nz):
                for lane in range(BLOCK):
                    draws[i, lane] = rng.standard_normal()
            if t > 0:
                gather(states, ancestors, start, terms)
            else:
                multiply(initial_factor, draws, terms[1:])
            multiply(shock_factor, shock_draws, shocks)
            fill_products(terms, pairs)
            multiply(rows, terms, results)
            assign(moved, next_states[:, start:])
            distance = spread(0.0, BLOCK)
            for i in range(p):
                distance += get_row(results, i) * get_row(results, i)
            set_row(results, 0, distance)
            for lane in range(BLOCK):
                weights[0, start + lane], weights[1, start + lane] = results[0, lane], 1.0
            if keep:
                keep_block(run, t, start, terms, ancestors)
        if not reweight(run, t, constant, weights, particles):
            break
        resample(weights, particles, rng.random(), ancestors)
        states, next_states = next_states, states
    return run
