"""How kernels are compiled and cached.

A `kernel` takes its signature from its annotations and is compiled, or loaded, when its module is
imported. So the compiler's memory is spent before a job measures what its budget has left. Kernels
release the GIL and cannot allocate: every buffer comes from the caller, who has budgeted for it.

numba does not notice an edit to a callee in another file. Helpers that several files share therefore
live in this package, whose text is part of the cache folder's name.
"""

import hashlib
import importlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from streamtri.jit import notice

F = TypeVar("F", bound=Callable[..., Any])

# Flat contiguous arrays. A kernel may write only to those marked Out.
U8 = Annotated[NDArray[np.uint8], types.Array(types.uint8, 1, "C", readonly=True)]
U32 = Annotated[NDArray[np.uint32], types.Array(types.uint32, 1, "C", readonly=True)]
U64 = Annotated[NDArray[np.uint64], types.Array(types.uint64, 1, "C", readonly=True)]
I64 = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C", readonly=True)]
F64 = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]
OutU8 = Annotated[NDArray[np.uint8], types.uint8[::1]]
OutU32 = Annotated[NDArray[np.uint32], types.uint32[::1]]
OutU64 = Annotated[NDArray[np.uint64], types.uint64[::1]]
OutI64 = Annotated[NDArray[np.int64], types.int64[::1]]
OutF64 = Annotated[NDArray[np.float64], types.float64[::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config


def _cache_folder() -> str | None:
    """The first usable cache folder, or None to compile on every run."""
    digest = hashlib.sha256(f"{numba.__version__} {_CONFIG.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (_CONFIG.CACHE_DIR, home, tempfile.gettempdir()):
        if not base:
            continue
        root = Path(base, f"streamtri-kernels-{os.getuid()}")
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code: never load them from a folder that another user made.
            if root.lstat().st_uid == os.getuid() and os.access(root, os.W_OK):
                return str(root / digest.hexdigest()[:16])
        except OSError:
            continue
    return None


def _start_without_blas() -> None:
    """numba imports SciPy only to see whether it has BLAS, which no kernel uses. That takes a sixth of a small count."""
    name = "scipy.linalg.cython_blas"
    if name not in sys.modules:
        sys.modules[name] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[name]


_CACHE = _cache_folder()
if notice.own_process:
    _start_without_blas()


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return")
    signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if _CACHE:
        users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _CACHE
        try:
            dispatcher.enable_caching()
        finally:
            _CONFIG.CACHE_DIR = users_folder
    with numba.core.event.install_listener("numba:compile", _Announcer()):
        try:
            dispatcher.compile(signature)
        except OSError:  # The cache's disk is full; the compiled code is in place all the same.
            if not dispatcher.signatures:
                raise
    dispatcher.disable_compile()
    return dispatcher


def helper(function: F) -> F:
    """Compile a function that only kernels call, into each caller."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    return compiled


class _Announcer(numba.core.event.Listener):
    def on_start(self, event: object) -> None:
        notice.compiling()

    def on_end(self, event: object) -> None:
        pass
