"""`info`: what a graph holds, and what each method would cost."""

import os
from collections.abc import Callable
from typing import Any, Unpack

from streamtri.api.answers import Answer, table_of_rows
from streamtri.api.graph import Graph, store_of
from streamtri.api.job import Job, first_steps
from streamtri.api.opening import is_store
from streamtri.api.options import SourceOptions, public
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.errors import UnsuitedError, UsageError, warning_keys
from streamtri.ingest.sources.paths import as_paths
from streamtri.measures.table import MEASURES, Asked
from streamtri.methods.registry import METHODS
from streamtri.methods.running import counting_need
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store
from streamtri.system.atomic import PathLike

_KNOWN = ("triangles", "expected_triangles", "estimated_triangles")  # of a generated graph
_NEEDS = "least_memory_bytes", "threads", "scans", "scratch_bytes", "seconds"
_NO_TRIANGLES = "a two-mode graph has no triangles"
_REVERSING_BYTES = 6  # an edge: a generous guess at the sorted edges and the lists, both compressed


@public
def info(graph: Any, **options: Unpack[SourceOptions]) -> Answer:
    """A graph's size, what import dropped, and what each method at its defaults and each measure needs under a budget.

    `exact`, `sample` and `squares` have rough `seconds`. A method's `threads`, `scans` and `seconds` are None where the budget is
    too small for it. One that no budget lets run has only None, and the reason as `refused`. A source is
    imported to scratch space first; its `format_version`, `bytes` and `bytes_per_edge`, which describe a
    store's file, are None. The answer's table has a row for each method and measure.
    """
    with Job(graph, options, takes_measures=True) as job:
        run, store = job.run, job.store
        facts = (
            describe(graph) if is_store(graph) else _facts(store, ", ".join(as_paths(graph) or []) or None)
        )
        # Each method is loaded only when its turn comes, so that `exact` is planned in a process like a count's.
        methods = {name: _method_needs(run, store, name) for name in METHODS}
        from streamtri.methods.forecast import forecast

        ahead = forecast(run, store)
        facts |= {"pairs": ahead.pairs, "memory_bytes": run.budget.limit}
        measures = {name: _measure_needs(run, store, job.asked, name) for name in MEASURES}
        for name, seconds in ahead.seconds.items():
            needs = (methods | measures)[name]
            needs["seconds"] = seconds / needs["threads"] if needs["threads"] else None
        if store.sides:  # Its count is that of its squares.
            methods["exact"] = measures["squares"]
        ample = job.asked.declare("truss", Outline.of(store)).ample_need(run.threads)
        measures["truss"]["ample_memory_bytes"] = run.budget.least([ample])
        rows = [{"name": name} | needs for name, needs in (methods | measures).items()]
        facts |= {"methods": methods, "measures": measures, "truss": measures["truss"]}
        return job.answer(facts, table_of_rows(rows, ["name", *_NEEDS]))


def describe(graph: Graph | PathLike) -> dict[str, Any]:
    """What the commands that write a store print about it."""
    store = store_of(graph)
    return _facts(store, store.path) | _file_facts(store)


def _facts(store: Store, path: str | None) -> dict[str, Any]:
    header = store.header
    return {
        "path": path,
        **dict.fromkeys(("format_version", "bytes", "bytes_per_edge")),
        "nodes": store.nodes,
        "nodes_by_side": list(store.sides) if store.sides else None,
        "edges": store.edges,
        "wedges": store.wedges,
        "max_degree": header.max_degree,
        "directed": header.directed,
        "weighted": header.weighted,
        "reverse_lists": store.has_down_lists,
        "import": {key: value for key, value in header.origin.items() if key not in _KNOWN}
        | warning_keys(store.warnings),
    } | {key: header.origin[key] for key in _KNOWN if key in header.origin}


def _file_facts(store: StoreFile) -> dict[str, Any]:
    size = os.fstat(store.file.fd).st_size
    return {
        "format_version": store.version,
        "bytes": size,
        "bytes_per_edge": size / store.edges if store.edges else None,
    }


def _method_needs(run: Run, store: Store, name: str) -> dict[str, Any]:
    if store.sides:
        return _refused(_NO_TRIANGLES)
    graph, method = Outline.of(store), METHODS[name]
    reverses = method.reads_down_lists and not store.has_down_lists

    def steps(threads: int) -> list[Need]:
        return [*first_steps(graph, threads, reverses), counting_need(graph, threads, name, {})]

    def plan(spare: int) -> tuple[int, int]:
        scans, scratch = method.load("plan")(run, store)
        return scans, scratch + _REVERSING_BYTES * store.edges * reverses

    try:
        return _needs(run, steps, plan)
    except UnsuitedError as error:
        return _refused(str(error))


def _measure_needs(run: Run, store: Store, asked: Asked, name: str) -> dict[str, Any]:
    """`asked` has the flags that the user gave, which PageRank and weighted clustering follow."""
    if store.sides and MEASURES[name].needs_triangles:
        return _refused(_NO_TRIANGLES)
    try:
        Asked.of({name: True}).check_store(store.header)
    except UsageError as error:
        return _refused(str(error))
    measure = asked.declare(name, Outline.of(store))
    return _needs(
        run,
        lambda threads: [measure.need(threads)],
        lambda spare: (measure.scans(run, spare), measure.scratch_bytes()),
    )


def _refused(reason: str) -> dict[str, Any]:
    return dict.fromkeys(_NEEDS) | {"refused": reason}


def _needs(
    run: Run, steps: Callable[[int], list[Need]], plan: Callable[[int], tuple[int, int]]
) -> dict[str, Any]:
    """`plan` gives the scans and the scratch space, with so many bytes to spare."""
    alone = steps(1)  # This imports their modules, before the budget is measured.
    threads, spare = run.budget.offer(steps)
    scans, scratch = plan(max(0, spare))
    needs = run.budget.least(alone), *((threads, scans) if spare >= 0 else (None, None)), scratch, None
    return dict(zip(_NEEDS, needs, strict=True))
