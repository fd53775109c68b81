"""From what the user named to edge batches: each container is opened, sniffed, read, and held to the rules."""

import copy
import itertools
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import Batch, check_node_count, declare_range
from streamtri.ingest.cells import flatten
from streamtri.ingest.doubts import Checks
from streamtri.ingest.read.container import Container, load_reader
from streamtri.ingest.read.files import open_file
from streamtri.ingest.reading import Reading
from streamtri.ingest.sizes import Size, size_of_files
from streamtri.ingest.sniff.any_source import sniff
from streamtri.ingest.sniff.folders import Contents, Folder
from streamtri.ingest.sniff.lines import Head
from streamtri.ingest.sources.byte_stream import is_address, open_bytes
from streamtri.ingest.sources.kinds import ARCHIVES, can_read_again, file_kind
from streamtri.ingest.sources.paths import (
    as_paths,
    data_files,
    files_behind,
    folder_files,
    listed_files,
    located,
    parts_of,
)
from streamtri.ingest.sources.text_stream import TextStream
from streamtri.store.format import Header
from streamtri.store.store import is_hdf5
from streamtri.units import MIB

_ARCHIVE_NAME = re.compile(r"(?i)\.(zip|tgz|tar(\.\w+)?)$")
_GLANCE_BYTES = 1 << 14
_MOST_CONNECTIONS = 4
MOST_SOURCES = 1 << 12  # that are searched for a store; a longer list is usually one of edges


class Part(NamedTuple):
    """Once `batches` is exhausted, exactly the first `shards_done` shards have been read."""

    batches: Iterator[Batch]
    shards_done: int


