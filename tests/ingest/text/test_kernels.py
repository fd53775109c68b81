import subprocess
import sys
from pathlib import Path


def test_a_clean_list_of_integers_needs_only_the_plain_parser(tmp_path):
    (tmp_path / "edges").write_bytes(b"# Nodes: 3\n# From\tTo\n0\t1\t0.5\r\n1\t2\t1\r\n0\t2\t2\r\n\r\n")
    code = "import sys, streamtri; print(streamtri.count('edges').triangles, *sys.modules)"
    triangles, *modules = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, text=True
    ).split()
    parsers = {"plain_lines", "any_lines", "numbers", "words", "spans", "text_matrix", "name_hashes"}
    assert (triangles, parsers & {name.rpartition(".")[2] for name in modules if "ingest" in name}) == (
        "1",
        {"plain_lines"},
    )


def test_fuzzed_parsers_stay_in_bounds(tmp_path):
    script = Path(__file__).parents[3] / "scripts" / "fuzzing" / "readers.py"
    assert subprocess.run([sys.executable, script, "800"], cwd=tmp_path, timeout=400).returncode == 0
