"""Uniform and normal draws inside kernels, from eight streams side by side in one SIMD vector.

Each stream is Doty-Humphrey's SFC64 generator, whose top 52 bits make a uniform draw. Two uniform
draws U and V make two independent standard normal ones (Box and Muller, 1958):

    √(-2 log U) cos(2π (V - 1/2)),        √(-2 log U) sin(2π (V - 1/2)).

Unlike the ziggurat, that has no branch, so all streams keep in step. numpy has SFC64 too, but a
kernel reaches it through a call for every draw, which takes a quarter of a particle filter's time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesdsge.numerics.compiler import inline, nonallocating_kernel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.elementary import cos_sin_of_turns, log, word_of
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    element,
    load,
    square_root,
    store,
    store_first,
)
from bayesdsge.numerics.simd_bits import add_words, or_words, shift_left, shift_right, xor_words

#: By word and generator.
RandomState = NDArray[np.uint64]
_Words = tuple[Any, Any, Any, Any]

STREAMS = 8
_STRIP = STREAMS * FLOAT
_ONE = word_of(1.0)


def random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(2**64, size=(4, STREAMS), dtype=np.uint64)


@inline
def _read(state: RandomState) -> _Words:
    start = address_of(state)
    return (
        load(start, STREAMS),
        load(start + _STRIP, STREAMS),
        load(start + 2 * _STRIP, STREAMS),
        load(start + 3 * _STRIP, STREAMS),
    )


@inline
def _write(state: RandomState, words: _Words) -> None:
    for i in range(4):
        store(address_of(state) + i * _STRIP, words[i])


@inline
def _uniforms(words: _Words) -> tuple[Any, _Words]:
    """Draws strictly between zero and one, and the next state."""
    a, b, c, counter = words
    bits = add_words(add_words(a, b), counter)
    turned = or_words(shift_left(c, 24), shift_right(c, 40))
    return or_words(shift_right(bits, 12), _ONE) - (1 - 2.0**-53), (
        xor_words(b, shift_right(b, 11)),
        add_words(c, shift_left(c, 3)),
        add_words(turned, bits),
        add_words(counter, 1),
    )


@nonallocating_kernel
def uniform(state: RandomState) -> float:
    draws, words = _uniforms(_read(state))
    _write(state, words)
    return element(draws, 0)


@nonallocating_kernel
def fill_uniform(state: RandomState, out: Floats) -> None:
    """Fill a block with draws strictly between zero and one."""
    words = _read(state)
    for offset in range(0, out.size * FLOAT, _STRIP):
        draws, words = _uniforms(words)
        store(address_of(out) + offset, draws)
    _write(state, words)


@inline
def _store_up_to(address: int, count: int, draws: Any) -> None:
    if count >= STREAMS:
        store(address, draws)
    elif count > 0:
        store_first((address,), count, (draws,))


@nonallocating_kernel
def fill_normal(state: RandomState, out: Floats) -> None:
    """Fill a contiguous array with standard normal draws."""
    words, target = _read(state), address_of(out)
    for left in range(out.size, 0, -2 * STREAMS):
        tail, words = _uniforms(words)
        turns, words = _uniforms(words)
        radius, (cos, sin) = square_root(-2.0 * log(tail)), cos_sin_of_turns(turns - 0.5)
        _store_up_to(target, left, radius * cos)
        _store_up_to(target + _STRIP, left - STREAMS, radius * sin)
        target += 2 * _STRIP
    _write(state, words)
