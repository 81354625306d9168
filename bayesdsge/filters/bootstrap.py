"""The bootstrap particle filter: an unbiased estimate of a higher order's likelihood.

The model is a `PolynomialSystem`. With z(t) = (x(t-1), u(t)), shocks u ~ N(0, Σ) and measurement
errors e ~ N(0, R),

    x(t) = f(z(t)),        y(t) = h(z(t)) + e(t),

where f and h are polynomials. Its likelihood is an integral with no closed form. The filter
represents the distribution of x(t-1), given the data so far, by N particles, and in each period

1. moves them by the model: u_n ~ N(0, Σ), z_n = (x_n, u_n) and x_n = f(z_n);
2. weighs them by the data: w_n = N(y(t); h(z_n), R), on the series that are observed;
3. resamples them in proportion to w_n.

The mean weight estimates p(y(t) | y(1), ..., y(t-1)). The product of those means is unbiased for
the likelihood with any N (Del Moral, 2004), though its logarithm is biased downwards.

The shocks are drawn without a look at y(t). So every series needs a measurement error, and as R
shrinks, one particle takes all the weight. The guided filter has neither limit.

Sources: Gordon, Salmond and Smith (1993); for DSGE models, Fernández-Villaverde and Rubio-Ramírez
(2007) and Amisano and Tristani (2010).
"""

import math

from bayesdsge.filters.dated import changes_in
from bayesdsge.filters.folding import distinct_forms, evaluate_forms, folded, loading_in
from bayesdsge.filters.kalman import factor_rows
from bayesdsge.filters.particle_system import (
    FilterRun,
    Particles,
    empty_run,
    gather,
    keep_block,
    new_particles,
    ones_block,
    resample,
    reweight,
    scatter,
)
from bayesdsge.filters.polynomial import PolynomialSystem, errors_in, polynomial
from bayesdsge.numerics.blocks import mix_rows, new_block
from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, zeros
from bayesdsge.numerics.normals import RandomState, fill_normal
from bayesdsge.numerics.simd import BLOCK, get_row, splat


@nonallocating_kernel
def _move(
    rows: Floats,
    forms: Floats,
    pairs: Ints,
    loading: Floats,
    draws: Floats,
    terms: Floats,
    results: Floats,
    particles: Particles,
    run: FilterRun,
    t: int,
) -> None:
    """Draw each particle's shocks, and find its next state and its distance from the data."""
    p, z = len(rows) - len(particles.states), terms[1 : 1 + len(loading)]
    for start in range(0, particles.states.shape[1], BLOCK):
        fill_normal(particles.random, draws)
        gather(particles, start, z)
        mix_rows(loading, draws, z, True)
        evaluate_forms(forms, rows, pairs, terms, results)
        distance = splat(0.0, BLOCK)
        for i in range(p):
            distance += get_row(results, i) * get_row(results, i)
        scatter(particles, start, results, p, distance, splat(1.0, BLOCK))
        if len(run.inputs):
            keep_block(run, t, start, z, particles.ancestors)


@kernel
def bootstrap_filter(
    full: PolynomialSystem, observed: Floats, count: int, random: RandomState, keep: bool
) -> FilterRun:
    system, shock_map = folded(full, not keep)
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    run, particles = empty_run(periods, nz, count, keep), new_particles(m - p, count, random)
    coefficients, pairs = polynomial(system)
    forms, coefficients = distinct_forms(coefficients, 1 + nz, 0)
    # The observables' rows become standardised residuals; factoring the errors' covariance,
    # set to their left, does the scaling.
    stack = zeros(m, p + coefficients.shape[1])
    residuals, rows = stack[:p], stack[:, p:]
    terms, results = ones_block(1 + nz + len(pairs)), new_block(m)
    loading = errors = shock_map
    for t in range(periods):
        if t < 2 or changes_in(system.sds, t):
            loading, errors = loading_in(system, shock_map, t), errors_in(system, t)
        assign(errors, residuals)
        assign(coefficients, rows)
        for i in range(p):
            rows[i, 0] -= 0.0 if math.isnan(observed[t, i]) else observed[t, i]
        constant = factor_rows(residuals, observed, t)
        if math.isnan(constant):
            break
        draws = new_block(loading.shape[1])
        _move(rows, forms, pairs, loading, draws, terms, results, particles, run, t)
        if not reweight(run, t, constant, particles):
            break
        particles = resample(particles)
    return run
