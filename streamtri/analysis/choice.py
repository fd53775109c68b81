"""The nodes that the user names: in a file, a table or any iterable."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis.lookup import MISSING, find_nodes, key_text
from streamtri.analysis.sides import check_side
from streamtri.engine.budget import Need
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.ingest.cells import as_integers, object_array
from streamtri.ingest.node_tables import Keyed, read_rows
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff import nodes
from streamtri.ingest.sniff.header import Body
from streamtri.ingest.sniff.plan import Pair
from streamtri.ingest.sources.byte_stream import is_address
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.units import MIB

_KEYS_AT_ONCE, _KEY_BYTES = 1 << 17, 8 * MIB  # for one scan of the store's names
_SIDE = re.compile("side")  # a heading
_SAY_WHICH = (
    "say which is meant with --side 0 or --side 1, or in a table of nodes with a column headed 'side'"
)


class Positions(NamedTuple):
    """Nodes that have been found already."""

    found: np.ndarray


def as_list(node: Any) -> list[Any]:
    """For an option that takes a node, several, or None."""
    return (
        list(node)
        if isinstance(node, Iterable) and not isinstance(node, str)
        else [node] * (node is not None)
    )


def find_all(graph: Store, keys: Texts | np.ndarray, side: int | None = None) -> np.ndarray:
    """The position of each id or name. In a two-mode graph, those that both sides have need a `side`."""
    positions = find_nodes(graph, keys, side, _SAY_WHICH)
    if len(missing := np.flatnonzero(positions == MISSING)):
        where = "the graph" if side is None else f"side {side} of the graph"
        name = key_text(keys, missing[0])[:200]
        raise InputError(f"{where} has no node {name!r}; give an id or name as its source does")
    return positions


def check_exists(only: Any) -> None:
    """Before a source is imported."""
    if (
        isinstance(only, str | os.PathLike)
        and only != "-"
        and not is_address(str(only))
        and not os.path.exists(only)
    ):
        raise InputError(f"{only}: no such file; --only takes a file of nodes, or in Python a list of them")


def choosing_need(graph: Outline) -> Need:
    """It keeps a few sets of nodes."""
    sets = 4 * set_bytes(graph.nodes)
    return Need("choosing nodes", sets + min(3 * _KEY_BYTES, 256 * graph.nodes), sets)


def find_chosen(
    run: Run, graph: Store, given: ReadSettings, *sources: Any, side: int | None = None
) -> NodeSet:
    """The positions of all the nodes that some sources name. A file or a table has them in its first column.

    In a two-mode graph they are of this `side`, or of the sides in a table's column `side`.
    """
    check_side(graph, side)
    chosen = NodeSet(graph.nodes)
    for source in sources:
        if isinstance(source, Positions):
            chosen.add(source.found)
        elif isinstance(source, str | os.PathLike) or len(getattr(source, "shape", ())) == 2:
            for keys, their_side in _keys_in_table(run, graph, source, given, side):
                chosen.add(find_all(graph, keys, their_side))
        elif source is not None:
            for some in _listed_keys(source):
                chosen.add(find_all(graph, some, side))
    return chosen.numbered()


def _listed_keys(source: Any) -> Iterator[np.ndarray]:
    if hasattr(source, "__array__") and len(getattr(source, "shape", ())) == 1:
        values = np.asarray(source)
        yield from (values[start : start + _KEYS_AT_ONCE] for start in range(0, len(values), _KEYS_AT_ONCE))
    else:
        items = iter(source if isinstance(source, Iterable) else [source])
        while len(keys := object_array(itertools.islice(items, _KEYS_AT_ONCE))):
            yield keys


def _keys_in_table(
    run: Run, graph: Store, source: Any, given: ReadSettings, side: int | None
) -> Iterator[tuple[Texts, int | None]]:
    """Large batches of keys, because each may take a scan of the names, with the side of each batch."""
    settings = ReadSettings(encoding=given.encoding, comments=given.comments, escape=given.escape)
    chooser = nodes.listed if graph.sides is None else _node_and_side
    waiting, size = dict[int | None, list[np.ndarray]](), 0

    def joined() -> Iterator[tuple[Texts, int | None]]:
        for each in list(waiting):
            yield Texts.split(np.concatenate(waiting.pop(each))), each

    for rows in read_rows(source, Reading(run, settings, may_skip=False), chooser):
        for keys, their_side in _by_side(rows, side):
            waiting.setdefault(their_side, []).append(keys.data)
        if (size := size + len(rows.keys.data) + 48 * len(rows.keys)) > _KEY_BYTES:
            yield from joined()
            size = 0
    yield from joined()


def _node_and_side(body: Body, used: list[int]) -> Pair:
    """A table's column of nodes, and its column `side`. If it has none, the first is given twice."""
    sides = nodes.headed(_SIDE, body.headings)
    node, _ = nodes.listed(body, [column for column in used if column not in sides] or used)
    return node, sides[0] if sides else node


def _by_side(rows: Keyed, side: int | None) -> list[tuple[Texts, int | None]]:
    """`side` is the one that the user gave for all nodes, if any."""
    if rows.plan.ends[0] == rows.plan.ends[1]:
        return [(rows.keys, side)]
    sides, causes = as_integers(rows.values)
    allowed = [0, 1] if side is None else [side]
    if len(wrong := np.flatnonzero((causes != 0) | ~np.isin(sides, allowed))):
        node, cell = (key_text(texts, wrong[0])[:200] for texts in (rows.keys, rows.values))
        fix = "a side is 0 or 1" if side is None else f"that does not go with --side {side}"
        raise InputError(f"{rows.plan.name} gives the node {node!r} the side {cell!r}, but {fix}")
    return [(rows.keys.take(np.flatnonzero(sides == each)), each) for each in allowed if each in sides]
