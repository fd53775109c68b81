"""Opening a Python object: telling its kind, and the plain ones, which are iterables of rows or chunks, and dicts."""

import io
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from streamtri.errors import Doubt, InputError, UsageError
from streamtri.ingest.cells import ROWS, flatten, object_array
from streamtri.ingest.read.arrays import open_grid
from streamtri.ingest.read.container import Container, load_reader, matrix_nodes
from streamtri.ingest.read.tables import open_table, table_of
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.headings import names_ends
from streamtri.ingest.sniff.plan import Sample

# Each kind: an attribute that marks it, its name, and its opener.
_KINDS = (
    ("is_multigraph", "NetworkX graph", "graph_objects.open_networkx"),
    ("get_edgelist", "igraph graph", "graph_objects.open_igraph"),
    ("iterEdges", "NetworKit graph", "graph_objects.open_networkit"),
    ("tocoo", "sparse matrix", "matrices.open_scipy"),
    ("iloc", "data frame", "frames.open_pandas"),
    ("collect_schema", "data frame", "arrow.open_polars"),
    ("__arrow_c_stream__", "data frame", "arrow.open_stream"),
    ("__array__", "array", "arrays.open_array"),
)
_NAME = "the source"
Parts = Iterator[Container]


def _kind(source: Any) -> tuple[str, str] | None:
    # Of the class, since a data frame has an attribute for each column.
    found = next(((name, opener) for mark, name, opener in _KINDS if hasattr(type(source), mark)), None)
    is_column = found and getattr(source, "ndim", 2) == 1 and len(source)
    is_keyed = hasattr(source, "iloc") and type(source.index).__name__ != "RangeIndex"
    return None if is_column and isinstance(next(iter(source)), tuple) and not is_keyed else found


def open_object(source: Any, reading: Reading) -> Iterator[tuple[str, Container]]:
    """Its kind and its container; or several, if it comes in parts."""
    if kind := _kind(source):
        return iter([(kind[0], load_reader(kind[1])(source, reading))])
    if isinstance(source, Mapping) and not isinstance(source, Set):  # NetworkX's view of edges is both.
        return (("dict", each) for each in _open_dict(source, reading))
    if not isinstance(source, Iterable) or isinstance(source, bytes | bytearray | io.IOBase):
        raise UsageError(
            f"cannot read a {type(source).__name__} as a graph; pass a path, pairs, an array, a sparse matrix, "
            "a data frame, a dict of lists, or a graph of NetworkX, igraph or NetworKit"
        )
    return (("array", each) for each in _open_iterable(source, reading))


def stated_size(source: Any) -> tuple[int | None, int | None, bool]:
    """The edges and nodes, where they cost little to know, and whether those are exact."""
    kind = (_kind(source) or ("", ""))[0]
    if kind == "NetworkX graph":
        arcs = sum(map(len, map(operator.itemgetter(1), source.adjacency())))
        return arcs if source.is_directed() else arcs // 2, len(source), False
    if kind == "igraph graph":
        return source.ecount(), source.vcount(), True
    if kind == "NetworKit graph":
        return source.numberOfEdges(), source.numberOfNodes(), True
    if kind == "sparse matrix":
        return source.nnz, matrix_nodes(source.shape), True
    shape = getattr(source, "shape", ()) if hasattr(type(source), "__array__") else ()
    shape = (len(source),) if isinstance(source, list | tuple | set) else shape
    return max(shape) if shape and len(set(shape)) == len(shape) else None, None, False


def _is_chunk(item: Any) -> bool:
    """Whether an item holds many edges. A tuple of two tuples is one edge, between nodes like (0, 1)."""
    if isinstance(item, list):
        return not item or isinstance(item[0], list | tuple | np.ndarray)
    return len(getattr(item, "shape", ())) == 2 or hasattr(item, "__arrow_c_stream__")


def _as_chunk(container: Container, has_columns: bool = False) -> Container:
    start = container.start
    if isinstance(start, Sample):
        start = replace(start, is_chunk=True, array_width=0 if has_columns else start.array_width)
    return container._replace(start=start)


