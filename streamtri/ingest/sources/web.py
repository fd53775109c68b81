"""Asking a web server for files: every request is repeated while that may help, and every answer is checked."""

import http.client
import itertools
import re
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

from streamtri.errors import ChangedError, StreamtriError
from streamtri.ingest.sources.kinds import WEB_PAGE
from streamtri.ingest.sources.patience import Patience, seconds_asked
from streamtri.version import VERSION

T = TypeVar("T")

_BLOCK = 1 << 16
_DOUBTED_TRIES = 3
_SECONDS = 60  # of silence that end an attempt
_BROKEN = urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError, ssl.SSLError


class Refused(StreamtriError):
    """The server does not have the file, or does not give it to us."""

    status: int


class Facts(NamedTuple):
    """What a server says of a file."""

    size: int | None
    version: str  # its ETag or its time of modification, or empty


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
    has_flags: bool = False  # The command takes --wait-minutes and --mirror, so messages may advise them.
    unsure: set[str] = field(default_factory=set)  # addresses whose end could not be told from a cut

    def look(self, address: str, may_lack: bool = False) -> Facts:
        """Some servers answer 403 for what they lack. So where they `may_lack` the file, that is soon believed."""
        tries = itertools.count(1)

        def ask() -> Facts:
            waits = not may_lack or next(tries) < _DOUBTED_TRIES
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
        self, address: str, known: Facts, position: int, stop: threading.Event | None = None
    ) -> Generator[bytes, None, None]:
        """The file from `position` on. After a cut it goes on from the same byte."""
        patience, arriving = self._patience(), None

        def receive() -> bytes:
            nonlocal arriving
            if stop and stop.is_set():
                raise InterruptedError
            attempt, arriving = arriving or self._attempt(address, known, position), None
            block, arriving = next(attempt, b""), attempt
            return block

        patience.server_answered = True
        while position != known.size and (block := self._patiently(address, receive, patience)):
            position += len(block)
            patience.progressed()
            yield block

    def _patience(self) -> Patience:
        return Patience(self.wait_minutes, self.quiet, self.has_flags)

    def _patiently(self, address: str, attempt: Callable[[], T], patience: Patience) -> T:
        while True:
            try:
                return attempt()
            except (_TryAgain, *_BROKEN) as error:
                cause = getattr(error, "reason", None) or error
                if isinstance(cause, ssl.SSLCertVerificationError):
                    raise StreamtriError(f"cannot trust {address}: {cause}; check the address") from None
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
        refusal = Refused(f"{address} {answer}; check the address{', or pass --mirror' * self.has_flags}")
        refusal.status = status
        raise refusal

    def _attempt(self, address: str, known: Facts, position: int) -> Generator[bytes, None, None]:
        """One connection. What a server without ranges sends before `position` is passed over."""
        headers = {"Range": f"bytes={position}-"} if position else {}
        headers |= {"If-Range": known.version} if position and known.version else {}
        with self._request(address, "GET", headers) as response:
            (done, facts), block = _facts(response), response.read1(_BLOCK)
            if response.headers.get_content_type() == "text/html" or (not done and re.match(WEB_PAGE, block)):
                raise StreamtriError(
                    f"{address} answered with a web page in place of the data; open it in a browser to see why"
                )
            if any(old and new and old != new for old, new in zip(known, facts, strict=True)):
                raise ChangedError(f"{address} has changed on the server while it was read; start again")
            if done > position:
                raise _TryAgain("the server sent the wrong range")
            while block:
                if done + len(block) > position:
                    yield block[max(0, position - done) :]
                done, block = done + len(block), response.read1(_BLOCK)
        if not (known.size or facts.size or response.chunked):
            self.unsure.add(address)
        if done < (size := known.size or facts.size or position):
            raise _TryAgain(f"it was cut at {done:,} of {size:,} bytes")


def _facts(response: Any) -> tuple[int, Facts]:
    """Also where in the file the answer starts."""
    headers, start = response.headers, 0
    length, version = headers.get("Content-Length", ""), headers.get("ETag", "W/")
    if response.status == 206:
        if not (found := re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", ""))):
            raise _TryAgain("the server sent the wrong range")
        start, length = int(found[1]), found[2]
    # Servers answer a HEAD with a length of 0 for what they make on demand.
    size = int(length) or None if length.isdecimal() else None
    version = headers.get("Last-Modified", "") if version.startswith("W/") else version
    return start, Facts(size, version)
