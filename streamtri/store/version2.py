"""Stores of format versions 2 and 3: which datasets the compressed lists and columns are made of."""

from typing import Any

import numpy as np

from streamtri.store import packed_bytes
from streamtri.store.column import GATHER_BYTES, Column
from streamtri.store.format import NODE_NUMBERS, Header, Shapes, whole_words
from streamtri.store.lists import Lists
from streamtri.store.packed_column import ColumnPacker, NewColumn, PackedColumn, index_length
from streamtri.store.packed_lists import ListsPacker, PackedLists
from streamtri.store.store import Store

_INDEX, _DATA = np.dtype("<i8"), np.dtype("u1")
_NAMES = "names/bytes"
_NEVER_PACKED = ("up/directions", "up/weights")


def datasets(header: Header, lengths: dict[str, int]) -> Shapes:
    """In the order of their checksums. `lengths` gives those that do not follow from the header."""
    shapes: Shapes = {}
    for side in ("up", "down") if "down/index" in lengths else ("up",):
        shapes[f"{side}/index"] = _INDEX, max(3, lengths[f"{side}/index"] // 3 * 3)
        shapes[f"{side}/data"] = _DATA, whole_words(_DATA, lengths[f"{side}/data"])
    for name, (dtype, length) in header.columns().items():
        if name in _NEVER_PACKED or name in lengths:
            shapes[name] = dtype, whole_words(dtype, length)
        else:
            bounds = packed_bytes.index_length(length) if name == _NAMES else index_length(dtype, length)
            shapes[f"{name}/index"] = _INDEX, bounds
            shapes[f"{name}/data"] = _DATA, whole_words(_DATA, lengths[f"{name}/data"])
    return dict(sorted(shapes.items()))


def assemble(header: Header, found: dict[str, Column]) -> tuple[Lists, dict[str, Column], Lists | None]:
    def lists(side: str, longest: int) -> Lists:
        packed = PackedLists(found[f"{side}/index"], found[f"{side}/data"], longest)
        if (packed.nodes, packed.entries) != (header.nodes, header.edges):
            raise packed.file.damaged("its lists do not hold all its nodes and edges")
        return packed

    def column(name: str, dtype: np.dtype, length: int) -> Column:
        if name in found:
            return found[name]
        index, data = found[f"{name}/index"], found[f"{name}/data"]
        if name == _NAMES:
            return packed_bytes.PackedBytes(index, data, length)
        return PackedColumn(index, data, dtype, length, header.nodes if name in NODE_NUMBERS else None)

    columns = {name: column(name, *shape) for name, shape in header.columns().items()}
    return (
        lists("up", header.max_up),
        columns,
        lists("down", header.max_degree) if "down/index" in found else None,
    )


def take_apart(graph: Store, new_column: NewColumn) -> dict[str, Column]:
    """The graph's datasets. What is not compressed yet is compressed into new columns."""
    parts: dict[str, Any] = {"up": _packed_lists(graph.up, new_column)}
    if graph.has_down_lists:
        parts["down"] = _packed_lists(graph.down, new_column)
    found = {}
    for name, (_, length) in graph.header.columns().items():
        # Names without ids are in order of their hashes. They would shrink little, and are looked up at random.
        if name in _NEVER_PACKED or (name == _NAMES and graph.ids is None):
            found[name] = graph.columns[name]
        else:
            parts[name] = _packed_column(graph.columns[name], length, new_column)
    for name, part in parts.items():
        found |= {f"{name}/index": part.index, f"{name}/data": part.data}
    return found


def _packed_lists(lists: Lists, new_column: NewColumn) -> PackedLists:
    if isinstance(lists, PackedLists):
        return lists
    packer = ListsPacker(new_column)
    for span in lists.spans(0, lists.nodes, GATHER_BYTES // 2):
        window = lists.window(*span)
        packer.add(window.offsets, window.targets)
    return packer.finish()


def _packed_column(column: Column, length: int, new_column: NewColumn) -> Column:
    """A dataset of bytes may be padded beyond its `length`."""
    if isinstance(column, PackedColumn | packed_bytes.PackedBytes):
        return column
    is_text = column.dtype == np.uint8
    packer = packed_bytes.BytesPacker(new_column) if is_text else ColumnPacker(new_column, column.dtype)
    for start, values in column.blocks():
        packer.add(values[: length - start])
    return packer.finish()
