"""Normal draws by Marsaglia and Tsang's ziggurat, on Doty-Humphrey's SFC64 generator.

numpy has the same pair, but a kernel reaches it through a call for every draw, which takes a
quarter of a particle filter's time. Here the generator's state stays in registers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesdsge.numerics.compiler import inline, lean_kernel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.lanes import FLOAT, address_of, poke

RandomState = NDArray[np.uint64]
_Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_LAYERS, _TAIL = 256, 3.6541528853610088


def _layer_edges() -> Floats:
    """Half-widths of layers of equal area under exp(-x²/2). The lowest one includes the tail."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    for _ in range(_LAYERS - 2):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


def random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(2**64, size=4, dtype=np.uint64)


@inline
def _advance(words: _Words) -> tuple[np.uint64, _Words]:
    a, b, c, counter = words
    bits = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        turned + bits,
        counter + np.uint64(1),
    )


@inline
def _unit(bits: np.uint64) -> float:
    """Strictly between zero and one."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@lean_kernel
def uniform(state: RandomState) -> float:
    bits, words = _advance((state[0], state[1], state[2], state[3]))
    state[0], state[1], state[2], state[3] = words
    return _unit(bits)


@lean_kernel
def fill_normal(state: RandomState, out: Floats) -> None:
    """Fill a contiguous array with standard normal draws."""
    words, target, filled = (state[0], state[1], state[2], state[3]), address_of(out), 0
    while filled < out.size:
        bits, words = _advance(words)
        layer = bits & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = float(np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(x) >= _EDGES[above]:
            bits, words = _advance(words)
            if layer == 0:
                while True:
                    excess = -math.log(_unit(bits)) / _TAIL
                    bits, words = _advance(words)
                    if -2.0 * math.log(_unit(bits)) > excess * excess:
                        break
                    bits, words = _advance(words)
                x = math.copysign(_TAIL + excess, x)
            else:
                height = _HEIGHTS[layer] + _unit(bits) * (_HEIGHTS[above] - _HEIGHTS[layer])
                if height > math.exp(-0.5 * x * x):
                    continue
        poke(target + filled * FLOAT, x)
        filled += 1
    state[0], state[1], state[2], state[3] = words
