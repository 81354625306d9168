"""The guided filter's proposal for a block of particles: draw, solve, move and weigh.

A particle's weight is exp(constant - distance/2) / |volume|: the normal density of its shocks and
errors, over that of its draws and over the Jacobian's determinant. See `guide` for the coordinates.
"""

from typing import Any, NamedTuple

from bayesdsge.filters.folding import evaluate_forms
from bayesdsge.filters.guide import Guide
from bayesdsge.filters.quadratic import fill_products
from bayesdsge.filters.roots import Equations, first_root, new_equations, squared_length
from bayesdsge.filters.swarm import ones_block
from bayesdsge.numerics.blocks import mix_rows
from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats, Ints, zeros
from bayesdsge.numerics.normals import RandomState, fill_normal
from bayesdsge.numerics.simd import BLOCK, FLOAT, address_of, get_row, load, set_row, spread, store


class Transition(NamedTuple):
    """From z to the next states; see `evaluate_forms`."""

    forms: Floats
    rows: Floats
    pairs: Ints


class Proposal(NamedTuple):
    """The blocks of one guide."""

    position: Floats  # a one, the free coordinates' draws, and a root
    root: Floats  # the last part of that
    terms: Floats  # (1, z, products)
    half: Floats  # half a block of draws
    equations: Equations


@kernel
def new_proposal(guide: Guide, pairs: Ints) -> Proposal:
    (nz, q), free = guide.along.shape, len(guide.lean)
    position = ones_block(1 + free + q + 1)
    terms, half = ones_block(1 + nz + len(pairs)), zeros(free, BLOCK // 2)
    return Proposal(position, position[1 + free :], terms, half, new_equations(q))


@lean_kernel
def pose(guide: Guide, pairs: Ints, parents: Floats, proposal: Proposal) -> None:
    """Given the free coordinates, set z and the equations in the solved ones."""
    terms, equations, nz = proposal.terms, proposal.equations, len(parents)
    for i in range(nz):
        set_row(terms, 1 + i, get_row(parents, i))
    mix_rows(guide.push[:nz], proposal.position, terms[1 : 1 + nz], True)
    fill_products(terms, pairs)
    mix_rows(guide.level, terms, equations.level, False)
    mix_rows(guide.push[nz:], proposal.position, equations.level, True)
    mix_rows(guide.slope, terms, equations.slope, False)


@inline
def propose(
    guide: Guide, pairs: Ints, parents: Floats, proposal: Proposal, random: RandomState
) -> None:
    """Draw the free coordinates, and find the first root."""
    half, draws = proposal.half, address_of(proposal.position) + BLOCK * FLOAT
    # The two halves of a block take opposite draws, which halves their cost.
    fill_normal(random, half)
    for i in range(len(half)):
        strip = load(address_of(half) + i * half.strides[0], 8)
        store(draws + i * BLOCK * FLOAT, strip)
        store(draws + (i * BLOCK + 8) * FLOAT, 0.0 - strip)
    pose(guide, pairs, parents, proposal)
    first_root(guide.bend, proposal.equations, proposal.root)


@lean_kernel
def arrive(
    along: Floats, transition: Transition, root: Floats, terms: Floats, moved: Floats
) -> None:
    """Take the z in `terms` on to the root, and find the next states."""
    mix_rows(along, root, terms[1 : 1 + len(along)], True)
    evaluate_forms(transition.forms, transition.rows, transition.pairs, terms, moved)


@inline
def distance_of(guide: Guide, proposal: Proposal) -> Any:
    distance = squared_length(guide.centre, proposal.root)
    for i in range(len(guide.lean)):
        distance += 2.0 * guide.lean[i, 0] * get_row(proposal.position, 1 + i)
    return distance


@inline
def tilt_of(pulls: Floats, states: Floats) -> Any:
    """The first row of `pulls` times the states: the log of a factor on the weight."""
    tilt = spread(0.0, BLOCK)
    for i in range(pulls.shape[1]):
        tilt += pulls[0, i] * get_row(states, i)
    return tilt
