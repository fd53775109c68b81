"""Counters that kernels work on eight at a time, as LLVM vectors. A byte of bits marks which of the eight are meant.

A count is kept as its excess over a `floor`, and a value below that stands for 0. See `measures.squares.wedges`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from streamtri.jit.machine import INT32, INT64, broadcast, call_llvm, element_pointer, intrinsic

OCTET = 8
_NARROW, _WIDE = ir.VectorType(INT32, OCTET), ir.VectorType(INT64, OCTET)


class _OctetType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Octet")


_octet = _OctetType()


@register_model(_OctetType)
class _OctetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _WIDE)


def _address(context: Any, builder: Any, array: Any, args: Any, vector: Any) -> Any:
    """`args` are the array and the index."""
    pointer = element_pointer(context, builder, types.void(array, types.int64), args, OCTET)
    return builder.bitcast(pointer, vector.as_pointer())


def _mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(OCTET)), ir.VectorType(ir.IntType(1), OCTET))


def _excess(builder: Any, values: Any, mask: Any, floors: Any) -> Any:
    return builder.zext(builder.select(mask, builder.sub(values, floors), _NARROW(None)), _WIDE)


@intrinsic
def zero_octet(typing: Any) -> Any:
    return _octet(), lambda context, builder, signature, args: _WIDE(None)


@intrinsic
def count_up(typing: Any, counts: Any, index: Any, bits: Any, floor: Any) -> Any:
    """Add 1 to the marked uint32 counts from counts[index] on. Returns what those were before, and 0 for the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, mask = _address(context, builder, counts, args[:2], _NARROW), _mask(builder, args[2])
        floors = broadcast(builder, args[3], _NARROW)
        values = call_llvm(builder, "llvm.umax.v8i32", _NARROW, builder.load(pointer, align=4), floors)
        builder.store(builder.add(values, builder.zext(mask, _NARROW)), pointer, align=4)
        return _excess(builder, values, mask, floors)

    return _octet(counts, types.int64, types.int64, types.int64), emit


@intrinsic
def marked_counts(typing: Any, counts: Any, index: Any, bits: Any, floor: Any) -> Any:
    """The marked counts, none of which may be below the floor, and 0 for the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, counts, args[:2], _NARROW), align=4)
        return _excess(builder, values, _mask(builder, args[2]), broadcast(builder, args[3], _NARROW))

    return _octet(counts, types.int64, types.int64, types.int64), emit


@intrinsic
def add_octets(typing: Any, left: Any, right: Any) -> Any:
    return _octet(_octet, _octet), lambda context, builder, signature, args: builder.add(*args)


@intrinsic
def add_octet_to(typing: Any, sums: Any, index: Any, octet: Any) -> Any:
    """To the int64 numbers from sums[index] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _address(context, builder, sums, args[:2], _WIDE)
        builder.store(builder.add(builder.load(pointer, align=8), args[2]), pointer, align=8)

    return types.void(sums, types.int64, _octet), emit


@intrinsic
def octet_sum(typing: Any, octet: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.vector.reduce.add.v8i64", INT64, args[0])

    return types.int64(_octet), emit
