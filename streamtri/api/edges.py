"""`edges`: the triangles on each edge."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from streamtri.analysis import corner_tables
from streamtri.analysis.corner_tables import edge_corners
from streamtri.api.job import Job
from streamtri.api.options import CountOptions, JobOptions, public
from streamtri.api.outputs import require_room
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.windows import Span
from streamtri.errors import UsageError
from streamtri.methods.exact.edges import count_edges, need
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

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        counting = need(outline, threads) if method == "exact" else job.counting_need(outline, threads)
        return [counting, corner_tables.writing_need(outline)]

    with Job(
        graph, CountOptions(**options, width=width, depth=depth), method, output=output, steps=steps
    ) as job:
        run, store = job.run, job.store
        require_room(output, store.edges, 3, "the per-edge file")
        values, warnings = _exact(job) if method == "exact" else _sketched(job)
        sums = []

        def triangles(entries: Span) -> dict[str, np.ndarray]:
            sums.append((found := values(entries)).sum().item())
            return {"triangles": found}

        table = corner_tables.edge_table(run, store)
        write_table(
            output,
            table.blocks(edge_corners(run, store, triangles)),
            run.map_in_turns,
            escape=job.reading.escape,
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
