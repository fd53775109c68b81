"""Numbering names, however many there are.

Names are first numbered within a table that fits in memory. Full tables are sorted to scratch and merged, and a
name's *code* is its place in the merged order.
"""

from collections.abc import Callable, Iterable

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.building.name_table import NameTable, batch_bytes
from streamtri.ingest.building.needs import LEAST_NAME_TABLE, check_node_limit
from streamtri.sorting.texts import TextSorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.texts import TextColumn
from streamtri.units import MIB

_MOST_NAME_TABLE = 512 * MIB


class NameNumbers:
    def __init__(self, run: Run, work: Workspace) -> None:
        self._run, self._work, self._sorter = run, work, TextSorter(run, work)
        self._table: NameTable | None = None
        self._tables = 0  # that have been sorted

    def add(self, batch: NamedPairs) -> tuple[Callable[[], np.ndarray], int]:
        """`NameTable.promise` for the current table, and which table that is."""
        if self._table is None or not self._table.has_room(batch):
            self.end_table()
            self._table = NameTable(max(self._table_bytes(), batch_bytes(batch)))
        return self._table.promise(batch), self._tables

    def _table_bytes(self) -> int:
        """Half of what is spare is left to the reader and its decompressor, which may have taken it by now."""
        budget = self._run.budget
        spare = (
            budget.free() - 2 * LEAST_NAME_TABLE
            if self._tables
            else budget.require(2 * LEAST_NAME_TABLE, "reading names")
        )
        return min(_MOST_NAME_TABLE, LEAST_NAME_TABLE + max(0, spare) // 2, LIMITS.spare_bytes)

    def end_table(self) -> None:
        if self._table is not None:
            self._table.settle()
            self._sorter.add_run(self._table.hashes, self._table.texts)
            self._table, self._tables = None, self._tables + 1

    def finish(self) -> TextColumn:
        """The distinct names, in order of code."""
        self.end_table()
        names = self._work.texts()
        for _, texts in self._sorter.merged():
            names.append(texts)
        check_node_limit(len(names))
        return names

    def codes(self, table: int) -> np.ndarray:
        """After `finish`: the code of each number of a table."""
        return self._sorter.places(table)


def number_names(run: Run, batches: Iterable[NamedPairs]) -> tuple[Column, TextColumn]:
    """The code of every name of the batches, in their order, and the distinct names."""
    numbers, codes, ends = NameNumbers(run, Workspace(run)), run.scratch.column(np.uint32), {}
    for batch in batches:
        if len(batch.hashes):
            number, table = numbers.add(batch)
            ends[table] = codes.append(number()) + len(batch.hashes)
    names, start = numbers.finish(), 0
    for table, stop in ends.items():
        known = numbers.codes(table)
        for low, high in steps(stop - start, 16):
            codes.write(start + low, known[codes.read(start + low, start + high)])
        start = stop
    return codes, names
