"""The data sets of catalogue.tsv."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamtri.errors import Doubt, InputError, UsageError

if TYPE_CHECKING:
    from streamtri.store.format import Header

WAIT_MINUTES = 360.0
CATALOGUE = Path(__file__).with_name("catalogue.tsv")
_LAYOUTS = ("law", "bv", "commoncrawl-domain", "commoncrawl-host", "wdc", "file")
# Common Crawl's first releases are laid out in their own way. These are the folders of their graphs.
_FIRST_RELEASES = {
    "cc-main-2017-feb-mar-apr": {"host": "cc-main-2017-feb-mar-apr-hostgraph"},
    **{
        release: {level: f"{release}/{level}graph" for level in ("host", "domain")}
        for release in ("cc-main-2017-may-jun-jul", "cc-main-2017-aug-sep-oct")
    },
}
FIRST_STEM = "bvgraph"  # It begins the names of their BV files. Those of their text files have no stem.
_TOLERANCE = 0.1  # Some publishers round their sizes.


class Entry(NamedTuple):
    name: str
    layout: str
    nodes: int
    arcs: int
    address: str
    credit: str


class Fetching(NamedTuple):
    """Where data sets come from and go to."""

    folder: Path
    mirror: str | None = None
    catalogue: Path = CATALOGUE
    wait_minutes: float = WAIT_MINUTES
    quiet: bool = False


def read_catalogue(path: Path) -> dict[str, Entry]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file, delimiter="\t", restval="")
        try:
            entries = [
                Entry(
                    row["name"],
                    row["layout"],
                    int(row.get("nodes") or 0),
                    int(row.get("arcs") or 0),
                    row["address"],
                    row["credit"],
                )
                for row in rows
            ]
        except (KeyError, ValueError, csv.Error):
            raise InputError(
                f"{path}, line {rows.line_num}: a catalogue has the tab-separated columns "
                f"{', '.join(Entry._fields)}, with whole numbers for nodes and arcs"
            ) from None
    return {entry.name: entry for entry in entries}


def find_entry(name: str, catalogue: Path) -> Entry:
    """Any release of Common Crawl has one, since its address follows from its name."""
    entry = read_catalogue(catalogue).get(name)
    if not entry and (found := re.fullmatch(r"(cc-main-[a-z0-9-]+?)(?:-(host|domain))?", name)):
        release, level = found[1].removesuffix("-hostgraph"), found[2]
        folders = _FIRST_RELEASES.get(release)
        if folders and len(folders) == 1 and level not in folders:
            raise UsageError(f"{release} has only a graph of hosts; name {release}-host")
        if not level:
            raise UsageError(f"{name} has two graphs; name {name}-host or {name}-domain")
        path = f"{folders[level]}/{FIRST_STEM}" if folders else f"{release}/{level}/{name}"
        address = f"https://data.commoncrawl.org/projects/hyperlinkgraph/{path}"
        entry = Entry(name, f"commoncrawl-{level}", 0, 0, address, "Common Crawl Foundation")
    if not entry:
        raise UsageError(
            f"{name!r} is not in the catalogue; see 'streamtri crawl --list', or pass a --catalogue of your own"
        )
    if entry.layout not in _LAYOUTS:
        raise UsageError(f"{name} has the unknown layout {entry.layout!r}; use one of {', '.join(_LAYOUTS)}")
    return entry


def size_doubts(entry: Entry, header: "Header") -> list[Doubt]:
    sizes = ("nodes", header.nodes, entry.nodes), ("arcs", header.origin["edges_read"], entry.arcs)
    return [
        Doubt(
            "catalogue",
            f"{entry.name} has {found:,} {noun} where the catalogue gives {stated:,}; check that the server has the whole "
            "data set, and delete its folder to fetch it again",
        )
        for noun, found, stated in sizes
        if stated and abs(found - stated) > _TOLERANCE * stated
    ]
