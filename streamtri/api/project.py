"""`project`: one side of a two-mode graph, as a weighted store."""

import math
from pathlib import Path
from typing import Any, Unpack

from streamtri.analysis.sides import positions_of
from streamtri.api.graph import Graph, written
from streamtri.api.job import Job
from streamtri.api.options import SourceOptions, public
from streamtri.api.outputs import check_store_output
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import Doubt, UsageError, check_range
from streamtri.ingest.building.target import made_origin
from streamtri.methods.projection.building import Builder, building_need, require_room
from streamtri.methods.projection.sharing import Sharing, sharing_need
from streamtri.methods.projection.side_lists import listing_need, side_lists
from streamtri.store.format import MAX_NODES
from streamtri.system.atomic import PathLike
from streamtri.units import format_size


@public
def project(
    graph: Any,
    output: PathLike,
    *,
    side: int,
    min_shared: int = 1,
    max_degree: int | None = None,
    **options: Unpack[SourceOptions],
) -> Graph:
    """Write a store of one side of a two-mode graph, in which two nodes are linked if they share neighbours.

    An edge's weight is the number of neighbours that its ends share. All the nodes of the side are kept, with their
    ids and names. The size is forecast first, and a projection that the disk cannot hold is refused.

    Parameters
    ----------
    side
        0 for the nodes of the source's first column, or 1 for those of its second.
    min_shared
        The least weight of an edge.
    max_degree
        Shared neighbours of greater degree do not count. One of degree d links d(d - 1)/2 pairs.

    Other options are as for `count`.
    """
    if side not in (0, 1):
        raise UsageError(f"--side must be 0 or 1, not {side!r}")
    check_range("min-shared", min_shared, 1, MAX_NODES)
    check_range("max-degree", max_degree, 2, 2**63)
    check_store_output(output, options.get("force", False), graph, options.get("vertices"))
    least, most = math.ceil(min_shared or 1), max_degree or MAX_NODES

    with Job(graph, options, steps=_steps) as job:
        run, store, path = job.run, job.store, Path(output)
        if store.sides is None:
            raise UsageError(
                "only a two-mode graph can be projected, and this one has one kind of node; "
                "to take its two columns as two sides, read its source with --bipartite"
            )
        if store.header.directed or store.header.weighted:
            job.notes.append("the two-mode graph's own weights and directions were not used")
        nodes, positions = store.sides[int(side)], positions_of(store, side)
        sharing = Sharing(run, Outline.of(store), side_lists(run, store, positions, least, most), least)
        edges = sharing.forecast()
        size = require_room(run, path, nodes, edges)
        sorting = building_need(nodes, edges, 1)  # A refusal after the counting would waste it.
        run.budget.require(max(0, sorting.bytes - sharing.held_bytes), f"sorting about {edges:,} edges")
        run.note(f"the forecast was about {edges:,} edges, in {format_size(size)}")
        builder = Builder(run, store, positions)
        sharing.find_edges(builder.add, f"finding about {edges:,} edges ({format_size(size)})")
        del sharing
        note = f"this is side {side} of a two-mode graph; a weight is the number of shared neighbours"
        note += f" of degree at most {max_degree:,}" if max_degree else ""
        note += f", and is at least {least:,}" if least > 1 else ""
        text = "no two nodes share enough neighbours, so the projection has no edges"
        empty = [] if builder.edges else [Doubt("no-edges", text)]
        origin = made_origin("projection", note, nodes_of=job.store)
        builder.finish(path, origin | job.caveats(empty, [note]))
        return written(output, run)


def _steps(job: Job, graph: Outline, threads: int) -> list[Need]:
    return [
        listing_need(graph, threads),
        sharing_need(graph, threads),
        building_need(graph.nodes, graph.entries, threads),
    ]
