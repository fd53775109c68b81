"""What Matrix Market and GDF files hold beside delimited lines."""

from collections.abc import Iterator
from itertools import islice
from typing import cast

import numpy as np

from streamtri.ingest import rules
from streamtri.ingest.batches import Batch, Pairs, declare_range, interleave
from streamtri.ingest.cells import ROWS
from streamtri.ingest.labels import ids_of
from streamtri.ingest.read.delimited import read_columns
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.lines import Head, head_lines, holds_data, split
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import TextStream


def read_matrix_market(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """In coordinate form every listed entry is an edge, even a zero."""
    rows, columns = plan.ranges
    entries = cast(Iterator[Pairs], (read_columns if plan.entries else _read_array)(stream, plan, reading))
    return rules.present_entries(entries, rows, len(columns), plan, reading)


def _read_array(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """Values come column by column, and in a symmetric matrix each column starts at the diagonal."""
    from streamtri.ingest.read.words import read_words

    height, width = map(len, plan.ranges)
    reading.run.budget.require(32 * width, f"the {width:,} columns of {stream.name}")
    ends, found = np.cumsum(height - np.arange(width) * plan.both_ways), 0
    stated = int(ends[-1]) if width else 0
    for words in read_words(stream, plan.dialect):
        values, causes = words.numbers()
        words.reject(reading, causes)
        entries = np.flatnonzero(((values != 0) & (causes == 0))[: max(0, stated - found)])
        columns = np.searchsorted(ends, found + entries, "right")
        rows = height - (ends[columns] - found - entries)
        yield Pairs(interleave(rows + 1, columns + 1), values=values[entries])
        found += len(words)
    if found != stated:
        header = f"{stream.name}, line {plan.dialect.skip.number}: the header"
        reading.miscounted(f"{header} implies {stated:,} values but {found:,} follow")


def read_gdf(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    lines = islice(head_lines(Head("", stream.head, True)), 1, max(0, plan.dialect.skip.number - 1))
    names = (split(line.text, ",", "'")[0] for line in lines if holds_data(line, plan.dialect.comments))
    if reading.two_mode:
        reading.report(rules.SIDELESS_NODES)
    while not reading.two_mode and (some := list(dict.fromkeys(islice(names, ROWS)))):
        yield from rules.relabelled(declare_range(0, len(some)), ids_of(some, reading, plan.name))
    yield from read_columns(stream, plan, reading)
