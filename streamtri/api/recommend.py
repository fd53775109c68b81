"""`recommend`: the links that would close the most triangles, or in a two-mode graph the most squares."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, Unpack

from streamtri.analysis.candidates import SCORES
from streamtri.analysis.choice import as_list, find_all
from streamtri.analysis.recommendation import Asked, recommended, recommending_need
from streamtri.analysis.sides import check_side, positions_of
from streamtri.api.answers import RowList
from streamtri.api.frames import detached
from streamtri.api.graph import reuse_of
from streamtri.api.job import Job
from streamtri.api.options import JobOptions, public
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import UsageError, check_choice, check_range
from streamtri.ingest.cells import object_array
from streamtri.store.store import Store
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block, table_rows
from streamtri.tables.writers import write_table

# Making down lists takes as long as about ten scans. It pays for many nodes, or for many calls.
_MOST_NODES_BY_SCANS = 256
_MOST_CALLS_BY_SCANS = 2


@public
def recommend(
    graph: Any,
    node: Any = None,
    *,
    all: bool = False,
    side: int | None = None,
    k: int = 10,
    score: str = "triangles",
    output: PathLike | None = None,
    **options: Unpack[JobOptions],
) -> RowList | None:
    """The `k` non-neighbours that share the most neighbours with a node, with each of a list, or with `all`.

    Returns rows of `node`, `candidate` and `triangles`, or writes them to `output`. Ties go to the node that
    comes first in per-node files. With `score` "jaccard", "adamic-adar" or "resource-allocation", the best by
    that are given, and it is a further column. The column's own name, such as "adamic_adar", is accepted too.
    Other options are as for `count`.

    In a two-mode graph the candidates are nodes of the other side, and the rows are `node`, `side`, `candidate` and
    `squares`, which counts the paths of three edges. A `score` is then the sum of that score between the node and
    each of the candidate's neighbours. `side` is that of the given nodes, or the only one that `all` takes.

    Examples
    --------
    >>> recommend([(0, 1), (1, 2), (0, 2), (2, 3)], node=3, k=1)
    [{'node': 3, 'candidate': 0, 'triangles': 1}]
    """
    with recommending(graph, node, all, side, k, score, output, **options) as (job, blocks):
        if output is not None:
            write_table(output, blocks, escape=job.reading.escape)
            return None
        table = list(map(detached, blocks))
        rows = RowList(table_rows(table))
        return job.answer_as(rows, {"rows": len(rows)}, lambda run: table, len(rows))


@contextlib.contextmanager
def recommending(
    graph: Any,
    node: Any,
    every: bool,
    side: int | None,
    k: int,
    score: str,
    output: PathLike | None,
    **options: Unpack[JobOptions],
) -> Iterator[tuple[Job, Iterator[Block]]]:
    """The job, and at least one block. The search runs as the blocks are taken."""
    check_range("k", k, 1, 2**32)
    if isinstance(score, str) and score.replace("_", "-") in SCORES:  # as its column is named
        score = score.replace("_", "-")
    check_choice("score", score, SCORES)
    asked = as_list(node)
    if every == bool(asked):
        raise UsageError("give either --node or --all")
    reuse = reuse_of(graph)
    reuse.recommendations += 1
    down_lists = every or len(asked) > _MOST_NODES_BY_SCANS or reuse.recommendations > _MOST_CALLS_BY_SCANS

    @functools.cache
    def positions(store: Store) -> Asked:
        check_side(store, side)
        if every:
            return range(*positions_of(store, side))
        return find_all(store, object_array(map(str, asked)), side)

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        if outline.is_guess:
            return [recommending_need(outline, job.reading.bipartite, None, k, score)]
        return [
            recommending_need(outline, outline.store.sides is not None, positions(outline.store), k, score)
        ]

    with Job(graph, options, tables=[output], down_lists=down_lists, steps=steps) as job:
        yield job, recommended(job.run, job.store, positions(job.store), k, score)
