"""How kernels are declared, loaded and compiled.

A `kernel` takes its signature from its annotations. It is loaded from the cache, or compiled, when it is
first called; a job with a memory limit calls `load_declared` instead, so that this memory is spent before it
measures what is left. Kernels release the GIL and cannot allocate: every buffer comes from the caller, who
has budgeted for it.

Arguments that belong together travel as a *bundle*: a NamedTuple whose fields are annotated like a kernel's
own parameters. It costs nothing inside the kernel.
"""

import contextlib
import functools
import gc
import importlib
import operator
import sys
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from streamtri.jit import cache, notice
from streamtri.jit.children import CHILDREN, LEAST_BYTES, Allowance
from streamtri.jit.fingerprint import BUNDLE, fingerprint
from streamtri.jit.internals import global_compiler_lock
from streamtri.jit.pipeline import Helper, HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Flat contiguous arrays. A kernel may write only to those marked Out.
U8 = Annotated[NDArray[np.uint8], types.Array(types.uint8, 1, "C", readonly=True)]
U16 = Annotated[NDArray[np.uint16], types.Array(types.uint16, 1, "C", readonly=True)]
U32 = Annotated[NDArray[np.uint32], types.Array(types.uint32, 1, "C", readonly=True)]
U64 = Annotated[NDArray[np.uint64], types.Array(types.uint64, 1, "C", readonly=True)]
I64 = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C", readonly=True)]
F64 = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]
OutU8 = Annotated[NDArray[np.uint8], types.uint8[::1]]
OutU16 = Annotated[NDArray[np.uint16], types.uint16[::1]]
OutU32 = Annotated[NDArray[np.uint32], types.uint32[::1]]
OutU64 = Annotated[NDArray[np.uint64], types.uint64[::1]]
OutI64 = Annotated[NDArray[np.int64], types.int64[::1]]
OutF32 = Annotated[NDArray[np.float32], types.float32[::1]]
OutF64 = Annotated[NDArray[np.float64], types.float64[::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

unloaded: list["Kernel"] = []  # in the order of their declaration
allowance = Allowance()  # the latest job's
_loading_seconds = 0.0
_compiled = 0  # kernels, in this process


def kernel(function: F) -> F:
    """Declare a function that Python calls."""
    unloaded.append(declared := Kernel(function))
    return cast(F, declared)


def helper(function: F) -> F:
    """Declare a function that only kernels call. It is compiled into each caller."""
    return _callee(function, forceinline=True)


def _callee(function: Any, **options: Any) -> Any:
    options |= _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
    return Helper(function, targetoptions=options, pipeline_class=HelperCompiler)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are loaded or compiled."""
    return time.perf_counter() - _loading_seconds


def uncompiled() -> list["Kernel"]:
    """The kernels of the modules imported so far that the cache lacks."""
    return [each for each in unloaded.copy() if cache.read(each.name) is None]


def compile_apart(memory: int) -> None:
    """For the rest of the job, compile only in child processes, as under a memory limit. This one then stays small."""
    global allowance
    allowance = allowance._replace(memory=max(memory, LEAST_BYTES))


def load_declared() -> None:
    """Load the kernels of all modules imported so far. Child processes compile those that the cache lacks."""
    if unloaded:
        with global_compiler_lock, _off_the_clock():
            if missing := [each.name for each in uncompiled()]:
                with notice.waiting():
                    CHILDREN.compile(missing, allowance)
            for each in unloaded.copy():
                each.load()


class Kernel:
    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._call: Callable[..., Any] = self._first_call

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._call(*arguments, **named)

    @functools.cached_property
    def _signature(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.py_func, include_extras=True)
        return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")

    @functools.cached_property
    def name(self) -> str:
        """Its name in the cache: module.function-hash."""
        key = fingerprint(self.py_func, (self._signature, _OPTIONS))
        return f"{self.py_func.__module__}.{self.py_func.__name__}-{key}"

    @functools.cached_property
    def _as_callee(self) -> Any:
        return _callee(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What numba sees where another kernel calls this one."""
        return numba.typeof(self._as_callee)

    def _first_call(self, *arguments: Any, **named: Any) -> Any:
        if allowance.memory is not None:
            load_declared()
        with global_compiler_lock, _off_the_clock():
            self.load()
        return self._call(*arguments, **named)

    def load(self) -> None:
        """From the cache, or else by compiling in this process."""
        if self not in unloaded:
            return
        # Machine code is linked by name, and two kernels that one function made would share theirs.
        self.py_func.__qualname__ = self.name.rpartition(".")[2].replace("-", "_")
        dispatcher: Any = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(self.py_func)
        if compiled := cache.load(self.name):
            dispatcher.add_overload(compiled)
        else:
            with _compiling():
                dispatcher.compile(self._signature)
            cache.save(self.name, dispatcher.overloads[self._signature])
        dispatcher.disable_compile()
        self._call = _with_bundles(dispatcher, self._signature)
        unloaded.remove(self)


@contextlib.contextmanager
def _off_the_clock() -> Iterator[None]:
    global _loading_seconds
    began = clock()
    try:
        yield
    finally:
        _loading_seconds += clock() - began


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage among them would slow it down."""
    global _compiled
    collecting = gc.isenabled()
    gc.disable()
    try:
        with notice.waiting():
            # A job seldom calls every kernel of the modules that it has imported.
            notice.compiling(f"{_compiled} of at most {_compiled + len(uncompiled())} kernels")
            _compiled += 1
            if notice.own_process:
                _start_without_blas()
            yield
    finally:
        if collecting:
            gc.enable()


def _start_without_blas() -> None:
    """numba imports SciPy only to see whether it has BLAS, which no kernel uses. That is slow."""
    name = "scipy.linalg.cython_blas"
    if name not in sys.modules:
        sys.modules[name] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[name]


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return _SCALARS.get(hint) or hint.__metadata__[0]


def _with_bundles(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    """numba converts a plain argument to the type in a signature, but not the fields of a bundle."""
    if not any(isinstance(wanted, BUNDLE) for wanted in signature):
        return dispatcher
    convert = _converter_of_all(signature)
    return lambda *arguments: dispatcher(*convert(arguments))


def _converter_of_all(wanted: tuple[Any, ...]) -> Callable[[Any], list[Any]]:
    converters = list(map(_converter, wanted))
    return lambda values: [convert(value) for convert, value in zip(converters, values, strict=True)]


def _converter(wanted: Any) -> Callable[[Any], Any]:
    if isinstance(wanted, BUNDLE):
        bundle, convert = wanted.instance_class, _converter_of_all(wanted.types)
        return lambda values: bundle(*convert(values))
    if isinstance(wanted, types.Array):
        return (lambda array: array) if wanted.mutable else _read_only
    return operator.index if wanted == types.int64 else wanted.cast_python_value


def _read_only(array: np.ndarray) -> np.ndarray:
    if array.flags.writeable:
        array = array.view()
        array.setflags(write=False)
    return array
