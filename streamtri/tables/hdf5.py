"""HDF5 files with a dataset for each column."""

from pathlib import Path

import h5py
import numpy as np

from streamtri.store.texts import Texts
from streamtri.tables.blocks import Blocks, MapInTurns, made


def write(path: Path, blocks: Blocks, mapper: MapInTurns) -> None:
    try:
        _write(path, blocks, mapper)
    except SystemError as error:  # After a write fails in closing, h5py calls on with the error still set.
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None


def _write(path: Path, blocks: Blocks, mapper: MapInTurns) -> None:
    with path.open("r+b") as raw, h5py.File(raw, "w", track_order=True, rdcc_nbytes=0) as file:
        for block in mapper(lambda block, _: made(block), blocks):
            for name, values in block.items():
                array = (
                    np.array(values.tolist(), h5py.string_dtype()) if isinstance(values, Texts) else values
                )
                if name not in file:
                    file.create_dataset(name, (0,), array.dtype, maxshape=(None,), chunks=(1 << 13,))
                if len(array):
                    file[name].resize((len(file[name]) + len(array),))
                    file[name][-len(array) :] = array
