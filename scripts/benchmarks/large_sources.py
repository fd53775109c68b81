"""Large sources in the forms that publishers use, made from small ones or from a seed."""

import re
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
from measuring import TABS, write_text
from pyarrow.compute import binary_join_element_wise
from xopen import xopen

from streamtri.store.reader import StoreFile

RELEASE = "cc-main-2030-jan-feb-mar"
_HOSTS, _ARCS = 280_000_000, 13_400_000_000  # as in Common Crawl's host graph of early 2026
_EDGE_SHARDS, _VERTEX_SHARDS = 96, 16
_ENDINGS = b"biz. com. edu. gov. net. org.".split()
_NAME_BYTES = 28  # at most


def bv_copies(graph: Path, copies: int, basename: Path) -> Path:
    """Disjoint copies of a big-endian BV graph. Lists are coded relative to their nodes, so its bits just repeat."""
    assert copies % 8 == 0, "eight copies end on a byte"
    properties = graph.with_suffix(".properties").read_text()
    length = sum(map(int, re.findall(r"(?m)^bitsfor\w+=(\d+)", properties)))
    eight = np.packbits(np.tile(np.unpackbits(np.fromfile(graph, np.uint8))[:length], 8))
    with basename.with_suffix(".graph").open("wb") as file:
        for _ in range(copies // 8):
            file.write(eight.data)
    basename.with_suffix(".properties").write_text(
        re.sub(r"(?m)^(nodes|arcs)=(\d+)", lambda found: f"{found[1]}={int(found[2]) * copies}", properties)
    )
    return basename.with_suffix(".graph")


def _arcs_of(store: Path) -> tuple[int, np.ndarray, np.ndarray]:
    graph = StoreFile(store)
    position, up = graph.by_rank.map(0, graph.nodes).astype(np.int64), graph.up.window(0, graph.nodes)
    a, b = position.repeat(np.diff(up.offsets)), position[up.targets]
    return graph.nodes, np.concatenate([a, b]), np.concatenate([b, a])


def product_text(left: Path, right: Path, path: Path, prefix: str = "") -> Path:
    """The Kronecker product of two stores: each edge once, sorted by source. A `prefix` turns ids into names."""
    (nodes, sources, targets), (size, a, b) = _arcs_of(left), _arcs_of(right)
    with path.open("wb") as file:
        for node in range(nodes):
            later = targets[(sources == node) & (targets > node)]
            keys = np.sort(((node * size + a) << 32 | (later[:, None] * size + b)).ravel())
            ends = [pyarrow.array(ids) for ids in (keys >> 32, keys & 0xFFFFFFFF)]
            if prefix:
                ends = [binary_join_element_wise(prefix, ids.cast("string"), "") for ids in ends]
            pyarrow.csv.write_csv(pyarrow.table(ends, ["a", "b"]), file, TABS)
    return path


def _host_names(count: int, random: np.random.Generator) -> np.ndarray:
    """Sorted and distinct. The letters are random, so they compress worse than real names do."""
    letters = random.integers(ord("a"), ord("z") + 1, (count, _NAME_BYTES), np.uint8)
    letters[:, :4] = (
        np.array(_ENDINGS).view(np.uint8).reshape(-1, 4)[random.integers(0, len(_ENDINGS), count)]
    )
    letters[np.arange(_NAME_BYTES) >= random.integers(12, _NAME_BYTES + 1, (count, 1), np.uint8)] = 0
    return np.unique(letters.view(f"S{_NAME_BYTES}").ravel())


def host_graph(share: float, site: Path) -> int:
    """A part of the size of Common Crawl's host graph, in its layout, as text. Returns the number of arcs."""
    random, folder = np.random.default_rng(1), Path("projects/hyperlinkgraph", RELEASE, "host")
    names = _host_names(int(share * _HOSTS), random)
    order, each = random.permutation(len(names)), int(share * _ARCS) // _EDGE_SHARDS

    def vertices(number: int, file: object) -> None:
        ids = np.arange(number * len(names) // _VERTEX_SHARDS, (number + 1) * len(names) // _VERTEX_SHARDS)
        table = pyarrow.table({"id": ids, "name": names[ids].astype(str)})
        pyarrow.csv.write_csv(table, file, TABS)

    def edges(number: int, file: object) -> None:
        sources = order[(random.random(each) ** 3 * (len(names) // 4)).astype(np.int64)]
        keys = np.sort(sources << 32 | order[(random.random(each) ** 4 * len(names)).astype(np.int64)])
        write_text(np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), file)

    for kind, write, count in (("vertices", vertices, _VERTEX_SHARDS), ("edges", edges, _EDGE_SHARDS)):
        (site / folder / kind).mkdir(parents=True)
        shards = [folder / kind / f"part-{number:05}.txt.gz" for number in range(count)]
        for number, shard in enumerate(shards):
            with xopen(site / shard, "wb", compresslevel=3, threads=0) as file:
                write(number, file)
        with xopen(site / folder / f"{RELEASE}-host-{kind}.paths.gz", "wt") as listing:
            listing.writelines(f"{shard}\n" for shard in shards)
    return each * _EDGE_SHARDS
