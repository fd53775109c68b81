"""numba's compiler, without the work that kernels do not need. Other code in the process is compiled as ever.

numba treats every function alike: it optimises each three times, and turns each into machine code. But a helper only
ever runs inside a kernel. So here a helper is only translated, and a kernel is optimised once, with its helpers inside it.
"""

from types import SimpleNamespace
from typing import Any

from numba import types

from streamtri.jit.internals import Compiler, CPUDispatcher, JITCodeLibrary

# These serve inner functions and expressions on whole arrays, which kernels do not have.
_UNUSED_PASSES = {"inline_closure_likes", "nopython_rewrites"}


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """At the end numba writes the address of a Python object into the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, value: None) if self._finalized else self._codegen


class KernelCompiler(Compiler):
    code = _KernelCode

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    code = _HelperCode


class Helper(CPUDispatcher):
    """It is compiled for the types of its arguments, and not again for each constant that a caller gives it."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in dict(keywords).items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), plain)
