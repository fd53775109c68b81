"""Opening a file as a container, and the table of readers."""

import contextlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from streamtri.errors import Doubt, InputError
from streamtri.ingest.batches import Batch
from streamtri.ingest.options import BINARY_FORMATS
from streamtri.ingest.read.container import Container, load_reader
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.dialect import SAMPLE_LINES
from streamtri.ingest.sniff.lines import Head, data_lines
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sniff.text import marked_format
from streamtri.ingest.sources import kinds
from streamtri.ingest.sources.byte_stream import damage_explained, is_address, open_bytes
from streamtri.ingest.sources.text_stream import MAX_LINE_BYTES, TextStream
from streamtri.units import MIB

if TYPE_CHECKING:
    from streamtri.ingest.sources.remote import Remote

_OPENERS = {
    "parquet": "parquet.open_parquet",
    "feather": "arrow.open_feather",
    "npy": "numpy_files.open_npy",
    "npz": "numpy_files.open_npz",
    "mat": "matlab.open_mat",
    "xlsx": "spreadsheets.open_xlsx",
}
_TEXT_READERS = {
    **dict.fromkeys(("edgelist", "nodes", "dimacs"), "delimited.read_columns"),
    **dict.fromkeys(("adjacency", "sif", "metis", "graph-txt"), "lists.read_lists"),
    **dict.fromkeys(("graphml", "gexf"), "xml_graphs.read_xml"),
    "mtx": "stated.read_matrix_market",
    "gdf": "stated.read_gdf",
    "matrix": "text_matrix.read_matrix",
    "rows": "edge_rows.read_edge_rows",
    "ligra": "ligra.read_ligra",
    "gml": "text_graphs.read_gml",
    "pajek": "text_graphs.read_pajek",
    "json": "node_link.read_json",
    "dot": "node_link.read_dot",
}
_MOST_CELL_BYTES = 32
_MOST_COMMENT_BYTES = 4 * MIB


@contextlib.contextmanager
def open_file(path: str, reading: Reading) -> Iterator[tuple[str | None, Container]]:
    """The binary format, or None for text, and the container."""
    given = reading.given
    if given.format == "bv" or (not given.format and kinds.webgraph_basename(path)):
        yield "bv", load_reader("webgraph.bv_graph.open_webgraph")(path, reading)
        return
    with contextlib.ExitStack() as cleanup:
        source = cleanup.enter_context(open_bytes(path, reading.run, reading.live))
        kind = kinds.kind_of(source.peek(kinds.MARK_BYTES), path)
        kind = given.format if given.format in BINARY_FORMATS else kind
        if kind in kinds.ARCHIVES:
            raise InputError(
                f"{source.name} is a {kind} archive, but not a file of its own; save or unpack it first"
            )
        if kind:
            file = cleanup.enter_context(source.as_local_file(reading.run))
            opener = load_reader(_OPENERS[kind])
            with damage_explained(file.name):
                yield kind, opener(file, reading, cleanup)
            return
        stream = TextStream(source, reading.run, given.encoding, reading.any_bytes)
        head = _head(stream, reading)
        if not (given.format or given.delimiter or marked_format(head.data)):
            kinds.refuse_other_files(head.name, head.data)
        if stream.encoding != "utf-8":
            reading.report(f"the text is {stream.encoding}")
        yield None, Container(head, lambda plan: _read_text(stream, plan, reading))
        if not source.compression and is_address(path) and cast("Remote", path).may_be_cut:
            text = f"the server did not say how long {path} is, so a cut would go unseen; check the number of edges"
            reading.report(Doubt("cut-short", text))


def _read_text(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    is_dense_mtx = plan.format == "mtx" and not plan.entries
    rows, columns = plan.ranges if is_dense_mtx else (plan.cells, plan.cells)
    stream.source.expected_bytes = (
        _MOST_CELL_BYTES * len(rows) * len(columns)
    )  # A dense matrix is mostly zeros.
    return load_reader(_TEXT_READERS[plan.format])(stream, plan, reading)


def _head(stream: TextStream, reading: Reading) -> Head:
    """Long enough for a whole sample, after however many comments; or for a few lines, if they are very wide."""
    marks = "c#%" if re.match(rb"c\s", stream.head) else reading.given.comments  # as DIMACS starts
    is_gdf = reading.given.format == "gdf" or marked_format(stream.head) == "gdf"
    while not (head := Head(stream.name, stream.head, stream.complete)).complete and not stream.live:
        first = data_lines(head, marks, 1, partial=True)
        start = first[0].end - len(first[0].text) if first else len(head.data)
        lines, size = head.data.count(b"\n", start), len(head.data) - start
        is_endless = start >= _MOST_COMMENT_BYTES or head.data.count(b"\n") > _MOST_COMMENT_BYTES // 32
        if is_gdf and not re.search(rb"(?im)^edgedef>.*\n.*\n", head.data):  # Its nodes come first.
            reading.run.budget.require(4 * len(head.data), f"the nodes of {stream.name}")
        elif is_endless or lines > SAMPLE_LINES or 2 * size > MAX_LINE_BYTES << (0 < lines < 3):
            break
        stream.grow_head()
    return head
