"""Compiled kernels on disk: a folder for each processor and compiler, and in it a file for each kernel.

A file starts with a hash of the rest. One that fails it, or cannot be read, is compiled and written again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from streamtri.jit.internals import cpu_target, rebuild_compiled, reduce_compiled, runtime_helpers, serialize
from streamtri.system import native

_CONFIG: Any = numba.config
_DIGEST_BYTES = 32
_DAY = 24 * 3600
_KEPT_DAYS = 30  # after a kernel's last use


@functools.cache
def _target() -> str:
    """A name for all that decides the machine code, beyond a kernel's own source."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = _CONFIG.BOUNDSCHECK, _CONFIG.OPT, _CONFIG.LOOP_VECTORIZE, _CONFIG.SLP_VECTORIZE
    digest = hashlib.sha256(f"{versions} {settings} {processor}".encode())
    # Operators on lanes are found by type and not by name, so no kernel's fingerprint covers them.
    digest.update(Path(__file__).with_name("lanes.py").read_bytes())
    digest.update(Path(__file__).with_name("pipeline.py").read_bytes())
    return digest.hexdigest()[:16]


def _roots(user: str) -> list[Path]:
    """Where a user's kernels may be kept, the best first. `CACHE_DIR` is what the environment names, if anything."""
    bases = [_CONFIG.CACHE_DIR, native.cache_home()]
    with contextlib.suppress(FileNotFoundError):  # No temporary folder is writable.
        bases.append(tempfile.gettempdir())
    return [Path(base, f"streamtri-kernels-{user}").absolute() for base in bases if base]


def _is_trusted(root: Path) -> bool:
    """Cached kernels are code, so nobody but this user and the administrator may have written them."""
    try:
        owners = {native.owner(root), native.owner(root.resolve())}
        return (
            owners <= {native.user(), *native.ADMINISTRATORS}
            and root.is_dir()
            and not native.others_may_write(root)
        )
    except OSError:
        return False


@functools.cache
def folder() -> Path | None:
    """Where new kernels go, or None if they must be compiled on every run."""
    for root in _roots(native.user()):
        with contextlib.suppress(OSError):
            root.mkdir(0o755, parents=True, exist_ok=True)
            if _is_trusted(root):
                (own := root / _target()).mkdir(0o755, exist_ok=True)
                if os.access(own, os.W_OK):
                    return own
    return None


@functools.cache
def _sources() -> list[Path]:
    """Where kernels are looked for: `folder`, and the read-only or administrator's ones before it, as in an image."""
    own, found = folder(), list[Path]()
    for roots in zip(_roots(native.user()), _roots(native.ADMINISTRATORS[0]), strict=True):
        found += [root / _target() for root in roots if _is_trusted(root)]
        if own in found:
            break
    return list(dict.fromkeys(found))


def read(name: str) -> bytes | None:
    for source in _sources():
        with contextlib.suppress(OSError):
            saved = (path := source / name).read_bytes()
            if hashlib.sha256(data := saved[_DIGEST_BYTES:]).digest() == saved[:_DIGEST_BYTES]:
                with contextlib.suppress(OSError):
                    if time.time() - path.stat().st_mtime > _DAY:
                        os.utime(path)  # so that it is not pruned
                return data
    return None


def load(name: str) -> Any:
    """numba's record of a compiled kernel, ready to run, or None."""
    if (data := read(name)) is None:
        return None
    context = cpu_target.target_context
    try:
        symbols, parts = pickle.loads(data)
    except (ImportError, AttributeError):  # A bundle's class has moved since.
        return None
    # Starting the rest of numba takes longer than a small count, and few kernels call into it.
    _offer_runtime()
    if not all(map(llvmlite.binding.address_of_symbol, symbols)):
        context.refresh()
    return rebuild_compiled(context, *parts)


@functools.cache
def _offer_runtime() -> None:
    """Let kernels link to the C part of numba's allocator, which their code for raising errors names."""
    for name, address in runtime_helpers.items():
        llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def save(name: str, compiled: Any) -> None:
    """A failure, such as a full disk, only means that the next run compiles again."""
    if (own := folder()) is None or compiled.library.has_dynamic_globals:
        return
    module = compiled.library._final_module
    outside = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    data = serialize.dumps(
        ([each for each in outside if not each.startswith("llvm.")], reduce_compiled(compiled))
    )
    partial = own / f"partial-{secrets.token_hex(8)}"
    try:
        _prune(own.parent)
        own.mkdir(0o755, parents=True, exist_ok=True)
        with open(native.open_file(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
            file.write(hashlib.sha256(data).digest() + data)
        partial.replace(own / name)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


@functools.cache
def _prune(root: Path) -> None:
    """Once in a process that compiles, remove what no run has used for a long time, of any processor."""
    for path in [*root.glob("*/*"), *root.glob("*")]:
        with contextlib.suppress(OSError):
            if path.is_dir():
                path.rmdir()  # if it is empty
            elif time.time() - path.stat().st_mtime > _KEPT_DAYS * _DAY:
                path.unlink()
