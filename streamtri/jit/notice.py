"""Whether the command line is the caller, and the messages that only it shows in mid-job. Imports nothing heavy."""

import contextlib
import sys
import time
from collections.abc import Iterator

wanted = False
own_process = False  # whether this is the command line, where no other code uses numba
compile_seconds = 0.0  # that this process has waited for the compiler
_announced = False


def say(message: str) -> None:
    """Tell someone who is waiting at the command line, unless they asked for quiet."""
    if wanted:
        print(f"streamtri: {message}", file=sys.stderr)


def compiling(progress: str) -> None:
    """Where the command line asked for it, say once why this run is slow, and on a terminal how far it is."""
    global _announced
    if wanted and not _announced:
        _announced = True
        say(
            "compiling kernels for this machine; later runs reuse them, and 'streamtri compile' makes all at once"
        )
    _show(f"compiled {progress}")


@contextlib.contextmanager
def waiting() -> Iterator[None]:
    """For the compiler."""
    global compile_seconds
    began = time.perf_counter()
    try:
        yield
    finally:
        compile_seconds += time.perf_counter() - began
        _show("")


def _show(line: str) -> None:
    if wanted and sys.stderr.isatty():
        print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
