import re
import subprocess
import sys
from pathlib import Path

import streamtri

LAYERS = ["cli", "analysis", "methods", "ingest", "engine", "tables", "store", "jit"]


def test_imports_point_one_way():
    for number, layer in enumerate(LAYERS):
        for path in (Path(streamtri.__file__).parent / layer).rglob("*.py"):
            used = set(re.findall(r"(?m)^\s*(?:from|import) streamtri\.(\w+)", path.read_text()))
            assert not used & set(LAYERS[:number]), path


def test_counting_needs_no_extra_and_the_others_name_theirs(tmp_path):
    code = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "matplotlib", "distributed", "pyarrow", "pandas", "threadpoolctl"]))
import streamtri
edges = [(0, 1), (1, 2), (0, 2)]
print(streamtri.count(edges).triangles, list(streamtri.compare(edges, samples=10)["skipped"]))
for job in (
    lambda: streamtri.count(edges, "eigen"), lambda: streamtri.count(edges, scheduler="127.0.0.1:1"),
    lambda: streamtri.report(edges, "r.html"), lambda: streamtri.separate(edges, "labels.csv"),
):
    try:
        job()
    except streamtri.StreamtriError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert output.startswith("1 ['eigen', 'trace']")
    assert re.findall(r"the '(\w+)' extra", output) == ["spectral", "cluster", "plot", "stats"]
