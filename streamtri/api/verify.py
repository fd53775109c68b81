"""`verify`: every checksum, and the structure that checksums cannot vouch for."""

from streamtri.api.graph import Graph, store_of
from streamtri.api.options import public
from streamtri.engine.run import Run
from streamtri.engine.verification import check_store
from streamtri.system.atomic import PathLike


@public
def verify(
    graph: Graph | PathLike,
    *,
    memory: int | str | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> None:
    """Read a whole store, and raise `StoreError` if anything in it is wrong."""
    store = store_of(graph)
    with Run(memory, threads, quiet=quiet) as run:
        check_store(run, store)
