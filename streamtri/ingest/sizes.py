"""How large a source is, before it is read."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

from streamtri.errors import InputError
from streamtri.ingest.read.container import load_reader, matrix_nodes
from streamtri.ingest.sources.byte_stream import beside, can_reopen, is_address, open_bytes, raw_size
from streamtri.ingest.sources.kinds import can_read_again, file_kind, webgraph_basename
from streamtri.store.files import File
from streamtri.store.store import is_hdf5
from streamtri.units import MIB

_SAMPLED_SHARDS = 8
_SAMPLE_BYTES = MIB
_PLACES = 8  # in an uncompressed text, whose ids may grow longer towards the end


class Size(NamedTuple):
    """Edges as they are listed, before repeats are merged. None is for unknown."""

    edges: int | None = None
    nodes: int | None = None
    exact: bool = False  # stated by the source, not estimated from a sample


def size_of_files(paths: Sequence[str]) -> Size:
    if not all(map(can_read_again, paths)):
        return Size()
    sample = paths[:1] if is_address(paths[0]) else paths[:: -(-len(paths) // _SAMPLED_SHARDS)]
    sizes = [_size_of_file(path) for path in sample]
    if len(paths) == 1:
        return sizes[0]
    if any(size.edges is None for size in sizes):
        return Size()
    edges = sum(size.edges or 0 for size in sizes)
    if len(sample) == len(paths):
        return Size(edges, None, all(size.exact for size in sizes))
    return Size(edges * sum(map(_stored_bytes, paths)) // max(1, sum(map(_stored_bytes, sample))))


def _stored_bytes(path: str) -> int:
    return (raw_size(path) or 0) if can_reopen(path) else 0


def _size_of_file(path: str) -> Size:
    with contextlib.suppress(InputError):  # Its reader will say what is wrong.
        if is_hdf5(path):
            from streamtri.store.reader import StoreFile

            return Size((graph := StoreFile(path)).edges, graph.nodes)
        kind = file_kind(path)
        if kind == "bv" and (properties := beside(path, f"{webgraph_basename(path)}.properties")):
            stated = load_reader("webgraph.bv_properties.read_properties")(properties)
            return Size(stated.arcs, stated.nodes, exact=True)
        if kind is None:
            return _size_of_text(path)
        with open_bytes(path) as source:
            if not source.is_plain_file:
                return Size()
        if kind in ("parquet", "npy"):
            module = "parquet" if kind == "parquet" else "numpy_files"
            edges = load_reader(f"{module}.stated_edges")(path)
            return Size(edges, None, edges is not None)
    return Size()


def _size_of_text(path: str) -> Size:
    with open_bytes(path) as source:
        sample = source.read(_SAMPLE_BYTES)
        # Decompressors read ahead, so a good ratio needs much input.
        unpacked = len(sample)
        while source.compression and not source.ended and source.position < 2 * MIB and unpacked < 32 * MIB:
            unpacked += len(source.read(_SAMPLE_BYTES))
        total = unpacked if source.ended else unpacked * (source.size or 0) // source.position
    if stated := re.match(
        rb"(?i)%+ ?MatrixMarket.*\n(?:%.*\n|\s)*+(\d{1,19})\s+(\d{1,19})\s+(\d{1,19})\s", sample
    ):
        rows, columns, entries = map(int, stated.groups())
        return Size(entries, matrix_nodes((rows, columns)), exact=True)
    lines = [line for line in sample[: MIB // 16].splitlines()[:-1] if line[:1] not in b"#%"]
    widths = {len(line.split()) for line in lines if re.fullmatch(rb"[\d \t]+", line)}
    is_ragged = len(widths) > 2
    if source.is_plain_file and total > len(sample):
        file, starts = File(path), (total * (2 * place + 1) // (2 * _PLACES) for place in range(_PLACES))
        sample = b"".join(file.read_some(start, MIB // 16) for start in starts)
    items = len(sample.split()) if is_ragged else max(sample.count(b"\n"), sample.count(b"\r"))
    return Size(items * total // max(1, len(sample)))
