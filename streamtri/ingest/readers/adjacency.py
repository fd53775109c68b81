"""Adjacency lists: a node, an optional colon, then its neighbours."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from streamtri.ingest.batches import Batch, NamedPairs, Pairs, Reading, interleave
from streamtri.ingest.readers import fields
from streamtri.ingest.readers.dialect import head_lines, is_comment, is_number
from streamtri.ingest.readers.text_stream import TextStream
from streamtri.ingest.readers.words import Words, read_words
from streamtri.jit.compiler import I64, U8, OutU8, kernel


def sample_rows(stream: TextStream, reading: Reading) -> list[list[str]]:
    lines = (
        line.text for line in islice(head_lines(stream), 2000) if not is_comment(line.text, reading.comments)
    )
    return [words for line in lines if (words := line.replace(",", " ").replace(":", " ").split())]


def read_adjacency(stream: TextStream, reading: Reading) -> Iterator[Batch]:
    rows = sample_rows(stream, reading)
    if rows and not reading.ids:
        reading.ids = (
            "integers" if 2 * sum(all(map(is_number, row)) for row in rows) >= len(rows) else "names"
        )
    names = reading.ids == "names"
    reading.note(f"ids are {'names' if names else 'integers'}")
    separators = (reading.delimiter or " \t").replace("\\t", "\t").encode() + (b"" if names else b" \t,:")
    comments = ("#%" if reading.comments is None else reading.comments).encode()
    owner = np.empty(0, np.uint8)  # the first word of the line that the last chunk ended in
    for words in read_words(stream, separators, comments):
        if not len(words.start):
            continue
        if words.index[0]:
            _prepend(words, owner)
        firsts = np.flatnonzero(words.index == 0)
        words.stop[firsts] -= (words.data[words.stop[firsts] - 1] == ord(":")) & (
            words.stop - words.start > 1
        )[firsts]
        owner = words.data[words.start[firsts[-1]] : words.stop[firsts[-1]]].copy()
        owners = firsts[np.cumsum(words.index == 0) - 1]
        if names:
            values, causes = np.column_stack([words.start, words.stop]), np.empty(len(owners), np.uint8)
            _check_names(words.data, words.start, words.stop, causes)
        else:
            values, causes = words.integers()
        words.reject(stream, reading, causes)
        good = (causes == 0) & (causes[owners] == 0)
        for declares in (True, False):
            chosen = np.flatnonzero(good & ((words.index == 0) == declares))
            if names:
                yield NamedPairs(
                    words.data, np.hstack([values[owners[chosen]], values[chosen]]).ravel(), declares
                )
            else:
                yield Pairs(interleave(values[owners[chosen]], values[chosen]), declares)


def _prepend(words: Words, owner: np.ndarray) -> None:
    words.start = np.insert(words.start, 0, len(words.data))
    words.stop = np.insert(words.stop, 0, len(words.data) + len(owner))
    words.line, words.index = np.insert(words.line, 0, words.line[0]), np.insert(words.index, 0, 0)
    words.data = np.concatenate([words.data, owner])


@kernel
def _check_names(data: U8, starts: I64, stops: I64, causes: OutU8) -> None:
    for i in range(len(causes)):
        causes[i] = fields.FINE if fields.is_text(data, starts[i], stops[i]) else fields.NOT_TEXT
