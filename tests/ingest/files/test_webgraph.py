import zipfile

import networkx as nx
import pytest

from streamtri import InputError
from streamtri.engine.budget import LIMITS
from streamtri.ingest.read.webgraph import bv_graph
from streamtri.ingest.sources.paths import files_behind

DEFAULTS = {"OUTDEGREES": "GAMMA", "REFERENCES": "UNARY", "RESIDUALS": "ZETA3"}
LISTS = {0: [1, 2, 3, 4, 9], 1: [0, 2, 3, 9], 2: [], 3: [5], **{node: [] for node in range(4, 10)}}
# Node 0 has the interval 1..4 and the residual 9. Node 1 copies none, skips 1, copies 2, skips 1 and copies
# the rest, and has the residual 0.
NUMBERS = [
    *[
        ("OUTDEGREES", 5),
        ("REFERENCES", 0),
        ("INTERVALS", 1),
        ("INTERVALS", 2),
        ("INTERVALS", 0),
        ("RESIDUALS", 18),
    ],
    *[("OUTDEGREES", 4), ("REFERENCES", 1), ("BLOCK_COUNT", 4), *[("BLOCKS", each) for each in (0, 0, 1, 0)]],
    *[("INTERVALS", 0), ("RESIDUALS", 1), ("OUTDEGREES", 0)],
    *[("OUTDEGREES", 1), ("REFERENCES", 0), ("INTERVALS", 0), ("RESIDUALS", 4), *[("OUTDEGREES", 0)] * 6],
]


def encode(value, code):
    binary = f"{value + 1:b}"
    if code == "UNARY":
        return "0" * value + "1"
    if code in ("GAMMA", "DELTA"):
        return encode(len(binary) - 1, "UNARY" if code == "GAMMA" else "GAMMA") + binary[1:]
    k = int(code[4:])
    h = (len(binary) - 1) // k
    is_short = value + 1 < 2 << (h * k)
    rest, width = (value + 1 - (1 << h * k), h * k + k - 1) if is_short else (value + 1, h * k + k)
    return encode(h, "UNARY") + f"{rest:0{width}b}"


def save(folder, codes, properties):
    bits = "".join(encode(value, (DEFAULTS | codes).get(field, "GAMMA")) for field, value in NUMBERS)
    (folder / "g.graph").write_bytes(int(bits.ljust(256, "0"), 2).to_bytes(32))
    kind = "graphclass=it.unimi.dsi.big.webgraph.BVGraph"
    (folder / "g.properties").write_text(f"{kind}\r\nnodes=10\r\narcs=10\r\n{properties}")
    return folder / "g"


@pytest.mark.parametrize(
    ("codes", "properties"),
    [
        ({}, ""),
        ({"BLOCKS": "DELTA"}, "compressionflags=BLOCKS_DELTA"),
        ({"BLOCKS": "UNARY", "BLOCK_COUNT": "UNARY"}, "endianness=big\ncompressionflags=BLOCKS_UNARY"),
        ({"BLOCKS": "UNARY"}, "endianness=big\ncompressionflags=BLOCKS_UNARY"),
        ({"BLOCK_COUNT": "UNARY"}, "compressionflags=BLOCK_COUNT_UNARY | OFFSETS_DELTA"),
        ({"RESIDUALS": "ZETA2", "INTERVALS": "DELTA"}, "compressionflags=RESIDUALS_ZETA2|INTERVALS_DELTA"),
        ({"RESIDUALS": "ZETA5", "OUTDEGREES": "ZETA2"}, "zetak=5\ncompressionflags=OUTDEGREES_ZETA2"),
    ],
)
def test_codes_as_webgraph_names_them(codes, properties, read, tmp_path):
    assert read(save(tmp_path, codes, properties)).arcs == list(nx.DiGraph(LISTS).edges)


def test_either_file_a_folder_or_an_archive(start, read, tmp_path):
    basename = save(tmp_path, {}, "")
    files = [f"{basename}.graph", f"{basename}.properties"]
    assert files_behind(files[0]) == files
    with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive:
        for file in files:
            archive.write(file)
    for source in [*files, tmp_path, tmp_path / "g.zip"]:
        assert read(source, for_import=True).is_plainly(nx.DiGraph(LISTS))
        assert start(source)[0].size() == (10, 10, True)


@pytest.mark.parametrize("fault", ["none", "chains", "offsets", "cut"])
def test_offsets_share_out_the_work_and_are_not_trusted(fault, read, tmp_path, monkeypatch):
    """Each node links to a few below it and to itself. Most copy the list of the node before."""
    lists, codes = [], []
    for node in range(600):
        copied = lists[-1] if node % (40 if fault == "chains" else 4) else []
        lists.append([*copied, node])
        reference = "01" + encode(0, "GAMMA") if copied else "1"
        codes.append(encode(len(lists[-1]), "GAMMA") + reference + encode(0, "ZETA3"))
    gaps = [0, *map(len, codes)]
    gaps[300] += fault == "offsets"
    offsets = [encode(gap, "GAMMA") for gap in gaps[: 200 if fault == "cut" else None]]
    for suffix, bits in (("graph", "".join(codes)), ("offsets", "".join(offsets))):
        (tmp_path / f"g.{suffix}").write_bytes(
            int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
        )
    stated = f"nodes=600\narcs={sum(map(len, lists))}\nwindowsize=2\nminintervallength=0\nmaxrefcount=3"
    (tmp_path / "g.properties").write_text(stated)
    monkeypatch.setattr(LIMITS, "window_bytes", 4096)
    monkeypatch.setattr(bv_graph, "_FEWEST_THREADS", 2)
    moves, move_to = [], bv_graph._Decoder.move_to
    monkeypatch.setattr(
        bv_graph._Decoder, "move_to", lambda self, to: (moves.append(to.node), move_to(self, to))
    )
    assert read(tmp_path / "g").arcs == [(node, other) for node in range(600) for other in lists[node]]
    if fault == "none":
        assert (len(moves) > 5, moves[-1]) == (True, 600)


def test_unknown_codes_are_refused_by_name(read, tmp_path):
    with pytest.raises(InputError, match="RESIDUALS_NIBBLE"):
        read(save(tmp_path, {}, "compressionflags=RESIDUALS_NIBBLE"))


def test_a_cut_crawl(graphs, start, tmp_path):
    (tmp_path / "g.properties").write_bytes((graphs / "webgraph/cnr-2000.properties").read_bytes())
    (tmp_path / "g.graph").write_bytes((graphs / "webgraph/cnr-2000.graph").read_bytes()[:500_000])
    with pytest.raises(InputError, match="cut short"):
        list(start(tmp_path / "g")[0].batches())
