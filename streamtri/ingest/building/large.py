"""An import through scratch space: its checks at the start, the reading, and going on from a checkpoint."""

import contextlib
import hashlib
import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from streamtri.errors import StoreError, UsageError
from streamtri.ingest.batches import Batch, NamedPairs, edge_count
from streamtri.ingest.building.collecting import Collector
from streamtri.ingest.building.journal import Journal, describe_job, journal_folder, open_journal
from streamtri.ingest.building.needs import DiskCheck, check_memory
from streamtri.ingest.building.stages import Build
from streamtri.ingest.building.target import Destination, EdgeData, read_origin
from streamtri.ingest.pipeline import Part, Source, list_files
from streamtri.ingest.reading import Reading
from streamtri.ingest.sizes import Size
from streamtri.ingest.sources.byte_stream import can_reopen, is_address
from streamtri.ingest.sources.paths import as_paths, files_behind
from streamtri.sorting.workspace import Workspace
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store
from streamtri.store.texts import TextColumn
from streamtri.store.writer import WrittenWrongly
from streamtri.system import native
from streamtri.system.atomic import check_destination

if TYPE_CHECKING:
    from streamtri.ingest.building.vertices import Vertices

# A checkpoint ends the table of names, and many small tables merge slowly.
_MOST_SECONDS_FOR_NAMES = 120


@dataclass
class _Read:
    """How far the reading has come."""

    collector: Collector
    size: Size
    shards_done: int = 0
    snapshot: Any = None  # the source's
    vertices: "Vertices | None" = None  # while they are read
    has_vertices: bool = False  # all of them
    names: TextColumn | None = None  # that they gave


class LargeImport:
    def __init__(self, source: Source, reading: Reading, data: EdgeData, destination: Destination) -> None:
        self._run, self._source, self._reading = reading.run, source, reading
        self._options, self._data, self._destination = reading.given, data, destination
        given = reading.given.vertices
        self._vertex_paths, self._inputs = as_paths(given) or [], source.inputs + files_behind(given)
        self._vertices: list[Any] = source.vertices if given is None else [given]
        self._repeatable = source.repeatable and given is None
        if self._vertex_paths:
            found = list_files(self._vertex_paths, reading)
            self._vertices, self._inputs = found.edges + found.vertices, self._inputs + found.remote
            self._repeatable = source.repeatable and all(map(can_reopen, self._vertices))
        self._vertices = [*self._vertices, *source.named_stores]
        self._downloads = any(map(is_address, self._inputs))

    def run(self, begun: Part | None, resume: bool | None) -> Store:
        """`begun` has all the source's batches, where some have been read already. See `import_source` for `resume`."""
        run, path = self._run, self._destination.path
        if resume and not self._repeatable:
            raise UsageError(
                "--resume needs files, which can be read again; this source is a pipe or an object"
            )
        if resume is None or not (path and self._repeatable):
            work = Workspace(run)
            return self._read(work, self._start(work), begun).finish(self._destination)
        options = self._options.given() | {"reverse_lists": self._destination.down_lists}
        options["vertices"] = [
            each if is_address(each) else os.path.realpath(each) for each in self._vertex_paths
        ]
        job, folder = describe_job(self._inputs, options), journal_folder(run.scratch.parent, path)
        mark = hashlib.sha256(json.dumps([job["options"], job["files"]], sort_keys=True).encode()).hexdigest()
        done = self._finished_before(mark, resume and folder.exists())
        with open_journal(run, folder, job, resume and not done, self._downloads) as journal:
            if done:  # Opening the journal has removed what a kill left of it.
                return done
            if not isinstance(journal.state, Build):
                journal.state = journal.state or self._start(journal)
                journal.state = self._read(journal, journal.state, None)
                journal.checkpoint(always=True)
            try:
                return journal.state.finish(self._destination._replace(mark=mark))
            except WrittenWrongly:
                raise journal.damaged() from None

    def _finished_before(self, mark: str, was_killed: bool) -> Store | None:
        """The output, if the same import made it. One without a mark is judged by its content, at the end."""
        path, replaces = self._destination.path, self._destination.replaces
        if not path or (replaces and not was_killed) or not (found := native.mark_of(path)):
            return None
        with contextlib.suppress(StoreError):
            if found == mark + (store := StoreFile(path)).seal:
                return store
        check_destination(path, replaces)
        return None

    def _start(self, work: Workspace) -> _Read:
        return _Read(Collector(self._run, work, self._data), self._source.size())

    def _read(self, work: Workspace, read: _Read, begun: Part | None) -> Build:
        source, collector, size, look_at = self._source, read.collector, read.size, None
        check_memory(self._run, size, self._data, self._destination.down_lists, self._options.bipartite)
        if read.shards_done:
            source.restore(read.snapshot)
        elif size.edges and self._destination.check_disk:
            scratch = self._run.scratch.parent
            look_at = DiskCheck(scratch, self._destination, self._data, size.edges, size.nodes or 0).look_at
        for batches, shards_done in [begun] if begun else source.parts(read.shards_done):
            is_last = shards_done == len(source.shards)
            if self._vertices and not read.has_vertices:
                batches = self._after_vertices(work, read, batches, is_last)
            collector.add(batches, look_at)
            if self._is_due(work, collector, is_last) and (snapshot := source.snapshot()):
                read.shards_done, read.snapshot = shards_done, snapshot
                _save(work, collector)
        edges = collector.finish(look_at, self._reading.two_mode)
        if read.names is not None:
            edges.names = read.names
            self._reading.report("nodes are named by the vertex files")
        return Build(self._run, work, edges, read_origin(self._reading))

    def _after_vertices(
        self, work: Workspace, read: _Read, batches: Iterator[Batch], is_last: bool
    ) -> Iterator[Batch]:
        """Read the vertices, and give the same batches. Names are so sorted while the disk is still empty.

        The first edge says whether vertices are numbers or names.
        """
        from streamtri.ingest.building.vertices import Vertices

        first = [] if read.vertices else list(itertools.islice(filter(edge_count, batches), 1))
        if not (first or read.vertices or is_last):
            return batches
        if self._reading.two_mode:
            self._reading.report(
                "the files of nodes were not read, since they do not say which side each is on"
            )
            read.has_vertices = True
            return itertools.chain(first, batches)
        named = isinstance(first[0], NamedPairs) if first else self._options.ids == "names"
        vertices = read.vertices = read.vertices or Vertices(self._reading, work, named)
        for part in self._vertices[vertices.parts_done :]:
            read.collector.add(vertices.batches(part))
            if self._is_due(work, read.collector):
                _save(work, read.collector)
        read.names, read.vertices, read.has_vertices = vertices.names(), None, True
        del vertices
        _save(work, read.collector)
        return itertools.chain(first, batches)

    def _is_due(self, work: Workspace, collector: Collector, is_last: bool = False) -> bool:
        if not isinstance(work, Journal):
            return False
        if is_last or self._downloads:
            return True
        in_all, since = work.seconds()
        return work.is_due() and (not collector.names or since >= min(in_all / 4, _MOST_SECONDS_FOR_NAMES))


def _save(work: Workspace, collector: Collector) -> None:
    if work.keeps_checkpoints:
        if collector.names:
            collector.names.end_table()
        work.checkpoint(always=True)
