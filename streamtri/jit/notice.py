"""What the command line tells the compiler, and the one-time message about compiling. Imports nothing heavy."""

import sys

wanted = False
own_process = False  # so that no other code uses numba


def compiling() -> None:
    """Say, at most once and only where the command line asked for it, why this run is slow."""
    global wanted
    if wanted:
        wanted = False
        print("streamtri: compiling kernels for this machine; later runs reuse them", file=sys.stderr)
