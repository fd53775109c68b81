"""The last stage: a finished graph gets any reverse lists, and goes to its destination."""

import contextlib

from streamtri.engine.run import Run
from streamtri.engine.scratch import require_disk
from streamtri.errors import StoreError
from streamtri.ingest.building.reversing import with_down_lists
from streamtri.ingest.building.target import Destination
from streamtri.sorting.workspace import Workspace
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store, is_hdf5
from streamtri.store.version2 import take_apart
from streamtri.store.writer import StoreWriter
from streamtri.system.atomic import check_destination


def deliver(run: Run, work: Workspace, graph: Store, destination: Destination) -> Store:
    """Where a file is written, those of the graph's columns that `work` made are used up."""
    if destination.path is None:
        return with_down_lists(run, graph) if destination.down_lists else graph
    return write(work, lay_out(run, work, graph, destination), destination)


def lay_out(run: Run, work: Workspace, graph: Store, destination: Destination) -> StoreWriter:
    graph = with_down_lists(run, graph, work) if destination.down_lists else graph
    return StoreWriter(graph.header, take_apart(graph, work.column), run.map)


def write(work: Workspace, writer: StoreWriter, destination: Destination, verify: bool = False) -> Store:
    path = destination.path
    assert path is not None
    if not destination.replaces:
        with contextlib.suppress(StoreError):  # Another job may have put a table in HDF5 there.
            if is_hdf5(path) and (present := StoreFile(path)).seal == writer.seal:
                return present
        check_destination(path, False)
    if not (adopted := writer.file_to_adopt(path, work.owns)):
        require_disk(path.parent, writer.size, "the store")
    # A new file does not outlast a kill, so work that is to be resumed is only copied into it.
    moves = bool(adopted) or not work.keeps_checkpoints
    writer.write(
        path,
        adopted,
        lambda column: moves and work.owns(column),
        durable=destination.durable,
        verify=verify,
        mark=destination.mark,
    )
    return StoreFile(path)
