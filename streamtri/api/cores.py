"""`cores`: the core number of every node."""

from typing import Any, Unpack

from streamtri.api.answers import Answer
from streamtri.api.measuring import measure_alone
from streamtri.api.options import MeasureOptions, public
from streamtri.system.atomic import PathLike


@public
def cores(graph: Any, output: PathLike | None = None, **options: Unpack[MeasureOptions]) -> Answer:
    """Find every node's core number, and return `max_core` and `nodes_by_core` among other facts.

    The k-core is the largest subgraph in which every node has k neighbours, and a node's core number is the greatest
    k whose k-core has it. `output` gets `node, core`, and so do the answer's `to_pandas` and `to_arrow`.

    Other options are as for `count`.

    Examples
    --------
    >>> cores([(0, 1), (1, 2), (0, 2), (2, 3)])["nodes_by_core"]
    {'1': 1, '2': 3}
    """
    return measure_alone("core", graph, options, nodes=output)
