"""The disk space of a whole crawl, worked out from the sizes of its files before any of them is downloaded."""

import os
from collections import Counter
from pathlib import Path
from shutil import disk_usage
from typing import NamedTuple

from streamtri.crawls.catalogue import Entry
from streamtri.crawls.data_set import Files
from streamtri.ingest.building.needs import disk_bytes
from streamtri.ingest.building.target import EdgeData
from streamtri.ingest.read.webgraph.bv_properties import read_properties
from streamtri.tables.writers import is_stdout, table_format

# Bytes, as measured on the publishers' files and on graphs like theirs.
_PACKED_LINE, _PLAIN_LINE, _PACKED_VERTEX = 4.7, 14, 9
_TEXT_KEY, _LEAST_BV_KEY = 4.0, 0.45  # for an arc in the spill; that of a BV graph grows with its own bytes
_NAME, _ID, _VALUE = 22, 10, 7  # as text
_SORTED_NAME = 24 + _NAME
_COUNTER = 16  # for each node and column, while it is counted
_HOST = 12  # for each page, while hosts are numbered
_PACKED_TABLE = 0.45
_ARCS_PER_NODE = 10  # where nothing says

Step = list[tuple[Path, int]]  # the bytes that are in each folder at once


class Shape(NamedTuple):
    """What is known or guessed of a graph."""

    nodes: int
    arcs: int = 0
    key_bytes: float = 0
    name_bytes: int = 0  # of all names, compressed

    @classmethod
    def of(cls, files: Files, entry: Entry) -> "Shape":
        edges, vertices = (sum(file.size() for file in each) for each in (files.edges, files.vertices))
        if files.properties:
            stated = read_properties(str(files.properties))
            return cls(stated.nodes, stated.arcs, _LEAST_BV_KEY + 1.1 * edges / max(1, stated.arcs), vertices)
        is_plain = files.edges[0].path.suffix in (".txt", ".csv", ".tsv")
        arcs = int(edges / (_PLAIN_LINE if is_plain else _PACKED_LINE))
        by_arcs = arcs * entry.nodes // entry.arcs if entry.arcs else arcs // _ARCS_PER_NODE
        return cls(vertices // _PACKED_VERTEX or by_arcs, arcs, _TEXT_KEY, vertices)


class DiskPlan:
    """The steps of a job that keeps no download."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch, self._store = folder, scratch, 0
        self._steps: list[Step] = []
        self._freed: Step = []

    def add_import(self, shape: Shape, data: EdgeData, begun: int) -> None:
        """An earlier run has left `begun` bytes of its work."""
        store, sorting = disk_bytes(shape.arcs, shape.nodes, shape.key_bytes, data)
        self._store, self._freed = store + shape.name_bytes, [(self._scratch, -begun)]
        sorting = max(sorting, _SORTED_NAME * shape.nodes if shape.name_bytes else 0)
        self._steps.append([(self._scratch, sorting + shape.name_bytes)])

    def add_count(self, shape: Shape, output: Path, more_columns: int, with_hosts: bool) -> None:
        folder = Path(os.path.abspath(output)).parent
        kind, compression = table_format(str(output))
        row = (_NAME if shape.name_bytes else _ID) + _VALUE * (3 + 2 * more_columns)
        table = shape.nodes * row * (_PACKED_TABLE if compression or kind == "parquet" else 1)
        scratch = shape.nodes * (_COUNTER * (1 + more_columns) + _HOST * with_hosts)
        written = [] if is_stdout(str(output)) else [(folder, int(table))]
        self._steps.append([(self._folder, self._store), (self._scratch, scratch), *written])

    def shortage(self, downloads: int) -> tuple[Path, int, int] | None:
        """A folder whose disk is too small if so many more bytes are downloaded, what it needs, and what it has."""
        found = []
        for step in self._steps:
            needs, folders = Counter[int](), dict[int, Path]()
            for folder, size in [(self._folder, downloads), *step, *self._freed]:
                needs[disk := folder.stat().st_dev] += size
                folders.setdefault(disk, folder)
            found += [(folder, needs[disk], disk_usage(folder).free) for disk, folder in folders.items()]
        return max((each for each in found if each[1] > each[2]), key=lambda each: each[1], default=None)
