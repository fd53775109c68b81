"""Vector operations that move values between lanes. Like `lanes`, each has a form for any processor."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from streamtri.jit.compiler import helper
from streamtri.jit.internals import cgutils, cpu_target
from streamtri.jit.lanes import LANES, LanesType, members
from streamtri.jit.machine import INT32, INT64, broadcast, call_llvm, element_pointer, intrinsic

FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_lanes = LanesType()
_VECTOR = ir.VectorType(INT32, LANES)
_BYTE = ir.IntType(8)
_SIXTEEN_BYTES = ir.VectorType(_BYTE, 16)
NO_BYTE = 0x80
LANE_NUMBERS = np.arange(LANES, dtype=np.uint32)  # to `load`


def _sixteen_bytes(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """The address of sixteen bytes from an array's element on."""
    span = 16 * 8 // kinds[0].dtype.bitwidth
    pointer = element_pointer(context, builder, types.void(*kinds), args, span)
    return builder.bitcast(pointer, _SIXTEEN_BYTES.as_pointer())


@intrinsic
def shuffle_bytes(typing: Any, source: Any, start: Any, orders: Any, order: Any, target: Any, to: Any) -> Any:
    """Write sixteen bytes at target[to], picked from the sixteen at source[start].

    The sixteen bytes at orders[order] say which to pick; NO_BYTE gives a zero.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, picks, out = (
            _sixteen_bytes(context, builder, signature.args[i : i + 2], args[i : i + 2]) for i in (0, 2, 4)
        )
        values, picks = builder.load(values, align=1), builder.load(picks, align=1)
        if "+ssse3" in FEATURES:
            picked = call_llvm(builder, "llvm.x86.ssse3.pshuf.b.128", _SIXTEEN_BYTES, values, picks)
        else:
            picked = zero = ir.Constant(_SIXTEEN_BYTES, None)
            for place in map(INT32, range(16)):
                pick = builder.and_(builder.extract_element(picks, place), _BYTE(15))
                picked = builder.insert_element(picked, builder.extract_element(values, pick), place)
            picked = builder.select(builder.icmp_signed("<", picks, zero), zero, picked)
        builder.store(picked, out, align=1)

    return types.void(source, start, orders, order, target, to), emit


@intrinsic
def running_sums(typing: Any, vector: Any) -> Any:
    """In each lane, the sum of that lane and all before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, distance = args[0], 1
        while distance < LANES:
            order = [lane - distance if lane >= distance else LANES for lane in range(LANES)]
            moved = builder.shuffle_vector(sums, ir.Constant(_VECTOR, None), ir.Constant(_VECTOR, order))
            sums, distance = builder.add(sums, moved), 2 * distance
        return sums

    return _lanes(_lanes), emit


@intrinsic
def last_lane(typing: Any, vector: Any) -> Any:
    """The last lane's value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(args[0], args[0], ir.Constant(_VECTOR, [LANES - 1] * LANES))

    return _lanes(_lanes), emit


@intrinsic
def splice(typing: Any, front: Any, back: Any, count: Any) -> Any:
    """The first `count` lanes of `front`, and the rest of `back`. Any count that fits 32 bits will do."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counts = broadcast(builder, args[2], _VECTOR)
        early = builder.icmp_signed("<", ir.Constant(_VECTOR, list(range(LANES))), counts)
        return builder.select(early, args[0], args[1])

    return _lanes(_lanes, _lanes, types.int64), emit


if LANES == 16 and "+avx512vp2intersect" in FEATURES:

    @intrinsic
    def common_lanes(typing: Any, left: Any, right: Any) -> Any:
        """For each of two ascending vectors, the bits of its lanes whose value is in the other too."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            masks = ir.LiteralStructType([ir.VectorType(ir.IntType(1), LANES)] * 2)
            both = call_llvm(builder, "llvm.x86.avx512.vp2intersect.d.512", masks, *args)
            bits = (builder.bitcast(builder.extract_value(both, i), ir.IntType(LANES)) for i in range(2))
            return context.make_tuple(
                builder, signature.return_type, [builder.zext(each, INT64) for each in bits]
            )

        return types.UniTuple(types.int64, 2)(_lanes, _lanes), emit

else:

    @helper
    def common_lanes(left: Any, right: Any) -> tuple[int, int]:
        """The same, on processors that have no instruction for it."""
        return members(left, right), members(right, left)


@intrinsic
def store_picked(typing: Any, array: Any, index: Any, bits: Any, vector: Any) -> Any:
    """Write the lanes that `bits` picks side by side from array[index] on. A whole vector is overwritten."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if LANES == 16:
            mask = builder.bitcast(builder.trunc(args[2], ir.IntType(16)), ir.VectorType(ir.IntType(1), 16))
            name = "llvm.x86.avx512.mask.compress.v16i32"
            picked = call_llvm(builder, name, _VECTOR, args[3], ir.Constant(_VECTOR, None), mask)
        else:
            picked = _permute(builder, args[3], _picking_order(builder, args[2]))
        pointer = element_pointer(context, builder, signature, args, LANES)
        builder.store(picked, builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

    return types.void(array, index, types.int64, _lanes), emit


def _picking_order(builder: Any, bits: Any) -> Any:
    """The numbers of the set bits among eight, from a table."""
    orders = [sorted(range(8), key=lambda lane: not mask >> lane & 1) for mask in range(256)]
    content = cgutils.make_bytearray(bytes(lane for order in orders for lane in order))
    table = cgutils.global_constant(builder.module, builder.module.get_unique_name("picking"), content)
    row = builder.gep(table, [INT64(0), builder.shl(builder.and_(bits, INT64(255)), INT64(3))])
    order = builder.load(builder.bitcast(row, ir.VectorType(_BYTE, 8).as_pointer()), align=1)
    return builder.zext(order, _VECTOR)


@intrinsic
def one_lane(typing: Any, vector: Any, lane: Any) -> Any:
    """One lane's value in every lane. Lanes are numbered modulo LANES."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _permute(
            builder, args[0], broadcast(builder, builder.and_(args[1], INT64(LANES - 1)), _VECTOR)
        )

    return _lanes(_lanes, types.int64), emit


def _permute(builder: Any, vector: Any, order: Any) -> Any:
    if LANES == 16:
        return call_llvm(builder, "llvm.x86.avx512.permvar.si.512", _VECTOR, vector, order)
    if "+avx2" in FEATURES:
        return call_llvm(builder, "llvm.x86.avx2.permd", _VECTOR, vector, order)
    moved = vector
    for lane in map(INT32, range(LANES)):
        value = builder.extract_element(vector, builder.extract_element(order, lane))
        moved = builder.insert_element(moved, value, lane)
    return moved


@intrinsic
def sum_lanes(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, modulo 2^32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(call_llvm(builder, f"llvm.vector.reduce.add.v{LANES}i32", INT32, args[0]), INT64)

    return types.int64(_lanes), emit


@intrinsic
def count_lane_ones(typing: Any, vector: Any) -> Any:
    """Lanes whose sum is the number of set bits in the vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(INT64, LANES // 2)
        counts = call_llvm(builder, f"llvm.ctpop.v{LANES // 2}i64", wide, builder.bitcast(args[0], wide))
        return builder.bitcast(counts, _VECTOR)

    return _lanes(_lanes), emit
