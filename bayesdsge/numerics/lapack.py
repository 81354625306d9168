"""Calls from kernels into the LAPACK that SciPy ships."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

for _routine in ("dgees", "dgeev", "dgelsy", "dgges", "dtgsen", "dtrsen", "dtrsyl"):
    binding.add_symbol(
        f"bayesdsge_{_routine}", get_cython_function_address("scipy.linalg.cython_lapack", _routine)
    )

# Fortran's option letters, passed as integers whose first byte is the letter.
NO, TRANSPOSED, VECTORS = (ord(letter) * 0x01010101 for letter in "NTV")


@intrinsic(prefer_literal=True)
def lapack(typing: Any, routine: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of arguments. Numbers are inputs; outputs must be arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, args[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                pointer = cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(32)))
            else:
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        name = f"bayesdsge_{routine.literal_value}"
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), pointers)

    return types.void(routine, arguments), generate
