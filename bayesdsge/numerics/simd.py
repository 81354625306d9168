"""SIMD vectors: a few floats in a register, on all of which one instruction acts at once.

LLVM vectorises a loop only when it is long, and keeps no sums in registers across an outer loop.
Our loops are short and nested, so the hot ones say what they mean: `load` several neighbouring
floats, combine them with + - * /, and `store` them. LLVM maps that to any processor.
Addresses are in bytes, and the caller keeps the array alive.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

FLOAT = 8  # bytes
BLOCK = 16  # particles in a row of a block
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDE_REGISTERS = "+avx512f" in _FEATURES.split(",")  # of eight floats

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.width))


def broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, width), None))


def _define_arithmetic(functions: tuple[Any, ...], instruction: str) -> None:
    def result_type(a: Any, b: Any) -> Any:
        vector = [t for t in (a, b) if isinstance(t, Vector)]
        return vector[0] if vector and {a, b} <= {vector[0], types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (broadcast(builder, arg, signature.return_type.width) for arg in args)
        return getattr(builder, instruction)(a, b, flags=("contract",))

    for function in functions:
        type_callable(function)(lambda context: result_type)
        for operands in ((Vector, Vector), (Vector, types.Float), (types.Float, Vector)):
            lower_builtin(function, *operands)(lower)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv, operator.itruediv), "fdiv")


def _literal_intrinsic(definition: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _pointer(builder: Any, address: Any, width: int) -> Any:
    return builder.inttoptr(address, ir.VectorType(_DOUBLE, width).as_pointer())


def _first(builder: Any, count: Any, width: int) -> Any:
    positions = ir.Constant(ir.VectorType(_INT64, width), list(range(width)))
    return builder.icmp_signed("<", positions, broadcast(builder, count, width))


def _halves(builder: Any, vector: Any) -> list[Any]:
    size = vector.type.count // 2
    parts = (ir.Constant(ir.VectorType(_INT32, size), [*range(k, k + size)]) for k in (0, size))
    return [builder.shuffle_vector(vector, vector, part) for part in parts]


def _call(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


@intrinsic
def address_of(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, _INT64)

    return types.int64(array), generate


@intrinsic
def opaque(typing: Any, number: Any) -> Any:
    """The same whole number, of which LLVM then knows nothing. A loop that counts with one is not
    unrolled, which for a few turns costs more than it saves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(_INT64, [_INT64]), "", "=r,0", args, side_effect=False)

    return types.int64(types.int64), generate


@intrinsic
def peek(typing: Any, address: Any) -> Any:
    """The float at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _DOUBLE.as_pointer()))

    return types.float64(types.int64), generate


@intrinsic
def poke(typing: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.inttoptr(args[0], _DOUBLE.as_pointer()))

    return types.void(types.int64, types.float64), generate


@_literal_intrinsic
def splat(typing: Any, value: Any, width: Any) -> Any:
    """`width` copies of a float."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], width.literal_value)

    return Vector(width.literal_value)(types.float64, width), generate


@_literal_intrinsic
def load(typing: Any, address: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(builder, args[0], width.literal_value), align=FLOAT)

    return Vector(width.literal_value)(types.int64, width), generate


@intrinsic
def store(typing: Any, address: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], _pointer(builder, args[0], vector.width), align=FLOAT)

    return types.void(types.int64, vector), generate


@_literal_intrinsic
def load_first(typing: Any, address: Any, count: Any, width: Any) -> Any:
    """Like `load`, but elements from `count` on are zero, and their memory is not touched."""
    size = width.literal_value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = ir.Constant(ir.VectorType(_DOUBLE, size), None)
        operands = [_pointer(builder, args[0], size), _INT32(FLOAT), _first(builder, args[1], size)]
        return _call(builder, f"llvm.masked.load.v{size}f64.p0", zeros.type, [*operands, zeros])

    return Vector(size)(types.int64, types.int64, width), generate


@intrinsic
def store_first(typing: Any, addresses: Any, count: Any, rows: Any) -> Any:
    """Store only the first elements of each of a tuple of rows. In halves, quarters and so on,
    since a masked store is many times slower on AMD's processors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places, rests = (cgutils.unpack_tuple(builder, arg) for arg in args[::2])
        offset = _INT64(0)
        while rests[0].type.count > 1:
            size, halves = rests[0].type.count // 2, [_halves(builder, rest) for rest in rests]
            taken = builder.and_(args[1], _INT64(size))
            needed = builder.icmp_signed("!=", taken, _INT64(0))
            with builder.if_then(needed):
                for place, (low, _) in zip(places, halves, strict=True):
                    target = _pointer(builder, builder.add(place, offset), size)
                    builder.store(low, target, align=FLOAT)
            offset = builder.add(offset, builder.mul(taken, _INT64(FLOAT)))
            rests = [builder.select(needed, high, low) for low, high in halves]

    return types.void(addresses, types.int64, rows), generate


def _row_pointer(context: Any, builder: Any, block_type: Any, block: Any, row: Any) -> Any:
    data = context.make_array(block_type)(context, builder, block).data
    start = builder.gep(data, [builder.mul(row, _INT64(BLOCK))])
    return builder.bitcast(start, ir.VectorType(_DOUBLE, BLOCK).as_pointer())


@intrinsic
def get_row(typing: Any, block: Any, row: Any) -> Any:
    """A row of a contiguous array with `BLOCK` columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, block, *args), align=FLOAT)

    return Vector(BLOCK)(block, types.int64), generate


@intrinsic
def set_row(typing: Any, block: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, block, *args[:2]), align=FLOAT)

    return types.void(block, types.int64, vector), generate


@intrinsic
def any_above(typing: Any, vector: Any, limit: Any) -> Any:
    """Whether some element exceeds the limit. A NaN does not."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], broadcast(builder, args[1], vector.width))
        bits = builder.bitcast(above, ir.IntType(vector.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector, types.float64), generate


@intrinsic
def where_below(typing: Any, vector: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` for the elements below the limit, and `otherwise` in the rest and for NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, *choices = (broadcast(builder, arg, vector.width) for arg in args)
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return vector(vector, limit, chosen, otherwise), generate


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            shape = f"v{vector.width}" if isinstance(vector, Vector) else ""
            return _call(builder, f"llvm.{name}.{shape}f64", args[0].type, list(args))

        return vector(vector), generate

    return function


# These take a float too. For numba's own square root, a kernel must save all its registers.
magnitude, square_root = _elementwise("fabs"), _elementwise("sqrt")


@intrinsic
def element(typing: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(vector, types.int64), generate


@intrinsic
def horizontal_sum(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (rest,) = args
        while rest.type.count > 1:
            rest = builder.fadd(*_halves(builder, rest))
        return builder.extract_element(rest, _INT32(0))

    return types.float64(vector), generate


@_literal_intrinsic
def pick(typing: Any, address: Any, indices: Any, width: Any) -> Any:
    """From the floats at an address, those at the `width` indices that lie at another.
    One by one, which on many processors beats their own instruction for it."""
    size = width.literal_value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = builder.inttoptr(args[0], _DOUBLE.as_pointer())
        places = builder.inttoptr(args[1], _INT64.as_pointer())
        vector = ir.Constant(ir.VectorType(_DOUBLE, size), ir.Undefined)
        for k in map(_INT32, range(size)):
            place = builder.load(builder.gep(places, [k]))
            vector = builder.insert_element(vector, builder.load(builder.gep(floats, [place])), k)
        return vector

    return Vector(size)(types.int64, types.int64, width), generate
