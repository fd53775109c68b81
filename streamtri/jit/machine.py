"""Instructions that numba does not expose: unchecked loads, prefetches, atomics, bit counts, stack space.

With NUMBA_BOUNDSCHECK=1 the accesses here are checked like any other.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

from streamtri.jit.internals import cgutils, populate_array

intrinsic: Any = _intrinsic
_CONFIG: Any = numba.config
_BYTE, INT32, INT64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def element_pointer(context: Any, builder: Any, signature: Any, args: Any, span: Any = 1) -> Any:
    """The address of args[0][args[1]], where `span` elements are about to be touched."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if _CONFIG.BOUNDSCHECK and span is not None:
        end = builder.add(index, INT64(span) if isinstance(span, int) else span)
        outside = builder.or_(
            builder.icmp_signed("<", index, INT64(0)), builder.icmp_signed(">", end, array.nitems)
        )
        with builder.if_then(outside, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(array.data, [index])


def call_llvm(builder: Any, name: str, returns: Any, *args: Any) -> Any:
    """Call an LLVM intrinsic by name."""
    function_type = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


def broadcast(builder: Any, value: Any, vector_type: Any) -> Any:
    """The low bits of an int64 in every element of a vector."""
    low = builder.trunc(value, vector_type.element)
    one = builder.insert_element(ir.Constant(vector_type, None), low, INT32(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(INT32, vector_type.count), None))


@intrinsic
def at(typing: Any, array: Any, index: Any) -> Any:
    """array[index] as int64, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(element_pointer(context, builder, signature, args))
        return context.cast(builder, value, array.dtype, types.int64)

    return types.int64(array, index), emit


@intrinsic
def word_at(typing: Any, data: Any, index: Any) -> Any:
    """The eight bytes from data[index] on, as a little-endian uint64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args, 64 // data.dtype.bitwidth)
        return builder.load(builder.bitcast(pointer, INT64.as_pointer()), align=1)

    return types.uint64(data, index), emit


@intrinsic
def bytes_outside(typing: Any, data: Any, index: Any, low: Any, high: Any) -> Any:
    """A bit for each of the 64 bytes from data[index] on that is not within low..high."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(_BYTE, 64)
        pointer = builder.bitcast(element_pointer(context, builder, signature, args, 64), vector.as_pointer())
        values = builder.sub(builder.load(pointer, align=1), broadcast(builder, args[2], vector))
        widths = broadcast(builder, builder.sub(args[3], args[2]), vector)
        return builder.bitcast(builder.icmp_unsigned(">", values, widths), INT64)

    return types.uint64(data, index, types.int64, types.int64), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = element_pointer(context, builder, signature, args, None)
        pointer = builder.bitcast(pointer, cgutils.voidptr_t)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, INT32(0), INT32(3), INT32(1))

    return types.void(array, index), emit


@intrinsic(prefer_literal=True)
def stack_words(typing: Any, length: Any) -> Any:
    """A uint32 array of constant length, of any content, that lasts until its caller returns.

    Where all its indices are constants, it lives in registers.
    """
    array_type = types.uint32[::1]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.ArrayType(INT32, length.literal_value))
        space.align = 64
        array, data = (
            context.make_array(array_type)(context, builder),
            builder.bitcast(space, INT32.as_pointer()),
        )
        populate_array(array, data, [INT64(length.literal_value)], [INT64(4)], INT64(4), None)
        return array._getvalue()

    return array_type(length), emit


@intrinsic
def atomic_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """array[index] += amount, for integers or floats, safe between threads."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = context.cast(builder, args[2], amount, array.dtype)
        name = "fadd" if isinstance(array.dtype, types.Float) else "add"
        builder.atomic_rmw(name, element_pointer(context, builder, signature, args), value, "monotonic")

    return types.void(array, index, amount), emit


@intrinsic
def try_lock(typing: Any, locks: Any, index: Any) -> Any:
    """Whether this thread has taken the lock, a byte that is 0 when it is free."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        return builder.icmp_unsigned("==", builder.atomic_rmw("xchg", pointer, _BYTE(1), "acquire"), _BYTE(0))

    return types.boolean(locks, index), emit


@intrinsic
def unlock(typing: Any, locks: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(_BYTE(0), element_pointer(context, builder, signature, args), "release", 1)

    return types.void(locks, index), emit


def _on_word(name: str, returns: Any, *extra: Any) -> Any:
    def operation(typing: Any, word: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return call_llvm(builder, f"llvm.{name}.i64", INT64, args[0], *extra)

        return returns(types.uint64), emit

    return intrinsic(operation)


count_ones = _on_word("ctpop", types.int64)
trailing_zeros = _on_word("cttz", types.int64, cgutils.false_bit)
leading_zeros = _on_word("ctlz", types.int64, cgutils.false_bit)
swap_bytes = _on_word("bswap", types.uint64)
