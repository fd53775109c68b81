"""Scores of how alike two nodes are, from their common neighbours."""

import math
from typing import Any

from streamtri.jit.compiler import helper


@helper
def terms_of(degree: Any) -> tuple[float, float]:
    """What a common neighbour adds to Adamic-Adar, and to resource allocation."""
    return 1 / math.log(degree), 1 / degree


@helper
def jaccard_of(common: Any, degree: Any, other_degree: Any) -> float:
    return common / (degree + other_degree - common)
