"""MurmurHash3, bit for bit as in mmh3, and random numbers addressed by position.

A random number is a hash of (seed, counter), so it does not depend on which thread or window asks for it.
"""

from typing import Any

import numpy as np

from streamtri.jit.compiler import U8, helper
from streamtri.jit.machine import word_at

u32, u64 = np.uint32, np.uint64


@helper
def _rotate32(value: Any, bits: int) -> Any:
    return u32((u32(value) << u32(bits)) | (u32(value) >> u32(32 - bits)))


@helper
def murmur_seed(seed: Any) -> Any:
    """The part of MurmurHash3_x86_32 that depends on the seed alone."""
    return _rotate32(seed, 13)


@helper
def murmur_key(key: Any) -> Any:
    """The part of MurmurHash3_x86_32 that depends on a four-byte key alone."""
    return _rotate32(_rotate32(u32(key) * u32(0xCC9E2D51), 15) * u32(0x1B873593), 13)


@helper
def murmur_lanes(seeds: Any, key: Any) -> Any:
    """Finish a vector of hashes, from lanes of `murmur_seed` and one `murmur_key`."""
    state = ((seeds ^ key) * 5 + 0xE6546B64) ^ 4
    # MurmurHash3's 32-bit finaliser.
    state = (state ^ (state >> 16)) * 0x85EBCA6B
    state = (state ^ (state >> 13)) * 0xC2B2AE35
    return state ^ (state >> 16)


@helper
def mix64(value: Any) -> Any:
    """MurmurHash3's 64-bit finaliser: a bijection."""
    state = u64(value)
    state = (state ^ (state >> u64(33))) * u64(0xFF51AFD7ED558CCD)
    state = (state ^ (state >> u64(33))) * u64(0xC4CEB9FE1A85EC53)
    return state ^ (state >> u64(33))


@helper
def scale_hash(bits: Any, bound: Any) -> Any:
    """A uint64 below `bound`, which is at most 2^32, from the high half of a hash. It takes no division."""
    return ((bits >> u64(32)) * u64(bound)) >> u64(32)


@helper
def first_slot(key: Any, table: Any) -> Any:
    """Where the search for a key starts in a hash table of any length."""
    return np.int64(scale_hash(mix64(key), len(table)))


@helper
def _rotate64(value: Any, bits: int) -> Any:
    return (value << u64(bits)) | (value >> u64(64 - bits))


@helper
def _partial_word(data: U8, start: int, stop: int) -> Any:
    word = u64(0)
    for i in range(start, stop):
        word |= u64(data[i]) << u64(8 * (i - start))
    return word


@helper
def hash_bytes(data: U8, start: int, stop: int) -> Any:
    """The first half of MurmurHash3_x64_128 of data[start:stop], with seed 0."""
    c1, c2 = u64(0x87C37B91114253D5), u64(0x4CF5AD432745937F)
    h1 = h2 = u64(0)
    i = start
    while i + 16 <= stop:
        h1 ^= _rotate64(word_at(data, i) * c1, 31) * c2
        h1 = (_rotate64(h1, 27) + h2) * u64(5) + u64(0x52DCE729)
        h2 ^= _rotate64(word_at(data, i + 8) * c2, 33) * c1
        h2 = (_rotate64(h2, 31) + h1) * u64(5) + u64(0x38495AB5)
        i += 16
    h2 ^= _rotate64(_partial_word(data, i + 8, stop) * c2, 33) * c1
    h1 ^= _rotate64(_partial_word(data, i, min(i + 8, stop)) * c1, 31) * c2
    h1 ^= u64(stop - start)
    h2 ^= u64(stop - start)
    h1 += h2
    return mix64(h1) + mix64(h1 + h2)


@helper
def random_bits(seed: Any, counter: Any) -> Any:
    """64 random bits. They can seed a further stream."""
    return mix64(u64(seed) + (u64(counter) + u64(1)) * u64(0x9E3779B97F4A7C15))


@helper
def random_unit(seed: Any, counter: Any) -> float:
    """Uniform in the open interval (0, 1)."""
    return (np.int64(random_bits(seed, counter) >> u64(12)) + 0.5) * 2.0**-52


@helper
def random_below(seed: Any, counter: Any, bound: Any) -> Any:
    """Uniform among 0..bound - 1, for a bound far below 2^52."""
    return np.int64(random_unit(seed, counter) * bound)


@helper
def random_pair(seed: Any, counter: Any, bound: Any) -> tuple[Any, Any]:
    """Two different numbers below `bound`. Uses the counters 2 x counter and the next."""
    one, other = random_below(seed, 2 * counter, bound), random_below(seed, 2 * counter + 1, bound - 1)
    return one, other + np.int64(other >= one)


@helper
def random_skip(seed: Any, counter: Any, log_miss: float) -> Any:
    """Failures before the first success, where log_miss = ln(1 - p)."""
    return np.int64(min(np.log(random_unit(seed, counter)) / log_miss, 2.0**61))


def derive_seed(*parts: int) -> np.uint64:
    """A kernel seed from the user's seed and any further numbers that name its purpose."""
    return np.random.SeedSequence([len(parts), *parts]).generate_state(1, np.uint64)[0]
