"""Scores of how alike two nodes are, from their common neighbours."""

import math

from streamtri.jit.compiler import helper
from streamtri.jit.types import Count


@helper
def terms_of(degree: Count) -> tuple[float, float]:
    """What a common neighbour adds to Adamic-Adar, and to resource allocation."""
    return 1 / math.log(degree), 1 / degree


@helper
def jaccard_of(common: float, degree: Count, other_degree: Count) -> float:
    return common / (degree + other_degree - common)
