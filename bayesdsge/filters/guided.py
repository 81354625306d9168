"""The guided particle filter, which stays efficient however small the measurement errors are.

Each particle draws the free part of its shocks and errors from the prior, and solves for the rest
by Newton's method so that it reproduces the observation exactly (see `guide`). Its weight is the
normal density of the solved coordinates over the Jacobian's determinant, and zero if Newton's
method fails. The estimate is unbiased but for distant second roots, which it leaves out.
"""

import math

import numpy as np

from bayesdsge.filters.folding import distinct_forms, evaluate_forms, first_loading, folded
from bayesdsge.filters.guide import Guide, plan_period
from bayesdsge.filters.quadratic import QuadraticSystem, fill_products, polynomial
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
from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, Ints, assign, copy, covariance_factor, zeros
from bayesdsge.numerics.lanes import (
    BLOCK,
    FLOAT,
    address_of,
    any_above,
    get_row,
    load,
    set_row,
    spread,
    store,
)
from bayesdsge.numerics.normals import RandomState, fill_normal

MAX_NEWTON_STEPS = 12
# On the squared step. The error that remains after such a step is about its square.
NEWTON_TOLERANCE = 1e-7


@inline
def _newton(
    q: int, bend: Floats, level: Floats, slope: Floats, steps: Floats, work: Floats, report: Floats
) -> None:
    """Newton's method on a block. `report` gets the last squared step and the determinant.

    The Jacobians are close to the identity, so the elimination needs no pivoting.
    """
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
                    set_row(
                        work, b * q + c, get_row(work, b * q + c) - ratio * get_row(work, a * q + c)
                    )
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


@lean_kernel
def _solve_block(
    bend: Floats, level: Floats, slope: Floats, steps: Floats, work: Floats, report: Floats
) -> None:
    # With the commonest size spelled out, LLVM unrolls the loops.
    if len(steps) == 3:
        _newton(3, bend, level, slope, steps, work, report)
    else:
        _newton(len(steps), bend, level, slope, steps, work, report)


@kernel
def _move(
    guide: Guide,
    forms: Floats,
    transition: Floats,
    pairs: Ints,
    tilts: Floats,
    swarm: Swarm,
    run: FilterRun,
    t: int,
) -> None:
    (nz, q), free = guide.along.shape, guide.push.shape[1] - 1
    terms, draws, half = (
        ones_block(1 + nz + len(pairs)),
        ones_block(1 + free),
        zeros(free, BLOCK // 2),
    )
    level, slope, steps = new_block(q), new_block(q * q), new_block(q)
    work, report, z = new_block(q * q + q), new_block(2), terms[1 : 1 + nz]
    moved, push_z, push_level = new_block(len(transition)), guide.push[:nz], guide.push[nz:]
    _, centre, _, along, to_level, to_slope, bend, lean = guide
    for start in range(0, swarm.states.shape[1], BLOCK):
        # The two halves of a block take opposite draws, which halves their cost.
        fill_normal(swarm.random, half)
        for i in range(free):
            strip = load(address_of(half) + i * half.strides[0], 8)
            store(address_of(draws) + (1 + i) * BLOCK * FLOAT, strip)
            store(address_of(draws) + ((1 + i) * BLOCK + 8) * FLOAT, 0.0 - strip)
        gather(swarm, start, z)
        distance = spread(0.0, BLOCK)
        for i in range(free):
            distance += 2.0 * lean[i, 0] * get_row(draws, 1 + i)
        for i in range(len(moved)):
            distance += 2.0 * tilts[t, i] * get_row(z, i)
        mix_rows(push_z, draws, z, True)
        fill_products(terms, pairs)
        mix_rows(to_level, terms, level, False)
        mix_rows(push_level, draws, level, True)
        mix_rows(to_slope, terms, slope, False)
        _solve_block(bend, level, slope, steps, work, report)
        mix_rows(along, steps, z, True)
        evaluate_forms(forms, transition, pairs, terms, moved)
        if any_above(get_row(report, 0), NEWTON_TOLERANCE):
            for lane in range(BLOCK):
                report[1, lane] *= report[0, lane] <= NEWTON_TOLERANCE
        for i in range(len(moved)):
            distance -= 2.0 * tilts[t + 1, i] * get_row(moved, i)
        for a in range(q):
            coordinate = centre[a, 0] + get_row(steps, a)
            distance += coordinate * coordinate
        scatter(swarm, start, moved, 0, distance, get_row(report, 1))
        if len(run.inputs):
            keep_block(run, t, start, z, swarm.ancestors)


@lean_kernel
def _average(swarm: Swarm, mean: Floats) -> None:
    """About the resampled particles' mean. Any point near it would guide as well."""
    chosen = range(0, swarm.size, 1 + swarm.size // 128)
    for i in range(len(swarm.states)):
        total = 0.0
        for k in chosen:
            total += swarm.states[i, swarm.ancestors[k]]
        mean[0, i] = total / len(chosen)


@kernel
def guided_filter(
    full: QuadraticSystem,
    observed: Floats,
    particles: int,
    random: RandomState,
    keep: bool,
    pulls: Floats,
) -> FilterRun:
    """`pulls` comes from `lookahead`, which rules out `keep`, or is all zeros."""
    system, shock_loading = folded(full, not keep)
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    run, swarm = empty_run(periods, nz, particles, keep), new_swarm(m - p, particles, random)
    coefficients, pairs = polynomial(system)
    coefficients, series, mean = copy(coefficients), np.zeros(p, np.int64), zeros(1, nz)
    forms, transition = distinct_forms(coefficients[p:], 1 + nz, 0)
    to_z = to_y = mean
    for t in range(periods):
        if t < 2:
            loading = first_loading(system, shock_loading) if t == 0 else shock_loading
            to_z, to_y = zeros(nz, loading.shape[1] + p), zeros(p, loading.shape[1] + p)
            assign(loading, to_z)
            assign(covariance_factor(system.error_covariance)[1], to_y[:, loading.shape[1] :])
        q = 0
        for i in range(p):
            series[q] = i
            q += not math.isnan(observed[t, i])
        guide = plan_period(
            system, coefficients, mean, to_z, to_y, series[:q], observed[t], pulls[t : t + 1]
        )
        if math.isnan(guide.constant):
            break
        _move(guide, forms, transition, pairs, pulls[:, p:], swarm, run, t)
        if not reweight(run, t, guide.constant, swarm):
            break
        swarm = resample(swarm)
        _average(swarm, mean)
    return run
