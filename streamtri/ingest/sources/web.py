"""Asking a web server for files: every request is repeated while that may help, and every answer is checked."""

import http.client
import itertools
import re
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import mmh3

from streamtri.errors import ChangedError, StreamtriError
from streamtri.ingest.sources.kinds import WEB_PAGE
from streamtri.ingest.sources.patience import Patience, seconds_asked
from streamtri.version import VERSION

T = TypeVar("T")

_BLOCK = 1 << 16
_DOUBTED_TRIES = 3
_SECONDS = 60  # of silence that end an attempt
_OVERLAP = (
    1 << 16
)  # bytes that are read again, to see that a file with only a weak ETag or a date is the same
_UNKNOWN_ISSUER = 2, 19, 20, 21  # OpenSSL's codes for a certificate that leads to no root that it knows


class Refused(StreamtriError):
    """The server does not have the file, or does not give it to us."""

    status: int


class Facts(NamedTuple):
    """What a server says of a file."""

    size: int | None
    tag: str  # its ETag, or empty
    modified: str  # its time of modification, or empty

    @property
    def is_strong(self) -> bool:
        """Whether the same tag promises the same bytes."""
        return bool(self.tag) and not self.tag.startswith("W/")

    @property
    def version(self) -> str:
        """It is empty where the server gives nothing to tell versions by."""
        return self.tag if self.is_strong else f"{self.tag} {self.modified}".strip()

    def contradicts(self, other: "Facts") -> bool:
        """Copies of one file on a site's several machines may have different times, so a strong tag overrules those."""
        pairs = [(self.size, other.size), (self.tag, other.tag)]
        pairs += [] if self.is_strong and other.is_strong else [(self.modified, other.modified)]
        return any(old and new and old != new for old, new in pairs)


def changed(address: str) -> ChangedError:
    return ChangedError(f"{address} has changed on the server while it was read; start again")


class _Received:
    """What is known of a file, and enough of the bytes read so far to tell whether a new connection has the same."""

    def __init__(self, facts: Facts, blocks: Iterable[bytes]) -> None:
        self.facts, self.size = facts, 0
        # A CRC would not do: it can be the same for all packed files that end with a CRC of their own.
        self._hash, self.tail = mmh3.mmh3_x64_128(), b""
        for block in blocks:
            self.add(block)

    def add(self, block: bytes) -> None:
        self.size += len(block)
        self._hash.update(block)
        self.tail = (self.tail + block[-_OVERLAP:])[-_OVERLAP:]

    def next_start(self) -> int:
        """The less a server says of a file's version, the more is read again: nothing, the tail, or all."""
        if self.facts.is_strong:
            return self.size
        return self.size - len(self.tail) if self.facts.version else 0

    def digest_from(self, start: int) -> bytes:
        """`start` is 0, or that of `next_start`."""
        repeated = self.tail[len(self.tail) - (self.size - start) :]
        return (mmh3.mmh3_x64_128(repeated) if start else self._hash).digest()


class _TryAgain(Exception):
    def __init__(self, cause: str, asked: float = 0) -> None:
        super().__init__(cause)
        self.asked = asked


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: Any, *answer: Any) -> Any:
        """They stay on the web, and a HEAD stays one."""
        if (new := super().redirect_request(request, *answer)) and new.type in ("http", "https"):
            new.method = request.get_method()
            return new
        return None


