"""Adjacency matrices as text, a line at a time."""

from collections.abc import Iterator

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs
from streamtri.ingest.parse.fields import BLANK, END, line_start, scan_field
from streamtri.ingest.parse.numbers import notation, read_numbers
from streamtri.ingest.read.delimited import byte_kinds
from streamtri.ingest.read.matrices import NOT_A_NUMBER, NOT_ONE_GRAPH, block_entries, read_dense
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.lines import is_comment
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import PADDING, LineTooLong, TextStream, line_boundary, too_long
from streamtri.jit.compiler import U8, OutI64, kernel


def read_matrix(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    labels: list[str] = []
    return read_dense(_entries(stream, plan, labels), labels, plan, reading)


def _lines(stream: TextStream, plan: Plan) -> Iterator[tuple[int, bytes]]:
    number = plan.dialect.skip.number
    try:
        for chunk in stream.chunks(line_boundary, plan.dialect.skip.end):
            for text in chunk[:-PADDING].tobytes().splitlines():
                number += 1
                if text.strip() and not is_comment(text[:80].decode(errors="replace"), plan.dialect.comments):
                    yield number, text
    except LineTooLong:
        raise too_long(stream, number + 1) from None


def _entries(stream: TextStream, plan: Plan, labels: list[str]) -> Iterator[Pairs]:
    """Adds the first cell of each row to `labels`."""
    kinds, how, (first, width) = (
        byte_kinds(plan.dialect),
        notation("matrix", plan.decimal_mark),
        (plan.cells.start, plan.cells.stop),
    )
    starts, stops = np.zeros((2, width + 1), np.int64)
    held: list[np.ndarray] = []

    def block() -> Pairs:
        return block_entries(np.concatenate(held), len(plan.cells), len(labels) - len(held), 0, plan)

    for number, text in _lines(stream, plan):
        place, line = f"{stream.name}, line {number}", np.frombuffer(text + b"\n" * PADDING, np.uint8)
        count = _find_cells(line, kinds, starts, stops)
        if plan.labels is None and len(labels) == width:
            raise InputError(f"{place}: the matrix has more rows than its {width:,} columns, {NOT_ONE_GRAPH}")
        if count != width and (count != width + 1 or starts[width] < stops[width]):
            raise InputError(
                f"{place}: expected {width:,} cells; mend it, or pass --format edgelist if it is no matrix"
            )
        values, causes = read_numbers(line, starts[first:width], stops[first:width], how)
        if causes.any():
            raise InputError(f"{place}: cell {first + np.argmax(causes) + 1} {NOT_A_NUMBER}")
        labels.append(text[starts[0] : stops[0]].replace(b'""', b'"').decode(errors="replace"))
        held.append(values)
        if len(held) * width >= BATCH_EDGES:
            yield block()
            held.clear()
    if held:
        yield block()


@kernel
def _find_cells(line: U8, kinds: U8, starts: OutI64, stops: OutI64) -> int:
    """Returns their number, which may be more than fit."""
    position, count = line_start(line, kinds, 0), 0
    while True:
        last = min(count, len(starts) - 1)
        starts[last], stops[last], position, _ = scan_field(
            line, kinds, position, len(line) - 1, kinds[32] > BLANK
        )
        count += 1
        if kinds[line[position]] & END:
            return count
        position += 1
