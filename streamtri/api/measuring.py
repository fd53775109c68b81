"""From a measure to its result: as further columns of a count, or as the answer of a command of its own."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from streamtri.analysis.node_table import by_position, column_blocks
from streamtri.api.answers import Answer
from streamtri.api.job import Job
from streamtri.api.outputs import require_room
from streamtri.engine.budget import Need
from streamtri.engine.corner_tables import edge_blocks, writing_need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.table import MEASURES, Asked
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block

_SHARE_FOR_A_COLUMN = 1 / 8  # of the memory to spare. A larger column waits on disk.


def adding_needs(asked: Asked, names: Sequence[str], graph: Outline, threads: int) -> list[Need]:
    """The measures run one after the other. None has to keep anything, since its column can wait on disk."""
    return [asked.declare(name, graph).need(threads)._replace(kept=0) for name in names]


def find_added(job: Job, names: Sequence[str]) -> Findings:
    """The totals of some measures, and their columns by position."""
    added = Findings()
    for name in names:
        with job.step(name):
            added.add(as_added(job, name, job.asked.declare(name, Outline.of(job.store)).find(job.run)))
    return added


def as_added(job: Job, name: str, found: Findings) -> Findings:
    """What a count keeps of one measure's findings."""
    run, fits = job.run, 8 * job.store.nodes * len(found.columns) <= _SHARE_FOR_A_COLUMN * job.spare_bytes()
    return Findings(
        columns={
            column: by_position(values, job.store.rank, None if fits else run.scratch, run.map)
            for column, values in found.columns.items()
        },
        details={key: found.details[key] for key in MEASURES[name].totals if key in found.details},
        warnings=found.warnings,
    )


def measure_alone(
    name: str,
    graph: Any,
    options: Any,
    *,
    edges: PathLike | None = None,
    nodes: PathLike | None = None,
    least: int = 0,
    declare: Callable[[Outline], Measure] | None = None,
    parameters: dict[str, Any] | None = None,
    down_lists: bool = False,
) -> Answer:
    """Run a measure of the table, and write its files of `edges` and `nodes`, with the rows that reach `least`.

    `declare` makes a stand-in for it, such as an estimate, whose `parameters` a resumed job must share.
    """
    row = MEASURES[name]
    declare = declare or partial(Asked(added=(name,) if nodes is not None else ()).declare, name)
    declare(Outline.guess(0, 0))  # This loads its module, before the budget is measured.

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return [declare(outline).need(threads), *([] if edges is None else [writing_need(outline)])]

    command = {"truss": "truss", "edges": "edges", "similarity": "edges"}.get(
        name
    )  # if it is about triangles
    with Job(
        graph, options, steps=steps, tables=(edges, nodes), down_lists=down_lists, needs_triangles=command
    ) as job:
        store = job.store
        if edges is not None and not least:
            require_room(edges, store.edges, 2 + len(row.edge_columns), "the per-edge file")
        if nodes is not None and not least:
            require_room(nodes, store.nodes, 1 + len(row.columns), "the per-node file")
        job.keep_checkpoints(name, {"estimate": parameters})
        with job.step(name):
            found = declare(Outline.of(store)).find(job.run)
        if nodes is not None:
            job.write(nodes, column_blocks(store, found.columns, least))

        def table(run: Run) -> Iterator[Block]:
            if found.edge_columns is None:
                return column_blocks(store, found.columns)
            return edge_blocks(run, store, found.edge_columns, least)

        if found.edge_columns is not None:
            found.columns.clear()  # to make room for the edges' names
        if edges is not None:
            job.write(edges, table(job.run))
        return job.answer({"nodes": store.nodes, "edges": store.edges} | found.details, table, found.warnings)
