"""`list`: every triangle once."""

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from streamtri.api.answers import RowCount
from streamtri.api.job import Job
from streamtri.api.options import JobOptions, public
from streamtri.engine import corner_tables
from streamtri.engine.budget import Need
from streamtri.engine.corner_tables import Corners, CornerTable
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.methods.exact import listing
from streamtri.store.store import Store
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block
from streamtri.tables.writers import print_table


@public
def list_triangles(graph: Any, output: PathLike | None = None, **options: Unpack[JobOptions]) -> RowCount:
    """Write the corners `a, b, c` of each triangle to a file, or else to standard output, and return how many.

    Other options are as for `count`.
    """

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return [_need(outline)]

    with Job(graph, options, tables=[output], steps=steps, needs_triangles="'list'") as job:
        store, sizes = job.store, list[int]()
        blocks = _blocks(job.run, store, sizes)
        if output is None:
            print_table(blocks, job.run.map_in_turns, header=False, escape=job.reading.escape)
        else:
            job.write(output, blocks)
        facts = {"path": output and str(output), "triangles": (total := sum(sizes))}
        return job.answer_as(RowCount(total), facts, lambda run: _blocks(run, store, []), total)


def _need(graph: Outline) -> Need:
    return Need("listing", listing.least_bytes(graph) + corner_tables.least_bytes(graph))


def _blocks(run: Run, graph: Store, sizes: list[int]) -> Iterator[Block]:
    """`sizes` gets the number of triangles in each batch."""
    spare = run.budget.plan(lambda _: _need(Outline.of(graph)))
    table = CornerTable(run, graph, "abc", spare // 2)
    spare -= max(0, table.bytes - corner_tables.least_bytes(Outline.of(graph)))

    def rows() -> Iterator[Corners]:
        for corners in listing.list_corners(run, graph.up, spare):
            sizes.append(corners.shape[1])
            yield Corners(list(corners), {})
        if not sizes:
            yield Corners(list(np.empty((3, 0), np.uint32)), {})

    return table.blocks(rows())
