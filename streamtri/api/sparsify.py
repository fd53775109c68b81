"""The `sparsify` command: a smaller store."""

from pathlib import Path
from typing import Any, Unpack

from streamtri.api.graph import Graph, written
from streamtri.api.job import Job
from streamtri.api.options import JobOptions, public
from streamtri.api.outputs import check_store_output
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import check_range
from streamtri.ingest.building.needs import ranking_need
from streamtri.ingest.building.target import Destination
from streamtri.methods.sparsify import edge_key
from streamtri.methods.thinning import write_kept
from streamtri.system.atomic import PathLike


@public
def sparsify(graph: Any, output: PathLike, *, keep: float, **options: Unpack[JobOptions]) -> Graph:
    """Write a store with all the nodes, and each edge with probability `keep`.

    These are the edges that `count(graph, "sparsify", keep=keep)` uses with the same seed. Directions and
    weights are not kept. Other options are as for `count`.
    """
    check_range("keep", keep, 0, 1, above=True)
    check_store_output(output, options.get("force", False), graph, options.get("vertices"))

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return [Need("sampling the edges", 0), ranking_need(outline.nodes, 0, threads)]

    with Job(graph, options, steps=steps, needs_triangles="'sparsify'") as job:
        if job.store.header.directed or job.store.header.weighted:
            job.notes.append("the new store is plain: directions and weights are not kept")
        write_kept(job.run, job.store, keep, edge_key(job.seed), Destination(Path(output)))
        return written(output, job.run)
