"""Ligra's AdjacencyGraph: the numbers of nodes and of arcs, where each node's list starts, the lists, and any weights."""

from collections.abc import Iterator

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import Pairs, interleave
from streamtri.ingest.read.words import Words, read_words
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import TextStream


def _sections(stream: TextStream, plan: Plan, sizes: list[int]) -> Iterator[tuple[int, int, Words]]:
    """(section, place within it, words), for consecutive sections of so many words each."""
    seen = 0
    for words in read_words(stream, plan.dialect):
        start = -seen
        for section, size in enumerate(sizes):
            if len(part := words.take(slice(max(start, 0), max(start + size, 0)))):
                yield section, max(-start, 0), part
            start += size
        seen += len(words)
    if seen != sum(sizes):
        raise InputError(
            f"{stream.name}: the header implies {sum(sizes):,} words but there are {seen:,}; the file may be cut short"
        )


def read_ligra(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Pairs]:
    nodes, arcs, has_weights = len(plan.nodes or ()), plan.entries[0], plan.dialect.paired
    reading.run.budget.require(8 * nodes, f"the {nodes:,} nodes of {stream.name}")
    starts = np.zeros(nodes, np.int64)
    # The arcs, until their weights come.
    waiting = reading.run.scratch.column(np.int64) if reading.given.weighted and has_weights else None
    for section, place, words in _sections(stream, plan, [3, nodes, arcs, arcs * has_weights]):
        if section == 1:
            starts[place : place + len(words)], causes = words.integers(range(arcs + 1))
            if causes.any():
                raise InputError(words.complaint(causes, range(arcs + 1)))
            if starts[0] or np.any(np.diff(starts[max(place - 1, 0) : place + len(words)]) < 0):
                raise InputError(
                    f"{stream.name}, line {words.line[0]} or after: the offsets do not ascend from 0; mend them"
                )
        elif section == 2:
            targets, causes = words.integers(range(nodes))
            words.reject(reading, causes, range(nodes))
            sources = np.searchsorted(starts, np.arange(place, place + len(words)), "right") - 1
            if waiting is None:
                yield Pairs(interleave(sources[causes == 0], targets[causes == 0]))
            else:
                waiting.append(interleave(sources, np.where(causes, -1, targets)))
        elif section == 3 and waiting is not None:
            weights, causes = words.weights()
            words.reject(reading, causes)
            ends = waiting.read(2 * place, 2 * (place + len(words))).reshape(-1, 2)
            good = (causes == 0) & (ends[:, 1] >= 0)
            yield Pairs(ends[good].ravel(), values=weights[good])