def _open_iterable(source: Iterable[Any], reading: Reading) -> Parts:
    items = iter(source)
    if not (first := list(itertools.islice(items, 1))):
        return
    items = itertools.chain(first, items)
    if _is_chunk(first[0]):
        are_pairs = True
        for chunk in items:
            are_pairs = are_pairs and isinstance(chunk, list) and len(chunk) == 2
            is_rows = isinstance(chunk, list | tuple)
            opened: Parts = (each for _, each in open_object(chunk, reading))
            opened = _open_rows(iter(chunk), reading) if is_rows else opened
            yield from (_as_chunk(each, hasattr(chunk, "columns")) for each in opened)
        if are_pairs:
            text = f"each item of {_NAME} was read as a list of two edges; if it is one edge between nodes like (0, 1), make it a tuple of two tuples, and if not, chain the items"
            reading.report(Doubt("shape", text))
    elif _are_vectors(source) and (not reading.given.columns or len(first[0]) > 8):
        yield _open_columns([], source, reading)
    elif isinstance(first[0], Mapping) and len(first[0]) > 1:
        rows = map(lambda row: tuple(map(row.get, first[0])) if isinstance(row, Mapping) else row, items)  # noqa: C417
        yield from _open_rows(rows, reading, list(map(str, first[0])))
    else:
        yield from _open_rows(items, reading, is_list=isinstance(source, list | tuple))


def _are_vectors(items: Any) -> bool:
    """Whether a few arrays are columns, as in (sources, targets)."""
    if not isinstance(items, list | tuple) or not 1 < len(items) < 8:
        return False
    shapes = {each.shape if hasattr(each, "__array__") and hasattr(each, "shape") else () for each in items}
    longest_row = 2 if isinstance(items, tuple) else 3 if len(items) == 2 else ROWS
    return len(shapes) == 1 and shapes.pop() > (longest_row,)


def _open_columns(headings: list[str], vectors: Iterable[Any], reading: Reading) -> Container:
    columns = [np.asarray(each) if hasattr(each, "__array__") else object_array(each) for each in vectors]
    return _as_chunk(open_table(table_of(_NAME, headings, columns), reading))


def _open_rows(
    items: Iterator[Any], reading: Reading, keys: Sequence[str] = (), is_list: bool = False
) -> Parts:
    """Rows like (u, v), (u, v, weight) or (u, v, attributes). Those of a whole list may be a matrix."""
    done, width = 0, 0
    while rows := list(itertools.islice(items, ROWS)):
        for kind in set(map(type, rows)):
            if issubclass(kind, str | bytes | Mapping) or not hasattr(kind, "__len__"):
                raise InputError(
                    f"{_NAME} holds a {kind.__name__} where an edge should be; pass pairs like (0, 1)"
                )
        lengths, numbers = np.fromiter(map(len, rows), np.int64, len(rows)), np.arange(len(rows)) + done + 1
        width, done, is_tuple = width or len(rows[0]), done + len(rows), isinstance(rows[0], tuple)
        headings = getattr(rows[0], "_fields", keys)
        if (uneven := lengths != width).any():
            problem = "is not as long as the first; mend it, for lists of neighbours pass a dict"
            reading.reject(int(uneven.sum()), f"{_NAME}, row {numbers[np.argmax(uneven)]}: it {problem}")
            rows, numbers = list(itertools.compress(rows, ~uneven)), numbers[~uneven]
        cells = object_array(flatten(rows)).reshape(len(rows), width)
        for i, cell in enumerate(cells[0]):
            if getattr(cell, "shape", None) == () and not isinstance(
                cell, np.generic
            ):  # as a tensor's items are
                cells[:, i] = np.asarray(cells[:, i].tolist())
        is_bare = is_list and (not is_tuple or (width > 3 and len(rows) in (2, width)))
        container = open_grid(cells, reading, _NAME, list(headings), None if is_bare else numbers)
        are_edges = is_tuple and width == 3 == len(rows)  # however much they look like a matrix
        is_all = done == len(lengths) < ROWS and not are_edges
        yield container if is_all else _as_chunk(container)


def _open_dict(source: Mapping[Any, Any], reading: Reading) -> Parts:
    """Each node with its neighbours; or columns by their headings; or each pair with its weight."""
    kinds = set(map(type, source.values()))
    are_pairs = all(isinstance(key, tuple) and len(key) == 2 for key in source)
    are_attributes = kinds == {dict} and are_pairs and set(map(type, flatten(source.values()))) <= {str}
    if not are_attributes and all(
        issubclass(kind, Iterable) and not issubclass(kind, str | bytes) for kind in kinds
    ):
        headings = list(source) if len(source) < 100 and all(isinstance(key, str) for key in source) else []
        cells = flatten(itertools.islice(each, 50) for each in source.values())
        are_headings = names_ends(headings) and set(headings).isdisjoint(map(str, cells))
        is_table = headings and (reading.given.columns or are_headings)
        if is_table and len(set(map(len, source.values()))) == 1:
            yield _open_columns(headings, source.values(), reading)
        else:
            yield load_reader("graph_objects.open_neighbours")(source, reading)
    elif are_pairs:
        yield from map(_as_chunk, _open_rows(map(operator.add, source, zip(source.values())), reading))
    else:
        raise InputError(
            "the dict's values are not lists of neighbours; for a dict of edges pass its .items()"
        )
