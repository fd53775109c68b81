"""Writing a store again in the current format, with the same nodes, ranks, names and origin."""

from streamtri.engine.run import Run
from streamtri.ingest.building.stages import deliver
from streamtri.ingest.building.target import Destination
from streamtri.ingest.options import ReadSettings
from streamtri.store.store import Store


def convert_store(run: Run, graph: Store, destination: Destination, options: ReadSettings) -> Store:
    """It has `down` lists only if the destination asks for them."""
    options.check_store(*(option for option in ("directed", "weighted") if getattr(graph.header, option)))
    down = graph.down if graph.has_down_lists and destination.down_lists else None
    return deliver(run, Store(graph.header, graph.up, graph.columns, down), destination)
