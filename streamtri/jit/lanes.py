"""A vector of uint32 lanes for kernels, with +, *, &, |, ^ and >>.

It is LLVM vector code: sixteen lanes with AVX-512, else eight. No result may depend on that number.
Comparisons give an integer with one bit per lane.

Only AVX-512 has fast masked loads, masked stores and gathers on every processor, so others do without
them where they can.
"""

import operator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import models, overload, register_model

from streamtri.jit.internals import cgutils, cpu_target
from streamtri.jit.machine import INT32, INT64, call_llvm, element_pointer, intrinsic
from streamtri.jit.pipeline import HelperCompiler

_AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
LANES = 16 if _AVX512 else 8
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


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_VECTOR, lanes))


def _splat(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_constant(0), value, INT32(0)), [0] * LANES)


def _to_mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), _MASK)


def _to_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), INT64)


def _first_lanes(builder: Any, count: Any) -> Any:
    return _to_mask(builder, builder.sub(builder.shl(INT64(1), count), INT64(1)))


def _padding(builder: Any, count: Any) -> Any:
    """0 in the first `count` lanes and 2^32 - 1 in the rest, as a slice of a table."""
    ramp = ir.Constant(ir.ArrayType(INT32, 2 * LANES), [0] * LANES + [-1] * LANES)
    table = cgutils.global_constant(builder.module, builder.module.get_unique_name("padding"), ramp)
    start = builder.gep(table, [INT64(0), builder.sub(INT64(LANES), count)])
    return builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=4)


def _address(context: Any, builder: Any, signature: Any, args: Any, count: Any = LANES) -> Any:
    return builder.bitcast(element_pointer(context, builder, signature, args, count), _VECTOR.as_pointer())


# LLVM 22 moved the alignment of masked accesses from an argument to an attribute.
_ALIGNMENT = [INT32(4)] if binding.llvm_version_info[0] < 22 else []


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The low 32 bits of value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _splat(builder, context.cast(builder, args[0], value, types.uint32))

    return _lanes(value), emit


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _lanes(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, index, _lanes), emit


@intrinsic
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """0 to LANES elements from array[index] on; the other lanes hold 2^32 - 1. Stays inside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _address(context, builder, signature, args, args[2])

        def masked() -> Any:
            name, mask = f"llvm.masked.load.v{LANES}i32.p0", _first_lanes(builder, args[2])
            return call_llvm(builder, name, _VECTOR, pointer, *_ALIGNMENT, mask, _constant(-1))

        if _AVX512:
            return masked()
        length = context.make_array(array)(context, builder, args[0]).nitems
        fits = builder.icmp_signed("<=", args[1], builder.sub(length, INT64(LANES)))
        vector = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(fits, likely=True) as (inside, at_end):
            with inside:
                builder.store(builder.or_(builder.load(pointer, align=4), _padding(builder, args[2])), vector)
            with at_end:
                builder.store(masked(), vector)
        return builder.load(vector)

    return _lanes(array, types.int64, types.int64), emit


@intrinsic
def store_first(typing: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes, or all if it is more, from array[index] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        with builder.if_else(builder.icmp_signed(">=", args[2], INT64(LANES))) as (whole, part):
            with whole:
                builder.store(args[3], _address(context, builder, signature, args), align=4)
            with part:
                pointer = _address(context, builder, signature, args, args[2])
                name, mask = f"llvm.masked.store.v{LANES}i32.p0", _first_lanes(builder, args[2])
                call_llvm(builder, name, ir.VoidType(), args[3], pointer, *_ALIGNMENT, mask)

    return types.void(array, index, types.int64, _lanes), emit


@intrinsic
def gather(typing: Any, array: Any, index: Any, count: Any, steps: Any) -> Any:
    """array[index + step] for the first `count` lanes of `steps`; 0 in the others.

    Every step is below 2^31 and leads inside the array, which is not checked.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = element_pointer(context, builder, signature, args)
        if not _AVX512:
            vector = _constant(0)
            for lane in map(INT32, range(LANES)):
                step = builder.zext(builder.extract_element(args[3], lane), INT64)
                vector = builder.insert_element(vector, builder.load(builder.gep(base, [step])), lane)
            return builder.and_(vector, builder.not_(_padding(builder, args[2])))
        pointers = builder.gep(base, [INT32(0)])  # llvmlite cannot be asked for a vector of them
        pointers.indices, pointers.type = [args[3]], ir.VectorType(base.type, LANES)
        name = "llvm.masked.gather.v16i32.v16p0"
        return call_llvm(
            builder, name, _VECTOR, pointers, *_ALIGNMENT, _first_lanes(builder, args[2]), _constant(0)
        )

    return _lanes(array, index, types.int64, _lanes), emit


@intrinsic
def where(typing: Any, bits: Any, value: Any) -> Any:
    """The low 32 bits of value in the lanes whose bit is set, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = _splat(builder, context.cast(builder, args[1], value, types.uint32))
        return builder.select(_to_mask(builder, args[0]), values, _constant(0))

    return _lanes(types.int64, value), emit


@intrinsic
def equal(typing: Any, left: Any, right: Any) -> Any:
    """Bits of the lanes in which the two agree."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _to_bits(builder, builder.icmp_unsigned("==", *args))

    return types.int64(_lanes, _lanes), emit


def _search_in_register(builder: Any, keys: Any, table: Any) -> Any:
    """Sixteen binary searches at once."""

    def pick(positions: Any) -> Any:
        return call_llvm(builder, "llvm.x86.avx512.permvar.si.512", _VECTOR, table, positions)

    position = _constant(0)
    for step in (8, 4, 2, 1):
        further = builder.or_(position, _constant(step))
        position = builder.select(builder.icmp_unsigned("<=", pick(further), keys), further, position)
    return builder.icmp_unsigned("==", pick(position), keys)


def _compare_all(builder: Any, keys: Any, table: Any) -> Any:
    """Eight against eight. Shuffles across the halves of a register are slow, so there are only two.

    Gives -1 for each match. They are added, because LLVM would narrow an OR to single bits, which AVX2 lacks.
    """

    def exchanged(vector: Any, distance: int) -> Any:
        return _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])

    def within_halves(wanted: Any) -> Any:
        found = _constant(0)
        for distance in range(4):
            same = builder.icmp_unsigned("==", wanted, exchanged(table, distance))
            found = builder.add(found, builder.sext(same, _VECTOR))
        return found

    return builder.add(within_halves(keys), exchanged(within_halves(exchanged(keys, 4)), 4))


@intrinsic
def members(typing: Any, wanted: Any, ascending: Any) -> Any:
    """Bits of the lanes of `wanted` whose value is in any lane of `ascending`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _AVX512:
            return _to_bits(builder, _search_in_register(builder, *args))
        return _to_bits(builder, builder.icmp_signed("<", _compare_all(builder, *args), _constant(0)))

    return types.int64(_lanes, _lanes), emit


@intrinsic
def member_lanes(typing: Any, wanted: Any, ascending: Any) -> Any:
    """Like `members`, but as lanes of -1 or 0. No wanted value may be there twice."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return (
            builder.sext(_search_in_register(builder, *args), _VECTOR)
            if _AVX512
            else _compare_all(builder, *args)
        )

    return _lanes(_lanes, _lanes), emit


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

    options: Any = {"forceinline": True, "pipeline_class": HelperCompiler}
    overload(symbol, jit_options=options)(choose)


minimum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b))
_overload(operator.add, "add")
_overload(operator.mul, "mul")
_overload(operator.and_, "and_")
_overload(operator.or_, "or_")
_overload(operator.xor, "xor")
_overload(operator.rshift, "lshr")
