"""`truss`: the truss number of every edge."""

from typing import Any, Unpack

from streamtri.api.answers import Answer
from streamtri.api.measuring import measure_alone
from streamtri.api.options import MeasureOptions, public
from streamtri.errors import UsageError, check_range
from streamtri.measures.table import Asked
from streamtri.system.atomic import PathLike


@public
def truss(
    graph: Any,
    output: PathLike | None = None,
    *,
    nodes: PathLike | None = None,
    k: int | None = None,
    **options: Unpack[MeasureOptions],
) -> Answer:
    """Find every edge's truss number, and return `max_truss` and `edges_by_truss` among other facts.

    The k-truss is the largest subgraph in which every edge has k - 2 triangles, and an edge's truss number is
    the greatest k whose k-truss has it. `output` gets `source, target, truss`, and `nodes` gets `node, truss`,
    the greatest of the node's edges. With `k`, both have only the rows of the k-truss. The answer's `to_pandas`
    and `to_arrow` give the table of the edges.

    Other options are as for `count`.
    """
    check_range("k", k, 2, 2**32)
    if (asked := Asked.of(options)).flagged:
        raise UsageError(f"trusses take no account of direction or weights; leave out {asked.flags}")
    answer = measure_alone("truss", graph, options, edges=output, nodes=nodes, least=k or 0)
    if (k or 0) > answer.max_truss:
        answer.notes.append(f"the {k}-truss is empty; the greatest truss is {answer.max_truss}")
    return answer
