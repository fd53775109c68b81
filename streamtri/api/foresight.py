"""A generous guess at a source that is not read yet.

A refusal that comes before there is a store also allows for the later steps on a graph of this size, so that it
is the only refusal. A guess never causes one.
"""

import contextlib
import os
from typing import Any

from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.errors import StreamtriError, import_extra
from streamtri.ingest.options import ReadSettings
from streamtri.units import MIB

_MOST_NODES = 1 << 24  # to allow for, where a source does not state them
_PACKED_EDGE_BYTES = 4  # in a file whose edges cannot be sampled
_SAMPLED_FILES = 8
_PARQUET_BYTES = 80 * MIB  # at most, for the library and its batches


def guess_reading(source: Any) -> Need:
    """Parquet's dictionaries are held whole, and their size is asked for only when reading begins."""
    from streamtri.ingest.sources.paths import files_behind

    sizes = [0]
    for path in [path for path in files_behind(source) if path.endswith(".parquet")][:_SAMPLED_FILES]:
        with contextlib.suppress(Exception):  # Its reader will say what is wrong.
            footer = import_extra("pyarrow.parquet", "parquet", "reading Parquet").read_metadata(path)
            for group in map(footer.row_group, range(footer.num_row_groups)):
                chunks = map(group.column, range(group.num_columns))
                sizes += [chunk.total_uncompressed_size for chunk in chunks if chunk.has_dictionary_page]
    # For each of two columns: as stored, unpacked and decoded.
    return Need("reading", 2 * 3 * max(sizes) + min(_PARQUET_BYTES, 8 * max(sizes)))


def guess_outline(run: Run, source: Any, settings: ReadSettings) -> Outline:
    """It is empty for a pipe, which cannot be looked at twice."""
    from streamtri.ingest.pipeline import Source
    from streamtri.ingest.reading import Reading
    from streamtri.ingest.sources.paths import as_paths, files_behind

    if any(path == "-" or not files_behind(path) for path in as_paths(source) or []):
        return Outline.guess(0, 0)
    try:
        edges, nodes, _ = Source(source, Reading(run, settings)).size()
    except StreamtriError:  # The budget is too small even to sample the source.
        edges = nodes = None
    if edges is None:
        edges = sum(map(os.path.getsize, files_behind(source))) // _PACKED_EDGE_BYTES
    if nodes and settings.bipartite:  # Each id may be a node on both sides.
        nodes *= 2
    return Outline.guess(nodes or min(2 * edges, _MOST_NODES), edges)
