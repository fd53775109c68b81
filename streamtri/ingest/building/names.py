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
        self._kept = work.column(np.uint32)  # the numbers that `keep` asked for
        self._kept_ends: dict[int, int] = {}  # where those of each table end

    def add(self, batch: NamedPairs, keep: slice = slice(0)) -> tuple[Callable[[], np.ndarray], int]:
        """`NameTable.promise` for the current table, and which table that is.

        `keep` picks the endpoints whose codes `kept_codes` is to give.
        """
        if self._table is None or not self._table.has_room(batch):
            self.end_table()
            self._table = NameTable(max(self._table_bytes(), batch_bytes(batch)))
        promised, start = self._table.promise(batch), self._kept.reserve(len(batch.hashes[keep]))
        self._kept_ends[self._tables] = len(self._kept)

        def number() -> np.ndarray:
            numbers = promised()
            self._kept.write(start, numbers[keep])
            return numbers

        return number, self._tables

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

    def kept_codes(self) -> Column:
        """After `finish`: the codes of the endpoints that were kept, in the order in which they came."""
        codes = self._run.scratch.column(np.uint32)
        for table, stop in self._kept_ends.items():
            if (start := len(codes)) < stop:
                known = self.codes(table)
                for low, high in steps(stop - start, 16):
                    codes.append(known[self._kept.read(start + low, start + high)])
        return codes


def number_names(run: Run, batches: Iterable[NamedPairs]) -> tuple[Column, TextColumn]:
    """The code of every name of the batches, in their order, and the distinct names."""
    numbers = NameNumbers(run, Workspace(run))
    for batch in batches:
        if len(batch.hashes):
            number, _ = numbers.add(batch, keep=slice(None))
            number()
    names = numbers.finish()
    return numbers.kept_codes(), names
