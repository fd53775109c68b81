"""Edges in rows, as PyTorch Geometric holds them: a line of sources, a line of targets, and perhaps one of weights."""

from collections.abc import Iterator

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs, interleave
from streamtri.ingest.read.words import read_words
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sniff.shapes import MOST_EDGE_ROWS
from streamtri.ingest.sources.text_stream import TextStream

_OTHER_FORMATS = "if it is laid out otherwise, pass --format edgelist, --format adjacency or --format matrix"


def read_edge_rows(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """Each line that is wanted waits in scratch space."""
    wanted = [*plan.ends, *([] if plan.value is None else [plan.value])]
    columns = [reading.run.scratch.column(kind) for kind in (np.int64, np.int64, np.float64)[: len(wanted)]]
    lines: list[int] = []
    dialect = plan.dialect._replace(separators=plan.dialect.separators + ",;| \t", padding='"[]')
    for words in read_words(stream, dialect):
        lines += [line for line in np.unique(words.line).tolist() if line not in lines]
        if len(lines) > MOST_EDGE_ROWS:
            raise InputError(
                f"{stream.name}, line {lines[-1]}: expected only rows of sources and targets; {_OTHER_FORMATS}"
            )
        for row, column in zip(wanted, columns, strict=True):
            is_wanted = (words.line == (lines[row:] or [0])[0]) & (words.index >= (plan.labels is not None))
            some = words.take(is_wanted)
            values, causes = some.weights() if row == plan.value else some.integers()
            if causes.any():
                problem = some.complaint(causes).partition("; ")[0]
                raise InputError(
                    f"{problem}; rows of edges must hold integer ids, so transpose the file; {_OTHER_FORMATS}"
                )
            column.append(values)
    if not (edges := len(columns[0])) or set(map(len, columns)) != {edges}:
        hint = "if its first line holds sources, pass --no-header; " * plan.skip_rows
        raise InputError(
            f"{stream.name} does not hold equally long rows of sources and targets; {hint}{_OTHER_FORMATS}"
        )
    for start in range(0, edges, BATCH_EDGES):
        sources, targets, *weights = (each.read(start, min(start + BATCH_EDGES, edges)) for each in columns)
        yield Pairs(interleave(sources, targets), values=weights[0] if weights else None)
