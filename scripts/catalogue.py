"""The data sets of data/catalogue.tsv, and the files that make up each kind."""

import argparse
import csv
import gzip
import re
import sys
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from download import NotFound, download

import streamtri

CATALOGUE = Path(__file__).parents[1] / "data" / "catalogue.tsv"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--folder", type=Path, default=Path("crawls"), help="where each data set gets a folder"
    )
    parser.add_argument(
        "--mirror", metavar="URL", help="a server with the same paths, in place of the publisher's"
    )
    parser.add_argument("--catalogue", type=Path, default=CATALOGUE, metavar="FILE")
    parser.add_argument("--memory", metavar="SIZE")


def read(path: Path) -> dict[str, dict[str, str]]:
    with path.open(newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}


def run(main: Callable[[], None]) -> None:
    try:
        main()
    except (streamtri.StreamtriError, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted; run again to resume")


class DataSet:
    def __init__(self, name: str, options: argparse.Namespace) -> None:
        rows = read(options.catalogue)
        if name not in rows:
            raise streamtri.UsageError(
                f"{name!r} is not in the catalogue; see 'crawl.py --list', or add a row to {options.catalogue}"
            )
        self.name, self.layout, self.credit = name, rows[name]["layout"], rows[name]["credit"]
        self.folder = options.folder / name
        self._memory = options.memory
        address = urlsplit(rows[name]["address"])
        self._site = (options.mirror or f"{address.scheme}://{address.netloc}").rstrip("/")
        self._path, self._sums = address.path, dict[str, str]()

    def _get(self, ending: str = "") -> Path:
        name = Path(self._path + ending).name
        return download(self._site + self._path + ending, self.folder / name, self._sums.get(name))

    def _read_sums(self) -> None:
        try:
            text = self._get(".md5sums").read_text(errors="replace")
        except NotFound:
            print(f"{self.name} has no published checksums", file=sys.stderr)
            return
        self._sums = {
            Path(name).name: md5.lower()
            for md5, name in re.findall(r"(?m)^([0-9a-fA-F]{32}) [ *]?(\S+)", text)
        }
        if not self._sums:
            self._get(".md5sums").unlink()
            raise streamtri.StreamtriError(
                f"{self._site}{self._path}.md5sums holds no checksums; try again later"
            )

    def _shards(self, kind: str) -> list[Path]:
        """A shard is saved under a number, so that the server's list cannot choose a place on this disk."""
        lines = gzip.decompress(self._get(f"-{kind}.paths.gz").read_bytes()).decode(errors="replace").split()
        if not lines or not all(re.fullmatch(r"[\w./=-]+\.gz", line, re.ASCII) for line in lines):
            raise streamtri.StreamtriError(
                f"the list of {self.name}'s {kind} is not a list of shards; delete it and try again"
            )
        return [
            download(f"{self._site}/{line}", self.folder / kind / f"{number:05}.txt.gz")
            for number, line in enumerate(lines)
        ]

    def _sources(self) -> tuple[Path | list[Path], Path | list[Path] | None]:
        """The edges and the vertices."""
        if self.layout == "law":
            self._read_sums()
            self._get(".properties")
            return self._get(".graph"), None
        if self.layout == "commoncrawl-domain":
            return self._get("-edges.txt.gz"), self._get("-vertices.txt.gz")
        if self.layout == "commoncrawl-host":
            return self._shards("edges"), self._shards("vertices")
        if self.layout == "file":
            return self._get(), None
        raise streamtri.UsageError(f"{self.name} has the unknown layout {self.layout!r}; mend the catalogue")

    def urls(self) -> Path:
        if self.layout != "law":
            raise streamtri.UsageError(f"{self.name} has no list of page URLs; leave out --hosts")
        self._read_sums()
        return self._get(".urls.gz")

    def graph(self) -> streamtri.Graph:
        """Download and import, unless the store is there."""
        store = self.folder / f"{self.name}.h5"
        if store.exists():
            return streamtri.open(store)
        edges, vertices = self._sources()
        return streamtri.import_graph(edges, store, vertices=vertices, memory=self._memory)
