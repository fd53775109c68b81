"""Adjacency matrices as text, a line at a time."""

import re
from collections.abc import Iterator

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs
from streamtri.ingest.read.matrices import OR_EDGES, block_entries, read_dense
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.lines import WHITESPACE, is_comment, split
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import PADDING, TextStream, line_boundary
from streamtri.store.texts import Texts


def read_matrix(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    labels: list[str] = []
    return read_dense(_entries(stream, plan, labels), labels, plan, reading)


def _lines(stream: TextStream, plan: Plan) -> Iterator[tuple[int, str]]:
    stream.line = plan.dialect.skip.number + 1
    blank = " \t" if plan.labels is None else ' \t,;|"'  # Without labels, a row of blanks is a node too.
    for chunk in stream.chunks(line_boundary, plan.dialect.skip.end):
        for line in chunk[:-PADDING].tobytes().splitlines():
            text = line.decode(errors="replace")
            is_remark = is_comment(text, plan.dialect.comments)
            if text.strip(blank) and (
                not is_remark or split(text, plan.dialect.separators)[0] in plan.headings
            ):
                yield stream.line, text
            stream.line += 1


def _entries(stream: TextStream, plan: Plan, labels: list[str]) -> Iterator[Pairs]:
    """Adds the label of each row to `labels`. Its other cells are joined by NULs, which is how `Texts` has them."""
    separators, width, held = plan.dialect.separators, len(plan.cells), list[str]()
    is_unusual = re.compile(r'["#%]|^\s|\s\s|\s$' if separators == WHITESPACE else '["#%]').search
    to_nul = str.maketrans(separators, "\0" * len(separators))

    def block() -> Pairs:
        cells = Texts.split(np.frombuffer("".join(held).encode(), np.uint8))
        return block_entries(cells, width, len(labels) - len(held), 0, plan)

    for number, text in _lines(stream, plan):
        cells = ("\0".join(split(text, separators)) if is_unusual(text) else text.translate(to_nul)) + "\0"
        label, _, cells = cells.partition("\0") if plan.labels is not None else ("", "", cells)
        cells = cells[:-1] if cells.count("\0") == width + 1 and cells.endswith("\0\0") else cells
        if cells.count("\0") != width:
            raise InputError(f"{stream.name}, line {number}: expected a row of {width:,} cells; {OR_EDGES}")
        labels.append(label)
        held.append(cells)
        if len(held) * width >= BATCH_EDGES:
            yield block()
            held.clear()
    if held:
        yield block()
