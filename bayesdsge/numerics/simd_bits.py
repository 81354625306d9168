"""SIMD vectors read as 64-bit words, for random numbers and elementary functions.

An operand is a vector, or a whole number that all its elements share.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesdsge.numerics.simd import broadcast


def _on_words(instruction: str) -> Any:
    @intrinsic
    def operation(typing: Any, vector: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            words = ir.VectorType(ir.IntType(64), vector.width)
            a, b = (builder.bitcast(broadcast(builder, arg, vector.width), words) for arg in args)
            return builder.bitcast(getattr(builder, instruction)(a, b), args[0].type)

        return vector(vector, types.int64 if isinstance(other, types.Integer) else vector), generate

    return operation


add_words, and_words, or_words, xor_words = map(_on_words, ("add", "and_", "or_", "xor"))
shift_left, shift_right = _on_words("shl"), _on_words("lshr")
