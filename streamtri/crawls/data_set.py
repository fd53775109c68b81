"""The files that make up a data set, in each publisher's layout."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from streamtri.crawls.catalogue import FIRST_STEM, Fetching, find_entry
from streamtri.crawls.download import Download
from streamtri.errors import ChangedError, InputError, StreamtriError, UsageError, check_range
from streamtri.ingest.sources.paths import list_entries, listed_address
from streamtri.ingest.sources.remote import Site, check_address
from streamtri.ingest.sources.web import Client, Refused
from streamtri.system.messages import warn_now
from streamtri.system.temporary import exclusively, remove

_MOST_LISTINGS = (
    5  # Outdated lists take one, outdated large files another, and the rest allow for a change meanwhile.
)


class Files(NamedTuple):
    """The large files of a data set. Small ones, such as lists of shards, are saved as soon as they are looked at."""

    edges: list[Download]
    vertices: list[Download]
    properties: Path | None = None  # of a BV graph


class DataSet:
    def __init__(self, name: str, how: Fetching) -> None:
        check_range("wait-minutes", how.wait_minutes, 0, 10**6)
        self.entry = entry = find_entry(name, how.catalogue)
        self.name, self.folder, self.store = name, how.folder / name, how.folder / name / f"{name}.h5"
        check_address(how.mirror or entry.address)
        address = urlsplit(entry.address)
        self._address = how.mirror.rstrip("/") + address.path if how.mirror else entry.address
        self._stem = address.path.rpartition("/")[2]
        common_crawl = entry.layout.startswith("commoncrawl")
        self.site = Site(Client(how.wait_minutes, how.quiet, common_crawl, bool(how.mirror), has_flags=True))
        self._small: dict[Path, Download] = {}  # the files that say what the large ones are
        self._replaced = self.folder / ".replaced"  # exists while the store may be older than the other files
        # This exists while the files, and so the store, may be a mixture of versions that only their bytes can tell apart.
        self._unconfirmed = self.folder / ".unconfirmed"
        self._lacks_sums = False

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True)
        refusal = f"another crawl is working in {self.folder}; wait for it, or pass another --folder"
        with exclusively(self.folder / ".lock", refusal):
            try:
                yield
            finally:
                if os.listdir(self.folder) == [".lock"]:
                    remove(self.folder)

    def files(self) -> Files:
        """Those that are on disk are of the same version as those that are still to be fetched.

        A publisher may replace a data set at any time. So before anything is added to the folder, what it holds is
        compared with the server. The missing files are asked about first, so that their downloads notice any later change.
        """
        for _ in range(_MOST_LISTINGS):
            files = self._listed()
            large = files.vertices + files.edges
            missing = [file for file in large if not file.path.exists()]
            if not (missing or self.site.saved or self._unconfirmed.exists()):
                return files
            if self._discard_outdated([*self._small.values()]):
                continue
            versions = [self.site.md5sums.get(file.remote) or file.remote.facts.version for file in missing]
            urls = [self._file(".urls.gz")] if self.entry.layout == "law" else []
            if not self._discard_outdated([*large, *urls, *self._small.values()]):
                if not all(versions) and len(large) + len(self._small) > 1:
                    self._unconfirmed.touch()
                return files
        raise ChangedError(f"{self.name} keeps changing on the server; try again later")

    def check_urls(self) -> bool:
        """Before `urls` are used. Returns whether they are of the version from which any store here was made."""
        if not (urls := self.urls()).path.exists():
            self.site.facts(urls.remote)
            self._discard_outdated([*self._small.values(), self._file(".properties"), self._file(".graph")])
        return not self._replaced.exists()

    def is_confirmed(self) -> bool:
        return not self._unconfirmed.exists()

    def confirm(self) -> None:
        """After an import: remove a store that was made of two versions, and otherwise record that it is current."""
        try:
            if not self.is_confirmed():
                self.site.client.confirm()
        except ChangedError:
            remove(self.store)
            raise
        self._replaced.unlink(missing_ok=True)
        self._unconfirmed.unlink(missing_ok=True)

    def start_again(self) -> None:
        """After a file has changed on the server, nothing that was learnt of the others can be relied on."""
        self.site.forget()
        self.site.saved.clear()
        self.site.client.forget()

    def _discard_outdated(self, files: list[Download]) -> bool:
        """Returns whether there were any. Nothing is deleted unless the server has answered for all."""
        if outdated := [file for file in files if file.path.exists() and file.is_outdated()]:
            others = f" and {len(outdated) - 1:,} more" if len(outdated) > 1 else ""
            warn_now(
                f"{outdated[0].path}{others} will be fetched again: the server now has another version, or does not say which"
            )
            if self.store.exists():
                self._replaced.touch()
            for file in outdated:
                file.discard()
            self.site.forget()
            self.site.md5sums.clear()
        return bool(outdated)

    def _save_small(self, file: Download) -> Path:
        path = file.save()
        self._small[path] = file
        return path

    def _listed(self) -> Files:
        layout = self.entry.layout
        if layout == "file":
            return Files([self._file("")], [])
        if layout == "wdc":
            return Files([self._file("-arc.gz")], [self._file("-index.gz")])
        if layout in ("law", "bv"):
            self._read_sums()
            properties = self._file(".properties")
            # Sums that an earlier run kept would refuse a file that has been replaced since.
            if not properties.path.exists() and self._discard_outdated([*self._small.values()]):
                self._read_sums()
            return Files([self._file(".graph")], [], self._save_small(properties))
        vertices = self._text("vertices")
        # Text that an earlier run began to download is not given up for the BV form.
        has_text = any(self.folder.glob("*-edges.*")) and not self._file(".properties").held()
        witness = vertices[0].remote
        if not has_text and all(self._is_published(ending, witness) for ending in (".properties", ".graph")):
            return Files([self._file(".graph")], vertices, self._save_small(self._file(".properties")))
        return Files(self._text("edges"), vertices)

    def urls(self) -> Download:
        if self.entry.layout != "law":
            raise UsageError(f"{self.name} has no list of page URLs; leave out --hosts")
        self._read_sums()
        return self._file(".urls.gz")

    def _file(self, ending: str) -> Download:
        address = self._address + ending
        if self._stem == FIRST_STEM and self.entry.layout.startswith("commoncrawl"):
            address = address.replace(f"/{FIRST_STEM}-", "/")
        return Download(self.site.file(address), self.folder / (self._stem + ending))

    def _is_published(self, ending: str, witness: str | None = None) -> bool:
        file = self._file(ending)
        return bool(file.held() or self.site.find(file.remote, witness))

    def _read_sums(self) -> None:
        if self.entry.layout != "law" or self.site.md5sums or self._lacks_sums:
            return
        try:
            text = self._save_small(self._file(".md5sums")).read_text(errors="replace")
        except Refused as refusal:
            if refusal.status != 404:
                raise
            self._lacks_sums = True
            warn_now(f"{self.name} has no published checksums")
            return
        folder = self._address.rpartition("/")[0]
        for md5, name in re.findall(r"(?m)^([0-9a-fA-F]{32}) [ *]?(\S+)", text):
            self.site.md5sums[f"{folder}/{Path(name).name}"] = md5.lower()
        if not self.site.md5sums:
            self._file(".md5sums").discard()
            raise StreamtriError(f"{self._address}.md5sums holds no checksums; try again later")

    def _text(self, kind: str) -> list[Download]:
        """Common Crawl's edges or vertices: one file, or the shards of a list."""
        endings = [f"-{kind}.txt.gz", f"-{kind}.paths.gz"]
        endings = endings[::-1] if self.entry.layout == "commoncrawl-host" else endings
        held = [ending for ending in endings if self._file(ending).held()]
        ending = next(filter(self._is_published, held or endings), endings[0])
        return self._shards(self._file(ending), kind) if "paths" in ending else [self._file(ending)]

    def _shards(self, listing: Download, kind: str) -> list[Download]:
        """Each keeps its name and that of its folder, by which an import of the list finds it."""
        path, addresses = self._save_small(listing), []
        with contextlib.suppress(InputError):
            addresses = [listed_address(listing.remote, entry) for entry in list_entries(str(path))]
        shards = [
            Download(self.site.file(each), self.folder.joinpath(*each.split("/")[-2:])) for each in addresses
        ]
        if len({shard.path for shard in shards if shard.path.suffix == ".gz"}) < max(1, len(shards)):
            listing.discard()
            raise StreamtriError(
                f"{listing.remote} is not a list of shards; try again later, or pass --mirror"
            )
        for number, shard in enumerate(shards):  # Release 0.3.0 saved them under numbers.
            if (numbered := self.folder / kind / f"{number:05}.txt.gz").exists() and not shard.path.exists():
                shard.path.parent.mkdir(exist_ok=True)
                numbered.replace(shard.path)
        return shards
