"""`count`: from any graph to a result."""

import os
import time
from pathlib import Path
from typing import Any

from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.engine.memory import PeakMeter
from streamtri.engine.run import Run
from streamtri.engine.scratch import default_scratch, require_disk
from streamtri.errors import check_range
from streamtri.ingest.opening import is_store, open_source
from streamtri.ingest.options import split_options
from streamtri.methods.result import Result
from streamtri.methods.table import find_method
from streamtri.store.atomic import PathLike, check_destination, check_distinct
from streamtri.tables.writers import find_writer


def count(
    graph: Any,
    method: str = "exact",
    *,
    output: PathLike | None = None,
    seed: int = 0,
    memory: int | str | None = None,
    threads: int | None = None,
    scratch: PathLike | None = None,
    resume: bool = False,
    checkpoint_seconds: float = 60,
    quiet: bool = False,
    force: bool = False,
    **options: Any,
) -> Result:
    """Count triangles, in total and for each node.

    Parameters
    ----------
    graph
        A `Graph`, a store's path, or any source of `import_graph`, which is then imported to scratch space.
    output
        A .csv, .tsv, .parquet or .h5 file for the per-node values.
    memory
        A bound on the resident set of the whole process, the caller's own data included.
    **options
        The method's own, such as `passes`, and for a source the reading options of `import_graph`.

    Examples
    --------
    >>> result = count([(0, 1), (1, 2), (0, 2), (2, 3)])
    >>> result.triangles, result.transitivity, result.node_triangles.tolist()
    (1, 0.6, [1, 1, 1, 0])
    """
    began = time.perf_counter()
    reading, options = split_options(options)
    options = {key: value for key, value in options.items() if value is not None}
    chosen = find_method(method, options)
    check_range("seed", seed, 0, 2**64 - 1)
    check_range("checkpoint-seconds", checkpoint_seconds, 0, 10**9)
    if output is not None:
        find_writer(output)
        check_distinct(output, getattr(graph, "path", None), *(graph if isinstance(graph, list) else [graph]))
        check_destination(output, force)
    with PeakMeter() as meter:
        # All kernels are loaded before the budget is measured.
        counter = chosen.load("count")
        if not is_store(graph):
            import streamtri.ingest.importing  # noqa: F401
        with Run(memory, threads, scratch, quiet) as run:
            store = open_source(run, graph, reading, chosen.reads_down_lists)
            if output is not None:
                require_disk(Path(output).absolute().parent, 10 * store.nodes, "the per-node file")
            arguments = ({"seed": int(seed)} if chosen.seeded else {}) | options
            path = store.file.path if is_store(graph) else graph
            name = os.path.realpath(path) if isinstance(path, str | os.PathLike) else store.seal
            job = {"graph": store.seal, **dict.fromkeys(chosen.options), **arguments}
            checkpoint = FileCheckpoint(
                Path(scratch or default_scratch()), name, method, job, checkpoint_seconds
            )
            run.checkpoint = checkpoint
            from_start = resume and not checkpoint.resume()
            result = Result(run, store, method, arguments.get("seed"), counter(run, store, **arguments))
            if from_start:
                result.warnings.append("there was no checkpoint to resume, so the count ran from the start")
            if output is not None:
                result.save(output, force=force)
            checkpoint.finish()
        result.seconds, result.peak_memory_bytes = time.perf_counter() - began, meter.peak
    return result
