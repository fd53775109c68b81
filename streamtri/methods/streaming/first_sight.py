"""Each edge of a stream once, whatever its repeats and directions, in fixed memory.

The first block is told apart exactly. After it, a Bloom filter stops every repeat, and by mistake a share
of the new edges. That share is known exactly at each moment, so an edge that passes is weighted by the
inverse of its chance, and sums over the weighted edges stay unbiased.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.ingest.key_table import KeyTable
from streamtri.jit.arrays import pack_edge, unpack
from streamtri.jit.compiler import F64, U32, U64, OutF64, OutU64, helper, kernel
from streamtri.jit.hashing import random_bits
from streamtri.jit.machine import count_ones, prefetch


class Block(NamedTuple):
    edges: np.ndarray
    weights: np.ndarray


class FirstSight:
    def __init__(self, key: np.uint64, filter_bytes: int, most_nodes: int) -> None:
        self._key, self._words = key, zeros(min(2**32, max(1, filter_bytes // 8)), np.uint64)
        self._squares = 0  # the sum over the filter's words of (bits set)^2
        self.degrees = zeros(most_nodes, np.float64)
        self.exact = True  # while no edge has gone through the filter

    @property
    def mistakes(self) -> float:
        """The chance that the next new edge is taken for a repeat."""
        return self._squares / (4096 * len(self._words))

    def blocks(self, batches: Iterable[np.ndarray], first_size: int, size: int) -> Iterator[Block]:
        for block in self._blocks(map(_edges, batches), first_size, size):
            _add_degrees(*block, self.degrees)
            yield block
            del block

    def _blocks(self, batches: Iterator[np.ndarray], first_size: int, size: int) -> Iterator[Block]:
        table, rest = KeyTable(first_size + 1), np.empty(0, np.uint64)
        while table.count <= first_size and (edges := rest if len(rest) else next(batches, None)) is not None:
            room = first_size + 1 - table.count
            table.add(edges[:room])
            rest = edges[room:]
        self.exact, edges = table.count <= first_size, table.keys
        del table
        if not self.exact:
            self._squares = _pass_new(
                edges, self._key, self._words, 0, np.empty(0, np.uint64), np.empty(0), 0
            )[0]
        yield Block(edges, np.ones(len(edges)))
        block, filled = Block(zeros(size, np.uint64), zeros(size, np.float64)), 0
        while (edges := rest if len(rest) else next(batches, None)) is not None:
            edges, rest = edges[: size - filled], edges[size - filled :]
            self._squares, filled = _pass_new(edges, self._key, self._words, self._squares, *block, filled)
            if filled == size:
                yield block
                filled = 0
        if filled:
            yield Block(block.edges[:filled], block.weights[:filled])


def _edges(pairs: np.ndarray) -> np.ndarray:
    edges = np.empty(len(pairs) // 2, np.uint64)
    return edges[: _without_loops(pairs, edges)]


@kernel
def _without_loops(pairs: U32, edges: OutU64) -> int:
    count = 0
    for i in range(len(edges)):
        edges[count] = pack_edge(pairs[2 * i], pairs[2 * i + 1])
        count += pairs[2 * i] != pairs[2 * i + 1]
    return count


@helper
def _word_of(bits: Any, words: Any) -> Any:
    return ((bits >> np.uint64(32)) * np.uint64(len(words))) >> np.uint64(32)


@kernel
def _pass_new(
    edges: U64, key: np.uint64, words: OutU64, squares: int, passed: OutU64, weights: OutF64, filled: int
) -> tuple[int, int]:
    """An edge sets two random bits of one word. With no room in `passed`, it only does that."""
    one, low_six, whole = np.uint64(1), np.uint64(63), 4096.0 * len(words)
    for i in range(len(edges)):
        prefetch(words, _word_of(random_bits(key, edges[min(i + 24, len(edges) - 1)]), words))
        bits = random_bits(key, edges[i])
        old = words[_word_of(bits, words)]
        new = old | (one << (bits & low_six)) | (one << ((bits >> np.uint64(6)) & low_six))
        if new != old and len(passed):
            passed[filled], weights[filled] = edges[i], whole / (whole - squares)
            filled += 1
        words[_word_of(bits, words)] = new
        squares += count_ones(new) ** 2 - count_ones(old) ** 2
    return squares, filled


@kernel
def _add_degrees(edges: U64, weights: F64, degrees: OutF64) -> None:
    for i in range(len(edges)):
        for node in unpack(edges[i]):
            degrees[node] += weights[i]
