"""The nodes of a stream, numbered as they appear."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import BudgetError, InputError
from streamtri.ingest.batches import MIXED_IDS, Batch, IdRange, NamedPairs
from streamtri.ingest.key_table import BYTES_PER_KEY, KeyTable
from streamtri.ingest.name_table import NameTable
from streamtri.store.column import Column
from streamtri.store.format import MAX_NODES
from streamtri.store.lists import count_wedges
from streamtri.store.texts import TextColumn
from streamtri.units import format_size

_COUNTER_BYTES = 32  # a node's degree, triangles and marks, and its place in the final sort


class Seen:
    """After `finish`, it describes the graph to a `Result`, with a node's number as its rank."""

    path = ""
    rank: Column
    degree: Column
    ids: Column | None = None
    names: TextColumn | None = None

    def __init__(self, run: Run, size: int) -> None:
        """All that grows with the nodes stays within `size` bytes."""
        self._run, self._size = run, size
        self.most = min(MAX_NODES, size // (BYTES_PER_KEY + _COUNTER_BYTES))
        self._table: KeyTable | NameTable | None = None
        self._range = IdRange()
        self.nodes = self.edges = self.wedges = self.lines = 0
        self.warnings: list[str] = []

    def pairs(self, batches: Iterable[Batch]) -> Iterator[np.ndarray]:
        """The batches as numbers: source, target, source, target..."""
        for batch in batches:
            if isinstance(batch, NamedPairs):
                numbers = self._number(batch, len(batch.hashes), NameTable, self._size * 5 // 9)
            else:
                if len(batch.ids):
                    self._range.include(batch.ids)
                numbers = self._number(np.ascontiguousarray(batch.ids), len(batch.ids), KeyTable, self.most)
            if len(numbers) and not batch.declares:
                self.lines += len(numbers) // 2
                yield numbers

    def _number(self, keys: Any, count: int, kind: Any, size: int) -> np.ndarray:
        if not count:
            return np.empty(0, np.uint32)
        table: Any = self._table or kind(size)
        self._table = table
        if type(table) is not kind:
            raise InputError(MIXED_IDS)
        if not table.has_room(keys):
            raise BudgetError(
                f"--memory {format_size(self._run.budget.limit)} holds only about {self.nodes:,} of the stream's "
                "nodes; raise it, or use 'streamtri count', which needs less for each"
            )
        numbers = table.add(keys)
        self.nodes = table.count
        return numbers

    def finish(self, degrees: np.ndarray) -> None:
        """Put the nodes in the order that a store would. Degrees may be estimates."""
        self._degrees = zeros(self.nodes, np.uint32)
        for start, stop in steps(self.nodes, 16):
            self._degrees[start:stop] = np.rint(degrees[start:stop])
        self.edges, self.wedges = round(float(degrees[: self.nodes].sum()) / 2), count_wedges(self._degrees)
        table, scratch = self._table or KeyTable(0), self._run.scratch
        self.rank, self.degree = scratch.column(np.uint32), scratch.column(np.uint32)
        if isinstance(table, NameTable):
            keys, self.names = table.hashes, scratch.texts()
        else:
            keys, self.ids = table.keys.view(self._range.dtype), scratch.column(self._range.dtype)
        order = np.argsort(keys)
        for start, stop in steps(self.nodes, 256):
            numbers = order[start:stop]
            self.rank.append(numbers)
            self.degree.append(self._degrees[numbers])
            if self.ids is not None:
                self.ids.append(keys[numbers])
            elif self.names is not None and isinstance(table, NameTable):
                self.names.append(table.texts.take(numbers))
        self._table = None

    def degrees(self, start: int, stop: int) -> np.ndarray:
        return self._degrees[start:stop]
