"""`count`: from any graph to a result."""

from typing import Any, Unpack

from streamtri.api.chance import NullOptions
from streamtri.api.measuring import find_added
from streamtri.api.method_job import MethodJob
from streamtri.api.options import AddOptions, ResumeOptions, public
from streamtri.api.outputs import require_room
from streamtri.api.result import Result, save_result
from streamtri.errors import UsageError
from streamtri.system.atomic import PathLike


class Options(AddOptions, ResumeOptions, NullOptions, total=False):
    """Those of `count`."""


@public
def count(
    graph: Any,
    method: str = "exact",
    *,
    output: PathLike | None = None,
    only: Any = None,
    node: Any = None,
    side: int | None = None,
    signed: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Count triangles, in total and for each node.

    Parameters
    ----------
    graph
        A `Graph`, a store's path, or any source of `import_graph`, which is then imported to scratch space.
    output
        A .csv, .tsv, .parquet or .h5 file for the per-node values.
    only, node
        Count only at these nodes, exactly, and give None for the totals. `only` is any iterable of ids or names,
        or the path of a file that has them in its first column. `node` is one node or several.
    side
        In a two-mode graph, the side of those nodes: 0 or 1. It is needed only for an id that both sides have, and
        a file or a table may instead have a column `side`.
    directed
        Also count directed triangles, directed clustering, reciprocity and the triad census.
    weighted
        Also measure strength and weighted clustering. A store needs to have been imported with the same options.
    signed
        Also count balanced and unbalanced triangles, by the signs of the weights.
    add
        Further columns, as a list or with commas between: core, truss, component, pagerank, neighbor_degree, squares.
        A two-mode graph has no triangles, and always gets its squares.
    null
        Also count in this many random graphs with the same degrees; see `rewire`, whose `seed` and `rounds` apply.
        The result's `null` then compares each total with theirs, and the column `null_triangles` has each node's mean.
        In a two-mode graph the squares are compared, and the column is `null_squares`.
    memory
        A bound on the resident set of the whole process, the caller's own data included.
    scheduler
        A Dask scheduler's address or a `distributed.Client`. `memory` and `threads` are then each worker's.

    The other options are those of the command line: the method's own, such as `passes`, and for a source
    the reading options, such as `columns`.

    Examples
    --------
    >>> result = count([(0, 1), (1, 2), (0, 2), (2, 3)])
    >>> result.triangles, result.transitivity, result.node_triangles.tolist()
    (1, 0.6, [1, 1, 1, 0])
    >>> count([(0, 1), (1, 2), (2, 0)], directed=True).triad_census["030C"]
    1
    """
    if options.get("resume") and options.get("scheduler") is not None:
        raise UsageError("--resume does not go with --scheduler: a cluster repeats lost shares instead")
    are_chosen = only is not None or node is not None
    if are_chosen:
        from streamtri.analysis import choice
        from streamtri.api.chosen import chosen_steps, count_chosen

        if method != "exact":
            raise UsageError(f"chosen nodes are counted exactly, so leave out --method {method}")
        choice.check_exists(only)
    elif side is not None:
        raise UsageError("--side is the side of chosen nodes, so it needs --node or --only")
    steps, given = chosen_steps if are_chosen else None, {**options, "signed": signed}
    job = MethodJob(graph, given, method, tables=[output], inputs=[only], steps=steps, takes_measures=True)
    if output is not None:
        job.require_node_values()
    with job:
        chosen = (
            choice.find_chosen(job.run, job.store, job.reading, only, choice.as_list(node), side=side)
            if are_chosen
            else None
        )
        if output is not None:
            rows = chosen.count if chosen else job.store.nodes
            columns = 4 + bool(job.store.sides) + len(job.asked.columns) + bool(job.null)
            require_room(output, rows, columns, "the per-node file")
        job.keep_checkpoints(method, job.parameters())
        by_chance = job.count_by_chance()
        (added := find_added(job, job.to_add)).add(by_chance)
        if chosen:
            result = count_chosen(job, chosen, added, is_saved=output is not None)
        else:
            (found := job.estimate()).add(added)
            result = job.result_of(found)
        job.compare_with_chance(result)
        if output is not None:
            save_result(job.run, result, output, job.force, job.reading.escape)
        result._take_cost(job.run)
        return result
