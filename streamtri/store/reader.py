"""Opening a store. HDF5 is asked only where the arrays lie; they are then mapped directly."""

import json
import os
from typing import Any

import h5py
import numpy as np

from streamtri.errors import StoreError
from streamtri.store import version1, version2
from streamtri.store.checksums import CheckedColumn, block_count, seal
from streamtri.store.column import Column
from streamtri.store.files import File
from streamtri.store.format import FORMAT, FORMAT_VERSION, MAX_NODES, NODE_NUMBERS, Header
from streamtri.store.store import Store, is_hdf5
from streamtri.system.atomic import PathLike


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
                header, found = self._read_layout(layout)
        except (
            OSError,
            KeyError,
            ValueError,
            TypeError,
            RuntimeError,
            OverflowError,
            AttributeError,
        ) as error:
            cut = "truncated" in str(error)
            raise self.file.damaged("it is cut short" if cut else "its layout cannot be read") from error
        up, columns, down = (version1 if self.version == 1 else version2).assemble(header, found)
        super().__init__(header, up, columns, down, self.file.path)

    def _read_layout(self, layout: h5py.File) -> tuple[Header, dict[str, Column]]:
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
        facts = json.loads(encoded)
        lengths, header = facts.pop("lengths", {}), Header(**facts)
        is_possible = 0 <= header.max_up <= header.max_degree <= header.nodes <= MAX_NODES
        if not is_possible or min(header.sides or [0]) < 0:
            raise self.file.damaged("its header is impossible")
        shapes = version1.datasets(header) if self.version == 1 else version2.datasets(header, lengths)
        found: dict[str, Column] = {}
        for name, (dtype, length) in shapes.items():
            column = Column(self.file, dtype, length, self._locate(layout[name], dtype, length))
            sums, checksums = np.split(checksums, [block_count(column)])
            if len(sums) < block_count(column):
                raise self.file.damaged("it has too few checksums")
            numbers_nodes = name in NODE_NUMBERS or name.endswith("/targets")
            found[name] = CheckedColumn(column, name, sums, header.nodes if numbers_nodes else None)
        return header, found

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
