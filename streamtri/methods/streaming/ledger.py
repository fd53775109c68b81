"""Which edges are in the graph of a stream with deletions, as far as a fixed memory can tell.

A bucket is one cache line: fifteen 32-bit fingerprints, and the number of its edges that found no room. While
that number is 0, the bucket knows its edges, and a line that adds a present edge or deletes an absent one is
dropped. Otherwise a line with an unknown fingerprint is taken on trust. Two edges of a bucket have the same
fingerprint with a chance of one in four thousand million.
"""

from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.jit.compiler import U8, U64, OutU8, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import random_bits, scale_hash
from streamtri.jit.machine import at, prefetch

_BUCKET = 16


class Ledger:
    def __init__(self, key: np.uint64, size: int) -> None:
        self._key = key
        self._words = zeros(_BUCKET * min(2**32, max(1, size // (4 * _BUCKET))), np.uint32)
        self.repeats = self.strays = 0  # additions of a present edge, and deletions of an absent one
        self.trusted = 0  # lines that could not be checked

    def check(self, edges: np.ndarray, adds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines that change the graph."""
        kept = np.empty_like(edges), np.empty_like(adds)
        count, repeats, trusted = _check(edges, adds, self._key, self._words, *kept)
        self.repeats += repeats
        self.strays += len(edges) - count - repeats
        self.trusted += trusted
        return kept[0][:count], kept[1][:count]


@helper
def _bucket_of(bits: Any, words: Any) -> Any:
    return _BUCKET * np.int64(scale_hash(bits, len(words) // _BUCKET))


@helper
def _find(words: Any, bucket: Any, value: Any) -> Any:
    """A place in the bucket that holds the value, or 0."""
    found = 0
    for place in range(1, _BUCKET):
        found = place if at(words, bucket + place) == value else found
    return found


@kernel
def _check(
    edges: U64, adds: U8, key: np.uint64, words: OutU32, kept: OutU64, kept_adds: OutU8
) -> tuple[int, int, int]:
    """Returns the lines kept, the repeats, and the lines taken on trust."""
    count = repeats = trusted = 0
    for i in range(len(edges)):
        prefetch(words, _bucket_of(random_bits(key, edges[min(i + 16, len(edges) - 1)]), words))
        bits = random_bits(key, edges[i])
        bucket, fingerprint = _bucket_of(bits, words), np.int64(np.uint32(bits)) or 1
        place, left_out = _find(words, bucket, fingerprint), at(words, bucket)
        if adds[i]:
            if place:
                repeats += 1
                continue
            free = _find(words, bucket, 0)
            words[bucket + free] = fingerprint if free else left_out + 1
        elif place or left_out:
            words[bucket + place] = 0 if place else left_out - 1
        else:
            continue
        trusted += left_out > 0 and not place
        kept[count], kept_adds[count] = edges[i], adds[i]
        count += 1
    return count, repeats, trusted
