"""Tables that say something about nodes: vertices, URLs and labels. They go through the readers of edges."""

from collections.abc import Iterator, Mapping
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
from streamtri.ingest.sources.paths import as_paths
from streamtri.store.texts import Texts


class Rows(NamedTuple):
    keys: Texts
    values: Texts
    plan: Plan


def read_rows(source: Any, reading: Reading, chooser: nodes.Chooser) -> Iterator[Rows]:
    """The keys and values of data files, a data frame, a Series, an array, rows or a dict."""
    for container in _containers(source, reading):
        if isinstance(container.start, Plan):
            raise InputError(f"{container.start.name} is a graph, not a table of nodes; give a table")
        plan = nodes.nodes_plan(container.start, reading.given, chooser)
        reading.report(*ignored_options(plan, container.start, reading.given))
        for batch in filter(edge_count, container.read(plan)):
            assert isinstance(batch, NamedPairs)
            yield Rows(batch.texts(np.s_[0::2]), batch.texts(np.s_[1::2]), plan)


def _containers(source: Any, reading: Reading) -> Iterator[Container]:
    if paths := as_paths(source):
        for path in paths:
            with open_file(path, reading) as (_, container):
                yield container
        return
    if isinstance(source, Mapping):
        source = np.column_stack([object_array(source), object_array(source.values())])
    elif hasattr(source, "iloc") and (source.shape[1:] < (2,) or source.index.name is not None):
        source = source.reset_index()
    elif isinstance(source, range | list | tuple | set) and not {list, tuple} & set(map(type, source)):
        source = object_array(source)
    try:
        opened = load_reader("objects.open_object")(source, reading)
    except UsageError:
        raise UsageError(
            f"cannot read a {type(source).__name__} as a table of nodes; pass a path, a dict, a Series or a data frame"
        ) from None
    yield from (container for _, container in opened)


def read_vertices(source: Any, reading: Reading) -> Iterator[tuple[np.ndarray, Texts | None]]:
    """Integer ids, with names where the table has them. Names alone are numbered from 0."""
    done = 0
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
