"""A file or standard input as UTF-8 bytes, whatever its compression and encoding."""

import codecs
import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import Recycler
from streamtri.errors import InputError, UsageError
from streamtri.ingest.batches import Reading
from streamtri.units import MIB

HEAD_BYTES = 1 << 16
MAX_LINE_BYTES = MIB
PADDING = 64  # line feeds after a chunk, so that kernels may read whole vectors

_COMPRESSIONS = {
    rb"\x1f\x8b": "gz",
    rb"BZh[1-9](1AY|\x17rE)": "bz2",
    rb"\xfd7zXZ": "xz",
    rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18": "zst",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class _Counted(io.RawIOBase):
    """Counts the bytes read, and gives back first those that were read to recognise the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file: Any = file
        self.start = self._pending = file.read(8)
        self.count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._pending:
            size = min(len(buffer), len(self._pending))
            buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        else:
            size = self._file.readinto(buffer)
        self.count += size
        return size


class TextStream:
    """`head` is the start of the text, and `complete` says whether it is all of it."""

    def __init__(self, name: str, file: IO[bytes], reading: Reading) -> None:
        self.name, self._reading = name, reading
        self._counted = _Counted(file)
        self._size, self._recycler = _file_size(file), Recycler()
        self._source: Any = io.BufferedReader(self._counted)
        for magic, compression in _COMPRESSIONS.items():
            if re.match(magic, self._counted.start):
                from xopen import xopen

                self._source = xopen(self._source, "rb", threads=0, format=compression)
        self.raw_head = self._read_raw(HEAD_BYTES)
        self.complete = len(self.raw_head) < HEAD_BYTES
        self.encoding = self._detect_encoding()
        self._decoder = None if self.encoding == "utf-8" else codecs.getincrementaldecoder(self.encoding)()
        self.head = self._decode(self.raw_head, self.complete).removeprefix(codecs.BOM_UTF8)

    def _detect_encoding(self) -> str:
        head = self.raw_head
        if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
            return marked
        if self._reading.encoding:
            try:
                b"\0\0\0\0".decode(self._reading.encoding, "ignore")
            except LookupError:
                raise UsageError(
                    f"--encoding {self._reading.encoding} is not a known text encoding"
                ) from None
            return codecs.lookup(self._reading.encoding).name
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 64:
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8"

    def _decode(self, data: bytes, final: bool) -> bytes:
        if self._decoder is None:
            return data
        try:
            return self._decoder.decode(data, final).encode()
        except UnicodeError:
            raise InputError(
                f"{self.name} is not {self.encoding} text; name its encoding with --encoding"
            ) from None

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except EOFError:
            raise InputError(
                f"{self.name} is cut short: its compressed data ends early. Download it again"
            ) from None
        except MemoryError:
            raise
        except Exception as error:  # Each decompressor has an error class of its own.
            if isinstance(error, OSError) and error.errno:
                raise
            raise InputError(f"{self.name} is damaged: {error}. Download it again") from None

    def _read_raw(self, size: int) -> bytes:
        with self._explained():
            return self._source.read(size)

    def chunks(
        self, boundary: Callable[[bytearray, int], int], skip: int = 0, size: int = 0
    ) -> Iterator[np.ndarray]:
        """The text after its first `skip` bytes, in writable parts that each end with PADDING line feeds.

        `boundary(buffer, length)` says where a part may end, or 0 for nowhere yet. A stretch of
        MAX_LINE_BYTES with no such place raises LineTooLong.
        """
        size = min(size or LIMITS.text_bytes, LIMITS.text_bytes)
        carry, ended, reported = self.head[skip:], self.complete, 0
        with self._reading.run.progress(self._size, f"reading {os.path.basename(self.name)}", "B") as advance:
            while carry or not ended:
                buffer, length, ended = self._extend(carry, 0 if ended else size)
                stop = length if ended else boundary(buffer, length)
                carry = bytes(buffer[stop:length])
                advance(self._counted.count - reported)
                reported = self._counted.count
                if stop:
                    buffer[stop : stop + PADDING] = b"\n" * PADDING
                    yield self._recycler.lend(buffer, stop + PADDING, np.uint8)
                if len(carry) > MAX_LINE_BYTES:
                    raise LineTooLong

    def _extend(self, carry: bytes, size: int) -> tuple[bytearray, int, bool]:
        """A buffer holding `carry` and about `size` more bytes, its length, and whether the text has ended."""
        if self._decoder is not None and size:
            more = self._read_raw(size)
            buffer, length, _ = self._extend(carry + self._decode(more, not more), 0)
            return buffer, length, not more
        buffer = self._recycler.buffer(len(carry) + size + PADDING)
        buffer[: len(carry)] = carry
        with self._explained():
            got = self._source.readinto(memoryview(buffer)[len(carry) :][:size]) if size else 0
        return buffer, len(carry) + got, not got


class LineTooLong(Exception):
    """Raised without a place; the reader that counts lines turns it into an InputError."""


def too_long(stream: TextStream, line: int) -> InputError:
    return InputError(
        f"{stream.name}, line {line} or soon after: a line or quoted field is longer than "
        f"{MAX_LINE_BYTES // MIB} MiB; check the file's format, line ends and quotes"
    )


def line_boundary(buffer: bytearray, length: int) -> int:
    # A carriage return in last place may yet be followed by its line feed.
    return buffer.rfind(b"\n", 0, length) + 1 or buffer.rfind(b"\r", 0, max(0, length - 1)) + 1


def _file_size(file: IO[bytes]) -> int | None:
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


@contextlib.contextmanager
def open_text(path: str, reading: Reading) -> Iterator[TextStream]:
    """Open a file, or standard input for "-"."""
    if path == "-":
        yield TextStream("standard input", sys.stdin.buffer, reading)
    else:
        with open(path, "rb") as file:
            yield TextStream(path, file, reading)
