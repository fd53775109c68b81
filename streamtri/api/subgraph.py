"""`subgraph`: a part of a graph, as a store."""

from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from streamtri.analysis import choice
from streamtri.api.graph import Graph, written
from streamtri.api.job import Job
from streamtri.api.measuring import adding_needs
from streamtri.api.options import SourceOptions, public
from streamtri.api.outputs import check_store_output
from streamtri.engine.budget import Need
from streamtri.engine.ends import Read
from streamtri.engine.node_set import NodeSet
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.errors import Doubt, UsageError, check_range
from streamtri.ingest.building.delivery import deliver
from streamtri.ingest.building.needs import ranking_need
from streamtri.ingest.building.target import Destination, made_origin
from streamtri.measures.table import Asked
from streamtri.methods.subgraph import induced, ranks_of, with_neighbours
from streamtri.sorting.workspace import Workspace
from streamtri.system.atomic import PathLike


@public
def subgraph(
    graph: Any,
    output: PathLike,
    *,
    only: Any = None,
    around: Any = None,
    side: int | None = None,
    min_degree: int | None = None,
    max_degree: int | None = None,
    core: int | None = None,
    truss: int | None = None,
    **options: Unpack[SourceOptions],
) -> Graph:
    """Write a store of the nodes that pass every filter, and of all the edges among them.

    Filters are judged in the whole graph. Names, directions and weights are kept.

    Parameters
    ----------
    only
        Any iterable of ids or names, or the path of a file that has them in its first column.
    around
        A node or several, which pass together with their neighbours.
    side
        In a two-mode graph, the side of the nodes in `only` and `around`, if both sides have their ids.
    core
        The least core number; see `cores`.
    truss
        The least truss number, of the nodes and also of the edges; see `truss`.

    Other options are as for `count`.
    """
    for name, value in (("min-degree", min_degree), ("max-degree", max_degree), ("core", core)):
        check_range(name, value, 0, 2**63)
    check_range("truss", truss, 2, 2**32)
    if all(each is None for each in (only, around, min_degree, max_degree, core, truss)):
        raise UsageError(
            "say which nodes to keep, with --only, --around, --min-degree, --max-degree, --core or --truss"
        )
    if side is not None and only is None and around is None:
        raise UsageError("--side is the side of chosen nodes, so it needs --only or --around")
    levels = {name: level for name, level in (("core", core), ("truss", truss)) if level}
    peeled = Asked(added=tuple(levels))
    least, most = min_degree or 0, 2**32 if max_degree is None else max_degree
    if least > most:
        raise UsageError("--min-degree is above --max-degree, so no node could pass")
    choice.check_exists(only)
    check_store_output(output, options.get("force", False), graph, options.get("vertices"), only)

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        peeling = adding_needs(peeled, peeled.added, outline, threads)
        return [choice.choosing_need(outline), *peeling, ranking_need(outline.nodes, 0, threads)]

    with Job(
        graph, options, steps=steps, takes_measures=True, needs_triangles="--truss" if truss else None
    ) as job:
        run, store, sets = job.run, job.store, list[NodeSet]()
        if only is not None:
            sets.append(ranks_of(store, choice.find_chosen(run, store, job.reading, only, side=side)))
        if around is not None:
            centres = ranks_of(
                store, choice.find_chosen(run, store, job.reading, choice.as_list(around), side=side)
            )
            sets.append(with_neighbours(run, store, centres))
        wanted = None
        for name, level in levels.items():
            measure: Any = peeled.declare(name, Outline.of(store))
            sets.append(_reaching(run, measure.find(run).columns[name], level))
            wanted = partial(_edges_reaching, measure.numbers, level) if name == "truss" else None
            del measure

        def passes(span: Span) -> np.ndarray:
            degrees = store.degrees(*span).astype(np.int64)
            return np.logical_and.reduce(
                [degrees >= least, degrees <= most, *(each.mask(span) for each in sets)]
            )

        kept = NodeSet.where(run, store.nodes, passes)
        empty = [Doubt("no-edges", "no node passes the filters, so the store is empty")] * (not kept.count)
        note = f"these are {kept.count:,} of the {store.nodes:,} nodes of a larger graph"
        origin = made_origin("subgraph", note, nodes_of=store) | job.caveats(empty, [note])
        part = induced(run, work := Workspace(run), store, kept, origin, wanted)
        part.header.origin["edges_read"] = part.edges
        deliver(run, work, part, Destination(Path(output)))
        return written(output, run)


def _reaching(run: Run, by_rank: np.ndarray, level: int) -> NodeSet:
    return NodeSet.where(run, len(by_rank), lambda span: by_rank[slice(*span)] >= level)


def _edges_reaching(numbers: Read, level: int, start: int, stop: int) -> np.ndarray:
    return numbers(start, stop) >= level
