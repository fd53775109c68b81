"""The one-time message that kernels are being compiled. Imports nothing heavy."""

import sys

wanted = False


def compiling() -> None:
    """Say, at most once and only where the command line asked for it, why this run is slow."""
    global wanted
    if wanted:
        wanted = False
        print("streamtri: compiling kernels for this machine; later runs reuse them", file=sys.stderr)
