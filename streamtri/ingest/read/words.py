"""Text as separate words, for formats in which one line can be longer than memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamtri.ingest.parse import fields, problems
from streamtri.ingest.parse.spans import read_integers
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Dialect
from streamtri.ingest.sources.text_stream import PADDING, TextStream, line_boundary
from streamtri.jit.compiler import U8, OutI64, kernel

_CHUNK = 1 << 17
_LINE, _ROW, _INDEX, _IN_COMMENT = range(4)
_PER_WORD = ("start", "stop", "line", "row", "index")


@dataclass
class Words:
    """A chunk's words. `row` counts the lines that are not comments, from 0; `index` is the place in the line."""

    source: str
    data: np.ndarray
    rows_ended: int
    start: np.ndarray
    stop: np.ndarray
    line: np.ndarray
    row: np.ndarray
    index: np.ndarray

    def __len__(self) -> int:
        return len(self.start)

    def take(self, chosen: slice | np.ndarray) -> "Words":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _PER_WORD})

    def after(self, word: "Words") -> "Words":
        """These words, preceded by one `word` of an earlier chunk."""
        text = word.data[word.start[0] : word.stop[0]]
        first = len(self.data), len(self.data) + len(text), word.line[0], word.row[0], word.index[0]
        firsts = dict(zip(_PER_WORD, first, strict=True))
        columns: Any = {name: np.insert(getattr(self, name), 0, value) for name, value in firsts.items()}
        return replace(self, data=np.concatenate([self.data, text, self.data[-PADDING:]]), **columns)

    def integers(self, bounds: range | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each word's value, and why it has none (a cause from `problems`, or 0)."""
        values, causes = read_integers(self.data, self.start, self.stop)
        if values.dtype == np.uint64:
            causes[values >= 2**63], values = problems.TOO_LARGE, values.view(np.int64)
        if bounds is not None:
            is_outside = (values < bounds.start) | (values >= bounds.stop)
            causes[is_outside & (causes == 0)] = problems.OUT_OF_RANGE
        return values, causes

    def numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Each word as a float, which may be NaN or infinite, and why it is none."""
        from streamtri.ingest.parse.numbers import notation, read_numbers

        return read_numbers(self.data, self.start, self.stop, notation("weights"))

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        values = self.numbers()[0]
        return values, ~np.isfinite(values) * np.uint8(problems.BAD_WEIGHT)

    def complaint(self, causes: np.ndarray, bounds: range | None = None) -> str:
        """The message for the first bad word."""
        bad = np.flatnonzero(causes)[0]
        word = self.data[self.start[bad] : self.stop[bad]].tobytes().decode(errors="replace")
        message = problems.bad_row(f"{self.source}, line {self.line[bad]}", word, causes[bad], bounds)
        return message.replace(" has an id ", " is an id ").replace(" has a weight ", " is a weight ")

    def reject(self, reading: Reading, causes: np.ndarray, bounds: range | None = None) -> None:
        """Raise for, or count, the lines that have a bad word."""
        if causes.any():
            reading.reject(len(np.unique(self.line[causes != 0])), self.complaint(causes, bounds))

    def neighbours(self, leading: int, paired: bool) -> np.ndarray:
        """Which words are neighbours, where a line has `leading` other words, and perhaps a weight after each."""
        return (self.index >= leading) & ((self.index - leading) & paired == 0)

    def following_weights(self, chosen: np.ndarray, causes: np.ndarray) -> np.ndarray:
        """For each word, the weight in the next. Where one that the mask picks has none, `causes` says so."""
        weights, bad = self.weights()
        causes[1:][chosen[:-1]] = bad[1:][chosen[:-1]]
        causes[chosen & (np.append(self.index[1:], 0) == 0)] = problems.UNPAIRED
        return np.append(weights[1:], np.nan)[: len(self)]


def read_words(stream: TextStream, dialect: Dialect) -> Iterator[Words]:
    separators, padding, comments, skip = dialect[:4]
    kinds = np.zeros(256, np.uint8)
    kinds[list(("#%" if comments is None else comments).encode())] = fields.COMMENT
    kinds[list(padding.encode())] = fields.BLANK
    kinds[list(separators.encode() + b"\x1a")] = fields.SEPARATOR
    kinds[list(b"\r\n")] = fields.END
    stream.line = skip.number + 1
    state = np.array([stream.line, 0, 0, 0])
    breaks = b"" if dialect.multiline else separators.replace(":", "").encode()  # "3:7" stays in one chunk

    def boundary(buffer: bytearray, length: int) -> int:
        return max([line_boundary(buffer, length), *(buffer.rfind(each, 0, length) + 1 for each in breaks)])

    for data in stream.chunks(boundary, skip.end, _CHUNK):
        columns = np.empty((5, len(data) // 2), np.int64)
        count = _split_words(data, kinds, state, columns.ravel())
        stream.line = int(state[_LINE])
        yield Words(stream.name, data, int(state[_ROW] + (state[_INDEX] > 0)), *columns[:, :count])


def whole_pairs(chunks: Iterable[Words], leading: int) -> Iterator[Words]:
    """The same words, but no chunk ends between a neighbour and its weight."""
    held = None
    for words in chunks:
        words, held = words if held is None else words.after(held), None
        if len(words) and words.neighbours(leading, True)[-1]:
            words, held = words.take(slice(-1)), words.take(slice(-1, None))
        yield words
    if held is not None:
        yield held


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
        elif not kind & (fields.SEPARATOR | fields.BLANK) and not state[_IN_COMMENT]:
            while not kinds[data[position]] & (fields.SEPARATOR | fields.END):
                position += 1
            stop = position
            while kinds[data[stop - 1]] & fields.BLANK:
                stop -= 1
            out[count], out[width + count] = start, stop
            for column in range(3):
                out[(2 + column) * width + count] = state[column]
            state[_INDEX] += 1
            count += 1
    return count
