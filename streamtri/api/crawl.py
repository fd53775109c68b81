"""`crawl`: from a data set's name to a store, counts and a report."""

from collections.abc import Callable
from typing import Any, TypeVar, Unpack

from streamtri.analysis import charts
from streamtri.analysis.report_page import CHARTS_NEED
from streamtri.api.count import count
from streamtri.api.foresight import CHARTS, guess_counting
from streamtri.api.graph import Graph, open_graph
from streamtri.api.import_graph import import_graph
from streamtri.api.options import ResourceOptions
from streamtri.api.report import report
from streamtri.crawls.catalogue import DataSet
from streamtri.engine.budget import Budget
from streamtri.engine.checkpoint import CheckpointError
from streamtri.engine.scratch import check_scratch
from streamtri.errors import UsageError, warning_keys
from streamtri.methods.registry import find_method, names_of

T = TypeVar("T")


def _resuming(step: Callable[..., T], *arguments: Any, **options: Any) -> T:
    try:
        return step(*arguments, resume=True, **options)
    except CheckpointError:  # It is damaged, or another method's or release's.
        return step(*arguments, **options)


def stored(data: DataSet, **resources: Unpack[ResourceOptions]) -> Graph:
    """Download and import, unless the store is there."""
    store = data.folder / f"{data.name}.h5"
    if store.exists():
        return open_graph(store)
    edges, vertices = data.sources()
    return _resuming(import_graph, edges, store, vertices=vertices, **resources)


def crawl(
    data: DataSet, method: str, with_hosts: bool, **resources: Unpack[ResourceOptions]
) -> dict[str, Any]:
    """Fill the data set's folder. Each step goes on from where an interrupted run left it."""
    # What would fail after hours of downloading is refused first.
    if not find_method(method, {}).per_node:
        raise UsageError(f"--method {method} gives no per-node values; use one of {names_of('per_node')}")
    charts.load("the report")
    if scratch := resources.get("scratch"):
        check_scratch(scratch)
    budget, nodes = Budget(resources.get("memory"), 1), data.nodes
    with budget.allowing_for(lambda: guess_counting(method, {}).plus(CHARTS).bytes(nodes, data.arcs)):
        budget.require(8 * nodes + CHARTS_NEED.bytes, f"a report on {nodes:,} nodes")

    urls, graph = data.urls() if with_hosts else None, stored(data, **resources)
    shared: Any = resources | {"scratch": scratch or data.folder}
    files = [data.folder / "nodes.csv", data.folder / "report.html"]
    result = _resuming(count, graph, method, output=files[0], force=True, **shared)
    result.warnings = [
        warning for warning in result.warnings if getattr(warning, "code", "") != "no-checkpoint"
    ]
    report(graph, files[1], result=result, force=True, **shared)
    warnings = warning_keys(result.warnings)
    if urls is not None:
        from streamtri.api.hosts import hosts

        files.append(data.folder / "hosts.csv")
        facts = hosts(graph, files[2], urls=urls, result=result, force=True, **shared)
        warnings = {key: facts[key] for key in warnings}
    paths = [str(path) for path in (graph.path, *files)]
    return result.to_dict() | {"name": data.name, "credit": data.credit, "files": paths} | warnings
