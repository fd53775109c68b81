"""How a result gives its table to pandas, Arrow and the libraries that read Arrow."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from streamtri.errors import import_extra
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block

if TYPE_CHECKING:
    import pandas
    import pyarrow


def as_array(values: np.ndarray | Texts) -> np.ndarray:
    """A copy, with names as Python strings."""
    return np.array(values.tolist(), object) if isinstance(values, Texts) else values.copy()


def detached(block: Block) -> Block:
    """Ids and names may lie in the store's file, which they would keep open."""
    return {
        name: Texts(each.offsets, each.data.copy()) if isinstance(each, Texts) else each.copy()
        for name, each in block.items()
    }


class Frames:
    def _blocks(self) -> Iterable[Block]:
        """The table, in at least one block."""
        raise NotImplementedError

    def to_pandas(self) -> "pandas.DataFrame":
        """The table that `output` would get, all in memory and outside the budget."""
        pandas = import_extra("pandas", None, "to_pandas")
        parts: dict[str, list[np.ndarray]] = {}
        for block in self._blocks():
            for name, values in block.items():
                parts.setdefault(name, []).append(as_array(values))
        return pandas.DataFrame({name: np.concatenate(parts.pop(name)) for name in list(parts)}, copy=False)

    def to_arrow(self) -> "pyarrow.Table":
        """The same as an Arrow table."""
        return self._batches().read_all()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The same in blocks, for polars, DuckDB and others."""
        return self._batches().__arrow_c_stream__(requested_schema)

    def _batches(self) -> "pyarrow.RecordBatchReader":
        arrow = import_extra("pyarrow", "parquet", "Arrow output")
        from streamtri.tables.arrow import record_batch

        batches = (record_batch(detached(block)) for block in self._blocks())
        first = next(batches)
        return arrow.RecordBatchReader.from_batches(first.schema, itertools.chain([first], batches))
