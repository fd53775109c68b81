"""A generous guess at what a command will need once its source is imported.

The methods' own plans need a store. A refusal that comes before there is one rests on these figures, so that
it is the only refusal. They never cause one.
"""

import contextlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from streamtri.engine.run import Run
from streamtri.errors import StreamtriError, import_extra
from streamtri.ingest.options import ReadSettings
from streamtri.methods.measures import PLAIN, Measures
from streamtri.units import MIB

_MOST_NODES = 1 << 24  # to allow for, where a source does not state them
_PACKED_EDGE_BYTES = 4  # in a file whose edges cannot be sampled
_SAMPLED_FILES = 8
_LABEL_BYTES = 96  # for each node, in a test of labels with the plain features
_NODE_BYTES = 20  # enough for the analyses, and for each method that has no figure of its own below
_COLUMN_BYTES = 16  # for each node and further column: while it is counted, and in a test of labels
_LANCZOS_VECTORS, _RANKS = 44, {"eigen": 16, "trace": 32}
_SAMPLE_BYTES, _SAMPLES = 80, 1_500_000
_LIBRARY_BYTES = 40 * MIB  # SciPy, or a plot
_WINDOW_BYTES, _WINDOW_EDGE_BYTES = 40 * MIB, 128  # at most, and for each edge of a small graph


class Guess(NamedTuple):
    node_bytes: int = _NODE_BYTES
    fixed_bytes: int = 0

    def plus(self, other: "Guess") -> "Guess":
        return Guess(self.node_bytes + other.node_bytes, self.fixed_bytes + other.fixed_bytes)

    def bytes(self, nodes: int, edges: int) -> int:
        return self.node_bytes * nodes + self.fixed_bytes + min(_WINDOW_BYTES, _WINDOW_EDGE_BYTES * edges)


CHARTS, LABELS = Guess(0, _LIBRARY_BYTES), Guess(_LABEL_BYTES)


def guess_counting(method: str, options: Mapping[str, Any], measures: Measures = PLAIN) -> Guess:
    if method in _RANKS:
        return Guess(8 * (options.get("rank", _RANKS[method]) + _LANCZOS_VECTORS), _LIBRARY_BYTES)
    if method.startswith("buriol"):
        return Guess(fixed_bytes=_SAMPLE_BYTES * options.get("samples", _SAMPLES))
    return Guess(_NODE_BYTES + _COLUMN_BYTES * len(measures.columns), _WINDOW_BYTES * any(measures))


def guess_source(run: Run, source: Any, settings: ReadSettings, later: Guess) -> int:
    """The bytes to allow for reading a source, and for the `later` steps."""
    return max(guess_reading(source), later.bytes(*_guess_size(run, source, settings)))


def guess_reading(source: Any) -> int:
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
    return 2 * 3 * max(sizes) + min(_LIBRARY_BYTES + _WINDOW_BYTES, 8 * max(sizes))


def _guess_size(run: Run, source: Any, settings: ReadSettings) -> tuple[int, int]:
    """The nodes and edges to allow for. Both are 0 for a pipe, which cannot be looked at twice."""
    from streamtri.ingest.pipeline import Source
    from streamtri.ingest.reading import Reading
    from streamtri.ingest.sources.paths import as_paths, files_behind

    if any(path == "-" or not files_behind(path) for path in as_paths(source) or []):
        return 0, 0
    try:
        edges, nodes, _ = Source(source, Reading(run, settings)).size()
    except StreamtriError:  # Even a look is beyond the budget.
        edges = nodes = None
    if edges is None:
        edges = sum(map(os.path.getsize, files_behind(source))) // _PACKED_EDGE_BYTES
    return nodes or min(2 * edges, _MOST_NODES), edges
