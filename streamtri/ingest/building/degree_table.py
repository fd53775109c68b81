"""Counting each node's degree on all threads, in two bytes a node.

A node's word has its degree modulo 2^15, above a bit that says it was met in a loop. The few nodes that pass 2^15
are listed with what they *carried*. Threads add atomically. So that they do not queue up at the hubs, each first
merges the repeats among the nodes that it met lately.
"""

from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.windows import Span
from streamtri.jit.arrays import four_at, pack, unpack
from streamtri.jit.atomics import fetch_add, fetch_or
from streamtri.jit.compiler import I64, U32, OutU16, OutU64, helper, kernel
from streamtri.jit.machine import at, prefetch

_RECENT = 1 << 13  # nodes whose repeats are merged
_AT_ONCE = 1 << 18
_QUEUED = 2048


class DegreeTable:
    def __init__(self, nodes: int) -> None:
        self.words = zeros(nodes + nodes % 2, np.uint16)
        self._carries: list[np.ndarray] = []
        self._large = self._carried = np.zeros(0, np.int64)

    def add(self, nodes: np.ndarray, *, as_pairs: bool = False) -> int:
        """Add 1 for each time that a node is listed. A pair that is a loop adds nothing; returns how many are."""
        loops = 0
        for start in range(0, len(nodes), _AT_ONCE):
            recent, queue = np.zeros(_RECENT, np.uint64), np.empty(_QUEUED, np.uint64)
            carries = np.empty(min(_AT_ONCE, len(nodes)), np.uint64)
            more, count = _count(
                nodes[start : start + _AT_ONCE], as_pairs, recent, queue, self.words, carries
            )
            loops += more
            self._keep(carries[:count])
        return loops

    def add_in_order(self, first: int, offsets: np.ndarray) -> None:
        """Add the lengths of some consecutive nodes' lists."""
        carries = np.empty(len(offsets), np.uint64)
        self._keep(carries[: _add_lengths(first, offsets, self.words, carries)])

    def _keep(self, carries: np.ndarray) -> None:
        if len(carries):
            self._carries.append(carries.copy())

    def finish(self) -> None:
        """Call this between adding and reading."""
        nodes, amounts = np.divmod(
            np.concatenate([np.zeros(0, np.uint64), *self._carries]), np.uint64(1 << 32)
        )
        self._large, places = np.unique(nodes.astype(np.int64), return_inverse=True)
        self._carried, self._carries = np.bincount(places, amounts).astype(np.int64) << 16, []

    def scores(self, span: Span) -> np.ndarray:
        """Twice the degrees of a range of nodes, plus their bits."""
        scores, (low, high) = self.words[span[0] : span[1]].astype(np.int64), self._large.searchsorted(span)
        scores[self._large[low:high] - span[0]] += self._carried[low:high]
        return scores

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        """This is quick where the nodes of high degree come first."""
        degrees = (self.words.take(nodes) >> 1).astype(np.uint32)
        if len(self._large):
            early = np.flatnonzero(nodes <= self._large[-1])
            places = self._large.searchsorted(nodes[early])
            carried = self._carried[places] * (self._large[places] == nodes[early])
            degrees[early] += (carried >> 1).astype(np.uint32)
        return degrees


@helper
def _add(node: Any, score: Any, words: OutU16, carries: OutU64, count: Any) -> Any:
    """Add an even score. Returns the new count of carries."""
    carry = (fetch_add(words, node, score) + score) >> 16
    if carry:
        carries[np.uint64(count)] = pack(node, carry)
    return count + (carry > 0)


@helper
def _add_all(entries: OutU64, length: Any, words: OutU16, carries: OutU64, count: Any) -> Any:
    """An entry is a node and its score, in which the lowest bit is always set; or it is 0."""
    kept = 0
    for i in range(0, length, 4):
        for entry in four_at(entries, i):
            entries[np.uint64(kept)] = entry
            kept += entry > 0
    for i in range(kept):
        prefetch(words, unpack(entries[np.uint64(min(i + 32, kept - 1))])[0])
        node, score = unpack(entries[np.uint64(i)])
        if score > 1:
            count = _add(node, score - 1, words, carries, count)
        elif not at(words, node):
            fetch_or(words, node, 1)
    return count


@helper
def _meet(node: Any, score: Any, recent: OutU64) -> Any:
    """Returns the entry that has to make room for the node's, or 0."""
    slot = np.uint64(node & (_RECENT - 1))
    old = recent[slot]
    same = old >> np.uint64(32) == np.uint64(node)
    recent[slot] = ((old if same else pack(node, 0)) | np.uint64(1)) + np.uint64(score)
    return np.uint64(0) if same else old


@kernel
def _count(
    nodes: U32, as_pairs: bool, recent: OutU64, queue: OutU64, words: OutU16, carries: OutU64
) -> tuple[int, int]:
    """Returns the numbers of loops and of carries."""
    loops = count = 0
    for start in range(0, len(nodes), _QUEUED):
        some = nodes[start : start + _QUEUED]
        whole = len(some) & -4
        for i in range(0, whole, 4):
            a, b, c, d = four_at(some, i)
            first, second = as_pairs & (a == b), as_pairs & (c == d)
            loops += int(first) + int(second)
            queue[np.uint64(i)] = _meet(a, 2 - 2 * first, recent)
            queue[np.uint64(i + 1)] = _meet(b, 2 - 2 * first, recent)
            queue[np.uint64(i + 2)] = _meet(c, 2 - 2 * second, recent)
            queue[np.uint64(i + 3)] = _meet(d, 2 - 2 * second, recent)
        is_loop = as_pairs and whole < len(some) and some[whole] == some[whole + 1]
        loops += is_loop
        for i in range(whole, len(some) + -len(some) % 4):
            queue[i] = _meet(some[i], 2 - 2 * is_loop, recent) if i < len(some) else np.uint64(0)
        count = _add_all(queue, len(some), words, carries, count)
    return loops, _add_all(recent, _RECENT, words, carries, count)


@kernel
def _add_lengths(first: int, offsets: I64, words: OutU16, carries: OutU64) -> int:
    count = 0
    for i in range(len(offsets) - 1):
        if at(offsets, i + 1) > at(offsets, i):
            count = _add(first + i, 2 * (at(offsets, i + 1) - at(offsets, i)), words, carries, count)
    return count
