"""The triad census: how many sets of three nodes have each of the 16 patterns of arcs (Holland and Leinhardt).

A pattern's name counts its mutual, one-way and missing edges; a letter tells apart those with the same counts.
Only the seven *closed* patterns, the triangles, have to be searched for. The others follow from the degrees
(Moody, "Matrix methods for calculating the triad census"). All counts here are Python's integers, of any size.
"""

import math
from collections.abc import Sequence

import numpy as np

CLOSED = ("030T", "030C", "120D", "120U", "120C", "210", "300")
NAMES = (
    "003", "012", "102", "021D", "021U", "021C", "111D", "111U", "030T", "030C", "201", "120D", "120U", "120C",
    "210", "300",
)  # fmt: skip


def closed_pattern(arcs: set[tuple[int, int]]) -> str:
    """The name of a triangle, given its arcs.

    >>> closed_pattern({(0, 1), (1, 2), (2, 0)}), closed_pattern({(0, 1), (0, 2), (1, 2), (2, 1)})
    ('030C', '120D')
    """
    one_way = [(a, b) for a, b in arcs if (b, a) not in arcs]
    sources, targets = {a for a, _ in one_way}, {b for _, b in one_way}
    if len(one_way) == 3:
        return "030C" if len(sources) == 3 else "030T"
    if len(one_way) == 2:
        return "120D" if len(sources) == 1 else "120U" if len(targets) == 1 else "120C"
    return "210" if one_way else "300"


def triad_census(nodes: int, edges: np.ndarray, pairs: np.ndarray, closed: Sequence[int]) -> dict[str, int]:
    """An edge at a node leads only out, only in, or is mutual. `edges` has the sums of those three over the nodes,
    `pairs` the sums of their products, and `closed` the counts of `CLOSED`."""
    out, into, both = range(3)
    found = dict(zip(CLOSED, closed, strict=True))
    alike = (pairs.diagonal() - edges) // 2  # pairs of two different edges of one kind
    # A pair of edges at a node is an open triad, unless it is the corner of a triangle.
    found["021D"] = alike[out] - found["030T"] - found["120D"]
    found["021U"] = alike[into] - found["030T"] - found["120U"]
    found["021C"] = pairs[out, into] - found["030T"] - 3 * found["030C"] - found["120C"]
    found["111D"] = pairs[both, into] - 2 * found["120D"] - found["120C"] - found["210"]
    found["111U"] = pairs[both, out] - 2 * found["120U"] - found["120C"] - found["210"]
    found["201"] = alike[both] - found["210"] - 3 * found["300"]
    # An edge makes a triad with every other node. It is alone in those that are not yet counted.
    mutual, one_way = (sum(int(name[digit]) * count for name, count in found.items()) for digit in (0, 1))
    found["012"] = edges[out] * (nodes - 2) - one_way
    found["102"] = edges[both] // 2 * (nodes - 2) - mutual
    found["003"] = math.comb(nodes, 3) - sum(found.values())
    return {name: found[name] for name in NAMES}
