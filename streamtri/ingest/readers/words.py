"""Text as blank-separated words, for formats in which one line can be longer than memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamtri.ingest.batches import Reading
from streamtri.ingest.readers import fields
from streamtri.ingest.readers.edge_list import PROBLEMS, bad_line
from streamtri.ingest.readers.text_stream import PADDING, LineTooLong, TextStream, line_boundary, too_long
from streamtri.jit.compiler import U8, OutI64, kernel

_CHUNK = 1 << 17
_LINE, _ROW, _INDEX, _IN_COMMENT = range(4)


@dataclass
class Words:
    """A chunk's words. `row` counts the lines that are not comments, from 0; `index` is the place in the line."""

    data: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    line: np.ndarray
    row: np.ndarray
    index: np.ndarray
    rows_ended: int

    def integers(self) -> tuple[np.ndarray, np.ndarray]:
        """Each word's value, and why it has none (a cause from `fields`, or 0)."""
        values, causes = np.empty(len(self.start), np.int64), np.empty(len(self.start), np.uint8)
        if fields.parse_spans(self.data, self.start, self.stop, values, causes):
            causes[(values < 0) & (self.data[self.start] != ord("-"))] = fields.TOO_LARGE
        return values, causes

    def reject(self, stream: TextStream, reading: Reading, causes: np.ndarray, high: int = 0) -> None:
        """Raise for, or count, the lines that have a bad word."""
        if len(bad := np.flatnonzero(causes)):
            word = self.data[self.start[bad[0]] : self.stop[bad[0]]].tobytes()
            problem = PROBLEMS[causes[bad[0]]].format(low=1, high=high).replace("has an id ", "is an id ")
            reading.reject(len(np.unique(self.line[bad])), bad_line(stream, self.line[bad[0]], word, problem))


def read_words(
    stream: TextStream, separators: bytes, comments: bytes, skip: int = 0, line: int = 1
) -> Iterator[Words]:
    kinds = np.zeros(256, np.uint8)
    kinds[list(comments)] = fields.COMMENT
    kinds[list(separators + b"\x1a")] = fields.SEPARATOR
    kinds[list(b"\r\n")] = fields.END
    state = np.array([line, 0, 0, 0])

    def boundary(buffer: bytearray, length: int) -> int:
        return max(line_boundary(buffer, length), *(buffer.rfind(each, 0, length) + 1 for each in separators))

    try:
        for data in stream.chunks(boundary, skip, _CHUNK):
            columns = np.empty((5, len(data) // 2), np.int64)
            count = _split_words(data, kinds, state, columns.ravel())
            start, stop, lines, rows, index = columns[:, :count]
            yield Words(data, start, stop, lines, rows, index, int(state[_ROW] + (state[_INDEX] > 0)))
    except LineTooLong:
        raise too_long(stream, int(state[_LINE])) from None


@kernel
def _split_words(data: U8, kinds: U8, state: OutI64, out: OutI64) -> int:
    limit, width, position, count = len(data) - PADDING, len(out) // 5, 0, 0
    while position < limit:
        kind, start = kinds[data[position]], position
        position += 1
        if kind & fields.END:
            position += data[start] == 13 and data[position] == 10
            state[_LINE] += 1
            state[_ROW] += not state[_IN_COMMENT]
            state[_INDEX] = state[_IN_COMMENT] = 0
        elif kind & fields.COMMENT and not state[_INDEX]:
            state[_IN_COMMENT] = 1
        elif not kind & fields.SEPARATOR and not state[_IN_COMMENT]:
            while not kinds[data[position]] & (fields.SEPARATOR | fields.END):
                position += 1
            out[count], out[width + count] = start, position
            for column in range(3):
                out[(2 + column) * width + count] = state[column]
            state[_INDEX] += 1
            count += 1
    return count
