"""`edges`: the triangles on each edge."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from streamtri.analysis import corner_tables
from streamtri.analysis.corner_tables import CornerTable, edge_corners
from streamtri.api.job import Job
from streamtri.api.options import CountOptions, JobOptions, public
from streamtri.api.outputs import require_room
from streamtri.engine.budget import Need
from streamtri.engine.windows import Span
from streamtri.errors import UsageError
from streamtri.methods.exact.edges import count_edges, least_bytes
from streamtri.store.atomic import PathLike
from streamtri.tables.writers import find_writer, write_table


@public
def edges(
    graph: Any,
    output: PathLike,
    *,
    method: str = "exact",
    width: int | None = None,
    depth: int | None = None,
    **options: Unpack[JobOptions],
) -> dict[str, Any]:
    """Write `source, target, triangles` for each edge, exactly or by "sketch", and return the totals.

    Other options are as for `count`.
    """
    if method not in ("exact", "sketch"):
        raise UsageError(f"--method must be exact or sketch for edges, not {method!r}")
    find_writer(output)
    with Job(
        graph, CountOptions(**options, width=width, depth=depth), method, output=output, plans=True
    ) as job:
        run, store = job.run, job.store
        require_room(output, store.edges, 3, "the per-edge file")
        writing = Need("writing edges", corner_tables.least_bytes(store))

        def steps() -> list[Need]:
            if method == "sketch":
                return [job.counting_need(), writing]
            return [Need("counting on each edge", least_bytes(store.up, run.threads)), writing]

        job.expect(steps)
        store = job.store  # with any `down` lists
        values, warnings = _exact(job) if method == "exact" else _sketched(job)
        sums = []

        def triangles(entries: Span) -> dict[str, np.ndarray]:
            sums.append((found := values(entries)).sum().item())
            return {"triangles": found}

        table = CornerTable(
            run, store, ("source", "target"), run.budget.require(writing.bytes, writing.purpose) * 3 // 4
        )
        write_table(
            output, table.blocks(edge_corners(run, store, triangles)), run.map, escape=job.reading.escape
        )
        total = sum(sums) // 3 if method == "exact" else sum(sums) / 3
        return {"path": str(output), "edges": store.edges, "triangles": total} | job.caveats(warnings)


def _exact(job: Job) -> tuple[Callable[[Span], np.ndarray], list[str]]:
    (counts,) = count_edges(job.run, job.store.up)
    return lambda entries: counts.read(*entries).astype(np.int64), []


def _sketched(job: Job) -> tuple[Callable[[Span], np.ndarray], list[str]]:
    from streamtri.methods.sketch import Sketches

    sketches = Sketches(job.run, job.store, job.seed, **job.options)
    return lambda entries: sketches.scaled(entries) / (2 * sketches.width), sketches.warnings
