"""What a method's module returns: a `Plan` from its `plan`, and an `Estimate` from its `count`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.narrow import NarrowArray
from streamtri.measures.measure import Findings

# Each rank's triangles. Use only what both kinds have: a length, `dtype`, slices, `take` and `sum`.
NodeCounts = np.ndarray | NarrowArray


class Plan(NamedTuple):
    """What a method would take at its defaults, in a budget that holds its `need`."""

    scans: int
    scratch_bytes: int = 0


@dataclass
class Estimate(Findings):
    """Its `details` are further keys of the result, and its `columns` further per-node columns."""

    triangles: Any  # an int or a float; None where only some nodes were counted
    by_rank: NodeCounts | None = None
    exact: bool = False
    parameters: dict[str, Any] = field(default_factory=dict)
    interval: tuple[float, float] | None = None  # 95%
