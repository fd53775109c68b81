"""--vertices: nodes that have no edge, and names for integer ids."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs
from streamtri.ingest.lower_case import lower_texts
from streamtri.ingest.node_tables import read_rows, read_vertices
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.read.container import load_reader
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff import nodes
from streamtri.sorting.texts import TextSorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.packed_bytes import BytesPacker
from streamtri.store.packed_column import ColumnPacker
from streamtri.store.store import is_hdf5
from streamtri.store.texts import TextColumn, Texts

_RUN_BYTES = 1 << 22
_HASH_BYTES = 17  # for each name: two copies of its hash, and a flag


class Vertices:
    """Between the parts that `batches` gives, it can be saved at a checkpoint."""

    def __init__(self, edges: Reading, work: Workspace, named_edges: bool) -> None:
        self._work, self._named_edges, given = work, named_edges, edges.given
        settings = ReadSettings(encoding=given.encoding, comments=given.comments, escape=given.escape)
        self._reading = Reading(edges.run, settings, may_skip=False)
        self._sorter = TextSorter(edges.run, work)
        self._named = self._unnamed = False
        self._lowercase, self._has_lowered = given.lowercase, False
        self._rows = self.parts_done = 0

    def batches(self, part: Any) -> Iterator[Batch]:
        """Declare the nodes of the next file or object, and keep their names for `names`."""
        if not self._named_edges:
            yield from self._numbered(part)
        elif not is_hdf5(part):  # A store declares its nodes with its edges.
            for rows in read_rows(part, self._reading, nodes.names):
                yield NamedPairs.of(self._spelled(rows.keys), declares=True)
        self.parts_done += 1

    def _spelled(self, names: Texts) -> Texts:
        if not self._lowercase:
            return names
        lower = lower_texts(names)
        self._has_lowered |= not np.array_equal(lower.data, names.data)
        return lower

    def _numbered(self, part: Any) -> Iterator[Batch]:
        waiting: list[tuple[np.ndarray, Texts]] = []
        stored = load_reader("stores.named_ids")(part) if is_hdf5(part) else None
        for ids, names in stored or read_vertices(part, self._reading, self._rows):
            yield Pairs(ids.repeat(2), declares=True)
            self._rows += len(ids)
            self._unnamed |= names is None
            if names is not None:
                if ids.min() < 0:
                    raise InputError("--vertices gives a name to a negative id; number the vertices from 0")
                waiting.append((ids.view(np.uint64), self._spelled(names)))
                if sum(len(texts.data) + 24 * len(texts) for _, texts in waiting) > _RUN_BYTES:
                    self._flush(waiting)
        self._flush(waiting)

    def _flush(self, waiting: list[tuple[np.ndarray, Texts]]) -> None:
        if waiting:
            texts = Texts.split(np.concatenate([names.data for _, names in waiting]))
            self._sorter.add_run(np.concatenate([ids for ids, _ in waiting]), texts)
            self._named = True
            waiting.clear()

    def names(self) -> TextColumn | None:
        """The names in order of id, compressed, or None where the files gave only ids."""
        if not self._named:
            return None
        if self._unnamed:
            raise InputError("some vertex files have names and others do not; give files of one kind")
        offsets, data = ColumnPacker(self._work.column, np.int64), BytesPacker(self._work.column)
        offsets.add(np.zeros(1, np.int64))
        hashes = []
        if self._has_lowered:
            self._reading.run.budget.require(_HASH_BYTES * self._rows, "comparing the names in lower case")
        for ids, texts in self._sorter.merged():
            if self._has_lowered:
                hashes.append(NamedPairs.of(texts).hashes)
            if len(twice := np.flatnonzero(ids[1:] == ids[:-1])):
                raise InputError(
                    f"id {ids[twice[0]]} has two different names; give the vertex files of one release, or to join stores by their names pass --ids names"
                )
            offsets.add(texts.offsets[1:] + data.length)
            data.add(texts.data)
        if hashes:
            _refuse_shared_names(np.concatenate(hashes))
        return TextColumn(offsets.finish(), data.finish())


def _refuse_shared_names(hashes: np.ndarray) -> None:
    """Edges between ids cannot be joined by the names of those."""
    hashes.sort()
    if shared := np.count_nonzero(hashes[1:] == hashes[:-1]):
        raise InputError(
            f"in lower case, {shared:,} of the ids would have the name of another id, but stay apart from it; leave out "
            "--lowercase, or to join such nodes give edges between names, as 'streamtri edges' writes them"
        )
