"""Files that would take all memory, or never end, are refused within a cap on memory."""

import gzip
import subprocess
import sys

import pytest

MIB = 1 << 20
NODES = b" ".join(b"n%d" % node for node in range(20_000))
CAPPED = """
from streamtri.cli import main
from streamtri.system import native
native.limit_own_memory(1500 << 20)
main()
"""
FILES = {
    "deep JSON": (b'{"links": ', b"[", 4 * MIB, "not valid"),
    "large JSON": (b'{"links": [', b"{},", 30 * MIB, "too little"),
    "deep XML": (b"<graphml>", b"<graph><node id='a'>", MIB, "nested"),
    "long tag": (b"<gexf><graph a='", b"x", 60 * MIB, "longer than"),
    "deep GML": (b"graph [ ", b"a [ ", MIB // 4, "does not end"),
    "deep DOT": (b"graph {", b"{", MIB // 8, "cannot be loaded"),
    "two DOT graphs": (b"", b"graph { a -- b }\n", 2, "several graphs"),
    "large DOT": (b"graph {", b"a--b;", 10 * MIB, "too little"),
    "DOT of all pairs": (b"digraph { {%b} -> {%b} }" % (NODES, NODES), b"", 0, "cannot be loaded"),
}


def refusal(path, **options):
    command = [sys.executable, "-c", CAPPED, "count", path, "--memory", "500M"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize("name", FILES)
def test_oversized_and_deeply_nested_graph_files(tmp_path, name):
    if name == "DOT of all pairs" and sys.platform == "win32":
        pytest.skip("only a cap on memory stops it, and Wine enforces none")
    start, piece, times, message = FILES[name]
    (tmp_path / "g").write_bytes(start + piece * times)
    assert message in refusal(tmp_path / "g")


@pytest.mark.parametrize("line", [b"1000000 2000000\n", b"# again and again\n"])
def test_a_text_that_unpacks_without_end(tmp_path, line):
    (tmp_path / "g.gz").write_bytes(gzip.compress(line * MIB) * 500)
    assert "absurd" in refusal(tmp_path / "g.gz")
    with open(tmp_path / "g.gz", "rb") as file:
        assert "absurd" in refusal("-", stdin=file)
