"""The bootstrap particle filter of Amisano and Tristani: move by the model, weigh by the data.

It needs a measurement error on every series, and collapses as those errors shrink.
"""

import math

from bayesdsge.filters.folding import distinct_forms, evaluate_forms, first_loading, folded
from bayesdsge.filters.kalman import factor_rows
from bayesdsge.filters.quadratic import QuadraticSystem, polynomial
from bayesdsge.filters.swarm import (
    FilterRun,
    Swarm,
    empty_run,
    gather,
    keep_block,
    new_swarm,
    ones_block,
    resample,
    reweight,
    scatter,
)
from bayesdsge.numerics.blocks import mix_rows, new_block
from bayesdsge.numerics.compiler import kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, zeros
from bayesdsge.numerics.normals import RandomState, fill_normal
from bayesdsge.numerics.simd import BLOCK, get_row, spread


@lean_kernel
def _move(
    rows: Floats,
    forms: Floats,
    pairs: Ints,
    loading: Floats,
    draws: Floats,
    terms: Floats,
    results: Floats,
    swarm: Swarm,
    run: FilterRun,
    t: int,
) -> None:
    """Draw each particle's shocks, and find its next state and its distance from the data."""
    p, z = len(rows) - len(swarm.states), terms[1 : 1 + len(loading)]
    for start in range(0, swarm.states.shape[1], BLOCK):
        fill_normal(swarm.random, draws)
        gather(swarm, start, z)
        mix_rows(loading, draws, z, True)
        evaluate_forms(forms, rows, pairs, terms, results)
        distance = spread(0.0, BLOCK)
        for i in range(p):
            distance += get_row(results, i) * get_row(results, i)
        scatter(swarm, start, results, p, distance, spread(1.0, BLOCK))
        if len(run.inputs):
            keep_block(run, t, start, z, swarm.ancestors)


@kernel
def bootstrap_filter(
    full: QuadraticSystem, observed: Floats, particles: int, random: RandomState, keep: bool
) -> FilterRun:
    system, shock_loading = folded(full, not keep)
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    run, swarm = empty_run(periods, nz, particles, keep), new_swarm(m - p, particles, random)
    coefficients, pairs = polynomial(system)
    forms, coefficients = distinct_forms(coefficients, 1 + nz, 0)
    # The observables' rows become standardised misses; factoring the errors' covariance,
    # set to their left, does the scaling.
    stack = zeros(m, p + coefficients.shape[1])
    misses, rows = stack[:p], stack[:, p:]
    terms, results = ones_block(1 + nz + len(pairs)), new_block(m)
    for t in range(periods):
        assign(system.error_covariance, misses)
        assign(coefficients, rows)
        for i in range(p):
            rows[i, 0] -= 0.0 if math.isnan(observed[t, i]) else observed[t, i]
        constant = factor_rows(misses, observed, t)
        if math.isnan(constant):
            break
        loading = first_loading(system, shock_loading) if t == 0 else shock_loading
        draws = new_block(loading.shape[1])
        _move(rows, forms, pairs, loading, draws, terms, results, swarm, run, t)
        if not reweight(run, t, constant, swarm):
            break
        swarm = resample(swarm)
    return run
