"""A vector of sixteen uint32 lanes for kernels, with +, *, &, ^ and >>.

It is plain LLVM vector code: one register with AVX-512, two with AVX2, four with NEON or SSE.
Comparisons give an integer with one bit per lane.
"""

import operator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import models, overload, register_model

from streamtri.jit.machine import INT32, INT64, call_llvm, element_pointer, intrinsic

LANES = 16
_VECTOR = ir.VectorType(INT32, LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _constant(value: int) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _broadcast(builder: Any, vector: Any, lane: int) -> Any:
    return builder.shuffle_vector(vector, vector, _constant(lane))


def _to_mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), _MASK)


def _to_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), INT64)


def _first_lanes(builder: Any, count: Any) -> Any:
    return _to_mask(builder, builder.sub(builder.shl(INT64(1), count), INT64(1)))


def _masked_access(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Address and lane mask for (array, index, count), where count is 0 to LANES."""
    pointer = builder.bitcast(
        element_pointer(context, builder, signature, args, args[2]), _VECTOR.as_pointer()
    )
    return pointer, _first_lanes(builder, args[2])


# LLVM 22 moved the alignment of masked accesses from an argument to an attribute.
_ALIGNMENT = [INT32(4)] if binding.llvm_version_info[0] < 22 else []


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The low 32 bits of value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = context.cast(builder, args[0], value, types.uint32)
        return _broadcast(builder, builder.insert_element(_constant(0), low, INT32(0)), 0)

    return _lanes(value), emit


@intrinsic
def load(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """`count` elements from array[index] on; the other lanes hold 2^32 - 1 and touch no memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, mask = _masked_access(context, builder, signature, args)
        name = "llvm.masked.load.v16i32.p0"
        return call_llvm(builder, name, _VECTOR, pointer, *_ALIGNMENT, mask, _constant(-1))

    return _lanes(array, index, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes from array[index] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, mask = _masked_access(context, builder, signature, args)
        call_llvm(builder, "llvm.masked.store.v16i32.p0", ir.VoidType(), args[3], pointer, *_ALIGNMENT, mask)

    return types.void(array, index, types.int64, _lanes), emit


@intrinsic
def gather(typing: Any, array: Any, index: Any, count: Any, steps: Any) -> Any:
    """array[index + step] for the first `count` lanes of `steps`, each below 2^31; 0 in the others. Unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = element_pointer(context, builder, signature, args)
        pointers = builder.gep(base, [INT32(0)])  # llvmlite cannot be asked for a vector of them
        pointers.indices, pointers.type = [args[3]], ir.VectorType(base.type, LANES)
        name = "llvm.masked.gather.v16i32.v16p0"
        return call_llvm(
            builder, name, _VECTOR, pointers, *_ALIGNMENT, _first_lanes(builder, args[2]), _constant(0)
        )

    return _lanes(array, index, types.int64, _lanes), emit


@intrinsic
def ones_at(typing: Any, bits: Any) -> Any:
    """1 in the lanes whose bit is set, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(_to_mask(builder, args[0]), _VECTOR)

    return _lanes(types.int64), emit


@intrinsic
def equal(typing: Any, left: Any, right: Any) -> Any:
    """Bits of the lanes in which the two agree."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _to_bits(builder, builder.icmp_unsigned("==", *args))

    return types.int64(_lanes, _lanes), emit


@intrinsic
def members(typing: Any, wanted: Any, ascending: Any) -> Any:
    """Bits of the lanes of `wanted` whose value is in any lane of `ascending`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        keys, table = args
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            # Sixteen binary searches at once, inside the register.
            def pick(positions: Any) -> Any:
                return call_llvm(builder, "llvm.x86.avx512.permvar.si.512", _VECTOR, table, positions)

            position = _constant(0)
            for step in (8, 4, 2, 1):
                further = builder.or_(position, _constant(step))
                position = builder.select(builder.icmp_unsigned("<=", pick(further), keys), further, position)
            return _to_bits(builder, builder.icmp_unsigned("==", pick(position), keys))
        found = ir.Constant(_MASK, [0] * LANES)
        for lane in range(LANES):
            found = builder.or_(found, builder.icmp_unsigned("==", keys, _broadcast(builder, table, lane)))
        return _to_bits(builder, found)

    return types.int64(_lanes, _lanes), emit


def _lanewise(build: Any) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, signature, args: build(builder, *args)

    return intrinsic(operation)


def _overload(symbol: Any, instruction: str) -> None:
    operation = _lanewise(lambda builder, left, right: getattr(builder, instruction)(left, right))

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba wants the lambdas' signature
        if left != _lanes:
            return None
        if right == _lanes:
            return lambda left, right: operation(left, right)
        return lambda left, right: operation(left, splat(right))

    overload(symbol, jit_options={"forceinline": True})(choose)


minimum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b))
_overload(operator.add, "add")
_overload(operator.mul, "mul")
_overload(operator.and_, "and_")
_overload(operator.xor, "xor")
_overload(operator.rshift, "lshr")
