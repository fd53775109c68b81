"""What readers and generators yield."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.store.format import MAX_NODES
from streamtri.store.texts import Texts

BATCH_EDGES = 1 << 17


@dataclass(kw_only=True)
class _Edges:
    declares: bool = False  # these are loops that only say that a node exists
    side: int = 0  # in a two-mode graph, the side of the nodes that are declared
    # For each edge a float64: its weight, or in a stream its sign. For a timeline, its time as `parse.times` gives it.
    values: np.ndarray | None = None
    both_ways: bool = False  # each edge stands for both directions
    watched: np.ndarray | None = None  # float64, one for each edge: its cell in the plan's watched column


@dataclass
class Pairs(_Edges):
    """Edges between integer ids: source, target, source, target..."""

    ids: np.ndarray  # int64, or uint64 where an id may be 2^63 or more


class StoredNodes(NamedTuple):
    """Which nodes of which store a batch declares."""

    path: str
    seal: str  # tells whether the file is still the same when its edges are read
    first: int  # the position of the batch's first node


@dataclass
class NamedPairs(_Edges):
    """Edges between names. Endpoint i is data[spans[2 * i] : spans[2 * i + 1]]."""

    data: np.ndarray
    spans: np.ndarray
    stored: StoredNodes | None = (
        None  # if they are a store's nodes, whose edges come later; see `read.stores`
    )
    hashes: np.ndarray = field(init=False)
    text_bytes: int = field(init=False)  # of all the names, with a NUL for each
    shortest: int = field(init=False)

    def __post_init__(self) -> None:
        from streamtri.ingest.name_hashes import hash_spans

        self.hashes = np.empty(len(self.spans) // 2, np.uint64)
        self.text_bytes, self.shortest = hash_spans(self.data, self.spans, self.hashes)

    @classmethod
    def of(cls, texts: Texts, *, declares: bool = False) -> "NamedPairs":
        """From strings that alternate source and target, or, with `declares`, that are nodes."""
        spans = np.column_stack([texts.offsets[:-1], texts.offsets[1:] - 1])
        return cls(texts.data, (np.tile(spans, 2) if declares else spans).ravel(), declares=declares)

    def texts(self, ends: slice | np.ndarray) -> Texts:
        """The names of some endpoints."""
        return Texts.of_spans(self.data, self.spans[0::2][ends], self.spans[1::2][ends])


Batch = Pairs | NamedPairs
B = TypeVar("B", bound=Batch)


def edge_count(batch: Batch) -> int:
    return len(batch.ids if isinstance(batch, Pairs) else batch.hashes) // 2


def select_edges(batch: B, kept: np.ndarray | slice) -> B:
    """The edges that a mask or a slice picks, with their values."""
    name, width = ("ids", 2) if isinstance(batch, Pairs) else ("spans", 4)
    picked = {
        each: column[kept] for each in ("values", "watched") if (column := getattr(batch, each)) is not None
    }
    return replace(batch, **picked, **{name: getattr(batch, name).reshape(-1, width)[kept].ravel()})


def check_node_count(run: Run, nodes: int, source: str) -> None:
    """Refuse at once a declared size that cannot be imported."""
    if not 0 <= nodes <= MAX_NODES:
        raise InputError(f"{source} declares {nodes:,} nodes; a graph can have at most {MAX_NODES:,}")
    run.budget.require(2 * nodes, f"the {nodes:,} nodes of {source}")
    run.scratch.require(nodes, f"the {nodes:,} nodes of {source}")


def declare_range(start: int, stop: int, side: int = 0) -> Iterator[Pairs]:
    for first in range(start, stop, BATCH_EDGES):
        yield Pairs(np.arange(first, min(first + BATCH_EDGES, stop)).repeat(2), declares=True, side=side)


def sides_of_ends(batch: Batch) -> tuple[int, int]:
    """In a two-mode graph, the side of each pair's first end and that of its second."""
    return (batch.side, batch.side) if batch.declares else (0, 1)


def interleave(sources: np.ndarray, targets: np.ndarray, dtype: type = np.int64) -> np.ndarray:
    ids: np.ndarray = np.empty(2 * len(sources), dtype)
    ids[0::2], ids[1::2] = sources, targets
    return ids


class IdRange:
    """The least and greatest id so far, which must fit one 64-bit type."""

    def __init__(self) -> None:
        self.low, self.high = 0, -1

    def include(self, ids: np.ndarray) -> None:
        low, high = int(ids.min()), int(ids.max())
        self.low, self.high = min(self.low, low), max(self.high, high)
        if self.low < 0 and self.high >= 2**63:
            raise InputError(f"no 64-bit type holds both ids {self.low} and {self.high}; pass --ids names")

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint64 if self.high >= 2**63 else np.int64)


MIXED_IDS = "some sources have integer ids and others names; pass --ids names"
