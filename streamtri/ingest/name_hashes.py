"""The hashes of a batch of names. It has a module of its own so that integer ids never compile it."""

from streamtri.jit.compiler import I64, U8, OutU64, kernel
from streamtri.jit.hashing import hash_bytes


@kernel
def hash_spans(data: U8, spans: I64, hashes: OutU64) -> tuple[int, int]:
    """Returns the bytes of all the names with a NUL for each, and those of the shortest."""
    total, shortest = len(hashes), len(data)
    for i in range(len(hashes)):
        hashes[i], length = hash_bytes(data, spans[2 * i], spans[2 * i + 1]), spans[2 * i + 1] - spans[2 * i]
        total, shortest = total + length, min(shortest, length)
    return total, shortest
