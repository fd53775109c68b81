"""Atomic operations that return what was there before."""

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
