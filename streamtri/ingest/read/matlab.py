"""MATLAB files. SciPy loads the older kind whole; version 7.3 is HDF5, whose sparse matrices are read in parts."""

import contextlib
import json
import os
import struct
import zlib
from typing import Any

import numpy as np

from streamtri.errors import InputError, import_extra
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.loaders import run_loader
from streamtri.ingest.read.matrices import Sparse, open_sparse
from streamtri.ingest.read.numpy_files import choose_array, open_npy, open_npz
from streamtri.ingest.reading import Reading
from streamtri.ingest.sources.byte_stream import LocalFile
from streamtri.ingest.sources.compression import check_unpacked
from streamtri.system.temporary import remove
from streamtri.units import MIB

_LOADER_BYTES = 64 * MIB  # Python with SciPy
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a variable that is stored with zlib


def open_mat(file: LocalFile, reading: Reading, cleanup: contextlib.ExitStack) -> Container:
    with open(file.path, "rb") as opened:
        return (_open_hdf5 if opened.read(10) == b"MATLAB 7.3" else _load_whole)(file, reading, cleanup)


def _unpacked_bytes(path: str) -> int:
    """The size of all variables, each of which starts with its type and its length."""
    total = 0
    with open(path, "rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            kind, length = tag.unpack(start)
            end = file.tell() + length
            if kind == _COMPRESSED:
                length = tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))[1]
            total += length
            file.seek(end)
    return total


def _load_whole(file: LocalFile, reading: Reading, cleanup: contextlib.ExitStack) -> Container:
    size = _unpacked_bytes(file.path)
    check_unpacked(file.name, size, os.path.getsize(file.path))
    reading.run.budget.require(_LOADER_BYTES + 3 * size, f"loading {file.name}")
    reading.run.scratch.require(2 * size, f"loading {file.name}")
    import_extra("scipy", "formats", "reading a MATLAB file")
    (folder := reading.run.scratch.path()).mkdir()
    cleanup.callback(remove, folder)
    found = json.loads(run_loader("matlab", file.name, file.path, str(folder)))
    sparse = [name for name, (_, is_sparse_square) in found.items() if is_sparse_square]
    saved = found[choose_array(sparse if len(sparse) == 1 else found, reading, file.name)][0]
    return (open_npz if saved.endswith(".npz") else open_npy)(LocalFile(saved, file.name), reading, cleanup)


def _open_hdf5(file: LocalFile, reading: Reading, cleanup: contextlib.ExitStack) -> Container:
    import h5py

    def inside(group: Any) -> dict[str, Any]:
        """Without links, which could lead to other files."""
        return {
            name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)
        }

    opened = cleanup.enter_context(h5py.File(file.path, "r", locking=False))
    groups = {name: each for name, each in inside(opened).items() if isinstance(each, h5py.Group)}
    for name, group in list(groups.items()):
        groups |= {f"{name}.{field}": each for field, each in inside(group).items()}
    sparse = {name: each for name, each in groups.items() if "MATLAB_sparse" in each.attrs}
    if not sparse:
        raise InputError(
            f"{file.name} is of version 7.3 and holds no sparse matrix; save sparse(A), or use -v7"
        )
    group = sparse[choose_array(sparse, reading, file.name)]
    parts = inside(group)
    if any(part.external or part.is_virtual for part in parts.values()):
        raise InputError(f"{file.name} keeps its data in other files; save it again")
    none = np.empty(0, np.int64)  # A matrix of zeros has only its starts.
    shape = int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
    matrix = Sparse("csc", shape, parts["jc"], parts.get("ir", none), parts.get("data", none))
    return open_sparse(matrix, reading, file.name)