@dataclass
class Client:
    """How requests are made."""

    wait_minutes: float
    quiet: bool
    forbids_when_busy: bool = False  # 403 means "slow down", as at Common Crawl
    is_mirror: bool = False  # A publisher's mirror may also answer 403 for what it lacks.
    has_flags: bool = False  # The command takes --wait-minutes and --mirror, so messages may advise them.
    unsure: set[str] = field(default_factory=set)  # addresses whose end could not be told from a cut
    # What was read of the files that have no version, in the order of their last connections.
    _unversioned: dict[str, _Received] = field(default_factory=dict, init=False)

    def look(self, address: str, may_lack: bool = False) -> Facts:
        """Where a mirror `may_lack` the file, its 403 is soon believed. That of a busy publisher never is."""
        tries = itertools.count(1)

        def ask() -> Facts:
            waits = not (may_lack and self.is_mirror) or next(tries) < _DOUBTED_TRIES
            try:
                response = self._request(address, "HEAD", {}, waits)
            except Refused as refusal:  # Some servers, and all signed addresses, allow only GET.
                if refusal.status == 404:
                    raise
                response = self._request(address, "GET", {"Range": "bytes=0-0"}, waits)
            with response:
                return _facts(response)[1]

        return self._patiently(address, ask, self._patience())

    def blocks(
        self, address: str, known: Facts, held: Iterable[bytes], stop: threading.Event | None = None
    ) -> Generator[bytes, None, None]:
        """The rest of a file whose start is `held`. After a cut it goes on, provided that the file is the same."""
        patience, received, arriving = self._patience(), _Received(known, held), None

        def receive() -> bytes:
            nonlocal arriving
            if stop and stop.is_set():
                raise InterruptedError
            attempt, arriving = arriving or self._attempt(address, received), None
            block, arriving = next(attempt, b""), attempt
            return block

        patience.server_answered = True
        while received.size != known.size and (block := self._patiently(address, receive, patience)):
            received.add(block)
            patience.progressed()
            yield block

    def confirm(self) -> None:
        """Check that the files without a version that have been read were all there at one time.

        Only their bytes can tell, so all but the last are read again.
        """
        for address, received in list(self._unversioned.items())[:-1]:
            self._read_again(address, received)

    def forget(self) -> None:
        """Before a job starts again, since what it has read so far will not be used."""
        self._unversioned.clear()

    def _read_again(self, address: str, received: _Received) -> None:
        (patience := self._patience()).server_answered = True
        self._patiently(address, lambda: next(self._attempt(address, received), None), patience)

    def _patience(self) -> Patience:
        return Patience(self.wait_minutes, self.quiet, self.has_flags)

    def _patiently(self, address: str, attempt: Callable[[], T], patience: Patience) -> T:
        while True:
            try:
                return attempt()
            except InterruptedError:
                raise
            except (_TryAgain, http.client.HTTPException, OSError) as error:  # An attempt touches no disk.
                cause = getattr(error, "reason", None) or error
                if isinstance(cause, ssl.SSLCertVerificationError):
                    raise StreamtriError(f"cannot trust {address}: {cause}; {_trusting(cause)}") from None
                patience.server_answered |= not isinstance(error, urllib.error.URLError)
                patience.wait(address, cause, getattr(error, "asked", 0))

    def _request(
        self, address: str, method: str, headers: dict[str, str], waits_if_forbidden: bool = True
    ) -> Any:
        headers = headers | {"User-Agent": f"streamtri/{VERSION}"}
        request = urllib.request.Request(quote(address, "%/:=&?~#+!$,;'@()*[]"), None, headers, method=method)
        try:
            return urllib.request.build_opener(_Redirects).open(request, timeout=_SECONDS)
        except urllib.error.HTTPError as error:
            error.close()
            status, asked = error.code, seconds_asked(error.headers.get("Retry-After"))
        answer = f"answered {status} {http.client.responses.get(status, '')}".strip()
        forbids = self.forbids_when_busy and waits_if_forbidden
        if (
            status in (408, 429)
            or (status >= 500 and status != 501)
            or (status == 403 and (asked or forbids))
        ):
            raise _TryAgain(f"the server {answer}", asked)
        if status == 416 and "Range" in headers and headers["Range"] != "bytes=0-0":  # It has become shorter.
            raise changed(address)
        refusal = Refused(f"{address} {answer}; check the address{', or pass --mirror' * self.has_flags}")
        refusal.status = status
        raise refusal

    def _attempt(self, address: str, received: _Received) -> Generator[bytes, None, None]:
        """One connection. Whatever it sends of the bytes that were received already must be the same again."""
        known, position, start = received.facts, received.size, received.next_start()
        headers = {"Range": f"bytes={start}-"} if start else {}
        headers |= {"If-Range": known.tag} if start and known.is_strong else {}
        with self._request(address, "GET", headers) as response:
            (done, facts), block = _facts(response), response.read1(_BLOCK)
            if response.headers.get_content_type() == "text/html" or (not done and re.match(WEB_PAGE, block)):
                raise StreamtriError(
                    f"{address} answered with a web page in place of the data; open it in a browser to see why"
                )
            if known.contradicts(facts):
                raise changed(address)
            if done not in (0, start):
                raise _TryAgain("the server sent the wrong range")
            # A server may say more with the file than it did when it was only asked about it.
            received.facts = Facts._make(old or new for old, new in zip(known, facts, strict=True))
            if not received.facts.version:
                self._unversioned.pop(address, None)
                self._unversioned[address] = received
            expected, again = received.digest_from(done), mmh3.mmh3_x64_128()
            while block:
                repeated = max(0, position - done)
                again.update(block[:repeated])
                if 0 < repeated <= len(block) and again.digest() != expected:
                    raise changed(address)
                if len(block) > repeated:
                    yield block[repeated:]
                done, block = done + len(block), response.read1(_BLOCK)
        if not (known.size or facts.size or response.chunked):
            self.unsure.add(address)
        if done < (size := known.size or facts.size or position):
            raise _TryAgain(f"it was cut at {done:,} of {size:,} bytes")


def _trusting(error: ssl.SSLCertVerificationError) -> str:
    """What to do about a certificate that was not accepted."""
    if getattr(error, "verify_code", None) not in _UNKNOWN_ISSUER:
        return "check the address"
    return (
        "this Python may lack root certificates. If it is python.org's for macOS, run 'Install Certificates.command' "
        "in its folder under Applications; otherwise set SSL_CERT_FILE to a file of the certificates that you trust"
    )


def _facts(response: Any) -> tuple[int, Facts]:
    """Also where in the file the answer starts."""
    headers, start = response.headers, 0
    length = headers.get("Content-Length", "")
    if response.status == 206:
        if not (found := re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", ""))):
            raise _TryAgain("the server sent the wrong range")
        start, length = int(found[1]), found[2]
    # Servers answer a HEAD with a length of 0 for what they make on demand.
    size = int(length) or None if length.isdecimal() else None
    return start, Facts(size, headers.get("ETag", ""), headers.get("Last-Modified", ""))
