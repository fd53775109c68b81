"""One 64-bit counter per node, added to by all threads.

Most additions go to the first nodes, the hubs. Each thread has its own counters for those, and adds
atomically to the shared ones for the rest. Integers make the sum the same in any order.
"""

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.engine.run import PerThread


def _own_length(nodes: int) -> int:
    return min(nodes, max(nodes // 8, LIMITS.window_bytes // 32))


def tally_bytes(nodes: int, threads: int) -> int:
    return 8 * nodes + 8 * threads * _own_length(nodes)


class Tally:
    def __init__(self, nodes: int) -> None:
        self.shared = zeros(nodes, np.int64)
        self._own = PerThread(lambda: zeros(_own_length(nodes), np.int64))

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The calling thread's arguments for `jit.arrays.tally`."""
        return self._own.get(), self.shared

    def total(self) -> np.ndarray:
        """The counters. No thread may be adding."""
        for own in self._own.drain():
            self.shared[: len(own)] += own
        return self.shared
