"""Opening a store. HDF5 is asked only where the arrays lie; they are then mapped directly."""

import json
import os
from functools import cached_property
from typing import Any

import h5py
import mmh3
import numpy as np

from streamtri.errors import StoreError
from streamtri.store.atomic import PathLike
from streamtri.store.column import CheckedColumn, Column, File
from streamtri.store.format import FORMAT, FORMAT_VERSION, MAX_NODES, SIGNATURE, Header, block_count, seal
from streamtri.store.lists import Lists, list_lengths
from streamtri.store.texts import TextColumn

_NODE_NUMBERS = ("up/targets", "down/targets", "nodes/rank", "nodes/by_rank")


def is_hdf5(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


class Store:
    """A graph's columns.

    A node has a *position*, its place in the order of the user's ids, and a *rank*, its number in the
    adjacency lists, where hubs come first. `up` lists a node's neighbours of smaller rank, `down` the rest.
    """

    def __init__(self, header: Header, columns: dict[str, Column], path: str = "") -> None:
        self.header, self.columns, self.path = header, columns, path
        self.nodes, self.edges, self.wedges = header.nodes, header.edges, header.wedges
        self.warnings: list[str] = header.origin.get("warnings", [])
        self.up = Lists(columns["up/offsets"], columns["up/targets"], header.max_up)
        self.down = Lists(columns["down/offsets"], columns["down/targets"], header.max_degree)
        self.rank, self.by_rank = columns["nodes/rank"], columns["nodes/by_rank"]
        self.degree, self.ids = columns["nodes/degree"], columns.get("nodes/id")
        named = header.name_bytes is not None
        self.names = TextColumn(columns["names/offsets"], columns["names/bytes"]) if named else None

    @cached_property
    def seal(self) -> str:
        """A hash that identifies the graph. Here it takes a scan; a file has one ready."""
        hasher = mmh3.mmh3_x64_128(self.header.encode())
        for column in (self.up.offsets, self.up.targets):
            for _, values in column.blocks():
                hasher.update(values.data)
        return hasher.digest().hex()

    def degrees(self, start: int, stop: int) -> np.ndarray:
        """The degrees of ranks start..stop."""
        degrees = np.empty(stop - start, np.uint32)
        list_lengths(self.up.bounds(start, stop), self.down.bounds(start, stop), degrees)
        return degrees


class StoreFile(Store):
    def __init__(self, path: PathLike) -> None:
        if not os.path.isfile(path):
            raise StoreError(f"{path}: no such file")
        if not is_hdf5(path):
            raise StoreError(f"{path} is not a streamtri store; make one with 'streamtri import'")
        self.file = File(path)
        try:
            # Through our descriptor, so that a store replaced just now cannot be half of each.
            with open(self.file.fd, "rb", buffering=0, closefd=False) as raw, h5py.File(raw, "r") as layout:
                self._read_layout(layout)
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            cut = "truncated" in str(error)
            raise self.file.damaged("it is cut short" if cut else "its layout cannot be read") from error
        super().__init__(self.header, self.columns, self.file.path)

    def _read_layout(self, layout: h5py.File) -> None:
        path = self.file.path
        if _text(layout.attrs.get("format")) != FORMAT:
            raise StoreError(
                f"{path} is an HDF5 file but not a streamtri store; make one with 'streamtri import'"
            )
        self.version = int(layout.attrs["format_version"])
        if self.version > FORMAT_VERSION:
            raise StoreError(
                f"{path} has store format {self.version}, newer than the {FORMAT_VERSION} that this "
                "release reads; upgrade streamtri"
            )
        encoded = bytes(layout["header"][()])
        checksums = np.ascontiguousarray(layout["checksums"][()], np.uint64)
        self.seal = seal(encoded, checksums)
        if self.seal != _text(layout.attrs["seal"]):
            raise self.file.damaged("its header fails its checksum")
        self.header = header = Header(**json.loads(encoded))
        if not 0 <= header.max_up <= header.max_degree <= header.nodes <= MAX_NODES:
            raise self.file.damaged("its header is impossible")
        self.columns = {}
        for name, (dtype, length) in header.datasets().items():
            sums, checksums = np.split(checksums, [block_count(dtype, length)])
            column = Column(self.file, dtype, length, self._locate(layout[name], dtype, length))
            self.columns[name] = CheckedColumn(
                column, name, sums, header.nodes if name in _NODE_NUMBERS else None
            )

    def _locate(self, dataset: h5py.Dataset, dtype: np.dtype, length: int) -> int:
        if dataset.shape != (length,) or dataset.dtype != dtype:
            raise self.file.damaged(f"{dataset.name} has the wrong size or type")
        if not length:
            return 0
        offset = dataset.id.get_offset()
        if offset is None or dataset.external:
            raise StoreError(
                f"{self.file.path} was repacked: {dataset.name} is chunked or compressed and cannot be mapped. "
                "Undo that with 'h5repack -f NONE -l CONTI', or import the graph again"
            )
        if offset + length * dtype.itemsize > os.fstat(self.file.fd).st_size:
            raise self.file.damaged("it is cut short")
        return int(offset)


def _text(attribute: Any) -> str | None:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else None
