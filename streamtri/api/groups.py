"""`groups`: the dense groups of a graph, ranked."""

from typing import Any, Unpack

from streamtri.analysis.group_tables import group_blocks, listing_need, member_blocks, top_rows
from streamtri.api.answers import Answer
from streamtri.api.job import Job
from streamtri.api.options import MeasureOptions, public
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import check_choice, check_range
from streamtri.measures.groups import Rule, find_groups
from streamtri.measures.table import load
from streamtri.system.atomic import PathLike

_TOP = 10


@public
def groups(
    graph: Any,
    output: PathLike | None = None,
    *,
    nodes: PathLike | None = None,
    by: str = "truss",
    k: int | None = None,
    min_size: int = 5,
    **options: Unpack[MeasureOptions],
) -> Answer:
    """Find dense groups, such as link farms. Return how many `groups` there are, and the first ten as `top`.

    A group is a connected set of nodes with one truss number, joined by edges that have that number too; see `truss`.
    A node is in one group at most. Groups are numbered from 0: the highest truss first, and then the largest.

    Parameters
    ----------
    output
        A file for `group, truss, nodes, edges, density, examples`. The answer's `to_pandas` gives the same table.
    nodes
        A file for the members: `node, group`.
    by
        "core" goes by core numbers instead, which is quicker but less sharp. The second column is then `core`.
    k
        Take the connected parts of the k-truss, or of the k-core, as the groups.
    min_size
        Leave out the groups with fewer nodes.

    Other options are as for `count`.

    Examples
    --------
    >>> clique = [(a, b) for a in range(5) for b in range(a)]
    >>> groups([*clique, (4, 5)]).top
    [{'group': 0, 'truss': 5, 'nodes': 5, 'edges': 10, 'density': 1.0, 'examples': '0, 1, 2'}]
    """
    check_choice("by", by, ("truss", "core"))
    check_range("k", k, 2 if by == "truss" else 1, 2**32)
    check_range("min-size", min_size, 1, 2**32)
    rule = Rule(by or "truss", k, min_size or 5)
    load(rule.by)  # before the budget is measured

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return [*rule.needs(outline, threads), listing_need(outline)]

    by_triangles = "--by truss, the default," if rule.by == "truss" else None
    with Job(graph, options, steps=steps, tables=(output, nodes), needs_triangles=by_triangles) as job:
        run, store, outline = job.run, job.store, Outline.of(job.store)
        job.keep_checkpoints("groups", {"by": rule.by})
        with job.step(rule.by):
            levels = rule.measure(outline).find(run)
        found = find_groups(run, outline, rule, levels)
        if output is not None:
            job.write(output, group_blocks(store, found))
        if nodes is not None:
            job.write(nodes, member_blocks(store, found))
        greatest = levels.details[f"max_{rule.by}"]
        facts = {"nodes": store.nodes, "edges": store.edges, f"max_{rule.by}": greatest}
        facts |= {"groups": len(found), "top": top_rows(store, found, _TOP)}
        notes = [] if len(found) else [_why_none(rule, greatest)]
        return job.answer(facts, lambda run: group_blocks(store, found), levels.warnings, notes)


def _why_none(rule: Rule, greatest: int) -> str:
    if (rule.k or 0) > greatest:
        return f"the {rule.k}-{rule.by} is empty; the greatest {rule.by} is {greatest}"
    return f"no group has {rule.min_size:,} nodes or more; --min-size sets that limit"
