"""What an import needs of memory and disk, so that it can refuse at the start."""

from functools import partial
from pathlib import Path

from streamtri.engine.budget import Need
from streamtri.engine.run import Run
from streamtri.engine.scratch import require_disk
from streamtri.errors import BudgetError, InputError
from streamtri.ingest.building.entries import MOST_DIRECTED_NODES
from streamtri.ingest.building.spill import Coded, block_pairs
from streamtri.ingest.building.target import Destination, EdgeData
from streamtri.ingest.sizes import Size
from streamtri.sorting.keys import sorter_bytes
from streamtri.store.format import MAX_NODES
from streamtri.units import MIB

LEAST_NAME_TABLE = 8 * MIB
HUB_ENTRY_BYTES = 24  # for each entry of the longest `down` list, which is compressed whole
_READER_BYTES = 24 * MIB
_MOST_GUESSED_NODES = 1 << 24
# Bytes, as measured on crawls, social graphs and R-MAT.
_LEAST_EDGE_BYTES, _MOST_LIST_BYTES, _NODE_BYTES = 0.5, 2.5, 5
_RUN_GROWTH = 1.3  # over the spill: ranks scatter the ids
_MOST_RUN_BYTES, _RANK_BYTES = 4.0, 2


def check_node_limit(nodes: int, directed: bool = False) -> None:
    if nodes > (most := MOST_DIRECTED_NODES if directed else MAX_NODES):
        kind = "a --directed store" if directed else "a store"
        raise InputError(f"the graph has more than {most:,} nodes, which is the most that {kind} can hold")


def check_two_mode_ids(ids: int) -> None:
    """Each id takes a code on both sides."""
    if ids > (most := MAX_NODES // 2):
        raise InputError(
            f"the graph has more than {most:,} different ids, which is the most that a two-mode one can have"
        )


def table_bytes(nodes: int) -> int:
    """Of the nodes' degrees or ranks; see `ranking`."""
    return 2 * nodes + nodes // 4 + nodes // 128


def ranking_need(nodes: int, pairs: int, threads: int, data: EdgeData | None = None) -> Need:
    """The fullest step of an import: the table of ranks, and the sort."""
    weighted = data is not None and data.merge is not None
    purpose = f"a graph of {nodes:,} nodes" if nodes else "import"
    return Need(purpose, table_bytes(nodes) + sorter_bytes(threads, pairs, weighted))


def check_memory(run: Run, size: Size, data: EdgeData, down_lists: bool, two_mode: bool) -> None:
    """A refusal's figure also allows for what is not known yet: the reader, names, nodes and the largest degree."""
    check_node_limit(size.nodes or 0, data.directed)
    ranking = partial(ranking_need, size.nodes or 0, size.edges or 0, data=data)
    try:
        run.budget.plan(ranking)
    except BudgetError:
        guessed = 0 if size.nodes else min(2 * (size.edges or 0), _MOST_GUESSED_NODES)
        hub = min(size.edges or 0, size.nodes or guessed, _MOST_GUESSED_NODES // 2) if down_lists else 0
        more = _READER_BYTES + max(table_bytes(guessed), 2 * LEAST_NAME_TABLE, HUB_ENTRY_BYTES * hub)
        more += table_bytes(size.nodes or guessed) if two_mode else 0
        raise run.budget.refusal(ranking(1).bytes + more, ranking(1).purpose) from None


def disk_bytes(
    pairs: int, nodes: int, key_bytes: float, data: EdgeData, down_lists: bool = False, weight_bytes: int = 8
) -> tuple[int, int]:
    """About the size of the store, and the peak of the scratch space in which it grows.

    A pair takes `key_bytes` in the spill, and if it has a weight, `weight_bytes` more.
    """
    lists = min(key_bytes, _MOST_LIST_BYTES) * (1 + down_lists)
    beside = data.directed / 4 + (8 * (1 + data.directed) if data.merge else 0)
    store = int((lists + beside) * pairs) + _NODE_BYTES * nodes
    sorting = max(key_bytes, min(key_bytes * _RUN_GROWTH, _MOST_RUN_BYTES)) + weight_bytes * bool(data.merge)
    return store, max(store, int(sorting * pairs) + _RANK_BYTES * nodes)


class DiskCheck:
    """Refuses an import whose peak, as estimated from its size and its first full block, does not fit."""

    def __init__(
        self, scratch: Path, destination: Destination, data: EdgeData, pairs: int, nodes: int
    ) -> None:
        self._scratch, self._destination, self._data = scratch, destination, data
        self._pairs, self._nodes, self._done = pairs, nodes, False
        self._check(_LEAST_EDGE_BYTES, 0)

    def look_at(self, coded: Coded) -> None:
        block, highest = coded.block, int(coded.extremes[-1])
        # A block that only declares nodes takes next to nothing.
        telling = block.key_bytes > _LEAST_EDGE_BYTES * block.pairs
        if not self._done and telling and block.pairs >= min(block_pairs() // 32, self._pairs // 2):
            self._nodes = self._nodes or (highest if 0 < highest < self._pairs else 0)
            self._check(block.key_bytes / block.pairs, block.weight_size)
            self._done = True

    def _check(self, key_bytes: float, weight_bytes: int) -> None:
        path, down_lists = self._destination.path, self._destination.down_lists
        store, scratch = disk_bytes(self._pairs, self._nodes, key_bytes, self._data, down_lists, weight_bytes)
        what = f"importing about {self._pairs:,} edges"
        anyway = ". This is an estimate; import with --no-disk-check to try anyway"
        if path is not None:
            require_disk(path.parent, store, f"the store of about {self._pairs:,} edges", anyway)
        require_disk(self._scratch, scratch, what, f", or choose another folder with --scratch{anyway}")
