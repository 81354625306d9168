"""The guided particle filter: an unbiased likelihood, however small the measurement errors are.

The bootstrap filter draws shocks from their prior and hopes that they fit the data. A guided
filter draws them with the observation in view, and corrects for that in the weights (Doucet,
Godsill and Andrieu, 2000). This one makes every particle reproduce the observation exactly.

Stack a period's standardised shocks and errors in w ~ N(0, I). Given the last state x, the q
observed series are a polynomial Y(x, w). Rotate w into q solved coordinates a and the free
rest b (see `guide`). A change of variables from a to y gives

    p(y | x) = E_b [ sum over the roots a of Y(x, a, b) = y of  φ(a) / |det ∂Y/∂a| ],

where φ is the standard normal density. So each particle

1. draws b, and solves for a by Newton's method (`proposal` and `roots`);
2. takes the sum in brackets, or an unbiased estimate of it, as its weight;
3. moves to the state that one of its roots implies, chosen by their weights (`candidates`).

Resampling and the likelihood are as in `particle_system`. For a linear model the proposal is the
conditionally optimal one. Solving an equation for each particle, with a Jacobian in its weight, is
akin to the implicit particle filter (Chorin, Morzfeld and Tu, 2010). The sum over all roots is
this package's own. See `twisting` for the use of later data.

Mostly the other roots lie too far out to matter. A block of particles then looks for them only with
a small probability, and divides what it finds by that (Russian roulette), which leaves no bias.
"""

import math
from typing import Any

import numpy as np

from bayesdsge.filters.candidates import (
    Choice,
    Counterpart,
    add_roots,
    begin,
    counterpart_of,
    new_choice,
)
from bayesdsge.filters.dated import changes_in
from bayesdsge.filters.folding import distinct_forms, folded, loading_in
from bayesdsge.filters.guide import Guide, plan_period, root_gap
from bayesdsge.filters.particle_system import (
    FilterRun,
    Particles,
    empty_run,
    gather,
    inherited,
    keep_block,
    new_particles,
    resample,
    reweight,
    scatter,
)
from bayesdsge.filters.polynomial import PolynomialSystem, errors_in, polynomial
from bayesdsge.filters.proposal import (
    Proposal,
    Transition,
    distance_of,
    new_proposal,
    propagate,
    propose,
    tilt_of,
)
from bayesdsge.filters.roots import squared_length
from bayesdsge.numerics.blocks import new_block
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, assign, copy, covariance_factor, zeros
from bayesdsge.numerics.normals import RandomState, uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    FLOAT,
    address_of,
    get_row,
    horizontal_sum,
    magnitude,
    splat,
    square_root,
    store,
    where_below,
)

# Another root may matter unless its squared length must exceed the first's by this much.
OUT_OF_REACH = 14.0
ROULETTE_CHANCE = 1 / 64  # the chance of looking for it all the same
DEFENSIVE_SHARE = 0.25  # of particles with a root in reach, that calls for a defensive guide next


@inline
def _own_gaps(guide: Guide, proposal: Proposal) -> Any:
    """At third order the curvature differs between particles, and moves with the step."""
    q, bend = len(guide.centre), proposal.equations.bend
    total = step = splat(0.0, BLOCK)
    for a in range(q):
        step += get_row(proposal.root, a) * get_row(proposal.root, a)
        for b in range(q):
            for c in range(q):
                entry = get_row(bend, (a * q + b) * q + c) + get_row(bend, (b * q + a) * q + c)
                entry += get_row(bend, (c * q + a) * q + b)
                total += entry * entry
    size = square_root(total) / 3.0 + guide.torsion_size * square_root(step)
    return root_gap(size, guide.torsion_size)


@inline
def _in_reach(guide: Guide, proposal: Proposal) -> float:
    """For how many particles another root may matter. It draws nearer as the determinant falls."""
    root, gap = proposal.root, splat(guide.gap, BLOCK)
    if len(guide.bend):
        gap = _own_gaps(guide, proposal)
    length, size = squared_length(guide.centre, root), magnitude(get_row(root, len(guide.centre)))
    needed = square_root(length) + square_root(length + OUT_OF_REACH)
    return horizontal_sum(where_below(needed, gap * where_below(size, 1.0, size, 1.0), 0.0, 1.0))


@inline
def _search_chance(in_reach: float, random: RandomState) -> float:
    """The chance with which a block looks for other roots, or zero if it is not to."""
    if in_reach > 0.0:
        return 1.0
    return ROULETTE_CHANCE if uniform(random) < ROULETTE_CHANCE else 0.0


