"""From the pairs that share neighbours to a store, by way of the stages of an import."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import Recycler
from streamtri.engine.node_set import NodeSet
from streamtri.engine.run import Run, Turn
from streamtri.engine.scratch import require_disk
from streamtri.engine.windows import Span
from streamtri.ingest.building.collecting import Edges
from streamtri.ingest.building.needs import disk_bytes, ranking_need
from streamtri.ingest.building.spill import Spill, block_pairs, encode_block
from streamtri.ingest.building.stages import Build
from streamtri.ingest.building.target import Destination, EdgeData
from streamtri.methods import subgraph
from streamtri.sorting.workspace import Workspace
from streamtri.store.store import Store

_DATA = EdgeData(merge="max")  # No edge comes twice, and this rule takes the least memory.
_KEY_BYTES, _SPILLED_WEIGHT_BYTES = (
    1.0,
    4,
)  # for an edge. The lists of a projection are dense, so they pack well.


def building_need(nodes: int, edges: int, threads: int) -> Need:
    return ranking_need(nodes, edges, threads, _DATA)


def require_room(run: Run, output: Path, nodes: int, edges: int) -> int:
    """Refuse a projection that its folder or the scratch folder cannot hold. Returns about how large it is."""
    store, scratch = disk_bytes(edges, nodes, _KEY_BYTES, _DATA, weight_bytes=_SPILLED_WEIGHT_BYTES)
    what = f"a projection of about {edges:,} edges"
    fix = ", or keep fewer edges with a higher --min-shared or a lower --max-degree"
    require_disk(output.absolute().parent, store, what, fix)
    require_disk(run.scratch.parent, scratch, what, f", choose another folder with --scratch{fix}")
    return store


class Builder:
    """The store has the nodes at a range of positions in another, with their ids and names."""

    def __init__(self, run: Run, graph: Store, side: Span) -> None:
        self._run, self._work, self._graph, self._side = run, Workspace(run), graph, side
        self._spill, self._recycler, self._lock = Spill(), Recycler(), threading.Lock()

    @property
    def edges(self) -> int:
        """How many have been added."""
        return self._spill.pairs

    def add(self, ends: np.ndarray, weights: np.ndarray) -> None:
        """At most a block of edges, on any thread. They are sorted later, so their order does not matter."""
        coded = encode_block(self._recycler, ends, weights, both_ways=False, sides=(0, 0))
        with self._lock:
            self._spill.add(self._work, [coded], Turn(None))

    def finish(self, output: Path, origin: dict[str, Any]) -> None:
        run, work, graph, (start, stop) = self._run, self._work, self._graph, self._side
        nodes = stop - start
        for first in range(0, nodes, block_pairs()):  # A loop says that its node exists.
            some = np.arange(first, min(first + block_pairs(), nodes), dtype=np.uint32)
            self.add(some.repeat(2), np.zeros(len(some)))
        self._spill.end_segment()
        self._recycler = Recycler()  # which lets go of the buffers
        positions = NodeSet.where(run, graph.nodes, lambda span: np.ones(span[1] - span[0], bool), self._side)
        edges = Edges(self._spill, _DATA, nodes, declared=nodes, doubled=False, id_type=graph.header.id_type)
        edges.ids = None if graph.ids is None else subgraph.select_column(work, positions, graph.ids)
        edges.names = subgraph.select_names(work, positions, graph)
        del positions
        Build(run, work, edges, origin).finish(Destination(output))
