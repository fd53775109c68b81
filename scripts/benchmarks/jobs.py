"""One measurement, as a process that imports nothing but its tool. Prints JSON.

    jobs.py TOOL GRAPH ANSWER.npy OPTIONS

Each tool first runs on a tiny graph, so that no time includes loading a library. A count ends with every node's
clustering. streamtri is given a budget, which makes it load its kernels then too.
"""

import atexit
import contextlib
import importlib
import json
import re
import sys
import time
from pathlib import Path
from typing import Any

_AMPLE = "12G"
_TRIANGLES = """
with degree as (select node, count(*) d from (select a node from e union all select b from e) group by node),
up as materialized (
    select if((x.d, a) < (y.d, b), a, b) u, if((x.d, a) < (y.d, b), b, a) v
    from e join degree x on x.node = a join degree y on y.node = b),
corner as (
    select unnest([p.u, p.v, q.v]) node
    from up p join up q on p.u = q.u join up r on r.u = p.v and r.v = q.v),
counted as (select node, count(*) t from corner group by node)
select if(d > 1, 2 * coalesce(t, 0) / (d * (d - 1.0)), 0) c from degree left join counted using (node) order by node
"""


def _networkit(path: str) -> tuple[float, Any]:
    import networkit

    graph = networkit.graphio.EdgeListReader("\t", 0).read(path)
    return time.perf_counter(), networkit.centrality.LocalClusteringCoefficient(
        graph, turbo=True
    ).run().scores


def _igraph(path: str) -> tuple[float, Any]:
    import igraph

    graph = igraph.Graph.Read_Edgelist(path, directed=False)
    return time.perf_counter(), graph.transitivity_local_undirected(mode="zero")


def _graphblas(path: str) -> tuple[float, Any]:
    """The masked product of graphblas-algorithms' `triangles`, on a matrix that pyarrow has read."""
    import graphblas
    import numpy as np
    import pyarrow.csv

    options = pyarrow.csv.ReadOptions(column_names=["a", "b"]), pyarrow.csv.ParseOptions(delimiter="\t")
    a, b = (column.to_numpy() for column in pyarrow.csv.read_csv(path, *options).columns)
    nodes = int(max(a.max(), b.max())) + 1
    lower = graphblas.Matrix.from_coo(np.maximum(a, b), np.minimum(a, b), True, nrows=nodes, ncols=nodes)
    upper = lower.T.new()
    del a, b
    loaded, pairs = time.perf_counter(), graphblas.semiring.plus_pair["INT64"]
    on_edges = pairs(lower @ lower.T).new(mask=lower.S)
    from_above = pairs(upper @ lower.T).new(mask=upper.S)

    def row_sums(matrix: Any) -> Any:
        return matrix.reduce_rowwise(graphblas.monoid.plus["INT64"]).new().to_dense(0)

    triangles = row_sums(on_edges) + row_sums(on_edges.T) + row_sums(from_above)
    degrees = row_sums(lower) + row_sums(upper)
    return loaded, 2 * triangles / np.maximum(2, degrees * (degrees - 1))


def _duckdb(path: str, memory: str) -> tuple[float, Any]:
    import duckdb

    database = duckdb.connect(config={"memory_limit": f"{memory}iB", "temp_directory": f"{path}.spill"})
    database.execute("set enable_progress_bar = false; set preserve_insertion_order = false")
    database.execute(
        "create table e as from read_csv(?, delim = '\t', columns = {a: 'int', b: 'int'})", [path]
    )
    return time.perf_counter(), database.execute(_TRIANGLES).fetchnumpy()["c"]


def _streamtri(path: str, **options: Any) -> tuple[float, Any]:
    import streamtri

    loaded, result = time.perf_counter(), streamtri.count(path, scratch=Path(path).parent, **options)
    _FACTS["scans"] = result.scans
    return loaded, result.clustering


def _import(path: str, output: str, **options: Any) -> tuple[float, Any]:
    import streamtri

    return time.perf_counter(), streamtri.import_graph(path, output, force=True, **options).edges


def _edges(path: str, **options: Any) -> tuple[float, Any]:
    import streamtri

    table = Path(path).with_name("table.parquet")
    return time.perf_counter(), streamtri.edges(path, table, force=True, **options)["triangles"]


def _list(path: str, **options: Any) -> tuple[float, Any]:
    import streamtri

    table = Path(path).with_name("table.parquet")
    return time.perf_counter(), streamtri.list_triangles(path, table, force=True, **options)


def _fact(path: str, function: str, key: str, **options: Any) -> tuple[float, Any]:
    """One key of what a function returns, with no file written."""
    import streamtri

    loaded, answer = time.perf_counter(), getattr(streamtri, function)(path, **options)
    facts = answer if isinstance(answer, dict) else answer.to_dict()
    _FACTS["scans"] = facts.get("scans")
    return loaded, list(facts[key].values()) if isinstance(facts[key], dict) else facts[key]


_FACTS: dict[str, Any] = {}


def _counter(file: str, name: str) -> int:
    return int(re.findall(rf"(?m)^{name}:\s+(\d+)", Path("/proc/self", file).read_text())[0])


def _usage() -> dict[str, Any]:
    return {"peak": _counter("status", "VmHWM") // 1024, "read": _counter("io", "read_bytes") / 1e9}


def _import_for_large_graphs() -> None:
    """The modules that a tiny graph would not reach, in whichever release this is."""
    modules = "store.reader", "ingest.large", "ingest.building.large", "methods.exact.dense"
    for module in modules if sys.argv[1] != "duckdb" else ():
        with contextlib.suppress(ModuleNotFoundError):
            importlib.import_module(f"streamtri.{module}")


def main() -> None:
    if sys.argv[1] == "cli":
        from streamtri import cli

        del sys.argv[1]
        atexit.register(lambda: print(json.dumps(_usage())))
        return cli.main()
    import numpy as np

    tool = globals()[f"_{sys.argv[1]}"]
    path = sys.argv[2]
    answer = Path(sys.argv[3])
    options = json.loads(sys.argv[4])
    weight = "\t1" if options.keys() & {"weighted", "signed"} else ""
    (tiny := answer.with_name("tiny.txt")).write_text("0\t1\n1\t2\n0\t2\n".replace("\n", weight + "\n"))
    if "memory" in options:
        options["memory"] = options["memory"] or _AMPLE
        _import_for_large_graphs()
    tool(str(tiny), **options)
    began = time.perf_counter()
    loaded, values = tool(path, **options)
    ended = time.perf_counter()
    print(json.dumps({"count": ended - loaded, "whole": ended - began} | _usage() | _FACTS))
    np.save(answer, values() if callable(values) else values)


if __name__ == "__main__":
    main()
