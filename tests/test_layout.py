import re
import subprocess
import sys
from pathlib import Path

import streamtri

LAYERS = [
    "cli",
    "networkx_backend",
    "api",
    "analysis",
    "methods",
    "measures",
    "crawls",
    "ingest",
    "sorting",
    "engine",
    "tables",
    "store",
    "jit",
    "system",
]


def test_imports_point_one_way():
    for number, layer in enumerate(LAYERS):
        for path in (Path(streamtri.__file__).parent / layer).rglob("*.py"):
            used = set(re.findall(r"(?m)^\s*(?:from|import) streamtri\.(\w+)", path.read_text()))
            assert not used & set(LAYERS[:number]), path


INGEST_PARTS = [
    "importing", "generators", "building", "node_tables", "pipeline", "sizes", "read", "doubts", "overlap", "labels",
    "rules", "symmetry", "lower_case", "reading", "cells", "sniff", "parse", "sources", "batches", "name_hashes", "options",
]  # fmt: skip


def test_the_parts_of_ingest_import_one_way():
    folder = Path(streamtri.__file__).parent / "ingest"
    paths = [path for path in folder.rglob("*.py") if path != folder / "__init__.py"]
    for path in paths:
        number = INGEST_PARTS.index(path.relative_to(folder).parts[0].removesuffix(".py"))
        found = re.findall(
            r"(?:from|import) streamtri\.ingest(?:\.(\w+)| import ([\w, ]+))", path.read_text()
        )
        assert not set(re.findall(r"\w+", str(found))) & set(INGEST_PARTS[:number]), path


def test_the_sniffer_opens_no_file():
    for path in (Path(streamtri.__file__).parent / "ingest" / "sniff").glob("*.py"):
        assert not re.search(r"streamtri\.(ingest\.sources|engine|jit)|\bopen\(", path.read_text()), path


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


def test_only_the_command_line_keeps_blas_from_numba():
    def run(code):
        sample = Path(__file__).parents[1] / "data" / "sample.txt"
        return subprocess.check_output([sys.executable, "-c", code, "count", sample], text=True).split()[-1]

    command = """
import atexit, sys
from streamtri.cli import main
atexit.register(lambda: print("scipy.linalg" in sys.modules))
main()
"""
    library = """
import sys, streamtri
streamtri.count(sys.argv[2])
from numba.np import arraymath
print(arraymath._HAVE_BLAS)
"""
    assert (run(command), run(library)) == ("False", "True")


def test_help_loads_no_numpy():
    code = "import sys; sys.modules['numpy'] = None; from streamtri.cli import main; main()"
    assert "count" in subprocess.check_output([sys.executable, "-c", code, "--help"], text=True)


def test_only_one_package_knows_the_operating_system():
    calls = r"import (fcntl|resource|select|msvcrt|psutil)|sys\.platform|os\.(open|pread|pwrite|getuid|kill)|/proc/|MA(DV|P)_"
    for path in Path(streamtri.__file__).parent.rglob("*.py"):
        assert path.parent.name == "system" or not re.search(calls, path.read_text("utf-8")), path


def test_both_systems_have_the_same_calls():
    def public(name):
        text = (Path(streamtri.__file__).parent / "system" / f"{name}.py").read_text("utf-8")
        return set(re.findall(r"(?m)^(?:def [a-z].*|[A-Z][A-Z_]+\b)", text))

    assert public("posix") == public("windows") and public("linux") == public("portable")
