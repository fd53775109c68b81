"""An import through scratch space: its checks at the start, the reading, and going on from a checkpoint."""

import contextlib
import os
from dataclasses import dataclass
from typing import Any

from streamtri.errors import StoreError, UsageError
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.building.collecting import Collector
from streamtri.ingest.building.journal import Journal, describe_job, journal_folder, open_journal
from streamtri.ingest.building.needs import DiskCheck, check_memory
from streamtri.ingest.building.stages import Build
from streamtri.ingest.building.target import Destination, EdgeData, Restart, read_origin
from streamtri.ingest.pipeline import Part, Source, list_files
from streamtri.ingest.reading import Reading
from streamtri.ingest.sources.paths import as_paths, files_behind
from streamtri.sorting.workspace import Workspace
from streamtri.store.atomic import check_destination
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store

# A checkpoint ends the table of names, and many small tables merge slowly.
_MOST_SECONDS_FOR_NAMES = 120


@dataclass
class _Read:
    """How far the reading has come."""

    collector: Collector
    shards_done: int = 0
    snapshot: Any = None  # the source's


class LargeImport:
    def __init__(self, source: Source, reading: Reading, data: EdgeData, destination: Destination) -> None:
        self._run, self._source, self._reading = reading.run, source, reading
        self._options, self._data, self._destination = reading.given, data, destination
        self._vertex_paths, self._vertices = as_paths(reading.given.vertices), source.vertices or None
        if self._vertex_paths:
            found = list_files(self._vertex_paths, reading)
            self._vertices = found.edges + found.vertices
        elif reading.given.vertices is not None:
            self._vertices = reading.given.vertices

    def run(self, begun: Part | None, restart: Restart | None) -> Store:
        """`begun` has all the source's batches, where some have been read already."""
        run, source, path = self._run, self._source, self._destination.path
        inputs = source.inputs + files_behind(self._options.vertices)
        self._size = source.size()
        check_memory(run, self._size, self._data, self._destination.down_lists)
        vertex_paths = [] if self._options.vertices is None else self._vertex_paths or [""]
        repeatable = source.repeatable and all(map(os.path.exists, vertex_paths))
        if restart and restart.resume and not repeatable:
            raise UsageError(
                "--resume needs files, which can be read again; this source is a pipe or an object"
            )
        if not (restart and path and repeatable):
            work = Workspace(run)
            return self._read(work, _Read(Collector(run, work, self._data)), begun).finish(self._destination)
        options = self._options.given() | {"reverse_lists": self._destination.down_lists}
        options["vertices"] = [os.path.realpath(each) for each in self._vertex_paths or ()]
        job, folder = describe_job(inputs, options), journal_folder(run.scratch.parent, path)
        with open_journal(run, folder, job, restart.resume) as journal:
            if not restart.force and not self._is_written(journal.state):
                check_destination(path, False)
            if not isinstance(journal.state, Build):
                journal.state = journal.state or _Read(Collector(run, journal, self._data))
                journal.state = self._read(journal, journal.state, None)
                journal.checkpoint(always=True)
            return journal.state.finish(self._destination)

    def _is_written(self, state: Any) -> bool:
        """Whether the earlier import was killed just after it had put its store in place."""
        with contextlib.suppress(StoreError):
            if isinstance(state, Build) and state.graph and self._destination.path:
                return StoreFile(self._destination.path).header.encode() == state.graph.header.encode()
        return False

    def _read(self, work: Workspace, read: _Read, begun: Part | None) -> Build:
        source, collector, size, look_at = self._source, read.collector, self._size, None
        if read.shards_done:
            source.restore(read.snapshot)
        elif size.edges and self._destination.check_disk:
            scratch = self._run.scratch.parent
            look_at = DiskCheck(scratch, self._destination, self._data, size.edges, size.nodes or 0).look_at
        for part in [begun] if begun else source.parts(read.shards_done):
            collector.add(part.batches, look_at)
            is_last = part.shards_done == len(source.shards)
            is_due = isinstance(work, Journal) and (is_last or _is_due(work, collector))
            if is_due and (snapshot := source.snapshot()):
                if collector.names:
                    collector.names.end_table()
                read.shards_done, read.snapshot = part.shards_done, snapshot
                work.checkpoint(always=True)
        names = None
        if self._vertices is not None:
            from streamtri.ingest.building.vertices import Vertices

            vertices = Vertices(self._vertices, self._reading, work)
            named = collector.kind is NamedPairs if collector.kind else self._options.ids == "names"
            collector.add(vertices.batches(named))
            names = vertices.names()
        edges = collector.finish()
        edges.names = edges.names if names is None else names
        return Build(self._run, work, edges, read_origin(self._reading))


def _is_due(journal: Journal, collector: Collector) -> bool:
    in_all, since = journal.seconds()
    return journal.is_due() and (not collector.names or since >= min(in_all / 4, _MOST_SECONDS_FOR_NAMES))