class Source:
    """A source that is ready to be read, once.

    `shards` are its edge files in order, none for a Python object, and `vertices` the vertex files found with
    them. Either may be members of archives, or on a server. `inputs` are the files behind them all.

    `stores` may be among the sources. Those that have only names are read first, so that all ids become names. The
    others are read last, and can then give whichever kind is needed. `named_stores` have both ids and names.
    """

    def __init__(self, source: Any, reading: Reading) -> None:
        stores, source = take_stores(source)
        _follow_sides(stores, reading)
        self._object, self._reading, paths = source, reading, as_paths(source)
        self._checks, self._lists = Checks(), rules.Mirror(reading)
        found = list_files(paths or [], reading)
        if paths and not found.edges:
            raise InputError(f"{paths[0]} holds no edge files")
        self._first_stores = [path for path, header in stores if header.id_type == "none"]
        self._last_stores = [path for path, header in stores if header.id_type != "none"]
        self.named_stores = [
            path for path, header in stores if header.id_type != "none" and header.name_bytes is not None
        ]
        self.stores = self._first_stores + self._last_stores
        are_files = bool(paths) or (source is None and bool(stores))
        self.shards = [*self._first_stores, *found.edges, *self._last_stores] if are_files else []
        self.vertices, self._stated_nodes = found.vertices, found.nodes
        self.inputs = files_behind(paths) + found.remote + self.stores if are_files else []
        self.repeatable = are_files and all(map(can_read_again, self.shards))
        self.name = paths[0] if paths and len(paths) == 1 else "the source"
        self.name = "standard input" if self.name == "-" else self.name
        if len(self.shards) > 1:
            reading.report(f"{len(self.shards):,} files were read")

    def size(self) -> Size:
        if self.shards:
            return size_of_files(self.shards)
        return Size(*load_reader("objects.stated_size")(self._object))

    def batches(self) -> Iterator[Batch]:
        """All the batches, in the order of the source."""
        for part in self.parts(in_order=True):
            yield from part.batches

    def parts(self, first_shard: int = 0, *, in_order: bool = False) -> Iterator[Part]:
        """The batches, a few shards at a time. Those of a part take turns, so that all are decompressed at once."""
        if not self.shards:
            opened = load_reader("objects.open_object")(self._object, self._reading)
            batches: Iterator[Batch] = (batch for each in opened for batch in self._read(*each))
            first, last = (
                flatten(map(self._read_file, each)) for each in (self._first_stores, self._last_stores)
            )
            yield Part(itertools.chain(first, batches, last, self._finish()), 0)
            return
        run, count = self._reading.run, len(self.shards)
        one_by_one = in_order or self.stores or count - first_shard <= 1
        step = 1 if one_by_one else self._shards_at_once(self.shards[first_shard])
        starts = range(first_shard, count, step)
        for start in run.track(starts, len(starts), "files") if count > 1 else starts:
            stop = min(start + step, count)
            batches = _in_turns(list(map(self._read_file, self.shards[start:stop])))
            yield Part(itertools.chain(batches, self._finish() if stop == count else ()), stop)

    def _read_file(self, path: str) -> Iterator[Batch]:
        if path in self.stores:
            found = self._reading.found
            found.formats, found.weighed = list(dict.fromkeys([*found.formats, "store"])), True
            yield from rules.of_one_kind(load_reader("stores.read_store")(path, self._reading), self._reading)
            return
        with open_file(path, self._reading) as opened:
            yield from self._read(*opened)

    def _read(self, kind: str | None, container: Container) -> Iterator[Batch]:
        reading, found = self._reading, self._reading.found
        plan = sniff(container.start, reading.given, found.first)
        found.first = found.first or (plan if plan.rows else None)
        found.formats = list(dict.fromkeys([*found.formats, kind or plan.format]))
        reading.report(*plan.remarks)
        # A header's ids number the rows and the columns of a matrix, so in a two-mode graph they are on both sides.
        sides = plan.ranges[: 2 if reading.two_mode or plan.two_mode else 1]
        if nodes := sum(ids.stop - ids.start for ids in sides):
            check_node_count(reading.run, nodes, plan.name)
        declared = [declare_range(ids.start, ids.stop, side) for side, ids in enumerate(sides)]
        counted = self._counted_nodes(container.nodes, plan.name)
        batches: Iterator[Batch] = flatten([container.read(plan), *declared, counted])
        batches = self._checks.watch(rules.applied(batches, plan, reading), plan, reading)
        return rules.once_each(batches, plan, reading, self._lists)

    def _finish(self) -> Iterator[Batch]:
        yield from rules.of_one_kind(self._lists.release(), self._reading)
        yield from rules.of_one_kind(self._counted_nodes(self._stated_nodes, self.name), self._reading)
        self._checks.conclude(self._reading, self.name)

    def _counted_nodes(self, count: int, name: str) -> Iterator[Batch]:
        """The nodes of a source that states, apart from its edges, how many there are."""
        if count and self._reading.two_mode:
            self._reading.report(rules.SIDELESS_NODES)
        elif count:
            check_node_count(self._reading.run, count, name)
            yield from declare_range(0, count)

    def _shards_at_once(self, first: str) -> int:
        run = self._reading.run
        if not self.repeatable or file_kind(first):
            return 1
        with open_bytes(first) as stream:
            if stream.is_plain_file:
                return 1  # Plain text is parsed on all threads as it is.
            # Each shard has a decompressor, and a chunk of text with its ids for each thread.
            each = stream.held_bytes + (4 + 4 * run.threads + 4 * is_address(first)) * MIB
        most = min(run.threads, _MOST_CONNECTIONS) if is_address(first) else run.threads
        return max(1, min(most, 1 + run.budget.free() // (4 * each)))

    def snapshot(self) -> Any:
        """What has been decided and counted so far, for `restore`. None if edges are waiting for later shards."""
        return None if self._lists.count else copy.deepcopy((self._reading.found, self._checks))

    def restore(self, snapshot: Any) -> None:
        self._reading.found, self._checks = snapshot


def take_stores(source: Any) -> tuple[list[tuple[str, Header]], Any]:
    """The stores in a list of sources, with their headers; and the rest, which is None if there is no other."""
    if not isinstance(source, list | tuple) or not any(map(is_hdf5, source[:MOST_SOURCES])):
        return [], source
    from streamtri.store.reader import StoreFile

    stores = [(os.fspath(each), StoreFile(each).header) for each in source if is_hdf5(each)]
    rest = [each for each in source if not is_hdf5(each)]
    return stores, rest[0] if len(rest) == 1 else rest or None


def _follow_sides(stores: list[tuple[str, Header]], reading: Reading) -> None:
    """If one store is two-mode, the others must be, and the rest of the sources are read so."""
    two_mode = [path for path, header in stores if header.sides]
    if two_mode and not reading.given.bipartite:
        reading.given = replace(reading.given, bipartite=True)
        reading.report(f"{two_mode[0]} is a two-mode store, so all sources were read as with --bipartite")
    for path, header in stores:
        reading.given.check_sides(path, header.sides is not None)


def _in_turns(readers: list[Iterator[Batch]]) -> Iterator[Batch]:
    waiting = deque(readers)
    while waiting:
        for batch in itertools.islice(waiting[0], 1):
            yield batch
            waiting.append(waiting[0])
        waiting.popleft()


def list_files(paths: Sequence[str], reading: Reading) -> Contents:
    """The data files behind paths, and apart from them the vertex files found in folders and archives."""
    whole = Contents()

    def look(path: str) -> Head | str:
        if kind := file_kind(path):
            return kind
        with open_bytes(path) as source:
            stream = TextStream(source, reading.run, reading.given.encoding)
        return Head(path, stream.head[:_GLANCE_BYTES], stream.complete and len(stream.head) <= _GLANCE_BYTES)

    def edges_among(name: str, files: dict[str, Any]) -> list[str]:
        found = Folder(name, data_files(files), look, reading.given).contents()
        whole.vertices, whole.nodes = whole.vertices + found.vertices, max(whole.nodes, found.nodes)
        reading.report(*found.remarks)
        return found.edges

    for path in located(paths, reading.run):
        files = edges_among(path, folder_files(path)) if os.path.isdir(path) else listed_files(path)
        for file in files if files == [path] else located(files, reading.run):
            whole.remote += parts_of(file) if is_address(file) else []
            is_cheap = len(files) == 1 and not is_address(file)  # to look into
            if (is_cheap or _ARCHIVE_NAME.search(file)) and (kind := file_kind(file)) in ARCHIVES:
                from streamtri.ingest.sources.archives import list_members

                whole.edges += edges_among(file, list_members(file, str(kind), reading.run))
            else:
                whole.edges.append(file)
    return whole
