"""The decompressed bytes of a file, a member of an archive, a download, or standard input."""

import contextlib
import functools
import io
import os
import re
import stat
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, NamedTuple, TypeVar

from streamtri.engine.run import Run
from streamtri.errors import InputError, StreamtriError
from streamtri.ingest.sources.compression import check_unpacked, compression_of, decompressed, history_bytes
from streamtri.store.files import File
from streamtri.system import native
from streamtri.system.interrupts import interruptibly
from streamtri.system.temporary import remove
from streamtri.units import MIB

T = TypeVar("T")

PAUSE_SECONDS = 0.25  # how long a live pipe is waited for before what has come is passed on
_MAGIC_BYTES = 8  # enough to tell a compressed stream
_BLOCK_BYTES = MIB // 2
_AHEAD = 3  # items that `read_ahead` makes before they are wanted


class Elsewhere(str):
    """A file that has no path of its own. The string is for messages, and is never opened as a path."""

    size: int | None

    def open(self) -> IO[bytes]:
        raise NotImplementedError

    def beside(self, other: str) -> "Elsewhere | None":
        raise NotImplementedError

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


class Member(Elsewhere):
    """A file in an archive: ARCHIVE/NAME."""

    opener: Callable[[], IO[bytes]]
    archive_bytes: int
    siblings: dict[str, "Member"]

    def open(self) -> IO[bytes]:
        return self.opener()

    def beside(self, other: str) -> "Member | None":
        return self.siblings.get(other)


class LocalFile(NamedTuple):
    """An uncompressed file that a library can open, and what messages call it."""

    path: str
    name: str


def is_address(path: str) -> bool:
    return not isinstance(path, Member) and path[:8].lower().startswith(("http://", "https://"))


def open_raw(path: str) -> IO[bytes]:
    return path.open() if isinstance(path, Elsewhere) else open(path, "rb")


def raw_size(path: str) -> int | None:
    return path.size if isinstance(path, Elsewhere) else os.path.getsize(path)


def beside(path: str, other: str) -> str | None:
    """The file `other`, if it exists where `path` does: in the same archive, on the same server, or on disk."""
    if isinstance(path, Elsewhere):
        return path.beside(other)
    return other if os.path.isfile(other) else None


@contextlib.contextmanager
def damage_explained(name: str) -> Iterator[None]:
    """Turn the failure of a decompressor or a file library, each of which has its own errors, into ours."""
    try:
        yield
    except EOFError:
        raise InputError(f"{name} is cut short: its data ends early. Download it again") from None
    except (MemoryError, StreamtriError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, 0, 22):  # 22: a seek to nowhere
            raise
        raise InputError(f"{name} is cut short or damaged: {error}. Download it again") from None


def read_ahead(items: Iterator[T], file: Any) -> Generator[T, None, None]:
    """The same items, made on a thread of their own while the caller works on earlier ones.

    If they come from a `file` that waits for the network, that wait ends when the caller stops.
    """
    end: Any = object()
    thread = ThreadPoolExecutor(1, "streamtri-reader")
    try:
        pending = deque(thread.submit(next, items, end) for _ in range(_AHEAD))
        while True:
            interruptibly(pending[0].exception)
            if (item := pending.popleft().result()) is end:
                return
            pending.append(thread.submit(next, items, end))
            yield item
    finally:
        with contextlib.suppress(AttributeError):
            file.raw.interrupt()
        thread.shutdown(cancel_futures=True)


class _Counted(io.RawIOBase):
    """Counts the bytes read, and gives back first those that were read to recognise the file."""

    def __init__(self, file: IO[bytes], start: bytes) -> None:
        self._file: Any = file
        self._pending, self.count = start, 0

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


