"""A web server on this machine, whose files and faults a test chooses."""

import contextlib
import gzip
import hashlib
import http.server
import itertools
import re
import threading
import time
from email.utils import formatdate
from types import SimpleNamespace

from streamtri.ingest.sources import patience


def packed(lines):
    return gzip.compress("".join(lines).encode(), mtime=0)


def as_bv(graph):
    """The .graph and .properties of nodes 0, 1, 2...: no references, no intervals, and gamma codes throughout."""
    numbers = []
    for node in graph:
        targets = sorted(graph[node])
        gap = targets[0] - node
        numbers += [len(targets), 2 * gap if gap >= 0 else -2 * gap - 1]
        numbers += [b - a - 1 for a, b in itertools.pairwise(targets)]
    bits = "".join(f"{number + 1:b}".zfill(2 * (number + 1).bit_length() - 1) for number in numbers)
    properties = f"nodes={len(graph)}\narcs={2 * graph.size()}\nwindowsize=0\nminintervallength=0\nzetak=1\n"
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8)), properties.encode()


class Handler(http.server.BaseHTTPRequestHandler):
    """Each GET of a path takes the next of its `faults`: a status, one with Retry-After, a word or a function."""

    def do_HEAD(self):
        if self.server.plain:
            return self.send_error(501)
        if statuses := self.server.head_faults.get(self.path):
            return self.send_error(statuses.pop(0))
        self.answer(self.server.files.get(self.path), None, with_body=False)

    def do_GET(self):
        faults = self.server.faults.get(self.path)
        fault = faults.pop(0) if faults else self.server.always
        self.answer(self.server.files.get(self.path), fault() if callable(fault) else fault, with_body=True)

    def answer(self, data, fault, with_body):
        if isinstance(fault, tuple) or isinstance(data, str):
            self.send_response(302 if isinstance(data, str) else fault[0])
            self.send_header(*(("Location", data) if isinstance(data, str) else ("Retry-After", fault[1])))
            return self.end_headers()
        if data is None or isinstance(fault, int):
            return self.send_error(fault or self.server.lacking)
        digest, start = hashlib.md5(data).hexdigest(), 0
        version = {
            "strong": ("ETag", f'"{digest}"'),
            "weak": ("ETag", f'W/"{digest}"'),
            "stuck": ("ETag", 'W/"1"'),
            "date": ("Last-Modified", formatdate(int(digest[:7], 16), usegmt=True)),
            "none": None,
        }[self.server.versions]
        has_ranges = self.server.ranges and not self.server.plain and fault not in ("no ranges", "page")
        asked = re.fullmatch(r"bytes=(\d+)-", self.headers["Range"] or "")
        if has_ranges and asked and self.headers["If-Range"] in (None, f'"{digest}"'):
            start = int(asked[1])
        if start and start >= len(data):
            return self.send_error(416)
        body = {"page": b"<html>Busy</html>", "corrupt": data[:99] + b"\0\0\0" + data[102:]}.get(fault, data)
        self.send_response(206 if start else 200)
        if not self.server.plain:
            if version:
                self.send_header(*version)
            self.send_header("Content-Length", len(body) - start)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.end_headers()
        if with_body:
            self.server.gets.append((self.path, start))
            with contextlib.suppress(ConnectionError):
                self.wfile.write(
                    body[start : start + self.server.cut_bytes if fault in ("cut", "stall") else None]
                )
            if fault == "stall":
                self.server.stalled.set()
                self.server.ended.wait(60)

    def log_message(self, *arguments):
        pass


class Server(http.server.ThreadingHTTPServer):
    def __init__(self, files):
        """A file is bytes, or the address to which it has moved."""
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.always, self.address = (
            files,
            {},
            None,
            f"http://127.0.0.1:{self.server_port}",
        )
        self.plain = False  # no HEAD, lengths or versions
        self.versions = "strong"  # or a "weak" ETag, a weak one that is "stuck", a "date", or "none"
        self.ranges, self.cut_bytes = True, 1000
        self.head_faults = {}  # the statuses for the next HEADs of a path
        self.lacking = 404
        self.gets, self.waits = [], []
        self.stalled, self.ended = threading.Event(), threading.Event()

    def starts(self, path):
        return [start for each, start in self.gets if each == path]


@contextlib.contextmanager
def serving(files, monkeypatch):
    """Pauses between tries are recorded, and not made."""
    monkeypatch.setenv("no_proxy", "*")
    with Server(files) as server:
        monkeypatch.setattr(patience, "time", SimpleNamespace(**vars(time) | {"sleep": server.waits.append}))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.ended.set()
            server.shutdown()