@nonallocating_kernel
def _move_blocks(
    guides: tuple[Guide, Guide],
    proposals: tuple[Proposal, Proposal],
    counterparts: tuple[Counterpart, Counterpart],
    transition: Transition,
    twists: Floats,
    tilts: Floats,
    parents: Floats,
    choice: Choice,
    particles: Particles,
    run: FilterRun,
    t: int,
) -> float:
    """Returns the share of particles with another root in reach. The rows of `tilts` take turns to
    hold the particles' and their parents'."""
    guide, own, defended, random = (
        guides[0],
        proposals[0],
        counterparts[0].present,
        particles.random,
    )
    (nz, q), ahead, total = guide.from_step.shape, twists[t + 1 :], 0.0
    before, after = tilts[t % 2 :], tilts[1 - t % 2 :]
    for start in range(0, particles.states.shape[1], BLOCK):
        gather(particles, start, parents)
        propose(guide, transition.pairs, parents, own, random)
        in_reach = _in_reach(guide, own)
        chance, total = _search_chance(in_reach, random), total + in_reach
        if defended or chance > 0.0:
            begin(choice)
            for i in range(1 + defended):
                if i:
                    propose(guides[i], transition.pairs, parents, proposals[i], random)
                    chance = _search_chance(_in_reach(guides[i], proposals[i]), random)
                common = transition, parents, ahead, chance, choice, random
                add_roots(guides[i], proposals[i], counterparts[i], *common)
            z, distance = choice.z, get_row(choice.weight, 0) + 2.0 * guide.constant
            volume, tilt = 1.0 / get_row(choice.weight, 1), get_row(choice.tilt, 0)
        else:
            propagate(guide.from_step, transition, own.root, own.terms, choice.moved)
            z, volume = own.terms[1 : 1 + nz], get_row(own.root, q)
            tilt = tilt_of(ahead, choice.moved)
            distance = distance_of(guide, own) - 2.0 * tilt
        store(address_of(after) + start * FLOAT, tilt)
        distance += 2.0 * inherited(particles, start, before, choice.tilt)
        scatter(particles, start, choice.moved, 0, distance, volume)
        if len(run.inputs):
            keep_block(run, t, start, z, particles.ancestors)
    return total / particles.states.shape[1]


@kernel
def _workspaces(
    guide: Guide, defensive: Guide, defended: bool, transition: Transition
) -> tuple[tuple[Proposal, Proposal], tuple[Counterpart, Counterpart]]:
    own = new_proposal(guide, transition.pairs)
    if not defended:
        absent = Counterpart(False, guide, guide.frame, own)
        return (own, own), (absent, absent)
    counterparts = (
        counterpart_of(guide, defensive, transition),
        counterpart_of(defensive, guide, transition),
    )
    return (own, new_proposal(defensive, transition.pairs)), counterparts


@nonallocating_kernel
def _average(particles: Particles, mean: Floats) -> None:
    """About the resampled particles' mean. Any point near it would guide as well."""
    chosen = range(0, particles.size, 1 + particles.size // 128)
    for i in range(len(particles.states)):
        total = 0.0
        for k in chosen:
            total += particles.states[i, particles.ancestors[k]]
        mean[0, i] = total / len(chosen)


@kernel
def guided_filter(
    full: PolynomialSystem,
    observed: Floats,
    count: int,
    random: RandomState,
    keep: bool,
    twists: Floats,
) -> FilterRun:
    """`twists` comes from `twisting`, which rules out `keep`, or is all zeros."""
    system, shock_map = folded(full, not keep)
    (periods, p), (m, nz) = observed.shape, system.linear.shape
    run, particles = empty_run(periods, nz, count, keep), new_particles(m - p, count, random)
    coefficients, pairs = polynomial(system)
    coefficients, series, mean = copy(coefficients), np.zeros(p, np.int64), zeros(1, nz)
    forms, rows = distinct_forms(coefficients[p:], 1 + nz, 0)
    transition, in_reach = Transition(forms, rows, pairs), 0.0
    parents, choice = new_block(nz), new_choice(nz, transition)
    tilts = zeros(2, particles.states.shape[1])
    to_z = to_y = mean
    for t in range(periods):
        if t < 2 or changes_in(system.sds, t):
            loading = loading_in(system, shock_map, t)
            to_z, to_y = zeros(nz, loading.shape[1] + p), zeros(p, loading.shape[1] + p)
            assign(loading, to_z)
            assign(covariance_factor(errors_in(system, t))[1], to_y[:, loading.shape[1] :])
        q = 0
        for i in range(p):
            series[q] = i
            q += not math.isnan(observed[t, i])
        twist, defend = twists[t : t + 1], in_reach > DEFENSIVE_SHARE
        guide, defensive, defended = plan_period(
            system, coefficients, mean, to_z, to_y, series[:q], observed[t], twist, defend
        )
        if math.isnan(guide.constant):
            break
        proposals, counterparts = _workspaces(guide, defensive, defended, transition)
        choice.unresolved[0, 0] = -math.inf
        common = transition, twists[:, p:m], tilts, parents, choice, particles, run, t
        in_reach = _move_blocks((guide, defensive), proposals, counterparts, *common)
        if not reweight(run, t, guide.constant, particles):
            break
        run.unresolved[t] = math.exp(choice.unresolved[0, 0] - run.terms[t]) / count
        particles = resample(particles)
        _average(particles, mean)
    return run
