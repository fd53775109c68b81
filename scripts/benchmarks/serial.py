"""The share of a command's CPU time that more cores cannot share out. Prints Markdown.

    EXTRAS=benchmark scripts/run python scripts/benchmarks/serial.py LEFT RIGHT

The graph is the Kronecker product of two sources. The main thread's time has the program's start in it. That of the
other threads under the GIL comes from `gil_clock.c`, which needs Linux on x86, CPython 3.11 and a C compiler.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from large_sources import product_text
from measuring import heading, row

import streamtri

_TIMED = """
import ctypes, time
from streamtri.cli import main
try:
    main()
finally:
    print(time.process_time(), time.thread_time(), ctypes.c_double.in_dll(ctypes.CDLL(None), "gil_seconds").value)
"""


def shares(folder: Path, *arguments: object) -> list[object]:
    """CPU seconds, and the shares of the main thread, of other threads under the GIL, and of both."""
    source, clock = Path(__file__).with_name("gil_clock.c"), folder / "gil_clock.so"
    subprocess.check_call(["cc", "-O2", "-shared", "-fPIC", "-o", clock, source])
    words = [sys.executable, "-c", _TIMED, *map(str, arguments), "--quiet", "--force"]
    printed = subprocess.check_output(words, env=os.environ | {"LD_PRELOAD": str(clock)})
    whole, main, others = map(float, printed.split()[-3:])
    assert others > 0, "the clock did not find the GIL"
    return [whole, *(f"{seconds / whole:.1%}" for seconds in (main, others, main + others))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("factors", nargs=2, type=Path)
    options = parser.parse_args()
    print(heading(["Command", "CPU seconds", "Main thread", "Others, under the GIL", "Together"]))
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        text, store = folder / "g.txt", folder / "g.h5"
        left, right = (
            streamtri.import_graph(each, folder / f"{i}.h5").path for i, each in enumerate(options.factors)
        )
        for kind, prefix in (("names", "org.host"), ("integers", "")):
            product_text(left, right, text, prefix)
            print(row(f"`import`, {kind}", *shares(folder, "import", text, "-o", store)), flush=True)
        print(row("`count`", *shares(folder, "count", store)))
        print(row("`count -o nodes.csv`", *shares(folder, "count", store, "-o", folder / "nodes.csv")))


if __name__ == "__main__":
    main()
