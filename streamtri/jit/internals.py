"""The private parts of numba that streamtri uses. Every other module takes them from here."""

import numba

from streamtri.errors import StreamtriError

try:
    from numba.core import cgutils, serialize
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler, CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher, cpu_target
    from numba.core.runtime._nrt_python import c_helpers as runtime_helpers
    from numba.np.arrayobj import populate_array

    reduce_compiled, rebuild_compiled = CompileResult._reduce, CompileResult._rebuild
except (ImportError, AttributeError) as error:
    raise StreamtriError(
        f"numba {numba.__version__} lacks a part that streamtri needs ({error}); "
        "install a tested version with: pip install 'numba>=0.62,<0.69'"
    ) from None

__all__ = [
    "CPUDispatcher", "Compiler", "JITCodeLibrary", "cgutils", "cpu_target", "global_compiler_lock", "populate_array",
    "rebuild_compiled", "reduce_compiled", "runtime_helpers", "serialize",
]  # fmt: skip
