"""The part of a report about dense groups and core numbers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis import html_parts as html
from streamtri.analysis.group_tables import Members, top_rows
from streamtri.analysis.node_ids import node_columns
from streamtri.analysis.report_charts import core_chart, matrix_chart
from streamtri.engine.node_set import NodeSet
from streamtri.engine.parts import Part
from streamtri.engine.run import Run
from streamtri.measures.groups import Groups
from streamtri.store.gather import take
from streamtri.store.store import Store
from streamtri.tables.blocks import table_rows

_PICTURED, _MOST_DRAWN = 4, 160  # groups, and the members of each on one side
Row = dict[str, Any]

_MEANINGS = {
    "core": "A node's core number is the greatest k for which it lies in a part of the graph where every node has k "
    "neighbours. A group is a connected set of nodes that have the same core number.",
    "truss": "An edge's truss number is the greatest k for which it lies in a part of the graph where every edge is in "
    "k - 2 triangles, and a node's is the greatest of its edges'. A group is a set of nodes that have the same truss "
    "number, and are connected by edges that have it too.",
}
_CAUTION = (
    "A group with a high number but a low density is only the fringe of a denser one. "
    "Density alone does not show intent. A link farm is dense, but so is a manual with its index on every page, or a "
    "circle of friends. Look at the members before you judge."
)


class DenseParts(NamedTuple):
    by: str
    groups: int  # how many there are
    rows: list[Row]  # of the first groups
    examples: list[list[Row]]  # for each of those: the `node`, and any `side`, of a few members
    matrices: list[np.ndarray]  # for the first few
    nodes_by_core: dict[str, int]


def dense_parts(
    run: Run, graph: Store, groups: Groups, top: int, nodes_by_core: dict[str, int]
) -> DenseParts:
    rows = top_rows(graph, groups, top)
    members = Members(graph, groups, (0, len(rows)), _MOST_DRAWN)
    positions, taken = members.examples((0, len(rows)))
    named = iter(table_rows([node_columns(graph, positions)]))
    examples = [[next(named) for _ in range(count)] for count in taken]
    drawn = [
        [
            take(graph.rank, first[group, : counts[group]])
            for first, counts in zip(members.first, members.counts, strict=True)
        ]
        for group in range(min(_PICTURED, len(rows)))
    ]
    return DenseParts(groups.by, len(groups), rows, examples, _matrices(run, graph, drawn), nodes_by_core)


def _matrices(run: Run, graph: Store, groups: list[list[np.ndarray]]) -> list[np.ndarray]:
    """The links among each group's ranks, which are given by side, with the best linked first. It takes one scan."""
    if not groups:
        return []
    (nodes := NodeSet(graph.nodes)).add(np.concatenate([ranks for sides in groups for ranks in sides]))
    linked = np.zeros((nodes.numbered().count, nodes.count), bool)
    held = Part(run, graph.up, nodes).hold(np.empty(nodes.count**2 // 2, np.uint32))
    linked[held.owners(), held.targets] = linked[held.targets, held.owners()] = True
    matrices = (linked[np.ix_(nodes.rows_of(sides[0]), nodes.rows_of(sides[-1]))] for sides in groups)
    return [
        each[np.ix_(*(np.argsort(-each.sum(axis), kind="stable") for axis in (1, 0)))] for each in matrices
    ]


def groups_html(found: DenseParts, is_two_mode: bool, names_of: Callable[[list[Row]], list[str]]) -> str:
    """`names_of` gives the names to show for some nodes."""
    pairs, layout, sharper = "its pairs of nodes", "a row and a column for each member", ""
    if is_two_mode:
        pairs = "its pairs across the two sides"
        layout = "a row for each member on side 0 and a column for each on side 1"
    elif found.by == "core":
        sharper = " Trusses find groups more sharply: ask for them with --add truss."
    columns = "group", found.by, "nodes", "edges", "density"
    rows = (
        [*map(row.get, columns), _listed(some, names_of(some))]
        for row, some in zip(found.rows, found.examples, strict=True)
    )
    pictures = [
        html.figure(
            matrix_chart(matrix, is_two_mode), f"Group {row['group']}", _caption(row, matrix, is_two_mode)
        )
        for row, matrix in zip(found.rows, found.matrices, strict=False)
    ]
    parts = [
        "<h2>The densest groups</h2>",
        html.tag(
            "p",
            f"{_MEANINGS[found.by]} Its density is the share of {pairs} that are linked. Of the {found.groups:,} groups "
            f"with five nodes or more, these have the highest numbers; 'streamtri groups --by {found.by}' lists them all.{sharper}",
        ),
        html.tag("p", _CAUTION),
        f'<div class="groups">{html.table([*map(str.capitalize, columns), "Some members"], rows)}</div>',
        f'<div class="charts tiny">{"".join(pictures)}</div>',
        html.tag(
            "p",
            f"Each picture has {layout}, and is dark where the two are linked. The members with most links come first.",
        )
        if pictures
        else "",
    ]
    return "\n".join(parts)


def _listed(nodes: list[Row], names: list[str]) -> str:
    sides = (f" (side {node['side']})" if "side" in node else "" for node in nodes)
    return ", ".join(map(str.__add__, names, sides))


def _caption(row: Row, matrix: np.ndarray, is_two_mode: bool) -> str:
    drawn = sum(matrix.shape) if is_two_mode else len(matrix)
    return (
        f"All its {drawn:,} nodes." if drawn == row["nodes"] else f"{drawn:,} of its {row['nodes']:,} nodes."
    )


def cores_figure(nodes_by_core: dict[str, int]) -> str:
    greatest = max(map(int, nodes_by_core), default=0)
    caption = (
        f"The k-core is the largest part in which every node has k neighbours. The greatest is the {greatest:,}-core, "
        f"with {nodes_by_core.get(str(greatest), 0):,} nodes. A dot far above its neighbours is often one dense group."
    )
    return html.figure(core_chart(nodes_by_core), "Core numbers", caption)
