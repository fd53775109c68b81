"""What a store holds. docs/reference/store-format.md is the full description."""

import itertools
import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from streamtri.errors import Doubt

FORMAT = "streamtri"
FORMAT_VERSION = 4
SIGNATURE = b"\x89HDF\r\n\x1a\n"
LEAD = 4096  # where a new store's largest dataset starts
MAX_NODES = 2**32 - 2  # 2^32 - 1 marks an empty lane or slot
OUT, IN = 1, 2  # an entry's direction bits: an arc from the list's node to the entry, and one back

Shapes = dict[str, tuple[np.dtype, int]]  # types and lengths, by name
NODE_NUMBERS = ("nodes/rank", "nodes/by_rank")  # whose values are all below the number of nodes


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
    directed: bool = False
    weighted: bool = False
    # In a two-mode graph, how many nodes side 0 has. They have the first positions, and side 1 the rest.
    side_0_nodes: int | None = None

    @property
    def sides(self) -> tuple[int, int] | None:
        """How many nodes each side has, or None unless the graph is two-mode."""
        return None if self.side_0_nodes is None else (self.side_0_nodes, self.nodes - self.side_0_nodes)

    def columns(self) -> Shapes:
        """What the graph has beside its lists, as its readers see it."""
        n, m = self.nodes, self.edges
        shapes = dict.fromkeys(
            ("nodes/rank", "nodes/degree", "nodes/by_rank", "nodes/degree_by_rank"), ("<u4", n)
        )
        if self.id_type != "none":
            shapes["nodes/id"] = ({"int64": "<i8", "uint64": "<u8"}[self.id_type], n)
        if self.name_bytes is not None:
            shapes["names/offsets"] = ("<i8", n + 1)
            shapes["names/bytes"] = ("u1", self.name_bytes)
        if self.directed:
            shapes["up/directions"] = ("u1", -(-m // 4))
        if self.weighted:
            shapes["up/weights"] = ("<f8", 2 * m if self.directed else m)
        return {name: (np.dtype(dtype), length) for name, (dtype, length) in shapes.items()}

    def encode(self, **more: Any) -> bytes:
        return json.dumps(asdict(self) | more, sort_keys=True).encode()


def warnings_of(origin: dict[str, Any]) -> list[str]:
    """An import's warnings. Before format 3, their codes were not stored."""
    codes = itertools.chain(origin.get("warning_codes", ()), itertools.repeat("import"))
    return list(map(Doubt, codes, origin.get("warnings", ())))


def whole_words(dtype: np.dtype, length: int) -> int:
    """A dataset's length in the file. Bytes are padded with zeros, because checksums are over 32-bit words."""
    return length + -length % 4 if dtype.itemsize == 1 else length
