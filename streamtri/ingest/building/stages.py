"""From spilled edges to a store: rank the nodes, sort the edges into `up` lists, describe the nodes."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.ingest.batches import Batch
from streamtri.ingest.building.collecting import Collector, Edges
from streamtri.ingest.building.degrees import describe_nodes, packed
from streamtri.ingest.building.delivery import deliver, lay_out, write
from streamtri.ingest.building.entries import count_zeros
from streamtri.ingest.building.list_writer import Listing
from streamtri.ingest.building.needs import check_node_limit, ranking_need
from streamtri.ingest.building.ranking import Ranks
from streamtri.ingest.building.sides import count_side_0, ids_by_side, names_by_side
from streamtri.ingest.building.spill import Segment, blocks_of
from streamtri.ingest.building.target import Destination, EdgeData, counted_origin
from streamtri.jit.arrays import pack
from streamtri.jit.compiler import OutU64, kernel
from streamtri.sorting.keys import Runs, Sorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import Lists
from streamtri.store.store import Store
from streamtri.store.writer import StoreWriter


def build_store(
    run: Run, batches: Iterable[Batch], destination: Destination, origin: dict[str, Any]
) -> Store:
    """A store of plain edges."""
    collector = Collector(run, work := Workspace(run), EdgeData())
    collector.add(batches)
    return Build(run, work, collector.finish(), origin).finish(destination)


def store_with_lists(
    run: Run, graph: Store, up: Lists, destination: Destination, origin: dict[str, Any]
) -> Store:
    """A store with another's nodes, ranks, names and sides, and other edges."""
    header = Header(graph.nodes, up.entries, graph.header.id_type, graph.header.name_bytes, origin=origin)
    header.side_0_nodes = graph.header.side_0_nodes
    kept = graph.columns.keys() & {"nodes/rank", "nodes/id", "names/offsets", "names/bytes"}
    work = Workspace(run)
    columns = describe_nodes(run, work, up, graph.rank, header, graph.by_rank) | {
        name: graph.columns[name] for name in kept
    }
    return deliver(run, work, Store(header, up, columns), destination)


