"""The guided filter's proposal for a block of particles: draw, solve, move and weigh.

In the coordinates of `guide`, a particle draws its free part b = μ + ε, with ε standard normal and
μ zero unless there is `twisting`. It then solves for a = centre + s. The importance weight is the
prior density of (a, b), over the density of the draw and over the Jacobian's determinant:

    φ(a) φ(b) / (φ(ε) |det L| |det J|) = exp(constant - distance/2) / |volume|,

    distance = a'a + 2 μ'ε,        volume = det J,

where J is the Jacobian of the residual in s. The guide's constant holds what all particles share.
Half of a block takes the other half's ε with the sign changed (antithetic variates; Hammersley and
Morton, 1956).
"""

from typing import Any, NamedTuple

from bayesdsge.filters.folding import evaluate_forms
from bayesdsge.filters.guide import Guide
from bayesdsge.filters.particle_system import ones_block
from bayesdsge.filters.polynomial import fill_products
from bayesdsge.filters.roots import Equations, first_root, new_equations, squared_length
from bayesdsge.numerics.blocks import mix_rows
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, zeros
from bayesdsge.numerics.normals import RandomState, fill_normal
from bayesdsge.numerics.simd import BLOCK, FLOAT, address_of, get_row, load, set_row, splat, store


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
    (nz, q), free = guide.from_step.shape, len(guide.free_mean)
    position = ones_block(1 + free + q + 1)
    terms, half = ones_block(1 + nz + len(pairs)), zeros(free, BLOCK // 2)
    return Proposal(position, position[1 + free :], terms, half, new_equations(q, len(guide.bend)))


@nonallocating_kernel
def set_equations(guide: Guide, pairs: Ints, parents: Floats, proposal: Proposal) -> None:
    """Given the free coordinates, set z and the equations in the solved ones."""
    terms, equations, nz = proposal.terms, proposal.equations, len(parents)
    for i in range(nz):
        set_row(terms, 1 + i, get_row(parents, i))
    mix_rows(guide.from_free[:nz], proposal.position, terms[1 : 1 + nz], True)
    fill_products(terms, pairs)
    mix_rows(guide.level, terms, equations.level, False)
    mix_rows(guide.from_free[nz:], proposal.position, equations.level, True)
    mix_rows(guide.slope, terms, equations.slope, False)
    mix_rows(guide.bend, terms, equations.bend, False)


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
    set_equations(guide, pairs, parents, proposal)
    first_root(guide.highest, proposal.equations, proposal.root)


@nonallocating_kernel
def propagate(
    from_step: Floats, transition: Transition, root: Floats, terms: Floats, moved: Floats
) -> None:
    """Take the z in `terms` on to the root, and find the next states."""
    mix_rows(from_step, root, terms[1 : 1 + len(from_step)], True)
    evaluate_forms(transition.forms, transition.rows, transition.pairs, terms, moved)


@inline
def distance_of(guide: Guide, proposal: Proposal) -> Any:
    distance = squared_length(guide.centre, proposal.root)
    for i in range(len(guide.free_mean)):
        distance += 2.0 * guide.free_mean[i, 0] * get_row(proposal.position, 1 + i)
    return distance


@inline
def tilt_of(twists: Floats, states: Floats) -> Any:
    """The first row of `twists` times the states: the log of a factor on the weight."""
    tilt = splat(0.0, BLOCK)
    for i in range(twists.shape[1]):
        tilt += twists[0, i] * get_row(states, i)
    return tilt
