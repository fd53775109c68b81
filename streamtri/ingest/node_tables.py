"""Tables that say something about nodes: vertices, URLs and labels. They go through the readers of edges."""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import InputError, UsageError
from streamtri.ingest.batches import NamedPairs, edge_count
from streamtri.ingest.cells import as_integers, object_array
from streamtri.ingest.read.container import Container, load_reader
from streamtri.ingest.read.files import open_file
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff import nodes
from streamtri.ingest.sniff.any_source import ignored_options
from streamtri.ingest.sniff.header import is_numeric, reads_as_names
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.paths import as_paths, located
from streamtri.store.texts import Texts


class Keyed(NamedTuple):
    keys: Texts
    values: Texts
    plan: Plan


def read_rows(source: Any, reading: Reading, chooser: nodes.Chooser) -> Iterator[Keyed]:
    """The keys and values of data files, a data frame, a Series, an array, rows or a dict."""
    for container in _containers(source, reading, chooser is nodes.labels):
        if isinstance(container.start, Plan):
            raise InputError(f"{container.start.name} is a graph, not a table of nodes; give a table")
        plan = nodes.nodes_plan(container.start, reading.given, chooser)
        reading.report(*ignored_options(plan, container.start, reading.given))
        for batch in filter(edge_count, container.read(plan)):
            assert isinstance(batch, NamedPairs)
            yield Keyed(batch.texts(np.s_[0::2]), batch.texts(np.s_[1::2]), plan)


def _containers(source: Any, reading: Reading, are_labels: bool) -> Iterator[Container]:
    if paths := as_paths(source):
        for path in located(paths, reading.run):
            with open_file(path, reading) as (_, container):
                yield container
        return
    columns = None
    if hasattr(source, "iloc"):
        is_keyed = source.shape[1:] < (2,) and (are_labels or type(source.index).__name__ != "RangeIndex")
        if is_keyed and not reading.given.columns:
            columns = source.index.to_numpy(), source.to_numpy().ravel()
        elif is_keyed or source.index.name is not None:
            source = source.reset_index(allow_duplicates=True)
    elif isinstance(source, Mapping) and not isinstance(source, Set):
        columns = object_array(source), object_array(source.values())
    elif isinstance(source, Iterable) and not {"shape", "__arrow_c_stream__"} & set(dir(source)):
        source = list(source)
        source = source if {list, tuple, dict} & set(map(type, source)) else object_array(source)
    if columns:
        tables = load_reader("tables.table_of")("the table of nodes", ["node", "label"], columns)
        yield load_reader("tables.open_table")(tables, reading)
        return
    try:
        opened = load_reader("objects.open_object")(source, reading)
    except UsageError:
        raise UsageError(
            f"cannot read a {type(source).__name__} as a table of nodes; pass a path, a dict, a Series or a data frame"
        ) from None
    yield from (container for _, container in opened)


def read_vertices(source: Any, reading: Reading, done: int = 0) -> Iterator[tuple[np.ndarray, Texts | None]]:
    """Integer ids, with names where the table has them. Names alone are numbered from `done`."""
    for keys, values, plan in read_rows(source, reading, nodes.ids_and_names):
        if reads_as_names(plan.rows, plan.ends[:1], reading.given):
            yield np.arange(done, done := done + len(keys)), keys
            continue
        ids, causes = as_integers(keys)
        if causes.any():
            raise InputError(
                f"{plan.name}: {keys.tolist()[np.argmax(causes)][:40]!r} is not an integer id; mend it"
            )
        is_named = not is_numeric(plan.rows, plan.ends[1])
        if not is_named or np.diff(values.offsets).min() > 1:
            yield ids, values if is_named else None
        else:
            raise InputError(
                f"{plan.name}: the id {ids[np.diff(values.offsets).argmin()]} has no name; mend it"
            )
