"""A particle's choice among several candidates, where curvature makes one root too few.

The candidates are the guide's first root and another one (see `roots`), and with measurement errors
those of a defensive guide too, which is the bootstrap filter's proposal. With weights w_k, the
particle becomes candidate k with probability w_k / sum(w), and carries the weight sum(w). Any
weighted average then has the same expectation as if all the candidates had been kept.

Either guide alone would be unbiased. With both, this is multiple importance sampling: a point to
which they would give the weights a and b gets

    1 / (1/a + 1/b),

the balance heuristic of Veach and Guibas (1995). That is below both, and so stays bounded where two
roots meet, one guide's determinant vanishes, and its weight is infinite.
"""

import math
from typing import Any, NamedTuple

from bayesdsge.filters.guide import Guide, change_of_coordinates
from bayesdsge.filters.particle_system import NEGLIGIBLE, ones_block
from bayesdsge.filters.proposal import (
    Proposal,
    Transition,
    distance_of,
    new_proposal,
    propagate,
    set_equations,
    tilt_of,
)
from bayesdsge.filters.roots import another_root, newton
from bayesdsge.numerics.blocks import mix_rows, new_block
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, zeros
from bayesdsge.numerics.elementary import exp
from bayesdsge.numerics.normals import RandomState, fill_uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    any_above,
    element,
    get_row,
    magnitude,
    set_row,
    splat,
    where_below,
)


class Choice(NamedTuple):
    """The candidate chosen so far, and room for the next."""

    z: Floats
    moved: Floats  # the next states
    weight: Floats  # of all candidates: a distance, and the volume's inverse
    tilt: Floats  # see `twisting`
    next_terms: Floats
    next_moved: Floats
    uniforms: Floats
    unresolved: Floats  # one number: the log weight of the roots whose count was cut short


class Counterpart(NamedTuple):
    """The other guide, with which a guide shares the weights if it is `present`."""

    present: bool
    guide: Guide
    change: Floats  # to its coordinates
    proposal: Proposal  # scratch


@kernel
def new_choice(nz: int, transition: Transition) -> Choice:
    states, terms = len(transition.rows), ones_block(1 + nz + len(transition.pairs))
    moved, next_moved = new_block(states), new_block(states)
    weight, tilt, uniforms = new_block(2), new_block(1), new_block(1)
    return Choice(new_block(nz), moved, weight, tilt, terms, next_moved, uniforms, zeros(1, 1))


@kernel
def counterpart_of(guide: Guide, other: Guide, transition: Transition) -> Counterpart:
    change = change_of_coordinates(guide, other)
    return Counterpart(True, other, change, new_proposal(other, transition.pairs))


@inline
def _relative_weight(excess: Any) -> Any:
    """exp(-excess/2), and zero for NaN."""
    return where_below(excess, NEGLIGIBLE, exp(-0.5 * excess), 0.0)


@inline
def _weigh(
    guide: Guide,
    proposal: Proposal,
    counterpart: Counterpart,
    transition: Transition,
    parents: Floats,
) -> tuple[Any, Any]:
    """The distance, with the guide's constant, and the volume of the present root."""
    distance = distance_of(guide, proposal) - 2.0 * guide.constant
    volume = magnitude(get_row(proposal.root, len(guide.centre)))
    if not counterpart.present:
        return distance, volume
    other, seen = counterpart.guide, counterpart.proposal
    mix_rows(counterpart.change, proposal.position, seen.position[1:], False)
    second = distance_of(other, seen) - 2.0 * other.constant
    set_equations(other, transition.pairs, parents, seen)
    newton(other.highest, seen.equations, seen.root, 1)
    other_volume = magnitude(get_row(seen.root, len(other.centre)))
    most = where_below(distance, second, second, distance)
    return most, volume * _relative_weight(most - distance) + other_volume * _relative_weight(
        most - second
    )


@inline
def _merge(choice: Choice, distance: Any, volume: Any, tilt: Any, random: RandomState) -> None:
    distance = where_below(0.0 - volume, 0.0, distance, math.inf)
    before = get_row(choice.weight, 0)
    least = where_below(distance, before, distance, before)
    new = where_below(distance, math.inf, _relative_weight(distance - least) / volume, 0.0)
    total = new + _relative_weight(before - least) * get_row(choice.weight, 1)
    set_row(choice.weight, 0, least)
    set_row(choice.weight, 1, total)
    fill_uniform(random, choice.uniforms)
    mark = get_row(choice.uniforms, 0) * total
    set_row(choice.tilt, 0, where_below(mark, new, tilt, get_row(choice.tilt, 0)))
    for chosen, offered in ((choice.z, choice.next_terms[1:]), (choice.moved, choice.next_moved)):
        for i in range(len(chosen)):
            set_row(chosen, i, where_below(mark, new, get_row(offered, i), get_row(chosen, i)))


@inline
def _note_unresolved(choice: Choice, flags: Any, distance: Any, volume: Any) -> None:
    for k in range(BLOCK if any_above(flags, 0.5) else 0):
        if element(flags, k) > 0.5:
            known, new = choice.unresolved[0, 0], -0.5 * element(distance, k)
            new -= math.log(element(volume, k))
            if math.isfinite(new):
                choice.unresolved[0, 0] = max(known, new) + math.log1p(math.exp(-abs(known - new)))


@inline
def begin(choice: Choice) -> None:
    set_row(choice.weight, 0, splat(math.inf, BLOCK))
    set_row(choice.weight, 1, splat(0.0, BLOCK))


@nonallocating_kernel
def add_roots(
    guide: Guide,
    proposal: Proposal,
    counterpart: Counterpart,
    transition: Transition,
    parents: Floats,
    twists: Floats,
    chance: float,
    choice: Choice,
    random: RandomState,
) -> None:
    """Add the root that `propose` found, and another unless the `chance` with which this block
    came to look for one is zero. `twists` has the next period's first."""
    root, terms, multiplicity = proposal.root, choice.next_terms, proposal.equations.multiplicity
    place, tilt = proposal.equations.spare, splat(math.inf, BLOCK)
    for further in range(2 if chance > 0.0 else 1):
        if further:
            another_root(guide.highest, guide.centre, proposal.equations, root, random)
        for i in range(1, 1 + len(parents)):
            set_row(terms, i, get_row(proposal.terms, i))
        # A missing root has no weight, but its tilt is needed, and is taken at the guide's centre.
        for i in range(len(guide.centre)):
            step = get_row(root, i)
            set_row(place, i, where_below(magnitude(step), math.inf, step, 0.0))
        propagate(guide.from_step, transition, place, terms, choice.next_moved)
        distance, volume = _weigh(guide, proposal, counterpart, transition, parents)
        # The twists hold near the first root only. A far one that they favoured would take over.
        own = tilt_of(twists, choice.next_moved)
        tilt = where_below(own, tilt, own, tilt)
        distance -= 2.0 * tilt
        if further:
            volume *= chance / get_row(multiplicity, 0)
            _note_unresolved(choice, get_row(multiplicity, 1), distance, volume)
        _merge(choice, distance, volume, tilt, random)
