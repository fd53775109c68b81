"""Downloads that resume, and that get their final name only once they are whole and checked."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from xopen import xopen

from streamtri.engine.progress import Progress
from streamtri.errors import ChangedError, StreamtriError
from streamtri.ingest.sources.remote import Remote
from streamtri.ingest.sources.web import Facts
from streamtri.system.atomic import replacing
from streamtri.units import MIB

_SHOW_DAMAGE = (".gz", ".graph", ".properties", ".md5sums")  # when they are checked or read


class Download(NamedTuple):
    """A published file, and where it is kept if it is."""

    remote: Remote
    path: Path

    @property
    def source(self) -> str:
        """What to read."""
        return str(self.path) if self.path.exists() else self.remote

    @property
    def _part(self) -> Path:
        return self.path.with_name(f"{self.path.name}.part")

    @property
    def _tag(self) -> Path:
        """It says which version of the file the part belongs to."""
        return self.path.with_name(f"{self.path.name}.tag.part")

    @property
    def _origin(self) -> Path:
        """It says where the finished file came from, and what that server said of it."""
        return self.path.with_name(f".{self.path.name}.origin")

    def is_outdated(self) -> bool:
        """Whether the finished file cannot be taken for the one that the server has now."""
        site = self.remote.site
        if md5 := site.md5sums.get(self.remote):
            return self.remote not in site.saved and _md5(self.path) != md5
        now = site.client.look(self.remote)
        address, *said = json.loads(self._origin.read_bytes()) if self._origin.exists() else [None]
        if address != self.remote:  # Another server's tags and times say nothing here.
            return now.size not in (None, _size(self.path))
        then = Facts(*said)
        is_comparable = (then.tag and now.tag) or (then.modified and now.modified)
        return then.contradicts(now) or not (is_comparable or self.remote in site.saved)

    def discard(self) -> None:
        self.path.unlink()
        self._origin.unlink(missing_ok=True)

    def size(self) -> int:
        """0 where the server does not say."""
        return _size(self.path) or self.remote.size or 0

    def held(self) -> int:
        """The bytes that are on disk."""
        return _size(self.path) or _size(self._part)

    def discard_part(self) -> None:
        self._part.unlink(missing_ok=True)
        self._tag.unlink(missing_ok=True)

    def save(self) -> Path:
        """A file that is already there and has any published sum is not fetched again.

        One that changes on the server meanwhile is an error, since the other files of its data set may have too.
        """
        md5 = self.remote.site.md5sums.get(self.remote)
        if self.path.exists() and (md5 is None or _md5(self.path) == md5):
            return self.path
        self.path.parent.mkdir(parents=True, exist_ok=True)
        shows_damage = bool(md5) or self.path.suffix in _SHOW_DAMAGE
        for _ in range(2):
            try:
                self._fetch()
                if self.remote.may_be_cut and not shows_damage:
                    self.discard_part()
                    raise StreamtriError(
                        f"the server did not say how long {self.remote} is, so a copy may be cut; pass --no-keep-downloads"
                    )
                fault = _fault(self._part, self.path.suffix, md5)
            except ChangedError:
                self.discard_part()
                raise
            if fault is None:
                with replacing(self._origin) as partial:
                    partial.write_text(json.dumps([self.remote, *self.remote.facts]))
                self._part.replace(self.path)
                self.remote.site.saved.add(self.remote)
            self.discard_part()
            if fault is None:
                return self.path
        raise StreamtriError(f"{self.remote} {fault}, twice; try again later, or pass --mirror")

    def _fetch(self) -> None:
        facts, client, tag = self.remote.facts, self.remote.site.client, self._tag
        version = f"{facts.size} {facts.version}".encode()
        if not tag.exists() or tag.read_bytes() != version or not facts.version:
            self.discard_part()
            tag.write_bytes(version)
        bar = Progress(client.quiet).bar(facts.size, self.path.name, "B")
        with bar as advance, self._part.open("ab") as file, self._part.open("rb") as held:
            advance(file.tell())
            for block in client.blocks(self.remote, facts, iter(lambda: held.read(MIB), b"")):
                advance(file.write(block))
            file.flush()
            os.fsync(file.fileno())


def _md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _fault(part: Path, suffix: str, md5: str | None) -> str | None:
    if md5 is not None:
        return None if _md5(part) == md5 else "failed its published checksum"
    if not part.stat().st_size:
        return "was empty"
    if suffix == ".gz":
        try:
            with xopen(part, "rb", threads=0, format="gz") as file:
                while file.read(MIB):
                    pass
        except Exception:  # Each decompressor has an error class of its own.
            return "was corrupt"
    return None


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
