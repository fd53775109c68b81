"""Peak disk use of imports and of a crawl, against the last release. Prints Markdown. Nothing else may write to the disk.

    EXTRAS=benchmark scripts/run python scripts/benchmarks/disk.py PYTHON copies cnr-2000.graph
    EXTRAS=benchmark scripts/run python scripts/benchmarks/disk.py PYTHON product LEFT RIGHT
    EXTRAS=benchmark scripts/run python scripts/benchmarks/disk.py PYTHON crawl --share 0.01

PYTHON is the interpreter of an environment that has the release. Its per-node file must equal ours.
"""

import argparse
import filecmp
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from large_sources import RELEASE, bv_copies, host_graph, product_text
from measuring import heading, row

import streamtri

# A process inherits its parent's peak memory, so a small one starts the command.
_STARTER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss >> 10)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    memory: int  # MiB
    disk: int  # bytes, at the peak


def cost(python: str, folder: Path, *arguments: object) -> Cost:
    """The file system's own count is watched, so files that are deleted but still open are in it."""
    os.sync()
    words = [sys.executable, "-c", _STARTER, python, "-m", "streamtri", *arguments, "--quiet"]
    own = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"no_proxy": "*"}
    before = peak = shutil.disk_usage(folder).used
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, cwd=folder, env=own) as child:
        while child.poll() is None:
            peak = max(peak, shutil.disk_usage(folder).used)
            time.sleep(0.01)
        printed = child.communicate()[0]
    assert not child.returncode
    return Cost(time.perf_counter() - began, int(printed.split()[-1]), peak - before)


def imports(source: Path, release: str, folder: Path, runs: int) -> None:
    costs: dict[str, list[Cost]] = {release: [], sys.executable: []}
    store, sizes = folder / "g.h5", {}
    for _ in range(runs):
        for python, found in costs.items():
            found.append(cost(python, folder, "import", source, "-o", store, "--memory", "8G"))
            sizes[python] = store.stat().st_size
            store.unlink()
    print(heading(["", "Median seconds", "Each", "Store, MB", "Peak disk, MB", "Ratio"]))
    for name, (python, found) in zip(("The release", "This checkout"), costs.items(), strict=True):
        seconds, peak = [each.seconds for each in found], max(each.disk for each in found)
        size, each = sizes[python], " ".join(f"{each:.0f}" for each in seconds)
        print(row(name, statistics.median(seconds), each, size // 10**6, peak // 10**6, peak / size))


def crawl(share: float, release: str, folder: Path, memory: str) -> None:
    arcs, name = host_graph(share, site := folder / "site"), f"{RELEASE}-host"
    serve = [sys.executable, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1", "--directory", str(site)]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            mirror = f"http://127.0.0.1:{server.stdout.readline().split()[5]}"
            options = "--no-keep-downloads", "--mirror", mirror, "--folder", folder, "--memory", memory
            whole = cost(sys.executable, folder, "crawl", name, *options)
        finally:
            server.terminate()
    print(
        heading(["Arcs", "Download, MB", "Seconds", "Peak MiB", "Store, MB", "Peak disk, MB", "Bytes an arc"])
    )
    download, store = sum(each.stat().st_size for each in site.rglob("*.gz")), folder / name / f"{name}.h5"
    sizes = store.stat().st_size // 10**6, whole.disk // 10**6, whole.disk / arcs
    print(row(f"{arcs:,}", download // 10**6, whole.seconds, whole.memory, *sizes), flush=True)
    edges, vertices = sorted(site.rglob("*.paths.gz"))
    theirs = [
        cost(release, folder, "import", edges, "--vertices", vertices, "-o", "g.h5", "--memory", memory),
        cost(release, folder, "count", "g.h5", "-o", "nodes.csv", "--memory", memory, "--scratch", folder),
    ]
    assert filecmp.cmp(folder / "nodes.csv", folder / name / "nodes.csv", shallow=False)
    print(f"The release's import and count give the same nodes.csv: {theirs}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release")
    parser.add_argument("part", choices=["copies", "product", "crawl"])
    parser.add_argument("graphs", nargs="*", type=Path)
    parser.add_argument("--share", type=float, default=0.01, help="of the size of Common Crawl's host graph")
    parser.add_argument("--memory", default="14G", help="for the crawl")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        if options.part == "crawl":
            return crawl(options.share, options.release, folder, options.memory)
        if options.part == "copies":
            source = bv_copies(options.graphs[0], 512, folder / "copies")
        else:
            left, right = (
                streamtri.import_graph(each, folder / f"{i}.h5").path for i, each in enumerate(options.graphs)
            )
            source = product_text(left, right, folder / "product.txt")
        imports(source, options.release, folder, options.runs)


if __name__ == "__main__":
    main()
