"""Eight running sums of float64 in one vector, for kernels.

The compiler adds floats only in the order in which they are written, so it would never use a vector for a sum by itself.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from streamtri.jit.machine import INT32, INT64, element_pointer, intrinsic

SUMS = 8
_VECTOR = ir.VectorType(ir.DoubleType(), SUMS)
_ZEROS = ir.Constant(_VECTOR, [0.0] * SUMS)


class _SumsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Sums")


_sums = _SumsType()


@register_model(_SumsType)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _load(context: Any, builder: Any, array: Any, args: Any) -> Any:
    """`args` are the array and the index."""
    pointer = element_pointer(context, builder, types.void(array, types.int64), args, SUMS)
    return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)


@intrinsic
def no_sums(typing: Any) -> Any:
    return _sums(), lambda context, builder, signature, args: _ZEROS


@intrinsic
def add_marked(typing: Any, sums: Any, value: Any, bits: Any) -> Any:
    """Add the value to those of the sums that the low eight bits mark."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.trunc(args[2], ir.IntType(SUMS)), ir.VectorType(ir.IntType(1), SUMS))
        first = builder.insert_element(_ZEROS, args[1], INT32(0))
        values = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, SUMS), None))
        return builder.select(mask, builder.fadd(args[0], values), args[0])

    return _sums(_sums, types.float64, types.int64), emit


@intrinsic
def store_sums(typing: Any, array: Any, index: Any, vectors: Any) -> Any:
    """Write a tuple of vectors side by side, from array[index] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = element_pointer(context, builder, signature, args, SUMS * len(vectors))
        for number in range(len(vectors)):
            pointer = builder.bitcast(builder.gep(first, [INT64(SUMS * number)]), _VECTOR.as_pointer())
            builder.store(builder.extract_value(args[2], number), pointer, align=8)

    return types.void(array, types.int64, vectors), emit


@intrinsic
def add_products(typing: Any, sums: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """The sums plus the products of the eight values from left[i] on with those from right[j] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = builder.fmul(
            _load(context, builder, left, args[1:3]), _load(context, builder, right, args[3:])
        )
        return builder.fadd(args[0], products)

    return _sums(_sums, left, types.int64, right, types.int64), emit


@intrinsic
def total_of(typing: Any, sums: Any, more: Any) -> Any:
    """Of two vectors of sums. A loop keeps two, so that no addition has to wait for the one before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.fadd(*args)
        for distance in (4, 2, 1):
            order = ir.Constant(ir.VectorType(INT32, SUMS), [lane ^ distance for lane in range(SUMS)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, INT64(0))

    return types.float64(_sums, _sums), emit
