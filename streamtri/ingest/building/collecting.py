"""The first stage of import: batches go to the spill, and their ids become small integers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import Recycler
from streamtri.engine.run import Run, Turn
from streamtri.errors import InputError
from streamtri.ingest.batches import (
    MIXED_IDS,
    Batch,
    IdRange,
    NamedPairs,
    StoredNodes,
    edge_count,
    sides_of_ends,
)
from streamtri.ingest.building.needs import check_two_mode_ids, ranking_need
from streamtri.ingest.building.spill import Block, Coded, Segment, Spill, block_pairs, blocks_of, encode_block
from streamtri.ingest.building.target import EdgeData
from streamtri.ingest.read.container import load_reader
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.format import MAX_NODES
from streamtri.store.texts import TextColumn

if TYPE_CHECKING:
    from streamtri.ingest.building.names import NameNumbers

_BLOCKS_AT_ONCE = 2
_Renumber = Callable[[np.ndarray], np.ndarray]
_LookAt = Callable[[Coded], None]


class _Piece(NamedTuple):
    """What a thread spills."""

    ids: Callable[[], np.ndarray]  # which numbers any names
    weights: np.ndarray | None
    both_ways: bool
    sides: tuple[int, int]
    table: int


@dataclass
class Edges:
    """Pairs of *codes*: numbers below `codes` that sort as the ids do. Not every code need occur.

    In a two-mode graph each id has two codes. The first half of the codes is for side 0, and the second for side 1.
    `ids` and `names` then describe one half.
    """

    spill: Spill
    data: EdgeData
    codes: int
    declared: int  # pairs that only declare a node
    doubled: bool  # some pairs stand for two arcs
    id_type: str = "int64"
    ids: Column | None = None  # the id of each code; None where a code is its own id
    names: TextColumn | None = None  # the name of each node, in order of code
    two_mode: bool = False


class Collector:
    """Between calls it can be saved at a checkpoint, provided that `names` holds no table."""

    def __init__(self, run: Run, work: Workspace, data: EdgeData) -> None:
        self._run, self._work, self._data = run, work, data
        self._spill, self._range = Spill(), IdRange()
        self._declared, self._doubled = 0, False
        self._stores: list[StoredNodes] = []  # that gave their names, and whose edges are still to be read
        self.kind: type | None = None  # of the batches
        self.names: NameNumbers | None = None

    def add(self, batches: Iterable[Batch], look_at: _LookAt | None = None) -> None:
        """`look_at` sees each block before it is written, on any thread."""
        self._write(self._spill, self._pieces(self._of_one_kind(batches)), look_at)

    def _of_one_kind(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in filter(edge_count, batches):
            self.kind = self.kind or type(batch)
            if self.kind is not type(batch):
                raise InputError(MIXED_IDS)
            yield batch

    def _write(self, target: Spill, pieces: Iterable[_Piece], look_at: _LookAt | None) -> None:
        recycler = Recycler()

        def spill(piece: _Piece, turn: Turn) -> list[Coded]:
            ids, weights = piece.ids(), piece.weights
            pairs, blocks = len(ids) // 2, []
            step = -(-pairs // -(-pairs // block_pairs()))
            for start in range(0, pairs, step):
                some = None if weights is None else weights[start : start + step]
                blocks.append(encode_block(recycler, ids[2 * start : 2 * (start + step)], some, *piece[2:]))
                if look_at:
                    look_at(blocks[-1])
            target.add(self._work, blocks, turn)
            return blocks

        for blocks in self._run.map_in_turns(spill, pieces):
            for coded in blocks:
                self._range.include(coded.extremes)

    def _pieces(self, batches: Iterable[Batch]) -> Iterator[_Piece]:
        for batch in filter(edge_count, batches):
            pairs = edge_count(batch)
            weights = self._data.weights_of(batch, pairs)
            both_ways = batch.both_ways and self._data.directed and not batch.declares
            self._declared += pairs if batch.declares else 0
            self._doubled |= both_ways
            if isinstance(batch, NamedPairs):
                if batch.stored and batch.stored.first == 0:
                    self._stores.append(batch.stored)
                # A node is declared by a loop, so every other endpoint gives each of a store's nodes once.
                numbers, table = self._numbers().add(batch, slice(0, None, 2) if batch.stored else slice(0))
                yield _Piece(numbers, weights, both_ways, sides_of_ends(batch), table)
                continue
            step = -(-pairs // -(-pairs // (_BLOCKS_AT_ONCE * block_pairs())))
            for start in range(0, pairs, step):
                some = None if weights is None else weights[start : start + step]
                ids = batch.ids[2 * start : 2 * (start + step)]
                yield _Piece(ids.view, some, both_ways, sides_of_ends(batch), 0)

    def _numbers(self) -> "NameNumbers":
        from streamtri.ingest.building.names import NameNumbers

        self.names = self.names or NameNumbers(self._run, self._work)
        return self.names

    def finish(self, look_at: _LookAt | None = None, two_mode: bool = False) -> Edges:
        run, spill, codes = self._run, self._spill, self._range.high + 1
        spill.end_segment()
        edges = Edges(spill, self._data, codes, self._declared, self._doubled)
        all_codes = 2 * codes if two_mode else codes
        fits = run.budget.offer(partial(ranking_need, all_codes, spill.pairs, data=self._data)).spare >= 0
        if self.names:
            edges.names, edges.id_type = self.names.finish(), "none"
            edges.codes = len(edges.names)
            edges.spill = self._with_name_codes(self.names)
            if self._stores:
                self._add_stored_edges(edges.spill, self.names.kept_codes(), look_at)
        elif spill.wide or not fits or all_codes > min(8 * spill.pairs, LIMITS.spare_bytes // 2, MAX_NODES):
            from streamtri.ingest.building.sparse_ids import distinct_ids, renumberings

            edges.ids = distinct_ids(run, self._work, spill, self._range.dtype)
            edges.codes, edges.id_type = len(edges.ids), edges.ids.dtype.name
            for renumber in renumberings(run, edges.ids, spill.pairs):
                edges.spill = self._rewritten(edges.spill, lambda _: renumber)  # noqa: B023
        if two_mode:
            check_two_mode_ids(edges.codes)
            edges.two_mode, edges.spill.side_1_start = True, edges.codes
            edges.codes *= 2
        return edges

    def _add_stored_edges(self, spill: Spill, codes: Column, look_at: _LookAt | None) -> None:
        """The edges of the stores that gave only their names, straight as codes."""
        weighted = self._data.merge is not None
        batches = load_reader("stores.later_edges")(self._run, self._stores, codes, weighted)
        self._write(spill, self._pieces(batches), look_at)
        spill.end_segment()

    def _with_name_codes(self, names: "NameNumbers") -> Spill:
        @lru_cache(1)  # The blocks of one table follow each other.
        def renumbering(table: int) -> _Renumber:
            codes = names.codes(table)
            return lambda ids: codes[ids.view(np.int64)]

        return self._rewritten(self._spill, renumbering)

    def _rewritten(self, old: Spill, renumbering: Callable[[int], _Renumber]) -> Spill:
        """Put the ids of each block through the function for its table. The old spill is emptied."""
        new, recycler = Spill(), Recycler()

        def tasks() -> Iterator[tuple[Segment, Block, _Renumber]]:
            while old.segments:
                for segment, block in blocks_of([old.segments.pop(0)]):
                    yield segment, block, renumbering(block.table)

        def rewrite(task: tuple[Segment, Block, _Renumber], turn: Turn) -> int:
            segment, block, renumber = task
            ids, sides = renumber(segment.ids(block)), (block.source_side, block.target_side)
            coded = encode_block(recycler, ids, segment.weights(block), block.both_ways, sides)
            new.add(self._work, [coded], turn)
            return block.pairs

        with self._run.progress(old.pairs, "numbering nodes") as advance:
            for pairs in self._run.map_in_turns(rewrite, tasks()):
                advance(pairs)
        new.end_segment()
        return new
