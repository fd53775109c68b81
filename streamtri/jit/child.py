"""The program of a process that compiles kernels for its parent; see `children`."""

import gc
import importlib
import signal
import sys
import threading
import time

from streamtri.jit import compiler, notice
from streamtri.system.resident import release_freed, resident_bytes
from streamtri.units import MIB

_ROOM_FOR_A_KERNEL = 48 * MIB


def serve(memory: int | None) -> None:
    """Compile each kernel that is named on standard input, and answer with a line."""
    notice.own_process = True
    # A terminal sends Ctrl-C here too. As an exception it could be lost in the compiler, and leave a kernel half made.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if memory is not None:
        threading.Thread(target=_stay_below, args=[memory], daemon=True).start()
    print("ready", flush=True)
    for name in map(str.strip, sys.stdin):
        importlib.import_module(name.rpartition(".")[0])
        for kernel in compiler.unloaded.copy():
            if name.startswith(kernel.py_func.__module__) and kernel.name == name:
                kernel.load()
        gc.collect()
        gc.freeze()
        full = (
            memory is not None
            and resident_bytes() > memory // 2
            and release_freed() > memory - _ROOM_FOR_A_KERNEL
        )
        print("full" if full else "ready", flush=True)


def _stay_below(memory: int) -> None:
    """A third of a compiler's resident set is LLVM's code, most of which it will not need again soon."""
    while True:
        if resident_bytes() > memory - 24 * MIB:
            release_freed()
        time.sleep(0.003)
