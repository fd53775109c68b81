"""Every command is refused under too small a budget, and then stays within the figure that it was given.

By default only the quick cases run: one for each command, and one for each method. BUDGET_CASES=all runs them all, which takes some minutes. BUDGET_CACHE
names a kernel cache for the commands alone: in an empty folder, the first case to need a kernel compiles it.
"""

import functools
import http.server
import json
import os
import re
import subprocess
import sys
import threading

import numpy as np
import pandas
import pytest
from scipy import sparse

import streamtri
from streamtri.api.graph import store_of
from streamtri.cli.commands import COMMANDS
from streamtri.methods.exact.division import dense_end
from streamtri.methods.registry import METHODS
from streamtri.units import MIB, parse_size

ALL, CACHE = os.environ.get("BUDGET_CASES") == "all", os.environ.get("BUDGET_CACHE")
NODES = 1_000_000
# A process inherits its parent's peak, so a small one starts the command. The peak covers compiling children too.
MEASURE = """
import os, sys
command = [sys.executable, "-m", "streamtri", *sys.argv[1:]]
_, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""

# A word that starts with @ is one of the `Inputs`.
QUICK = [
    "count @dense.h5 -o o.h5",
    "edges @names.h5 -o o.parquet",
    "count @arcs.txt --directed --weighted -o o.parquet",
    "count @wide.h5 --add core,truss,component,pagerank,neighbor_degree -o o.parquet",
    "count @wide.h5 --method minwise-memory --passes 4",
    "count @names.h5 --method minwise-external --passes 4 -o -",
    "count @dense.h5 --method sample --neighbors 8",
    "count @dense.h5 --method sparsify --keep 0.9",
    "count @wide.h5 --method sketch --width 4",
    "count @ids.h5 --method buriol-edge-3pass",
    "count @ids.txt --method buriol-edge-1pass",
    "count @names.h5 --method buriol-incidence-3pass --samples 4000000",
    "count @ids.h5 --method buriol-incidence-1pass",
    "count @ids.h5 --method eigen --rank 2 -o o.h5",
    "count @ids.txt --method trace --rank 2 --probes 4",
    "count @sides.h5 -o o.parquet",
    "verify @names.h5",
    "import @names.txt -o o.h5 --reverse-lists",
    "info @names.txt",
    "stream @ids.txt -o o.csv",
    "sparsify @wide.h5 --keep 0.5 -o o.h5",
    "generate gnp --nodes 4000000 --p 0.0000001 -o o.h5",
    "list @names.h5 -o o.parquet",
    "recommend @wide.h5 --node 1 2",
    "truss @wide.h5",
    "cores @wide.h5 -o o.parquet",
    "groups @wide.h5 -o o.csv",
    "subgraph @wide.h5 --max-degree 9 -o o.h5",
    "project @sides.h5 --side 0 -o o.h5",
    "timeline @arcs.txt --time 3 --every 0.5 --cumulative -o o.parquet",
    "rewire @names.h5 -o o.h5 --rounds 2",
    "laws @ids.h5",
    "hosts @names.h5 -o o.parquet",
    "separate @ids.h5 --labels @labels.csv",
    "report @names.h5 -o o.html",
    "compare @ids.txt --methods sparsify,buriol-edge-3pass",
    "crawl ids --catalogue @catalogue.tsv",
]
SLOW = [
    "count @names.txt -o o.csv",
    "count @names.txt --add pagerank,truss,core,component,neighbor_degree -o o.csv",
    "count @arcs.h5 --directed --weighted --add pagerank --node 1 2",
    "count @wide.h5 --add component",
    "count @wide.h5 --add neighbor_degree",
    "hosts @names.h5 --add pagerank,core -o o.csv",
    "separate @ids.h5 --labels @labels.csv --add pagerank,truss",
    "report @names.h5 --add component,neighbor_degree -o o.html",
    "crawl ids --catalogue @catalogue.tsv --add core,pagerank",
    "count @dense.h5 --add squares -o o.csv",
    "count @names.txt --bipartite -o o.csv",
    "groups @names.txt -o o.csv --nodes o.parquet --min-size 2",
    "groups @names.h5 --by core --min-size 2 -o o.parquet",
    "groups @sides.h5 --by core -o o.csv --nodes o.h5",
    "subgraph @dense.h5 --truss 5 -o o.h5",
    "report @sides.h5 -o o.html",
    "report @dense.h5 --add truss -o o.html",
    "import @names.txt --bipartite -o o.h5",
    "verify @wide.h5",
    "import @ids.txt -o o.h5",
    "import @arcs.txt -o o.h5 --directed --weighted",
    "import @names.parquet -o o.h5",
    "import @wide.h5 -o o.h5 --reverse-lists",
    "count @ids.h5 -o o.tsv.gz",
    "count @names.h5 -o o.parquet",
    "count @names.h5 -o o.csv.xz",
    "count @ids.txt -o o.csv.bz2",
    "count @arcs.h5 --directed -o o.csv.zst",
    "count @arcs.h5 --weighted -o o.h5",
    "count @names.parquet",
    "count @wide.h5",
    "count @ids.txt --method minwise-memory --passes 4",
    "stream @names.txt -o o.parquet",
    "stream @ids.txt --method buriol-edge-1pass",
    "sparsify @names.txt --keep 0.5 -o o.h5",
    "generate rmat --scale 21 --edge-factor 1 -o o.h5",
    "generate kronecker @factor.txt --power 2 --per-node o.parquet -o o.h5",
    "edges @dense.h5 -o o.h5",
    "edges @names.txt -o o.csv",
    "edges @wide.h5 --method sketch --width 4 -o o.tsv",
    "list @dense.h5",
    "list @names.txt -o o.h5",
    "recommend @wide.h5 --all -k 1 -o o.h5",
    "recommend @names.h5 --all -o o.parquet",
    "truss @names.h5 -o o.parquet --nodes o.csv",
    "truss @ids.txt --nodes o.parquet",
    "cores @names.txt -o o.csv",
    "subgraph @names.h5 --only @urls.txt --core 2 -o o.h5",
    "subgraph @arcs.h5 --around 1 2 -o o.h5",
    "count @names.h5 --only @urls.txt -o o.csv",
    "count @wide.h5 --node 1 2",
    "count @arcs.h5 --node 1 2 --directed --signed",
    "count @arcs.h5 --signed -o o.parquet",
    "edges @dense.h5 --similarity -o o.parquet",
    "recommend @wide.h5 --node 1 2 --score adamic-adar",
    "import @names.h5 @names.txt -o o.h5",
    "import @arcs.h5 @arcs.txt -o o.h5",
    "project @sides.h5 --side 1 --min-shared 2 -o o.h5",
    "project @names.txt --bipartite --side 1 -o o.h5",
    "recommend @sides.h5 --node 1 2 --side 0 --score jaccard",
    "recommend @sides.h5 --all --side 1 -k 1 -o o.h5",
    "recommend @ids.txt --bipartite --node 0 --side 0",
    "timeline @arcs.txt --time 3 --every 0.5 --plot o.png",
    "rewire @names.txt -o o.h5 --rounds 2",
    "count @wide.h5 --null 2 --rounds 2 -o o.parquet",
    "count @sides.h5 --null 2 --rounds 2",
    "report @names.h5 --null 2 --rounds 2 -o o.html",
    "laws @dense.h5",
    "hosts @ids.h5 --urls @urls.txt -o o.csv",
    "separate @names.txt --labels @hosts.csv --by-host",
    "report @ids.txt --labels @labels.csv -o o.html",
    "compare @dense.h5 --methods sample,minwise-memory,sketch --passes 4 --width 16 --plot o.png",
    "crawl ids --catalogue @catalogue.tsv --no-keep-downloads --directed -o o.parquet",
    "import @ids.txt --vertices @urls.txt -o o.h5",
    "compile",
]


def edges(core):
    """A path through some of the nodes and a matching on the rest, and half of all pairs among the first `core`."""
    random = np.random.default_rng(1)
    starts = np.concatenate([np.arange(0, NODES, 2), np.arange(1, NODES // 10, 2)])
    pairs = np.argwhere(np.triu(random.random((core, core)) < 0.5, 2))
    return random.permutation(np.concatenate([np.column_stack([starts, starts + 1]), pairs]))


def url(node):
    return f"http://www.host{node // 4}.example/page/{node}"


class Inputs:
    """Each is made when a case first names it."""

    def __init__(self, folder):
        self.folder, self.server = folder, None

    def find(self, name):
        if not (path := self.folder / name).exists():
            self.make(path)
        return str(path)

    def make(self, path):
        if path.name in ("dense.h5", "wide.h5"):  # Most of their nodes have no edge.
            ends = edges(1000 if path.stem == "dense" else 200).T
            matrix = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(10 * NODES, 10 * NODES))
            assert bool(dense_end(store_of(streamtri.import_graph(matrix, path)).up)) == (
                path.stem == "dense"
            )
        elif path.name == "sides.h5":  # Side 0 has degree 2, and side 1 about 4.
            others = np.random.default_rng(1).integers(NODES // 2, size=2 * NODES)
            rows = np.column_stack([np.arange(2 * NODES) // 2, others])
            streamtri.import_graph(rows, path, bipartite=True)
        elif path.name == "catalogue.tsv":
            path.write_text(
                f"name\tlayout\tnodes\tarcs\taddress\tcredit\nids\tfile\t{NODES}\t{NODES}\t{self.serve()}\tus\n"
            )
        elif path.suffix == ".h5":
            measures = {"directed": True, "weighted": True} if path.stem == "arcs" else {}
            streamtri.import_graph(self.find(f"{path.stem}.txt"), path, **measures)
        elif path.suffix == ".parquet":
            ends = pandas.read_csv(self.find(f"{path.stem}.txt"), sep=" ", names=["source", "target"])
            ends.astype("category").to_parquet(path)  # with a dictionary for each column
        else:
            pairs = edges(200).tolist()
            lines = {
                "ids.txt": (f"{u} {v}" for u, v in pairs),
                "names.txt": (f"{url(u)} {url(v)}" for u, v in pairs),
                "arcs.txt": (f"{u} {v} {1 + u % 7 / 2}" for u, v in pairs),
                "factor.txt": (f"{u} {u + 1}" for u in range(1200)),
                "urls.txt": map(url, range(NODES)),
                "labels.csv": (f"{u},{'spam' if u % 3 else 'normal'}" for u in range(NODES)),
                "hosts.csv": (
                    f"www.host{u}.example,{'spam' if u % 3 else 'normal'}" for u in range(NODES // 4)
                ),
            }[path.name]
            path.write_text("\n".join(lines) + "\n")

    def serve(self):
        self.find("ids.txt")
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=self.folder)
        self.server = http.server.HTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{self.server.server_port}/ids.txt"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    yield (made := Inputs(tmp_path_factory.mktemp("inputs")))
    if made.server:
        made.server.shutdown()
        made.server.server_close()


@pytest.mark.xdist_group("budgets")
@pytest.mark.parametrize("case", QUICK + SLOW if ALL else QUICK)
def test_a_refusal_gives_a_budget_that_holds(case, inputs, tmp_path):
    words = [inputs.find(word[1:]) if word[0] == "@" else word for word in case.split()]
    cache = {"NUMBA_CACHE_DIR": CACHE} if CACHE else {}

    def attempt(memory):
        done = subprocess.run(
            [sys.executable, "-S", "-c", MEASURE, *words, "--memory", memory, "--threads", "2"],
            cwd=tmp_path,
            env=os.environ | cache,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        message, _, peak = done.stderr.rstrip().rpartition("\n")
        return done.returncode, message, int(peak)

    status, message, _ = attempt("50M")
    figure = re.search(r"use --memory (\S+) or more", message)
    assert status == 1 and figure, message
    status, message, peak = attempt(figure[1])
    print(f"{case}: {peak / MIB:.0f}M of {figure[1]}")
    assert status == 0, message
    assert peak <= parse_size(figure[1])
    for output in tmp_path.glob("o.*"):
        output.unlink()


def test_the_quick_cases_cover_every_command():
    """But `compile`, which takes minutes in a cache that lacks any kernel."""
    commands = {name for family in COMMANDS.values() for name in family}
    assert {case.split()[0] for case in QUICK} == commands - {"compile"}


def test_the_quick_cases_cover_every_method():
    assert {"exact", *re.findall(r"count \S+ --method (\S+)", "\n".join(QUICK))} == set(METHODS)


@pytest.mark.parametrize("command", ["cores", "truss"])
def test_a_tight_budget_names_a_quick_one(command, tmp_path):
    """The graph's one level is too large for the least budget."""
    ends = np.random.default_rng(1).permutation(NODES)
    rows = np.concatenate([np.column_stack([ends[step:], ends[:-step]]) for step in (1, 2, 3)])
    streamtri.import_graph(rows, tmp_path / "chain.h5")

    def attempt(memory):
        words = [command, tmp_path / "chain.h5", "--memory", memory, "--json"]
        return subprocess.run([sys.executable, "-m", "streamtri", *words], capture_output=True, text=True)

    tight = json.loads(attempt(re.search(r"use --memory (\S+)", attempt("50M").stderr)[1]).stdout)
    scans, memory = re.search(r"about (\d+) with --memory (\S+)", tight["notes"][0]).groups()
    quick = json.loads(attempt(memory).stdout)
    assert quick["scans"] <= int(scans) < tight["scans"] / 3
    assert quick["notes"] == []
