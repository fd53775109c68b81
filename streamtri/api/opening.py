"""A GRAPH argument as a store: opened if it is one, else imported to scratch space."""

from pathlib import Path
from typing import Any

from streamtri.api.graph import Graph, reuse_of, store_of
from streamtri.engine.run import Run
from streamtri.ingest.options import ReadSettings
from streamtri.measures.table import FLAGS
from streamtri.store.store import Store, is_hdf5


def is_store(graph: Any) -> bool:
    return isinstance(graph, Graph) or is_hdf5(graph)


def open_source(run: Run, graph: Any, reading: ReadSettings, down_lists: bool) -> Store:
    """`down_lists` says whether an import should make them."""
    if is_store(graph):
        reading.check_store(*FLAGS)
        store = store_of(graph)
        reading.check_sides(store.path, store.sides is not None)
        return reuse_of(graph).with_down_lists or store
    from streamtri.ingest.building.target import Destination
    from streamtri.ingest.importing import import_source

    # Workers open a graph by its path.
    path = run.scratch.path(".h5") if run.cluster else None
    return import_source(run, graph, Destination(path, False, down_lists), reading)


def name_of(graph: Any) -> str:
    """What a title calls the graph: the name of its first file, if it has one."""
    from streamtri.ingest.sources.paths import as_paths

    return Path((as_paths(getattr(graph, "path", graph)) or ["a graph"])[0]).name
