"""Clustering coefficients from triangles and degrees."""

import numpy as np

from streamtri.jit.compiler import U32, OutF64, kernel


def clustering_of(triangles: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Each node's share of its pairs of neighbours that are linked. Clipped to 0..1, which an estimate may overstep."""
    out = triangles.astype(np.float64)
    _divide(degrees, out)
    return out


@kernel
def _divide(degrees: U32, values: OutF64) -> None:
    for i in range(len(values)):
        degree = float(degrees[i])
        share = 2.0 * values[i] / max(2.0, degree * (degree - 1))
        values[i] = (0.0 if share < 0 else 1.0 if share > 1 else share) * (degree > 1)
