"""Whether a source lists each edge from both its ends, as a symmetric matrix does."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from streamtri.ingest.batches import Batch, Pairs

COMPARED_EDGE_BYTES = 96  # for each edge that `compare_weights` holds
_ROUNDINGS = 16  # how many steps of its type's precision a weight may be from its mirror image
_CLOSE = 1e-3  # as a share of the weight

Likeness = Literal["equal", "close", "different"]


def ends_of(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The sources and the targets: their ids, or the hashes of their names."""
    ends = batch.ids if isinstance(batch, Pairs) else batch.hashes
    return ends[0::2], ends[1::2]


def has_loop(batch: Batch) -> bool:
    return bool(np.equal(*ends_of(batch)).any())


def asymmetry(batch: Batch, *values: Any) -> int:
    """A hash of the edges, less one of their reverses. If each edge is listed both ways, all add up to 0 modulo 2^64."""
    ends = ends_of(batch)
    return int(_row_hashes(*ends, *values).sum()) - int(_row_hashes(*ends[::-1], *values).sum())


def _row_hashes(*columns: Any) -> np.ndarray:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed = (mixed + column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
        mixed *= np.uint64(0xD6E8FEB86659FD93)
        mixed ^= mixed >> np.uint64(29)
    return mixed


def compare_weights(batches: Callable[[], Iterable[Batch]], passes: int) -> Likeness:
    """How alike the two weights of each edge are, where every edge is listed both ways. Rounding counts as equal.

    Each pass reads all the batches, and holds the edges whose hashes fall to it.
    """
    verdict: Likeness = "equal"
    for number in range(passes):
        forward, backward = _both_weights(batches(), number, passes)
        if not np.allclose(forward, backward, rtol=_CLOSE, atol=0):
            return "different"
        if not _are_rounded_alike(forward, backward):
            verdict = "close"
    return verdict


def _both_weights(batches: Iterable[Batch], number: int, passes: int) -> list[np.ndarray]:
    """The weights of one pass's edges in one direction, and in the same order those of the other direction."""
    hashes: tuple[list[np.ndarray], ...] = [], []
    weights: tuple[list[np.ndarray], ...] = [], []
    for batch in batches:
        assert batch.values is not None
        a, b = (ends.view(np.uint64) for ends in ends_of(batch))
        edges = _row_hashes(np.minimum(a, b), np.maximum(a, b))
        in_pass = edges % np.uint64(passes) == number
        for direction, kept in enumerate((in_pass & (a < b), in_pass & (a > b))):
            hashes[direction].append(edges[kept])
            weights[direction].append(batch.values[kept])
    joined = zip(map(np.concatenate, hashes), map(np.concatenate, weights), strict=True)
    return [values[np.lexsort((values, edges))] for edges, values in joined]


def _are_rounded_alike(a: np.ndarray, b: np.ndarray) -> bool:
    """Weights that float32 holds exactly are taken to have its precision. Whole numbers are not rounded."""
    differ = a != b
    a, b = a[differ], b[differ]
    with np.errstate(over="ignore"):
        are_single = all(np.array_equal(each.astype(np.float32), each) for each in (a, b))
    precision = float(np.finfo(np.float32).eps if are_single else np.finfo(np.float64).eps)
    are_whole = (a == np.floor(a)) & (b == np.floor(b))
    return not are_whole.any() and np.allclose(a, b, rtol=_ROUNDINGS * precision, atol=0)
