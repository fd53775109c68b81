"""Files on a web server, read as they arrive."""

import contextlib
import hashlib
import io
import queue
import re
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any

import mmh3

from streamtri.errors import InputError, UsageError
from streamtri.ingest.sources.byte_stream import Elsewhere
from streamtri.ingest.sources.web import Client, Facts, Refused, changed
from streamtri.system.interrupts import interruptibly
from streamtri.units import MIB

_HEAD_BYTES, _HEADS = 3 * MIB, 2  # enough for all the looks at a file that come before its reading
_BLOCK_BYTES = MIB // 2


def check_address(address: str) -> None:
    if not re.fullmatch(
        r"(?i)https?://(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?(?:[/?][^\0-\x1f]*)?", address, re.ASCII
    ):
        raise UsageError(f"{address!r} is not an address like https://example.org or http://127.0.0.1:8000")


class Site:
    """Makes `Remote`s, and keeps what has been learnt of them, so that nothing is asked twice."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.md5sums: dict[str, str] = {}  # by address
        self.heads: dict[str, bytes] = {}  # the starts of the files that were opened last
        self.head_sums: dict[str, bytes] = {}  # of all that were opened, to notice one that has changed since
        self.saved: set[str] = set()  # the addresses that this job has downloaded to disk
        self.streams = weakref.WeakSet[_Arriving]()
        self._facts: dict[str, Facts | None] = {}

    def file(self, address: str) -> "Remote":
        check_address(address)
        remote = Remote(address)
        remote.site = self
        return remote

    def facts(self, address: str) -> Facts:
        facts = self._facts[address] = self._facts.get(address) or self.client.look(address)
        return facts

    def find(self, address: str, witness: str | None = None) -> "Remote | None":
        """The file, if the server has it.

        A mirror may answer 403 both when it is busy and for what it lacks. So that answer counts only if it comes
        again just after the mirror has answered for the `witness`, a file that it must have.
        """
        if address not in self._facts:
            self._facts[address] = self._look_for(address, witness)
        return self.file(address) if self._facts[address] else None

    def _look_for(self, address: str, witness: str | None) -> Facts | None:
        try:
            return self.client.look(address, may_lack=True)
        except Refused as refusal:
            if refusal.status != 403 or witness is None:
                return None
        self.client.look(witness)
        with contextlib.suppress(Refused):
            return self.client.look(address, may_lack=True)
        return None

    def forget(self) -> None:
        """Before another try, since a file may have changed, or have been damaged on its way."""
        self.heads.clear()
        self.head_sums.clear()
        self._facts.clear()

    def interrupt(self) -> None:
        for stream in list(self.streams):
            stream.interrupt()


class Remote(Elsewhere):
    """The string is its address."""

    site: Site

    @property
    def facts(self) -> Facts:
        return self.site.facts(self)

    @property
    def size(self) -> int | None:  # type: ignore[override]
        return self.facts.size

    @property
    def may_be_cut(self) -> bool:
        """After reading: whether the server ended it only by closing the connection."""
        return self in self.site.client.unsure

    def beside(self, other: str) -> "Remote | None":
        return self.site.find(other)

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_Arriving(self))


class _Arriving(io.RawIOBase):
    """The network is waited for on threads that nothing joins, so that `interrupt` can end any read at once."""

    def __init__(self, file: Remote) -> None:
        self._file, self._site, self._facts = str(file), file.site, file.facts
        self._stop, self._arrived = threading.Event(), queue.SimpleQueue[bytes | Exception]()
        self._md5 = hashlib.md5(usedforsecurity=False) if file in self._site.md5sums else None
        self._pending, self._received = memoryview(b""), 0
        self._head = self._site.heads.get(file, b"")
        self._blocks: Iterator[bytes] = self._site.client.blocks(
            self._file, self._facts, [self._head], self._stop
        )
        self._site.streams.add(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._pending:
            self._pending = memoryview(
                self._checked(self._fetch(_BLOCK_BYTES) if self._received else self._start())
            )
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size

    def _start(self) -> bytes:
        heads = self._site.heads
        head = heads[self._file] = self._head or self._fetch(_HEAD_BYTES)
        self._head, checksum = b"", mmh3.mmh3_x64_128_digest(memoryview(head)[:_HEAD_BYTES])
        if self._site.head_sums.setdefault(self._file, checksum) != checksum:
            heads.pop(self._file, None)
            raise changed(self._file)
        for old in list(heads)[:-_HEADS]:
            heads.pop(old, None)
        return head

    def _fetch(self, size: int) -> bytes:
        """At least so many bytes, or the rest."""
        if not self._stop.is_set():
            threading.Thread(target=_gather, args=(self._blocks, size, self._arrived), daemon=True).start()
        if isinstance(
            outcome := interruptibly(lambda seconds: self._arrived.get(timeout=seconds)), Exception
        ):
            self.interrupt()
            raise outcome
        return outcome

    def _checked(self, block: bytes) -> bytes:
        """The last block is given only if the whole file has its checksum."""
        self._received += len(block)
        if self._md5:
            self._md5.update(block)
            is_last = not block or self._received == self._facts.size
            if is_last and self._md5.hexdigest() != self._site.md5sums[self._file]:
                raise InputError(f"{self._file} failed its published checksum; try again later")
        return block

    def interrupt(self) -> None:
        self._stop.set()
        self._arrived.put(InterruptedError())

    def close(self) -> None:
        self.interrupt()
        self._blocks = iter(())  # which ends the connection, once no thread waits on it
        super().close()


def _gather(blocks: Iterator[bytes], size: int, arrived: queue.SimpleQueue[bytes | Exception]) -> None:
    try:
        parts = []
        while size > 0 and (block := next(blocks, b"")):
            parts.append(block)
            size -= len(block)
        arrived.put(b"".join(parts))
    except Exception as error:
        arrived.put(error)
