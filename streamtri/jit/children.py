"""Child processes that compile kernels into the cache.

numba compiles on one core, and never gives back the memory that this takes. Children use all cores, and leave
the job's own process as small as on any later run. Whatever a child fails at, the parent compiles itself.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
from typing import NamedTuple

from streamtri.jit import cache, notice
from streamtri.system import native
from streamtri.units import MIB

CHILD_BYTES = 160 * MIB  # of a budget, for each child
LEAST_BYTES = 176 * MIB  # the smallest budget under which one child can compile


class Allowance(NamedTuple):
    """What compiling may take: how many processes at once, and the bound on each one's resident set."""

    processes: int = 1
    memory: int | None = None


class _Children:
    """A queue of kernels' names, and for each child a thread that feeds it."""

    def __init__(self) -> None:
        self._reset()
        native.after_fork(self._reset)
        atexit.register(self.stop)

    def _reset(self) -> None:
        self._changed = threading.Condition()
        self._queue: list[str] = []
        self._begun: set[str] = set()
        self._processes: list[subprocess.Popen[str]] = []
        self._feeders = 0

    def _start(self, names: list[str], allowance: Allowance) -> None:
        # In a program that embeds Python, the executable is that program.
        if "python" not in os.path.basename(sys.executable or "").lower() or cache.folder() is None:
            return
        with self._changed, contextlib.suppress(RuntimeError):  # No thread can start.
            # A child can import the package's modules, but not the user's program.
            self._queue = [name for name in names if name.startswith("streamtri.")]
            while self._feeders < min(allowance.processes, len(self._queue)):
                threading.Thread(target=self._feed, args=[allowance.memory], daemon=True).start()
                self._feeders += 1

    def compile(self, names: list[str], allowance: Allowance) -> None:
        """Return when the kernels are compiled and the children have gone."""
        self._start(names, allowance)
        try:
            with self._changed:
                while self._feeders:
                    done = len(names) - len(self._queue) - len(self._begun)
                    notice.compiling(f"{done} of {len(names)} kernels")
                    self._changed.wait(native.WAIT_SECONDS)
        finally:
            self.stop()

    def stop(self) -> None:
        with self._changed:
            self._queue = []
            for process in self._processes:
                process.kill()
            self._changed.wait_for(lambda: not self._feeders)

    def _feed(self, memory: int | None) -> None:
        try:
            with contextlib.suppress(OSError):
                while self._run_child(memory):
                    pass
        finally:
            with self._changed:
                self._feeders -= 1
                self._changed.notify_all()

    def _run_child(self, memory: int | None) -> bool:
        """Whether the child left because it had grown too large, so that another should follow."""
        code = f"import sys; sys.path[:] = {list(map(str, sys.path))}; import {__package__}.child as it; it.serve({memory})"
        with self._changed:
            if not self._queue:
                return False
            child = subprocess.Popen(
                [sys.executable, "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            self._processes.append(child)
        assert child.stdin and child.stdout
        with child:
            try:
                answer = child.stdout.readline()
                while answer == "ready\n" and (name := self._next()):
                    try:
                        print(name, file=child.stdin, flush=True)
                        answer = child.stdout.readline()
                    finally:
                        with self._changed:
                            self._begun.remove(name)
                            self._changed.notify_all()
            finally:
                child.kill()
                with self._changed:
                    self._processes.remove(child)
        return answer == "full\n"

    def _next(self) -> str | None:
        with self._changed:
            if not self._queue:
                return None
            self._begun.add(name := self._queue.pop(0))
            return name


CHILDREN = _Children()
