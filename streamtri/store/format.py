"""What a store holds, and its checksum. docs/store-format.md is the full description."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import mmh3
import numpy as np

from streamtri.jit.compiler import U32, OutU64, kernel

FORMAT = "streamtri"
FORMAT_VERSION = 1
SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_NODES = 2**32 - 2  # 2^32 - 1 marks an empty lane or slot
BLOCK_BYTES = 1 << 16
_BLOCK_WORDS = BLOCK_BYTES // 4


@dataclass
class Header:
    """The facts about a graph that need no scan."""

    nodes: int
    edges: int
    id_type: str = "int64"  # or "uint64"; "none" where nodes have only names
    name_bytes: int | None = None  # None where nodes have no names
    wedges: int = 0
    max_degree: int = 0
    max_up: int = 0
    origin: dict[str, Any] = field(default_factory=dict)

    def datasets(self) -> dict[str, tuple[np.dtype, int]]:
        """Type and length of each checksummed dataset, in file order."""
        n, m = self.nodes, self.edges
        shapes = {
            "up/offsets": ("<i8", n + 1),
            "up/targets": ("<u4", m),
            "down/offsets": ("<i8", n + 1),
            "down/targets": ("<u4", m),
            "nodes/rank": ("<u4", n),
            "nodes/degree": ("<u4", n),
            "nodes/by_rank": ("<u4", n),
        }
        if self.id_type != "none":
            shapes["nodes/id"] = ({"int64": "<i8", "uint64": "<u8"}[self.id_type], n)
        if self.name_bytes is not None:
            shapes["names/offsets"] = ("<i8", n + 1)
            shapes["names/bytes"] = ("u1", -(-self.name_bytes // 4) * 4)
        return {name: (np.dtype(dtype), length) for name, (dtype, length) in shapes.items()}

    def encode(self) -> bytes:
        return json.dumps(asdict(self), sort_keys=True).encode()


def block_count(dtype: np.dtype, length: int) -> int:
    return -(-length * dtype.itemsize // BLOCK_BYTES)


def seal(header: bytes, checksums: np.ndarray) -> str:
    """The hash that covers the header and all block checksums, and so identifies the store."""
    hasher = mmh3.mmh3_x64_128(header)
    hasher.update(checksums.data)
    return hasher.digest().hex()


@kernel
def add_checksums(words: U32, first_word: int, sums: OutU64) -> int:
    """Add words, which start at first_word of a dataset, to the sums of their blocks; return the largest.

    sums[0] belongs to the block of first_word. A block's sum is additive, so that parts can be written
    in any order, and each term is a bijection of its word, so that no change to one word goes unseen.
    """
    largest = np.uint32(0)
    done = block = 0
    while done < len(words):
        part = words[done : done + _BLOCK_WORDS - (first_word + done) % _BLOCK_WORDS]
        salt = np.uint32((first_word + done + 1) * 0x1E3779B1)
        total = np.uint32(0)
        plain = np.uint32(0)
        for i in range(len(part)):
            word = part[i]
            largest = max(largest, word)
            mixed = np.uint32(np.uint32(word ^ salt) * np.uint32(0x85EBCA6B))
            mixed = np.uint32(np.uint32(mixed ^ (mixed >> np.uint32(15))) * np.uint32(0xC2B2AE35))
            total = np.uint32(total + np.uint32(mixed ^ (mixed >> np.uint32(16))))
            plain = np.uint32(plain + word)
            salt = np.uint32(salt + np.uint32(0x1E3779B1))
        low = np.uint32(np.uint32(sums[block]) + total)
        high = np.uint32(np.uint32(sums[block] >> np.uint64(32)) + plain)
        sums[block] = (np.uint64(high) << np.uint64(32)) | np.uint64(low)
        done += len(part)
        block += 1
    return int(largest)