class Build:
    """The stages after reading. At each checkpoint it can be saved, and a restored one goes on from there."""

    def __init__(self, run: Run, work: Workspace, edges: Edges, origin: dict[str, Any]) -> None:
        self._run, self._work, self._edges, self._origin = run, work, edges, origin
        self._columns: dict[str, Column] = {}
        self._loops, self._class_ends = 0, np.zeros(0, np.int64)
        self._side_0_nodes: int | None = None
        self._node_codes: Column | None = None  # by position; kept only where the ids do not give them
        self._keys = 0  # made so far, with their repeats
        self._zeros = 0  # those of them whose weight is 0
        self._runs = Runs()
        self._listing: Listing | None = None
        self._graph: Store | None = None
        self._writer: StoreWriter | None = None

    def finish(self, destination: Destination) -> Store:
        run, work, edges, resumed = self._run, self._work, self._edges, self._writer is not None
        if self._writer is None:
            if self._graph is None:
                if self._listing is None:
                    run.budget.plan(self._ranking_need)
                    self._make_runs(self._load_ranks() if self._columns else self._rank())
                    self._node_codes = None
                self._graph, self._listing = self._merge_runs(), None
            if not work.keeps_checkpoints:
                return deliver(run, work, self._graph, destination)
            if destination.down_lists:
                work.checkpoint(always=True)
            self._writer = lay_out(run, work, self._graph, destination)
            self._graph, self._columns, edges.names = None, {}, None
            work.checkpoint(always=True, last=True)
        return write(work, self._writer, destination, verify=resumed)

    def _ranking_need(self, threads: int) -> Need:
        edges = self._edges
        need = ranking_need(edges.codes, edges.spill.pairs, threads, edges.data)
        return Need(f"a two-mode graph of {edges.codes // 2:,} ids", need.bytes) if edges.two_mode else need

    def _rank(self) -> Ranks:
        """Write the nodes' ranks, ids and names."""
        run, work, edges = self._run, self._work, self._edges
        ranks, self._loops = Ranks.by_degree(run, edges.spill, edges.codes)
        nodes, self._class_ends = ranks.nodes, ranks.class_ends
        check_node_limit(nodes, edges.data.directed)
        columns = {"nodes/rank": packed(run, work, np.uint32, nodes, ranks.of_positions)}
        if edges.two_mode:
            self._side_0_nodes = count_side_0(ranks, edges)
            if work.keeps_checkpoints:
                self._node_codes = packed(run, work, np.uint32, nodes, ranks.codes_at)
            if edges.names is None:
                columns["nodes/id"] = ids_by_side(work, ranks, edges)
            else:
                edges.names = names_by_side(work, ranks, edges.names)
        elif edges.id_type != "none":
            known = edges.ids
            ids = ranks.codes_at if known is None else lambda span: known.map(*span)
            columns["nodes/id"] = packed(run, work, edges.id_type, nodes, ids)
        if edges.names is not None:
            if len(edges.names) != nodes:
                raise InputError(
                    f"the edges mention {nodes - len(edges.names):,} ids that have no name, though others do; "
                    "give --vertices all the vertex files, from the same release as the edges"
                )
            columns |= {"names/offsets": edges.names.offsets, "names/bytes": edges.names.data}
        self._columns, edges.ids = columns, None
        work.checkpoint(always=True)
        return ranks

    def _load_ranks(self) -> Ranks:
        """What `_rank` returned, from the columns that it wrote."""
        saved, codes = self._columns["nodes/rank"], self._edges.codes
        ids = self._node_codes
        if ids is None and len(saved) < codes:
            ids = self._columns["nodes/id"]
        return Ranks.restored(self._run, codes, saved, ids, self._class_ends)

    def _sorter(self) -> Sorter:
        edges, merger = self._edges, None
        if edges.data.merge:
            from streamtri.sorting.merging import Merger

            merger = Merger(edges.data.merge)
        return Sorter(self._run, self._work, edges.spill.pairs, self._runs, merger)

    def _make_runs(self, ranks: Ranks) -> None:
        """Turn the spill into sorted runs, which take its place on disk."""
        edges, sorter, spill = self._edges, self._sorter(), self._edges.spill
        groups = deque(spill.groups(sorter.run_keys >> edges.doubled))
        # A group leaves `waiting` when its run is begun, and `groups`, so the spill, when that is on disk.
        waiting, counts = groups.copy(), dict[int, tuple[int, int]]()

        def fill(group: list[Segment], keys: np.ndarray, values: np.ndarray) -> int:
            count = 0
            for segment, block in blocks_of(group):
                some, weights = spill.node_keys(segment, block, keys[count:]), segment.weights(block)
                ranks.replace(some.view(np.uint32))
                if weights is not None:
                    weights = weights[np.not_equal(*some.view(np.uint32).reshape(-1, 2).T)]
                    values[count : count + (len(weights) << block.both_ways)] = np.tile(
                        weights, 1 + block.both_ways
                    )
                found = _make_keys(some, edges.data.directed)
                if block.both_ways:
                    np.bitwise_xor(some[:found], np.uint64(1), out=keys[count + found : count + 2 * found])
                count += found << block.both_ways
            counts[id(group)] = count, count_zeros(values[:count])
            return count

        runs = sorter.make_runs(
            fill, (waiting.popleft() for _ in range(len(groups))), spill.longest() << edges.doubled
        )
        for _ in self._run.track(runs, len(groups), "sorting edges"):
            keys, zeros = counts.pop(id(groups.popleft()))
            self._keys, self._zeros = self._keys + keys, self._zeros + zeros
            spill.segments = [segment for group in groups for segment in group]
            self._work.checkpoint()

    def _merge_runs(self) -> Store:
        edges, ranks, data = self._edges, self._columns["nodes/rank"], self._edges.data
        listing = self._listing = self._listing or Listing(self._work, len(ranks), data)
        for _ in listing.add(self._sorter(), "merging edges"):
            self._work.checkpoint()
        self._work.checkpoint(always=True)
        up = listing.finish()
        read, loops = edges.spill.pairs - edges.declared, self._loops - edges.declared
        header = Header(
            len(ranks),
            up.entries,
            edges.id_type,
            None if edges.names is None else len(edges.names.data),
            origin=counted_origin(
                self._origin, read, loops, self._keys - listing.keys, listing.zeros - self._zeros
            ),
            directed=data.directed,
            weighted=data.merge is not None,
            side_0_nodes=self._side_0_nodes,
        )
        described = describe_nodes(self._run, self._work, up, ranks, header)
        return Store(header, up, self._columns | listing.beside.finish() | described)


@kernel
def _make_keys(pairs: OutU64, directed: bool) -> int:
    """Replace pairs of ranks by their keys, which `entries` describes. Drops loops, and returns how many are left."""
    loops, shift = 0, np.uint64(directed)
    for i in range(len(pairs)):
        source, target = pairs[i] >> np.uint64(32), pairs[i] & np.uint64(0xFFFFFFFF)
        key = pack(max(source, target), min(source, target) << shift | np.uint64(source < target) & shift)
        pairs[i] = key if source != target else np.uint64(0)  # No edge has this key.
        loops += source == target
    if not loops:
        return len(pairs)
    kept = 0
    for key in pairs:
        if key:
            pairs[np.uint64(kept)] = key
            kept += 1
    return kept
