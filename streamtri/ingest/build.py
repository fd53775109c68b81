"""From spilled edges to a store: rank the nodes, sort the `up` lists, transpose them, describe the nodes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.scratch import require_disk
from streamtri.engine.windows import Span, cut, steps
from streamtri.errors import InputError
from streamtri.ingest.list_sorter import ListSorter
from streamtri.ingest.ranking import ABSENT, assign_ranks, count_endpoints
from streamtri.ingest.spill import Spill
from streamtri.jit.arrays import pack_edge
from streamtri.jit.compiler import U32, OutU32, OutU64, kernel
from streamtri.jit.machine import prefetch
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import Lists, ListsWriter, count_wedges, list_lengths, reversed_keys
from streamtri.store.reader import Store
from streamtri.store.writer import store_bytes, write_store

Columns = dict[str, Column]


class Destination(NamedTuple):
    path: Path
    durable: bool = True  # False for a store in scratch space, which need not survive a power cut
    down_lists: bool = True  # False where its only reader needs just their lengths; reading them then fails


@contextlib.contextmanager
def _new_store(run: Run, destination: Destination, header: Header) -> Iterator[Columns]:
    """Yield a store's columns. The caller fills the lists, ranks, ids and names; the rest follows from them."""
    require_disk(destination.path.parent, store_bytes(header), "the store")
    with write_store(destination.path, header, durable=destination.durable) as columns:
        yield columns
        _describe_nodes(run, columns, header)


def made_origin(kind: str, note: str, edges: int = 0) -> dict[str, Any]:
    """The origin of a store that was not read from files."""
    return {
        "format": kind,
        "notes": [note],
        "warnings": [],
        "bad_lines": 0,
        "edges_read": edges,
        "loops": 0,
        "repeats": 0,
    }


def build_store(run: Run, spill: Spill, destination: Destination, origin: dict[str, Any]) -> None:
    ranks, loops = count_endpoints(run, spill.pairs, spill.codes)
    nodes, lines = assign_ranks(ranks), len(spill.pairs) // 2
    if spill.names is not None and len(spill.names) != nodes:
        raise InputError(
            f"the edges mention {nodes - len(spill.names):,} ids that --vertices does not name; "
            "give all the vertex files, from the same release as the edges"
        )
    up = _sort_up(run, spill, ranks, nodes)
    edges = len(up.targets)
    origin = origin | {
        "edges_read": lines - spill.declared,
        "loops": loops - spill.declared,
        "repeats": lines - loops - edges,
    }
    name_bytes = None if spill.names is None else len(spill.names.data)
    header = Header(nodes, edges, spill.id_type, name_bytes, origin=origin)
    with _new_store(run, destination, header) as columns:
        _write_nodes(run, spill, ranks, columns)
        del ranks
        (_write_lists if destination.down_lists else _write_up_lists)(run, up, columns)
        del up


def store_with_lists(
    run: Run, graph: Store, up: Lists, destination: Destination, origin: dict[str, Any]
) -> None:
    """A store with another's nodes, ranks and names, and other edges."""
    header = Header(
        graph.nodes, len(up.targets), graph.header.id_type, graph.header.name_bytes, origin=origin
    )
    with _new_store(run, destination, header) as columns:
        for name in columns.keys() & {"nodes/rank", "nodes/id", "names/offsets", "names/bytes"}:
            _copy_column(graph.columns[name], columns[name])
        _write_lists(run, up, columns)


def _sort_up(run: Run, spill: Spill, ranks: np.ndarray, nodes: int) -> Lists:
    lines = len(spill.pairs) // 2

    def fill(span: Span, keys: np.ndarray) -> int:
        count = 0
        for low, high in steps(span[1] - span[0], 8):
            count += _up_keys(spill.pairs.map(2 * (span[0] + low), 2 * (span[0] + high)), ranks, keys[count:])
        return count

    sorter = ListSorter(run, spill.pairs, 2, lambda pairs: ranks[pairs].max(axis=1))
    size = sorter.run_keys
    sorter.add_runs(fill, [(at, min(at + size, lines)) for at in range(0, lines, size)], "sorting edges")
    del spill.pairs
    writer = run.scratch.lists(nodes)
    for keys in sorter.merged("merging edges"):
        writer.add(keys)
    return writer.finish()


