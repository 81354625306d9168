"""The guided particle filter, which stays efficient however small the measurement errors are.

Each particle draws the free part of its shocks and errors from the prior, and solves for the rest
by Newton's method so that it reproduces the observation exactly (see `guide`). Its weight is the
normal density of the solved coordinates over the Jacobian's determinant, and zero if Newton's
method fails. The estimate is unbiased but for distant second roots, which it leaves out.
"""

import math

import numpy as np

from bayesdsge.filters.guide import Guide, plan_period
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
from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add_product,
    assign,
    copy,
    covariance_factor,
    multiply,
    zeros,
)
from bayesdsge.numerics.lanes import BLOCK, any_above, get_row, set_row, spread

MAX_NEWTON_STEPS = 12
# On the squared step. The error that remains after such a step is about its square.
NEWTON_TOLERANCE = 1e-10


@inline
def _solve_block(
    bend: Floats, level: Floats, slope: Floats, steps: Floats, work: Floats, report: Floats
) -> None:
    """Newton's method on a block. `report` gets the last squared step and the determinant.

    The Jacobians are close to the identity, so the elimination needs no pivoting.
    """
    q = len(steps)
    miss = q * q  # `work` holds the Jacobian row by row, and from here the miss
    for a in range(q):
        set_row(steps, a, spread(0.0, BLOCK))
    for _ in range(MAX_NEWTON_STEPS):
        for a in range(q):
            total = get_row(level, a)
            for b in range(q):
                start = get_row(slope, a * q + b)
                entry = start
                for c in range(q):
                    entry += bend[a * q + b, c] * get_row(steps, c)
                set_row(work, a * q + b, entry)
                total += 0.5 * (start + entry) * get_row(steps, b)
            set_row(work, miss + a, total)
        determinant = spread(1.0, BLOCK)
        for a in range(q):
            determinant *= get_row(work, a * q + a)
            inverse = 1.0 / get_row(work, a * q + a)
            set_row(work, a * q + a, inverse)
            for b in range(a + 1, q):
                ratio = get_row(work, b * q + a) * inverse
                for c in range(a + 1, q):
                    set_row(work, b * q + c, get_row(work, b * q + c) - ratio * get_row(work, a * q + c))
                set_row(work, miss + b, get_row(work, miss + b) - ratio * get_row(work, miss + a))
        length = spread(0.0, BLOCK)
        for a in range(q - 1, -1, -1):
            step = get_row(work, miss + a)
            for b in range(a + 1, q):
                step -= get_row(work, a * q + b) * get_row(work, miss + b)
            step *= get_row(work, a * q + a)
            set_row(work, miss + a, step)
            set_row(steps, a, get_row(steps, a) - step)
            length += step * step
        set_row(report, 0, length)
        set_row(report, 1, determinant)
        if not any_above(length, NEWTON_TOLERANCE):
            break


@kernel
def _move(
    guide: Guide,
    transition: Floats,
    pairs: Ints,
    states: Floats,
    ancestors: Ints,
    rng: np.random.Generator,
    next_states: Floats,
    weights: Floats,
    run: FilterRun,
    t: int,
) -> None:
    (nz, q), ns = guide.along.shape, len(states)
    terms, draws = zeros(transition.shape[1], BLOCK), zeros(guide.push.shape[1], BLOCK)
    level, slope, steps = zeros(q, BLOCK), zeros(q * q, BLOCK), zeros(q, BLOCK)
    work, report, z = zeros(q * q + q, BLOCK), zeros(2, BLOCK), terms[1 : 1 + nz]
    push_z, push_level = guide.push[:nz], guide.push[nz:]
    set_row(terms, 0, spread(1.0, BLOCK))
    set_row(draws, 0, spread(1.0, BLOCK))
    for start in range(0, states.shape[1], BLOCK):
        # Neighbours often share a parent, so opposite draws cancel much of their noise.
        for i in range(1, len(draws)):
            for lane in range(0, BLOCK, 2):
                draw = rng.standard_normal()
                draws[i, lane], draws[i, lane + 1] = draw, -draw
        gather(states, ancestors, start, terms)
        for i in range(ns, nz):
            set_row(z, i, spread(0.0, BLOCK))
        add_product(1.0, push_z, draws, z)
        fill_products(terms, pairs)
        multiply(guide.level, terms, level)
        add_product(1.0, push_level, draws, level)
        multiply(guide.slope, terms, slope)
        _solve_block(guide.bend, level, slope, steps, work, report)
        add_product(1.0, guide.along, steps, z)
        fill_products(terms, pairs)
        multiply(transition, terms, next_states[:, start:])
        distance = spread(0.0, BLOCK)
        for a in range(q):
            coordinate = guide.centre[a, 0] + get_row(steps, a)
            distance += coordinate * coordinate
        set_row(terms, 0, distance)
        for lane in range(BLOCK):
            solved = report[0, lane] <= NEWTON_TOLERANCE
            weights[0, start + lane] = terms[0, lane] if solved else math.inf
            weights[1, start + lane] = report[1, lane]
        set_row(terms, 0, spread(1.0, BLOCK))
        if len(run.inputs):
            keep_block(run, t, start, terms, ancestors)


@kernel
def noise_loadings(system: QuadraticSystem, first: bool) -> tuple[Floats, Floats]:
    """The maps from the standard normal w to z and to the measurement errors."""
    nz, p, ns = system.linear.shape[1], len(system.error_covariance), len(system.initial_covariance)
    to_z, to_y = zeros(nz, nz + p), zeros(p, nz + p)
    assign(covariance_factor(system.initial_covariance)[1], to_z)
    assign(covariance_factor(system.shock_covariance)[1], to_z[ns:, ns:])
    assign(covariance_factor(system.error_covariance)[1], to_y[:, nz:])
    skipped = 0 if first else ns
    return copy(to_z[:, skipped:]), copy(to_y[:, skipped:])


@kernel
def guided_filter(
    system: QuadraticSystem, observed: Floats, particles: int, rng: np.random.Generator, keep: bool
) -> FilterRun:
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    ns, size = m - p, padded(particles)
    run = empty_run(periods, nz, particles, keep)
    coefficients, pairs = polynomial(system)
    coefficients = copy(coefficients)
    states, next_states, weights = zeros(ns, size), zeros(ns, size), zeros(2, size)
    ancestors, series = np.zeros(size + 1, np.int64), np.zeros(p, np.int64)
    mean, to_z, to_y = zeros(1, nz), states, states
    for t in range(periods):
        if t < 2:
            to_z, to_y = noise_loadings(system, t == 0)
        q = 0
        for i in range(p):
            series[q] = i
            q += not math.isnan(observed[t, i])
        guide = plan_period(system, coefficients, mean, to_z, to_y, series[:q], observed[t])
        if math.isnan(guide.constant):
            break
        _move(guide, coefficients[p:], pairs, states, ancestors, rng, next_states, weights, run, t)
        if not reweight(run, t, guide.constant, weights, particles):
            break
        states, next_states = next_states, states
        mean.fill(0.0)
        for k in range(particles):
            if weights[0, k] > 0.0:
                for i in range(ns):
                    mean[0, i] += weights[0, k] * states[i, k]
        resample(weights, particles, rng.random(), ancestors)
    return run
