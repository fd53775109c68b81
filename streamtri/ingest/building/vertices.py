"""--vertices: nodes that have no edge, and names for integer ids."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs
from streamtri.ingest.node_tables import read_rows, read_vertices
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff import nodes
from streamtri.sorting.texts import TextSorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.texts import TextColumn, Texts

_RUN_BYTES = 1 << 22


class Vertices:
    def __init__(self, source: Any, edges: Reading, work: Workspace) -> None:
        self._source, self._edges, self._work = source, edges, work
        given = edges.given
        settings = ReadSettings(encoding=given.encoding, comments=given.comments, escape=given.escape)
        self._reading = Reading(edges.run, settings)
        self._sorter = TextSorter(edges.run, work)
        self._named = self._unnamed = False

    def batches(self, named_edges: bool) -> Iterator[Batch]:
        """Declare the nodes, and keep their names for `names`."""
        if named_edges:
            for rows in read_rows(self._source, self._reading, nodes.names):
                yield NamedPairs.of(rows.keys, declares=True)
            return
        waiting: list[tuple[np.ndarray, Texts]] = []
        for ids, names in read_vertices(self._source, self._reading):
            yield Pairs(ids.repeat(2), declares=True)
            self._unnamed |= names is None
            if names is not None:
                if ids.min() < 0:
                    raise InputError("--vertices gives a name to a negative id; number the vertices from 0")
                waiting.append((ids.view(np.uint64), names))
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
        """The names in order of id, or None where the files gave only ids."""
        if not self._named:
            return None
        if self._unnamed:
            raise InputError("some vertex files have names and others do not; give files of one kind")
        column = self._work.texts()
        for ids, texts in self._sorter.merged():
            if len(twice := np.flatnonzero(ids[1:] == ids[:-1])):
                raise InputError(
                    f"--vertices gives id {ids[twice[0]]} two different names; give the files of one release"
                )
            column.append(texts)
        self._edges.report("nodes are named by the vertex files")
        return column
