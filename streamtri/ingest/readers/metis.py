"""METIS graphs: a header, then line i lists the neighbours of node i, from 1. An empty line is a node too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, Pairs, Reading, check_node_count, declare_range, interleave
from streamtri.ingest.readers import fields
from streamtri.ingest.readers.dialect import Line, head_lines, is_comment
from streamtri.ingest.readers.text_stream import TextStream
from streamtri.ingest.readers.words import read_words


class _Header(NamedTuple):
    line: Line
    nodes: int
    edges: int
    leading: int  # a node's size and weights, before its neighbours
    stride: int  # 2 where each neighbour is followed by a weight


def _header(lines: Iterator[Line]) -> _Header | None:
    """Takes the lines up to the header, and no more."""
    line = next((each for each in lines if each.text.strip() and not is_comment(each.text, "%#")), None)
    words = line.text.split() if line else []
    if (
        line is None
        or not 2 <= len(words) <= 4
        or not all(word.isdecimal() and len(word) < 40 for word in words)
    ):
        return None
    flags = (words[2] if len(words) > 2 else "").zfill(3)
    weights = int(words[3]) if len(words) > 3 else 1
    if len(flags) != 3 or set(flags) - {"0", "1"} or weights > 2**20:
        return None
    return _Header(
        line, int(words[0]), int(words[1]), int(flags[0]) + int(flags[1]) * weights, 1 + int(flags[2])
    )


def looks_like_metis(stream: TextStream, by_name: bool) -> bool:
    """Whether the first lines are a header and symmetric lists. A METIS file name lowers the bar."""
    lines = head_lines(stream)
    header = _header(lines)
    if header is None:
        return False
    rows = [line.text.split() for line in lines if not is_comment(line.text, "%#")]
    if by_name and (len(set(map(len, rows))) != 1 or len(rows) == header.nodes):
        return True
    if any(rows[header.nodes :]):
        return False
    lists = [row[header.leading :: header.stride] for row in rows]
    if not all(word.isdecimal() and len(word) < 20 for row in lists for word in row):
        return False
    arcs = {(node, int(word)) for node, row in enumerate(lists, 1) for word in row}
    if not all(1 <= b <= header.nodes and a != b and (b > len(rows) or (b, a) in arcs) for a, b in arcs):
        return False
    if stream.complete and len(rows) >= header.nodes:
        return len(arcs) == 2 * header.edges > 0
    return sum(b <= len(rows) for _, b in arcs) > (2 if len(set(map(len, rows))) > 1 else 50)


def read_metis(stream: TextStream, reading: Reading) -> Iterator[Batch]:
    header = _header(head_lines(stream))
    if header is None:
        raise InputError(f"{stream.name}, line 1: expected METIS's 'nodes edges [format]'; check --format")
    check_node_count(reading.run, header.nodes, stream.name)
    if header.leading or header.stride > 1:
        reading.note("weights were ignored")
    arcs = rows = 0
    for words in read_words(stream, b" \t", b"%#", header.line.end, header.line.number + 1):
        targets, causes = words.integers()
        wanted = (words.index >= header.leading) & ((words.index - header.leading) % header.stride == 0)
        causes[(causes == 0) & ((targets < 1) | (targets > header.nodes))] = fields.OUT_OF_RANGE
        causes[~wanted] = 0
        if len(words.row) and words.row[-1] >= header.nodes:
            line = words.line[np.searchsorted(words.row, header.nodes)]
            raise InputError(
                f"{stream.name}, line {line}: the header states only {header.nodes:,} nodes; check --format"
            )
        words.reject(stream, reading, causes, header.nodes)
        arcs, rows = arcs + int(wanted.sum()), words.rows_ended
        wanted &= causes == 0
        yield Pairs(interleave(words.row[wanted] + 1, targets[wanted]))
    # The empty line of a last, isolated node is easily lost, and the edges show that nothing else is.
    if arcs != 2 * header.edges or rows < header.nodes - 1:
        message = (
            f"{stream.name}, line {header.line.number}: the header states {header.nodes:,} nodes and "
            f"{header.edges:,} edges but {rows:,} lines with {arcs / 2:,g} edges follow"
        )
        if not reading.skip_bad_lines:
            raise InputError(f"{message}; the file may be cut short, or need another --format")
        reading.warn(message)
    yield from declare_range(1, header.nodes + 1)
