"""Numbering nodes so that hubs come first.

Nodes are ordered by degree class, two to each doubling, and by id within a class. Classes keep every
`up` list under about sqrt(3m) entries, as a full sort would, but keep much more of the locality that
a crawl's own order has. Degrees are taken before repeats are dropped, which saves a sort.
Seeded results depend on the ranks, so this order must not change.

The ranks take 2.25 bytes a code. Codes are in *blocks* of 1,024. A code's word has its class, and how many earlier
codes of its block have that class. For each block and class, a table has the first rank.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import Span, steps
from streamtri.ingest.building.degree_table import DegreeTable
from streamtri.ingest.building.spill import Segment, Spill, blocks_of
from streamtri.jit.arrays import four_at
from streamtri.jit.compiler import I64, U16, U32, OutI64, OutU16, OutU32, helper, kernel
from streamtri.jit.machine import at, leading_zeros, prefetch
from streamtri.store.column import Column

_BLOCK_BITS, _CLASSES = 10, 64  # Class 0 is for a code that is no node.
_BLOCK = 1 << _BLOCK_BITS


class Ranks:
    """The rank of each code. `class_ends` has the rank after each class, from the highest class down."""

    def __init__(self, run: Run, words: np.ndarray, classes: Callable[[Span], np.ndarray]) -> None:
        """`classes` gives those of a range of codes. It may read that range of `words`, which is then replaced."""
        blocks = -(-len(words) // _BLOCK)
        self._words, self._firsts = words, zeros(blocks * _CLASSES, np.uint32)

        def number(span: Span) -> None:
            start, stop = span[0] * _BLOCK, min(span[1] * _BLOCK, len(words))
            _number(classes((start, stop)), words[start:stop], self._firsts[span[0] * _CLASSES :])

        run.each(number, steps(blocks, 16 * _BLOCK), "ranking")
        self._positions = np.zeros(blocks + 1, np.int64)  # of each block's first node
        self.class_ends = np.zeros(_CLASSES, np.int64)
        _add_up(self._firsts, self._positions, self.class_ends)
        self.nodes = int(self._positions[-1])

    @classmethod
    def by_degree(cls, run: Run, spill: Spill, codes: int) -> tuple["Ranks", int]:
        """Also returns the number of loops."""
        longest, table = spill.longest(), DegreeTable(codes)
        buffers = PerThread(lambda: np.empty(longest, np.uint64))

        def count(group: list[Segment]) -> int:
            blocks = (spill.node_keys(segment, block, buffers.get()) for segment, block in blocks_of(group))
            return sum(table.add(keys.view(np.uint32), as_pairs=True) for keys in blocks)

        def classes(span: Span) -> np.ndarray:
            _classify(scores := table.scores(span))
            return scores

        loops = sum(run.each(count, spill.groups(8 * longest), "counting degrees"))
        table.finish()
        return cls(run, table.words, classes), loops

    @classmethod
    def restored(
        cls, run: Run, codes: int, ranks: Column, ids: Column | None, class_ends: np.ndarray
    ) -> "Ranks":
        """From the ranks by position. `ids` are the positions' codes, unless every code is a node."""
        words = zeros(codes, np.uint16)

        def load(span: Span) -> None:
            places = slice(*span) if ids is None else ids.map(*span)
            words[places] = _CLASSES - 1 - class_ends.searchsorted(ranks.map(*span), "right")

        run.each(load, steps(len(ranks), 32), "loading ranks")
        return cls(run, words, lambda span: words[span[0] : span[1]].astype(np.int64))

    def replace(self, codes: np.ndarray) -> None:
        """Replace the codes of nodes by their ranks."""
        _look_up(codes, self._words, self._firsts)

    def are_nodes(self, start: int, stop: int) -> np.ndarray:
        """Which of the codes start..stop occur."""
        return self._words[start:stop] >= _BLOCK

    def codes_at(self, positions: Span) -> np.ndarray:
        codes = np.empty(positions[1] - positions[0], np.uint32)
        block = int(self._positions.searchsorted(positions[0], "right")) - 1
        _list_codes(self._words, block * _BLOCK, positions[0] - self._positions[block], codes)
        return codes

    def of_positions(self, positions: Span) -> np.ndarray:
        self.replace(codes := self.codes_at(positions))
        return codes


@kernel
def _classify(scores: OutI64) -> None:
    """Replace scores by classes. These rise with the place of the leading bit of 2d + 1, and with the bit after it."""
    for i in range(len(scores)):
        score = min(scores[i] | (scores[i] > 0), 0xFFFFFFFF)
        top = 63 - leading_zeros(np.uint64(score | 2))
        scores[i] = (score + 1) >> 1 if score < 4 else 2 * top + ((score >> (top - 1)) & 1)


@kernel
def _number(classes: I64, words: OutU16, sizes: OutU32) -> None:
    """Fill the words of whole blocks, and count each block's codes by class."""
    for i in range(len(words)):
        place = np.uint64((i >> _BLOCK_BITS) * _CLASSES + classes[i])
        words[i] = classes[i] << _BLOCK_BITS | sizes[place]
        sizes[place] += 1


@kernel
def _add_up(firsts: OutU32, positions: OutI64, class_ends: OutI64) -> None:
    """Turn the counts by block and class into first ranks. Ranks go out by class, and within a class by block."""
    for block in range(len(positions) - 1):
        nodes = 0
        for group in range(1, _CLASSES):
            class_ends[_CLASSES - 1 - group] += firsts[np.uint64(block * _CLASSES + group)]
            nodes += at(firsts, block * _CLASSES + group)
        positions[block + 1] = positions[block] + nodes
    before = 0
    for i in range(_CLASSES):
        class_ends[i], before = before, before + class_ends[i]
    for block in range(len(positions) - 1):
        for group in range(1, _CLASSES):
            place, first = np.uint64(block * _CLASSES + group), class_ends[_CLASSES - 1 - group]
            class_ends[_CLASSES - 1 - group], firsts[place] = first + firsts[place], first


@helper
def _rank(code: Any, words: U16, firsts: U32) -> Any:
    word = at(words, code)
    return at(firsts, (np.int64(code) >> _BLOCK_BITS) * _CLASSES + (word >> _BLOCK_BITS)) + (
        word & (_BLOCK - 1)
    )


@kernel
def _look_up(codes: OutU32, words: U16, firsts: U32) -> None:
    whole = len(codes) & -4
    for i in range(0, whole, 4):
        for soon in four_at(codes, min(i + 96, whole - 4)):
            prefetch(words, soon)
            prefetch(firsts, (np.int64(soon) >> _BLOCK_BITS) * _CLASSES)
        for j, code in enumerate(four_at(codes, i)):
            codes[np.uint64(i + j)] = _rank(code, words, firsts)
    for i in range(whole, len(codes)):
        codes[i] = _rank(codes[i], words, firsts)


@kernel
def _list_codes(words: U16, code: int, skipped: int, codes: OutU32) -> None:
    """Fill `codes` with those that are nodes, from `code` on, without the first `skipped`."""
    place = -skipped
    while place < len(codes):
        if place >= 0:
            codes[np.uint64(place)] = code
        place, code = place + (at(words, code) >= _BLOCK), code + 1
