"""The figures of each period, which all threads add to.

The clustering coefficients are added up as whole numbers of 2^-63, in 128 bits. Their sum is therefore the same in
any order, and so for any threads and budget, and what a cumulative timeline takes back cancels exactly.
"""

from functools import partial
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.run import PerThread
from streamtri.jit.compiler import OutU64, helper
from streamtri.jit.types import Count, Integer, Key

COLUMNS = ("start", "nodes", "edges", "triangles", "transitivity", "average_clustering")
# A period's sums. An edge has two ends, and a triangle three corners. The last two are the halves of the clustering.
NODES, ENDS, WEDGES, CORNERS, _LOW, _HIGH, _WIDTH = range(7)
_ONE = np.uint64(1 << 63)
_ROW_BYTES = 1024  # for a period in the answer, as Python objects and as JSON


def sums_need(periods: int, threads: int) -> Need:
    size = periods * (8 * _WIDTH * threads + _ROW_BYTES)
    return Need(f"{periods:,} periods", size, size)


class Sums:
    def __init__(self, periods: int) -> None:
        self._own = PerThread(partial(zeros, _WIDTH * periods, np.uint64))

    def mine(self) -> np.ndarray:
        """The calling thread's sums, for the helpers below."""
        return self._own.get()

    def rows(self, starts: list[Any], cumulative: bool) -> list[dict[str, Any]]:
        """The table. If it is `cumulative`, a period's sums are what changed in it."""
        parts, rows = [each.reshape(-1, _WIDTH) for each in self._own.drain()], []
        nodes = ends = wedges = corners = clustering = 0
        for period, start in enumerate(starts):
            if not cumulative:
                nodes = ends = wedges = corners = clustering = 0
            for sums in (part[period].tolist() for part in parts):
                nodes, ends = nodes + sums[NODES], ends + sums[ENDS]
                wedges, corners = wedges + sums[WEDGES], corners + sums[CORNERS]
                clustering = (clustering + sums[_LOW] + (sums[_HIGH] << 64)) % 2**128
            ratios = corners / max(1, wedges), clustering / (int(_ONE) * max(1, nodes))
            rows.append(dict(zip(COLUMNS, (start, nodes, ends // 2, corners // 3, *ratios), strict=True)))
        return rows


@helper
def add(sums: OutU64, period: Integer, figure: int, amount: Integer) -> None:
    sums[np.uint64(_WIDTH * period + figure)] += np.uint64(amount)


@helper
def clustering_of(triangles: Integer, degree: Count) -> Key:
    """What so many triangles add to the coefficient of a node whose degree is at least 2."""
    pairs = np.uint64(degree) * np.uint64(degree - 1) >> np.uint64(1)
    return np.uint64(triangles) * (_ONE // pairs)


@helper
def add_clustering(sums: OutU64, period: Integer, amount: Key) -> None:
    add(sums, period, _LOW, amount)
    add(sums, period, _HIGH, sums[np.uint64(_WIDTH * period + _LOW)] < amount)


@helper
def subtract_clustering(sums: OutU64, period: Integer, amount: Key) -> None:
    low = np.uint64(_WIDTH * period + _LOW)
    sums[np.uint64(_WIDTH * period + _HIGH)] -= np.uint64(sums[low] < amount)
    sums[low] -= amount
