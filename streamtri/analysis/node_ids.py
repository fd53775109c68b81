"""Between the user's ids or names and a store's nodes."""

import re
from bisect import bisect_left

import mmh3
import numpy as np

from streamtri.analysis.nodes import NodeColumns, side_column
from streamtri.analysis.sides import Side, on_both_sides, sides_to_search
from streamtri.engine.budget import LIMITS
from streamtri.ingest.cells import text_of
from streamtri.ingest.parse.spellings import as_label
from streamtri.store.column import Column
from streamtri.store.gather import take, take_texts
from streamtri.store.store import Store
from streamtri.store.texts import TextColumn, Texts
from streamtri.tables.blocks import Block


def ids_at(nodes: NodeColumns | Store, positions: np.ndarray) -> np.ndarray | Texts:
    """The names at some positions, or else their integer ids. Only those are read."""
    if nodes.names is not None:
        return take_texts(nodes.names, positions)
    assert nodes.ids is not None
    return take(nodes.ids, positions)


def node_columns(nodes: NodeColumns | Store, positions: np.ndarray) -> Block:
    """The columns that name the nodes at some positions in a table: `node`, and in a two-mode graph `side`."""
    return {"node": ids_at(nodes, positions), **side_column(nodes, positions)}


def find_node(graph: NodeColumns | Store, node: object, side: int | None = None) -> int | None:
    """The position of one node. Without a `side`, it refuses a node that both sides of a two-mode graph have."""
    sides = sides_to_search(graph, side)
    places = [(each.first, find_in_side(each, node)) for each in sides]
    if all(place is None for _, place in places):  # Reading may have respelled it, as it does 1.0 and " a".
        text = as_label(text_of(node)) if graph.names is None else text_of(node).strip()
        text = text.lower() if graph.is_lower_case else text
        places = [(each.first, find_in_side(each, text)) for each in sides if text != str(node)]
    found = [first + place for first, place in places if place is not None]
    if len(found) > 1:
        raise on_both_sides(node, f"say which is meant, as in result[{node!r}, 0] for that of side 0")
    return found[0] if found else None


def find_in_side(side: Side, node: object) -> int | None:
    """The place of one node. Where nodes have both, a string is first taken as a name and an integer as an id.

    Where the names are reversed hosts, a host or a URL finds its node too.
    """
    text, ids, names = str(node), side.ids, side.names
    by_id = (
        _search_id(ids, int(text)) if ids is not None and re.fullmatch(r"[+-]?[0-9]{1,20}", text) else None
    )
    if names is None or (by_id is not None and not isinstance(node, str)):
        return by_id
    name = text.encode(errors="surrogatepass")
    if b"\0" in name:
        return None
    search = _search_name if ids is None else _scan_for_name
    if (by_name := search(names, name)) is not None or by_id is not None:
        return by_id if by_name is None else by_name
    from streamtri.analysis.host_names import other_spellings

    keys = Texts.split(np.frombuffer(name + b"\0", np.uint8))
    for spelling in other_spellings(names, keys):
        if (by_host := search(names, spelling.data[:-1].tobytes())) is not None:
            return by_host
    return None


def _search_id(ids: Column, wanted: int) -> int | None:
    position = bisect_left(range(len(ids)), wanted, key=ids.peek)
    return position if ids.map(position, min(position + 1, len(ids))).tolist() == [wanted] else None


def _search_name(names: TextColumn, name: bytes) -> int | None:
    """For names that are in order of their hashes."""

    def name_at(position: int) -> bytes:
        return names.map(position, position + 1).data[:-1].tobytes()

    def hash_of(text: bytes) -> int:
        return mmh3.hash64(text, signed=False)[0]

    position = bisect_left(range(len(names)), hash_of(name), key=lambda at: hash_of(name_at(at)))
    while position < len(names) and hash_of(found := name_at(position)) == hash_of(name):
        if found == name:
            return position
        position += 1
    return None


def _scan_for_name(names: TextColumn, name: bytes) -> int | None:
    for span in names.spans(LIMITS.window_bytes // 32):
        known = names.map(*span)
        if (start := (b"\0" + known.data.tobytes()).find(b"\0" + name + b"\0")) >= 0:
            return span[0] + int(known.offsets.searchsorted(start))
    return None
