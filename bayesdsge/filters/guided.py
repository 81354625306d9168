"""The guided particle filter, which stays efficient however small the measurement errors are.

Each particle draws the free part of its shocks and errors from the prior, and solves for the rest
so that it reproduces the observation exactly (see `guide` and `proposal`). The equations are
quadratic, and every root counts (see `roots` and `candidates`), so the estimate is unbiased.

Mostly the other roots lie too far out to matter. A block of particles then looks for them only by
chance, and what it finds counts for so much more.
"""

import math

import numpy as np

from bayesdsge.filters.candidates import Choice, Rival, begin, new_choice, offer_roots, rival_of
from bayesdsge.filters.folding import distinct_forms, first_loading, folded
from bayesdsge.filters.guide import Guide, plan_period
from bayesdsge.filters.proposal import (
    Proposal,
    Transition,
    arrive,
    distance_of,
    new_proposal,
    propose,
    tilt_of,
)
from bayesdsge.filters.quadratic import QuadraticSystem, polynomial
from bayesdsge.filters.roots import squared_length
from bayesdsge.filters.swarm import (
    FilterRun,
    Swarm,
    empty_run,
    gather,
    inherited,
    keep_block,
    new_swarm,
    resample,
    reweight,
    scatter,
)
from bayesdsge.numerics.blocks import new_block
from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, assign, copy, covariance_factor, zeros
from bayesdsge.numerics.normals import RandomState, uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    FLOAT,
    address_of,
    get_row,
    lane_sum,
    magnitude,
    square_root,
    store,
    where_below,
)

# Another root may matter unless its squared length must exceed the first's by this much.
OUT_OF_REACH = 14.0
SELDOM = 1 / 64  # the chance of looking for it all the same
WARY_SHARE = 0.25  # of particles with a root in reach, from which the next period has a defence


@inline
def _in_reach(guide: Guide, root: Floats) -> float:
    """For how many particles another root may matter. It draws nearer as the determinant falls."""
    length, size = squared_length(guide.centre, root), magnitude(get_row(root, len(guide.centre)))
    needed = square_root(length) + square_root(length + OUT_OF_REACH)
    return lane_sum(where_below(needed, guide.gap * where_below(size, 1.0, size, 1.0), 0.0, 1.0))


@inline
def _search_chance(in_reach: float, random: RandomState) -> float:
    """The chance with which a block looks for other roots, or zero if it is not to."""
    if in_reach > 0.0:
        return 1.0
    return SELDOM if uniform(random) < SELDOM else 0.0


@lean_kernel
def _move_blocks(
    guides: tuple[Guide, Guide],
    proposals: tuple[Proposal, Proposal],
    rivals: tuple[Rival, Rival],
    transition: Transition,
    pulls: Floats,
    tilts: Floats,
    parents: Floats,
    choice: Choice,
    swarm: Swarm,
    run: FilterRun,
    t: int,
) -> float:
    """Returns the share of particles with another root in reach. The rows of `tilts` take turns to
    hold the particles' and their parents'."""
    guide, own, defended, random = guides[0], proposals[0], rivals[0].present, swarm.random
    (nz, q), ahead, total = guide.along.shape, pulls[t + 1 :], 0.0
    before, after = tilts[t % 2 :], tilts[1 - t % 2 :]
    for start in range(0, swarm.states.shape[1], BLOCK):
        gather(swarm, start, parents)
        propose(guide, transition.pairs, parents, own, random)
        in_reach = _in_reach(guide, own.root)
        chance, total = _search_chance(in_reach, random), total + in_reach
        if defended or chance > 0.0:
            begin(choice)
            for i in range(1 + defended):
                if i:
                    propose(guides[i], transition.pairs, parents, proposals[i], random)
                    chance = _search_chance(_in_reach(guides[i], proposals[i].root), random)
                common = transition, parents, ahead, chance, choice, random
                offer_roots(guides[i], proposals[i], rivals[i], *common)
            z, distance = choice.z, get_row(choice.weight, 0) + 2.0 * guide.constant
            volume, tilt = 1.0 / get_row(choice.weight, 1), get_row(choice.tilt, 0)
        else:
            arrive(guide.along, transition, own.root, own.terms, choice.moved)
            z, volume = own.terms[1 : 1 + nz], get_row(own.root, q)
            tilt = tilt_of(ahead, choice.moved)
            distance = distance_of(guide, own) - 2.0 * tilt
        store(address_of(after) + start * FLOAT, tilt)
        distance += 2.0 * inherited(swarm, start, before, choice.tilt)
        scatter(swarm, start, choice.moved, 0, distance, volume)
        if len(run.inputs):
            keep_block(run, t, start, z, swarm.ancestors)
    return total / swarm.states.shape[1]


@kernel
def _equipment(
    guide: Guide, defence: Guide, defended: bool, transition: Transition
) -> tuple[tuple[Proposal, Proposal], tuple[Rival, Rival]]:
    own = new_proposal(guide, transition.pairs)
    if not defended:
        nobody = Rival(False, guide, guide.frame, own)
        return (own, own), (nobody, nobody)
    rivals = rival_of(guide, defence, transition), rival_of(defence, guide, transition)
    return (own, new_proposal(defence, transition.pairs)), rivals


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
    forms, rows = distinct_forms(coefficients[p:], 1 + nz, 0)
    transition, in_reach = Transition(forms, rows, pairs), 0.0
    parents, choice = new_block(nz), new_choice(nz, transition)
    tilts = zeros(2, swarm.states.shape[1])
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
        pull, wary = pulls[t : t + 1], in_reach > WARY_SHARE
        guide, defence, defended = plan_period(
            system, coefficients, mean, to_z, to_y, series[:q], observed[t], pull, wary
        )
        if math.isnan(guide.constant):
            break
        proposals, rivals = _equipment(guide, defence, defended, transition)
        choice.unresolved[0, 0] = -math.inf
        common = transition, pulls[:, p:m], tilts, parents, choice, swarm, run, t
        in_reach = _move_blocks((guide, defence), proposals, rivals, *common)
        if not reweight(run, t, guide.constant, swarm):
            break
        run.unresolved[t] = math.exp(choice.unresolved[0, 0] - run.terms[t]) / particles
        swarm = resample(swarm)
        _average(swarm, mean)
    return run
