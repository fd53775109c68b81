"""Atomic operations on an array's elements. Those named `fetch` return what was there before."""

from typing import Any

from numba import types

from streamtri.jit.machine import element_pointer, intrinsic


def _atomic(name: str) -> Any:
    def operation(typing: Any, array: Any, index: Any, operand: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = context.cast(builder, args[2], operand, array.dtype)
            pointer = element_pointer(context, builder, signature, args)
            before = builder.atomic_rmw(name, pointer, value, "monotonic")
            return context.cast(builder, before, array.dtype, types.int64)

        return types.int64(array, index, operand), emit

    return intrinsic(operation)


fetch_add = _atomic("add")  # (array, index, amount)
fetch_or = _atomic("or")  # (array, index, bits)
fetch_max = _atomic("umax")  # (array of unsigned numbers, index, value)


@intrinsic
def load_acquire(typing: Any, array: Any, index: Any) -> Any:
    """array[index] as int64. What its writer wrote before a `store_release` can then be read too."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        value = builder.load_atomic(pointer, "acquire", array.dtype.bitwidth // 8)
        return context.cast(builder, value, array.dtype, types.int64)

    return types.int64(array, index), emit


@intrinsic
def store_release(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, cast = (
            element_pointer(context, builder, signature, args),
            context.cast(builder, args[2], value, array.dtype),
        )
        builder.store_atomic(cast, pointer, "release", array.dtype.bitwidth // 8)

    return types.void(array, index, value), emit


@intrinsic
def take_if_zero(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Whether array[index] was 0, and has been replaced by `value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, cast = (
            element_pointer(context, builder, signature, args),
            context.cast(builder, args[2], value, array.dtype),
        )
        return builder.extract_value(builder.cmpxchg(pointer, cast.type(0), cast, "monotonic"), 1)

    return types.boolean(array, index, value), emit
