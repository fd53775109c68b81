"""A count of chosen nodes: by the cheapest way, and as a result that has only their rows."""

import copy
from dataclasses import replace

import numpy as np

from streamtri.analysis.choice import choosing_need
from streamtri.api.method_job import MethodJob
from streamtri.api.result import Result
from streamtri.engine.budget import Need
from streamtri.engine.node_set import NodeSet
from streamtri.engine.outline import Outline
from streamtri.ingest.building.needs import ranking_need
from streamtri.measures.measure import Findings
from streamtri.methods import subgraph
from streamtri.methods.exact import chosen
from streamtri.methods.running import count_flagged
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.tables.blocks import table_rows

_MOST_ROWS_SHOWN = 1000


def chosen_steps(job: MethodJob, graph: Outline, threads: int) -> list[Need]:
    """There is always room for a whole count, since that may be the cheapest way."""
    part = [ranking_need(graph.nodes, 0, threads)] if job.asked.flagged else []
    return [choosing_need(graph), *part, *job.counting_steps(graph, threads)]


def count_chosen(job: MethodJob, positions: NodeSet, added: Findings, is_saved: bool) -> Result:
    """`added` has the further columns, for all nodes."""
    run, store, work = job.run, job.store, Workspace(job.run)
    ranks, found, part = subgraph.ranks_of(store, positions), None, None
    if not run.cluster and chosen.are_few(store, ranks):
        if job.asked.flagged:
            part = subgraph.with_neighbours(run, store, ranks)
            outline = Outline.of(subgraph.induced(run, work, store, part, {}))
            found = count_flagged(run, replace(outline, whole=store), job.asked)
        else:
            found = chosen.count(run, store, ranks)
    found = found or job.estimate()
    # The rows are those of the chosen nodes, and their ranks those of the graph that was counted.
    nodes = copy.copy(store)
    nodes.rank = subgraph.select_column(work, positions, store.rank, *[part.rows_of] if part else [])
    nodes.degree = subgraph.select_column(work, positions, store.degree)
    nodes.ids = None if store.ids is None else subgraph.select_column(work, positions, store.ids)
    nodes.names, nodes.seal = subgraph.select_names(work, positions, store), ""
    if store.sides is not None:
        (on_side_0,) = positions.rows_of(np.array(store.sides[:1], np.uint32)).tolist()
        nodes.sides = on_side_0, positions.count - on_side_0
    found.triangles = None
    found.details = {key: value if key.startswith("worker") else None for key, value in found.details.items()}
    found.add(added)
    for name, column in added.columns.items():
        assert isinstance(column, Column)
        found.columns[name] = rows = work.column(column.dtype)
        for values in positions.select(column):
            rows.append(values)
    found.details |= {"chosen_nodes": positions.count, "chosen": None}
    result = job.result_of(found, nodes)
    if positions.count <= _MOST_ROWS_SHOWN:
        vars(result)["chosen"] = list(table_rows(result._blocks()))
    elif not is_saved:
        result.notes.append(
            f"the rows of more than {_MOST_ROWS_SHOWN:,} nodes are not shown; write them with --output"
        )
    return result
