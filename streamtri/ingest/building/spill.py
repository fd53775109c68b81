"""The *spill*: pairs of ids in scratch space, compressed, between reading and sorting.

The order of the pairs does not matter, so a *block* of them that compresses badly is sorted first. A pair
of 32-bit ids is one key, with the source in its high half. Wider ids are kept as all sources and then all targets.
Blocks are written to *segments*, files that are deleted one by one as their pairs are used.

The two sides of a two-mode graph are spilled as if equal ids were one node. `Spill.node_keys` tells them apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import Recycler
from streamtri.engine.run import Turn
from streamtri.ingest.batches import interleave
from streamtri.jit.arrays import pack
from streamtri.jit.compiler import U32, U64, OutU64, kernel
from streamtri.sorting import coding
from streamtri.sorting.radix import sort_keys
from streamtri.sorting.workspace import ClosedFile, Workspace

_SEGMENTS_WANTED = 64
_BYTES_WORTH_SORTING = 3.5  # for each pair


def block_pairs() -> int:
    """The most pairs in a block."""
    return max(64, LIMITS.window_bytes // 16)


class Block(NamedTuple):
    pairs: int
    wide: bool
    both_ways: bool
    table: int  # where ids are numbers in a table of names: which table
    source_side: int  # if the graph is two-mode
    target_side: int
    key_bytes: int
    weight_size: int  # see `coding.encode_values`
    start: int  # in its file
    stop: int


class Coded(NamedTuple):
    """A block that is not written yet, with its least and greatest id."""

    block: Block
    data: list[np.ndarray]
    extremes: np.ndarray


class Segment(NamedTuple):
    """Some consecutive blocks of one file."""

    file: ClosedFile
    rows: np.ndarray  # the fields of a Block in each

    def keys(self, block: Block, out: np.ndarray) -> np.ndarray:
        """Decode into the start of `out`. A wide block has two keys for each pair."""
        keys = out[: block.pairs << block.wide]
        data = self.file.read(block.start, block.start + block.key_bytes, coding.PADDING)
        if coding.decode_keys(data, 0, coding.BLOCK_KEYS, keys) < 0:
            raise self.file.damaged()
        return keys

    def ids(self, block: Block) -> np.ndarray:
        """As uint64: source, target, source, target..."""
        keys = self.keys(block, np.empty(2 * block.pairs, np.uint64))
        sources, targets = keys.reshape(2, -1) if block.wide else keys.view(np.uint32).reshape(-1, 2).T[::-1]
        return interleave(sources, targets, np.uint64)

    def weights(self, block: Block) -> np.ndarray | None:
        if block.start + block.key_bytes == block.stop:
            return None
        values = coding.decode_values(
            block.weight_size, self.file.read(block.start + block.key_bytes, block.stop)
        )
        return np.broadcast_to(values, block.pairs)


def encode_block(
    recycler: Recycler,
    ids: np.ndarray,
    weights: np.ndarray | None,
    both_ways: bool,
    sides: tuple[int, int],
    table: int = 0,
) -> Coded:
    """`ids` are source, target, source, target... of type uint32, int64 or uint64."""
    ids, pairs = np.ascontiguousarray(ids), len(ids) // 2
    room = recycler.empty(pairs + coding.coded_bytes(2 * pairs) // 8 + 1, np.uint64)
    keys, spare = room[:pairs], room[pairs:]
    high = _pack_narrow(ids, keys) if ids.itemsize == 4 else _pack_if_narrow(ids.view(np.uint64), keys)
    if high < 0:
        keys, extremes = ids.view(np.uint64).reshape(-1, 2).T.flatten(), np.array([ids.min(), ids.max()])
    else:
        sample, extremes = keys[pairs // 2 :][: 2 * coding.BLOCK_KEYS], np.array([high])
        if coding.encode_keys(sample, spare.view(np.uint8))[-1] > _BYTES_WORTH_SORTING * len(sample):
            rows = np.arange(0 if weights is None else pairs, dtype=np.uint32)
            sort_keys(keys, spare, rows)
            weights = None if weights is None else weights[rows]
    size = int(coding.encode_keys(keys, spare.view(np.uint8))[-1])
    weight_size, weight_data = (
        (0, np.empty(0, np.uint8)) if weights is None else coding.encode_values(weights)
    )
    block = Block(pairs, high < 0, both_ways, table, *sides, size, weight_size, 0, size + len(weight_data))
    return Coded(block, [spare.view(np.uint8)[:size], weight_data], extremes)


@dataclass
class Spill:
    segments: list[Segment] = field(default_factory=list)
    pairs: int = 0  # that were ever added
    bytes: int = 0
    wide: bool = False  # some block is
    side_1_start: int = 0  # in a two-mode graph, what is added to the code of each end on side 1
    _file: ClosedFile | None = None
    _blocks: list[Block] = field(default_factory=list)

    def add(self, work: Workspace, blocks: list[Coded], turn: Turn) -> None:
        """Several threads may add at once. The blocks are placed in their turn, and then written."""
        with turn:
            places = [self._place(work, coded.block) for coded in blocks]
        for (file, start), coded in zip(places, blocks, strict=True):
            file.write(start, *coded.data)

    def _place(self, work: Workspace, block: Block) -> tuple[ClosedFile, int]:
        file = self._file = self._file or work.file()
        start = file.reserve(block.stop)
        self._blocks.append(block._replace(start=start, stop=file.size))
        self.pairs, self.bytes = self.pairs + block.pairs, self.bytes + block.stop
        self.wide |= block.wide
        if file.size > max(LIMITS.window_bytes // 2, self.bytes // _SEGMENTS_WANTED, 4096):
            self.end_segment()
        return file, start

    def end_segment(self) -> None:
        """Blocks can be read once their segment has ended."""
        if self._file:
            self.segments.append(Segment(self._file, np.array(self._blocks, np.int64)))
            self._file, self._blocks = None, []

    def node_keys(self, segment: Segment, block: Block, out: np.ndarray) -> np.ndarray:
        """`Segment.keys`, with a code of its own for each node."""
        keys = segment.keys(block, out)
        if self.side_1_start:
            keys += np.uint64(self.side_1_start * (block.source_side << 32 | block.target_side))
        return keys

    def groups(self, most_pairs: int) -> list[list[Segment]]:
        """All blocks, in order, in groups of at most so many pairs or of one block."""
        groups: list[list[Segment]] = []
        room = 0
        for file, rows in self.segments:
            while len(rows):
                if rows[0, 0] > room:
                    groups.append([])
                    room = most_pairs
                count = max(1, int(rows[:, 0].cumsum().searchsorted(room, "right")))
                groups[-1].append(Segment(file, rows[:count]))
                room, rows = room - int(rows[:count, 0].sum()), rows[count:]
        return groups

    def longest(self) -> int:
        """The most pairs in a block."""
        return max((int(rows[:, 0].max()) for _, rows in self.segments), default=0)


def blocks_of(group: list[Segment]) -> Iterator[tuple[Segment, Block]]:
    return ((segment, Block(*row)) for segment in group for row in segment.rows.tolist())


@kernel
def _pack_narrow(ids: U32, keys: OutU64) -> int:
    """Returns the greatest id."""
    high = np.uint32(0)
    for i in range(len(keys)):
        source, target = ids[np.uint64(2 * i)], ids[np.uint64(2 * i + 1)]
        keys[i], high = pack(source, target), max(high, source, target)
    return int(high)


@kernel
def _pack_if_narrow(ids: U64, keys: OutU64) -> int:
    """Returns the greatest id, or -1 if it does not fit in 32 bits."""
    high = np.uint64(0)
    for i in range(len(keys)):
        source, target = ids[np.uint64(2 * i)], ids[np.uint64(2 * i + 1)]
        keys[i], high = pack(source, target), max(high, source, target)
    return -1 if high >> np.uint64(32) else int(np.int64(high))