class ByteStream:
    """Bytes in order. `size` and `position` count those of the file as stored, for progress.

    A *live* stream is an uncompressed pipe whose reads return after PAUSE_SECONDS with what has come, and
    then set `paused`.
    """

    def __init__(self, path: str, file: IO[bytes], run: Run | None, live: bool) -> None:
        self.path, self.name, self._run = path, "standard input" if path == "-" else str(path), run
        self.size = path.size if isinstance(path, Elsewhere) else _file_size(file)
        self.live = live and self.size is None and _has_descriptor(file)
        self.paused = self.ended = False
        self.expected_bytes = 0  # that it may unpack to, however well they are packed
        if self.live:
            # With the usual 64 KiB, its writer and its reader wait for each other many times a chunk.
            native.widen_pipe(file.fileno(), MIB)
            self._pipe = io.FileIO(file.fileno(), closefd=False)
        self._file, self._given = file, 0
        self._blocks: Generator[bytes, None, None] | None = None
        with damage_explained(self.name):
            start = self._first_line() if self.live else file.read(64)
            self.compression = compression_of(start)
            self.live &= not self.compression
            self._pending = memoryview(start if self.live else b"")
            self._counted = _Counted(file, start)
            self._source: Any = io.BufferedReader(self._counted)
            # No more history is kept than there is output.
            self.held_bytes = min(history_bytes(start), 30 * (self.size or 1 << 40))
            if run and self.held_bytes > 8 * MIB:
                run.budget.require(self.held_bytes, f"decompressing {self.name}")
            if self.compression:
                self._source = decompressed(self._source, self.compression)

    @property
    def position(self) -> int:
        return self._counted.count

    def _first_line(self) -> bytes:
        start = b""
        while len(start) < _MAGIC_BYTES and b"\n" not in start and (more := os.read(self._file.fileno(), 64)):
            start += more
        return start

    def read_head(self, size: int) -> bytes:
        """Like `read`, but a live stream waits at least until it has a whole line that is not a comment."""
        start = self.read(size)
        while self.paused and not re.search(rb"(?m)^[ \t]*[^#%\s].*\n", start):
            start += self.read(size - len(start))
        return start

    def peek(self, size: int) -> bytes:
        """The next bytes, which will be read again."""
        start = self.read_head(size)
        self._pending = memoryview(start + self._pending)
        self._given, self.ended = self._given - len(start), False
        return start

    def read(self, size: int) -> bytes:
        buffer = memoryview(bytearray(size))
        return bytes(buffer[: self.readinto(buffer)])

    def readinto(self, buffer: memoryview) -> int:
        """Fill the buffer, unless the stream ends or pauses first."""
        filled, self.paused, deadline = 0, False, time.monotonic() + PAUSE_SECONDS
        with damage_explained(self.name):
            while filled < len(buffer) and not self.ended and not self.paused:
                if self._pending:
                    got = min(len(buffer) - filled, len(self._pending))
                    buffer[filled : filled + got], self._pending = self._pending[:got], self._pending[got:]
                    filled += got
                elif self._blocks:
                    self._pending = memoryview(next(self._blocks, b""))
                    self.ended = not self._pending
                elif self.live and not self._arrives_by(deadline):
                    self.paused = True
                else:
                    rest = buffer[filled:]
                    got = (self._pipe if self.live else self._source).readinto(rest) or 0
                    filled, self.ended = filled + got, not got
                    self._counted.count += got * self.live
        self._given += filled
        packed = self.path.archive_bytes if isinstance(self.path, Member) else self.position
        check_unpacked(self.name, self._given - self.expected_bytes, packed)
        return filled

    @property
    def is_plain_file(self) -> bool:
        """Whether `read_at` and `move_to` work. Positions are then those in the file."""
        return not (
            self.compression or isinstance(self.path, Elsewhere) or self.path == "-" or self.size is None
        )

    @functools.cached_property
    def _second_opening(self) -> File:
        """Its reads leave the position of the first alone."""
        return File(self.path)

    def read_at(self, position: int, buffer: memoryview) -> bool:
        """Fill the buffer, on any thread. False if the file ends first."""
        return native.read_at(self._second_opening.fd, buffer, position) == len(buffer)

    def tell(self) -> int:
        return self._given

    def move_to(self, position: int) -> None:
        self._file.seek(position)
        self._counted, self._pending, self.ended = _Counted(self._file, b""), memoryview(b""), False
        self._source = io.BufferedReader(self._counted)
        self._given = self._counted.count = position

    def _arrives_by(self, deadline: float) -> bool:
        left = deadline - time.monotonic()
        return left > 0 and native.has_input(self._file.fileno(), left)

    def decompress_ahead(self) -> None:
        """From now on, decompress on another thread. A pipe does not, so that Ctrl-C can interrupt its reads."""
        packed = self.compression or isinstance(self.path, Elsewhere)
        has_threads = self._run and self._run.threads > 1
        if packed and has_threads and self.size and not self.ended and not self._blocks:
            self._blocks = read_ahead(iter(lambda: self._source.read(_BLOCK_BYTES), b""), self._file)

    def close(self) -> None:
        if self._blocks:
            self._blocks.close()

    @contextlib.contextmanager
    def as_local_file(self, run: Run) -> Iterator[LocalFile]:
        """The file itself, or if it is compressed, piped or elsewhere, a copy in scratch space."""
        if not self.compression and self.path != "-" and os.path.isfile(self.path):
            yield LocalFile(self.path, self.name)
            return
        run.scratch.require(self.size or 0, f"unpacking {self.name}")
        copy = run.scratch.path()
        try:
            with copy.open("wb") as file:
                while block := self.read(_BLOCK_BYTES):
                    file.write(block)
            yield LocalFile(str(copy), self.name)
        finally:
            remove(copy)


def _has_descriptor(file: IO[bytes]) -> bool:
    with contextlib.suppress(OSError):
        return file.fileno() >= 0
    return False


def _file_size(file: IO[bytes]) -> int | None:
    status = os.fstat(file.fileno()) if _has_descriptor(file) else None
    return status.st_size if status and stat.S_ISREG(status.st_mode) else None


def can_reopen(path: str) -> bool:
    """Whether reading the start of a path leaves it whole for the next reader, which a pipe does not."""
    return isinstance(path, Elsewhere) or (path != "-" and os.path.isfile(path))


@contextlib.contextmanager
def open_bytes(path: str, run: Run | None = None, live: bool = False) -> Iterator[ByteStream]:
    """Open a file wherever it is, or standard input for "-"."""
    raw = contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open_raw(path)
    with raw as file, contextlib.closing(ByteStream(path, file, run, live)) as stream:
        yield stream
