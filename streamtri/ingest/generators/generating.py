"""`generate`: a random graph, straight to a store."""

from pathlib import Path
from typing import Any

from streamtri.engine.run import Run
from streamtri.errors import UsageError, check_range
from streamtri.ingest.build import Destination, build_store
from streamtri.ingest.generators.random_graphs import gnp_edges, rmat_edges
from streamtri.ingest.spill import spill_batches
from streamtri.store.atomic import PathLike, check_destination
from streamtri.store.graph import Graph

_MODELS: dict[str, Any] = {"rmat": rmat_edges, "gnp": gnp_edges}


def generate(
    model: str,
    output: PathLike,
    *,
    seed: int = 0,
    memory: int | str | None = None,
    threads: int | None = None,
    scratch: PathLike | None = None,
    quiet: bool = False,
    force: bool = False,
    **parameters: Any,
) -> Graph:
    """Write a random graph: "rmat" takes `scale`, `edge_factor`, `a`, `b` and `c`; "gnp" takes `nodes` and `p`."""
    if model not in _MODELS:
        raise UsageError(f"the model must be one of {', '.join(_MODELS)}, not {model!r}")
    check_range("seed", seed, 0, 2**64 - 1)
    check_destination(output, force)
    origin = {"format": model, "notes": [f"seed {seed}, {parameters}"], "warnings": [], "bad_lines": 0}
    with Run(memory, threads, scratch or Path(output).parent, quiet) as run:
        spill = spill_batches(run, _MODELS[model](run, seed, **parameters))
        build_store(run, spill, Destination(Path(output)), origin)
    return Graph(output)
