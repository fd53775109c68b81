"""Import: any source to a store, in memory if it is small and only to be counted, and else through scratch space."""

import itertools
from collections.abc import Iterator
from typing import Any

from streamtri.engine.run import Run
from streamtri.errors import UsageError
from streamtri.ingest.batches import Batch
from streamtri.ingest.building.small import build_small, take_if_small
from streamtri.ingest.building.target import Destination, EdgeData, read_origin
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Part, Source
from streamtri.ingest.reading import Reading
from streamtri.store.store import Store


def import_source(
    run: Run, given: Any, destination: Destination, options: ReadSettings, resume: bool | None = None
) -> Store:
    """Unless `resume` is None, an import of files keeps checkpoints. If it is true, it goes on from any that it finds."""
    if options.merge and not options.weighted:
        raise UsageError("--merge says how weights combine; pass --weighted too")
    data = EdgeData(options.directed, (options.merge or "sum") if options.weighted else None)
    reading = Reading(run, options, for_import=True)
    source, begun = Source(given, reading), None
    if destination.path is None and options.vertices is None and not (source.vertices or source.stores):
        taken: list[Batch] = []
        batches = (batch for part in source.parts() for batch in part.batches)
        if take_if_small(run, batches, taken) and (
            graph := build_small(taken, data, destination.down_lists, read_origin(reading), reading.two_mode)
        ):
            return graph
        begun = Part(itertools.chain(_emptying(taken), batches), len(source.shards))
    from streamtri.ingest.building.large import LargeImport

    return LargeImport(source, reading, data, destination).run(begun, resume)


def _emptying(batches: list[Batch]) -> Iterator[Batch]:
    while batches:
        yield batches.pop(0)


def convert_store(run: Run, graph: Store, destination: Destination, options: ReadSettings) -> Store:
    """Write a store again in the current format. It has `down` lists only if the destination asks for them."""
    from streamtri.ingest.building.delivery import deliver
    from streamtri.sorting.workspace import Workspace

    options.check_store(*(option for option in ("directed", "weighted") if getattr(graph.header, option)))
    options.check_sides(graph.path, graph.sides is not None)
    down = graph.down if graph.has_down_lists and destination.down_lists else None
    return deliver(run, Workspace(run), Store(graph.header, graph.up, graph.columns, down), destination)
