"""Each edge of a stream once, whatever its repeats and directions, in fixed memory.

A Bloom filter stops every repeat, and by mistake a share of the new edges. That share is known exactly at each
moment, so an edge that passes is weighted by the inverse of its chance, and sums over the weighted edges stay
unbiased.
"""

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.errors import Doubt
from streamtri.jit.arrays import pack_edge
from streamtri.jit.compiler import U32, U64, OutF64, OutU64, kernel
from streamtri.jit.hashing import random_bits, scale_hash
from streamtri.jit.machine import count_ones, prefetch
from streamtri.methods.estimate import Estimate


class FirstSight:
    def __init__(self, key: np.uint64, size: int) -> None:
        self._key, self._words = key, zeros(min(2**32, max(1, size // 8)), np.uint64)
        self._squares = 0  # the sum over the filter's words of (bits set)^2

    @property
    def mistakes(self) -> float:
        """The chance that the next new edge is taken for a repeat."""
        return self._squares / (4096 * len(self._words))

    def remember(self, edges: np.ndarray) -> None:
        """Stop these edges from now on."""
        self._pass(edges, 0)

    def new_edges(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges that pass, and their weights."""
        return self._pass(edges, len(edges))

    def _pass(self, edges: np.ndarray, room: int) -> tuple[np.ndarray, np.ndarray]:
        passed, weights = np.empty(room, np.uint64), np.empty(room)
        self._squares, count = _pass_new(edges, self._key, self._words, self._squares, passed, weights)
        return passed[:count], weights[:count]

    def qualify(self, estimate: Estimate) -> None:
        """Say what the filter has done to an estimate."""
        estimate.warnings.append(
            Doubt(
                "filtered", "repeats were removed by a filter, so edges, wedges and degrees are estimates too"
            )
        )
        if self.mistakes > 0.99:  # So few edges passed that their spread says nothing.
            estimate.interval = None
        if self.mistakes > 0.5:
            estimate.warnings.append(
                Doubt(
                    "filter-full",
                    f"the filter of repeats was {self.mistakes:.0%} full by the end, which makes the estimate noisy, "
                    "and too low once it is full; raise --filter-size",
                )
            )


def without_loops(pairs: np.ndarray) -> np.ndarray:
    """The keys of the undirected edges among source, target, source, target..."""
    edges = np.empty(len(pairs) // 2, np.uint64)
    return edges[: _without_loops(pairs, edges)]


@kernel
def _without_loops(pairs: U32, edges: OutU64) -> int:
    count = 0
    for i in range(len(edges)):
        edges[count] = pack_edge(pairs[2 * i], pairs[2 * i + 1])
        count += pairs[2 * i] != pairs[2 * i + 1]
    return count


@kernel
def _pass_new(
    edges: U64, key: np.uint64, words: OutU64, squares: int, passed: OutU64, weights: OutF64
) -> tuple[int, int]:
    """An edge sets two random bits of one word. With no room in `passed`, it only does that."""
    one, low_six, whole, count = np.uint64(1), np.uint64(63), 4096.0 * len(words), 0
    for i in range(len(edges)):
        prefetch(words, scale_hash(random_bits(key, edges[min(i + 24, len(edges) - 1)]), len(words)))
        bits = random_bits(key, edges[i])
        old = words[scale_hash(bits, len(words))]
        new = old | (one << (bits & low_six)) | (one << ((bits >> np.uint64(6)) & low_six))
        if new != old and len(passed):
            passed[count], weights[count] = edges[i], whole / (whole - squares)
            count += 1
        words[scale_hash(bits, len(words))] = new
        squares += count_ones(new) ** 2 - count_ones(old) ** 2
    return squares, count
