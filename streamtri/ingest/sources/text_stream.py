"""A file or standard input as UTF-8 bytes, whatever its compression and encoding."""

import codecs
import os
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import Recycler
from streamtri.engine.run import Run
from streamtri.errors import InputError, UsageError
from streamtri.ingest.sources.byte_stream import ByteStream
from streamtri.jit.compiler import U8, kernel
from streamtri.units import MIB

HEAD_BYTES = 1 << 16
MAX_LINE_BYTES = MIB
PADDING = 64  # line feeds after a chunk, so that kernels may read whole vectors
_QUOTE = ord('"')
_TAIL_BYTES = 4096  # of a chunk, where its last line end is looked for

T = TypeVar("T")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_AS_LATIN = "streamtri-latin-1"


def _as_latin(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_AS_LATIN, _as_latin)


class TextStream:
    """`head` is the start of the text, and `complete` says whether it is all of it."""

    def __init__(
        self, source: ByteStream, run: Run, encoding: str | None = None, any_bytes: bool = False
    ) -> None:
        """With `any_bytes`, those that do not fit the encoding are read as Latin-1."""
        self.name, self.live, self.source, self._run = source.name, source.live, source, run
        self.line = 1  # for messages: the next that the reader of `chunks` will take
        self._recycler, self._label = Recycler(), f"reading {os.path.basename(self.name)}"
        start = source.read_head(HEAD_BYTES)
        self.complete = source.ended
        self.encoding = _detect_encoding(start, encoding)
        decoder = codecs.getincrementaldecoder(self.encoding)(_AS_LATIN if any_bytes else "strict")
        self._decoder = None if self.encoding == "utf-8" and not any_bytes else decoder
        self.head = self._decode(start, self.complete).removeprefix(codecs.BOM_UTF8)

    def grow_head(self) -> None:
        """Read as much again onto `head`. Only before `chunks`."""
        more = self.source.read(max(HEAD_BYTES, len(self.head)))
        self.complete = self.source.ended
        self.head += self._decode(more, self.complete)

    def whole(self, growth: int) -> bytes:
        """All the text, if the budget holds `growth` bytes for each of its bytes."""
        while True:
            expected = max(len(self.head), self.source.size or 0)
            self._run.budget.require(
                growth * expected, f"{self.name}, which unlike an edge list is loaded whole"
            )
            if self.complete:
                return self.head
            self.grow_head()

    def _decode(self, data: bytes, final: bool) -> bytes:
        if self._decoder is None:
            return data
        try:
            return self._decoder.decode(data, final).encode()
        except UnicodeError:
            raise InputError(
                f"{self.name} is not {self.encoding} text; name its encoding with --encoding"
            ) from None

    def chunks(
        self, boundary: Callable[[bytearray, int], int], skip: int = 0, size: int = 0
    ) -> Iterator[np.ndarray]:
        """The text after its first `skip` bytes, in writable parts that each end with PADDING line feeds.

        `boundary(buffer, length)` says where a part may end, or 0 for nowhere yet. A stretch of
        MAX_LINE_BYTES with no such place is an error. A live stream yields a part, perhaps with
        no text, at each pause.
        """
        size = min(size or LIMITS.text_bytes, LIMITS.text_bytes)
        carry, ended, reported = self.head[skip:], self.complete, 0
        source = self.source
        source.decompress_ahead()
        with self._run.progress(source.size, self._label, "B") as advance:
            while carry or not ended:
                buffer, length, ended = self._extend(carry, 0 if ended else size)
                stop = length if ended else boundary(buffer, length)
                carry = bytes(buffer[stop:length])
                position = source.position
                advance(position - reported)
                reported = position
                if stop or source.paused:
                    buffer[stop : stop + PADDING] = b"\n" * PADDING
                    yield self._recycler.lend(buffer, stop + PADDING, np.uint8)
                if len(carry) > MAX_LINE_BYTES:
                    raise InputError(
                        f"{self.name}, line {self.line} or soon after: a line or quoted field is longer than "
                        f"{MAX_LINE_BYTES // MIB} MiB; check the file's format, line ends and quotes"
                    )

    def map_unquoted(self, task: Callable[[np.ndarray], T], skip: int, size: int) -> Generator[T, None, int]:
        """`task` of the first `chunks` of a plain file, each of which is read by the thread that takes it.

        It stops at a chunk with a quotation mark, since that may not end where its last line does. It returns the
        `skip` with which `chunks` goes on.
        """
        source, run = self.source, self._run
        if self._decoder or self.complete or not source.is_plain_file:
            return skip
        start, end = source.tell() - len(self.head) + skip, source.size or 0
        size = min(size or LIMITS.text_bytes, LIMITS.text_bytes)
        size *= run.budget.growth(end // (2 * size))
        tail = min(size, _TAIL_BYTES)

        def take(first: int) -> tuple[int, list[T]]:
            """A chunk ends at the last line feed before first + size, and so the next one starts there."""
            before = tail if first > start else 0
            buffer = self._recycler.buffer(before + size + PADDING)
            data = self._recycler.lend(buffer, before + size + PADDING, np.uint8)
            if not source.read_at(first - before, data[: before + size].data):
                return 0, []
            begin, stop = (buffer.rfind(b"\n", max(0, at - tail), at) + 1 for at in (before, before + size))
            if not stop or (before and not begin) or _has_quote(data[begin:stop]):
                return 0, []
            data[stop : stop + PADDING] = ord("\n")
            return stop - begin, [task(data[begin : stop + PADDING])]

        position = start
        with run.progress(end, self._label, "B") as advance:
            for length, results in run.map(take, range(start, end - size, size)):
                if not results:
                    break
                position += length
                advance(length)
                yield results.pop()
        source.move_to(position)
        self.head = b""
        return 0

    def _extend(self, carry: bytes, size: int) -> tuple[bytearray, int, bool]:
        """A buffer holding `carry` and about `size` more bytes, its length, and whether the text has ended."""
        if self._decoder is not None and size:
            more = self._decode(self.source.read(size), self.source.ended)
            return self._extend(carry + more, 0)
        buffer = self._recycler.buffer(len(carry) + size + PADDING)
        buffer[: len(carry)] = carry
        got = self.source.readinto(memoryview(buffer)[len(carry) :][:size]) if size else 0
        return buffer, len(carry) + got, self.source.ended


def _detect_encoding(head: bytes, given: str | None) -> str:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if given:
        try:
            b"\0\0\0\0".decode(given, "ignore")
        except LookupError:
            raise UsageError(f"--encoding {given} is not a known text encoding") from None
        return codecs.lookup(given).name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 64:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def line_boundary(buffer: bytearray, length: int) -> int:
    # A carriage return in last place may yet be followed by its line feed.
    return buffer.rfind(b"\n", 0, length) + 1 or buffer.rfind(b"\r", 0, max(0, length - 1)) + 1


@kernel
def _has_quote(data: U8) -> bool:
    found = False
    for i in range(len(data)):
        found |= data[i] == _QUOTE
    return found