def _write_up_lists(run: Run, up: Lists, columns: Columns) -> None:
    """Copy the `up` lists to a store, with the offsets but not the targets of its `down` lists."""

    def measure() -> None:
        lengths, total = zeros(up.nodes, np.uint32), 0
        for _, targets in up.targets.blocks():
            _count_targets(targets, lengths)
        columns["down/offsets"].write(0, np.zeros(1, np.int64))
        for start, stop in steps(up.nodes, 16):
            offsets = total + np.cumsum(lengths[start:stop], dtype=np.int64)
            columns["down/offsets"].write(start + 1, offsets)
            total = int(offsets[-1])

    def copy() -> None:
        _copy_column(up.offsets, columns["up/offsets"])
        _copy_column(up.targets, columns["up/targets"])

    run.each(lambda step: step(), [measure, copy], "writing the store")


def _write_lists(run: Run, up: Lists, columns: Columns) -> None:
    """Copy the `up` lists to a store, and make its `down` lists by sorting them the other way round."""
    sorter = ListSorter(run, up.targets, 1, lambda targets: targets.flatten(), up.longest)

    def fill(span: Span, keys: np.ndarray) -> int:
        count = 0
        for part in cut([up], *span):
            window = up.window(*part)
            columns["up/offsets"].write(part[0] + 1, window.offsets[1:])
            columns["up/targets"].write(window.entries[0], window.targets)
            reversed_keys(*window, keys[count:])
            count += len(window.targets)
        return count

    columns["up/offsets"].write(0, np.zeros(1, np.int64))
    spans = list(cut([up], 0, up.nodes, 8 * sorter.run_keys, entry_bytes=8))
    sorter.add_runs(fill, spans, "transposing")
    writer = ListsWriter(columns["down/offsets"], columns["down/targets"], up.nodes)
    for keys in sorter.merged("writing the store"):
        writer.add(keys)
    writer.finish()


def _write_nodes(run: Run, spill: Spill, ranks: np.ndarray, columns: Columns) -> None:
    spans = steps(len(ranks), 16)
    positions = np.cumsum([0, *(np.count_nonzero(ranks[start:stop] != ABSENT) for start, stop in spans)])

    def write(number: int) -> None:
        (start, stop), position = spans[number], int(positions[number])
        present = np.flatnonzero(ranks[start:stop] != ABSENT)
        columns["nodes/rank"].write(position, ranks[start:stop][present])
        if "nodes/id" in columns:
            ids = present + start if spill.ids is None else spill.ids.read(start, stop)
            columns["nodes/id"].write(position, ids)

    run.each(write, range(len(spans)), "writing nodes")
    if spill.names is not None:
        _copy_column(spill.names.offsets, columns["names/offsets"])
        _copy_column(spill.names.data, columns["names/bytes"])


def _copy_column(source: Column, target: Column) -> None:
    for start, values in source.blocks():
        padding = -values.nbytes % 4  # checksums are over whole words
        target.write(start, np.pad(values, (0, padding)) if padding else values)


def _describe_nodes(run: Run, columns: Columns, header: Header) -> None:
    """Write the degrees and the inverse of the ranks, and put the degrees' summary in the header."""
    run.budget.require(4 * header.nodes, f"a graph of {header.nodes:,} nodes")
    table, spans = zeros(header.nodes, np.uint32), steps(header.nodes, 16)

    def measure(span: Span) -> tuple[int, int, int]:
        up, down = (columns[name].map(span[0], span[1] + 1) for name in ("up/offsets", "down/offsets"))
        degrees = table[span[0] : span[1]]
        list_lengths(up, down, degrees)
        return count_wedges(degrees), int(degrees.max()), int(np.diff(up).max())

    for wedges, degree, up_degree in run.each(measure, spans, "degrees"):
        header.wedges += wedges
        header.max_degree, header.max_up = max(header.max_degree, degree), max(header.max_up, up_degree)
    ranks = columns["nodes/rank"]
    run.each(lambda span: columns["nodes/degree"].write(span[0], table[ranks.map(*span)]), spans, "degrees")
    run.each(lambda span: _invert(ranks.map(*span), span[0], table), spans, "ranks")
    run.each(lambda span: columns["nodes/by_rank"].write(span[0], table[span[0] : span[1]]), spans, "ranks")


@kernel
def _up_keys(pairs: U32, ranks: U32, keys: OutU64) -> int:
    count, last = 0, len(pairs) - 1
    for i in range(0, last, 2):
        prefetch(ranks, pairs[np.uint64(min(i + 48, last))])
        prefetch(ranks, pairs[np.uint64(min(i + 49, last))])
        a, b = ranks[pairs[np.uint64(i)]], ranks[pairs[np.uint64(i + 1)]]
        keys[np.uint64(count)] = pack_edge(a, b)
        count += a != b
    return count


@kernel
def _invert(ranks: U32, first: int, positions: OutU32) -> None:
    for i in range(len(ranks)):
        positions[ranks[i]] = first + i


@kernel
def _count_targets(targets: U32, counts: OutU32) -> None:
    for target in targets:
        counts[target] += 1
