"""One share of a job, on a Dask worker. The scheduler imports this module too, so it loads no kernels."""

import io
import os
import pickle
import secrets
import threading
from pathlib import Path
from typing import Any

from streamtri.errors import StreamtriError
from streamtri.version import VERSION

_ONE_AT_A_TIME = threading.Lock()  # a share may use the whole process's budget and threads
_OF_DASK_LIMIT = 0.6  # Dask counts mapped pages, and by default spills at 0.7 and pauses at 0.8


def check_release(address: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise StreamtriError(
            f"worker {address} has streamtri version {theirs}, not {ours}; install the same release everywhere"
        )


def unseen(address: str, path: str) -> StreamtriError:
    return StreamtriError(
        f"worker {address} cannot see {path}; put it on a file system that all machines mount at the same path"
    )


class _FromPath(pickle.Unpickler):
    address = ""

    def persistent_load(self, reference: Any) -> object:
        from streamtri.store.column import Column
        from streamtri.store.files import File
        from streamtri.store.reader import StoreFile

        kind, path, *facts = reference
        if not os.access(path, os.R_OK):
            raise unseen(self.address, path)
        if kind == "column":
            return Column(File(path), *facts)
        if (store := StoreFile(path)).seal != facts[0]:
            raise StreamtriError(
                f"worker {self.address} sees another graph at {path}; give all machines the same store"
            )
        return store


def perform(
    release: str,
    call: bytes,
    share: tuple[int, int],
    folder: str,
    memory: int | str | None,
    threads: int | None,
) -> dict[str, Any]:
    """Run a share, write its fields to a new file in `folder`, and describe that file."""
    import mmh3
    from distributed import get_worker

    from streamtri.engine.checkpoint import state_bytes
    from streamtri.engine.fields import state_of
    from streamtri.engine.run import Run, Share

    host = get_worker()
    check_release(host.address, VERSION, release)
    if memory is None and host.memory_manager.memory_limit:
        memory = int(_OF_DASK_LIMIT * host.memory_manager.memory_limit)
    with _ONE_AT_A_TIME:
        reader = _FromPath(io.BytesIO(call))
        reader.address = host.address
        fields, task, arguments = reader.load()
        with Run(memory, threads or host.state.nthreads, folder) as run:
            run.share = Share(*share)
            task(run, *arguments)
            state, hasher = state_of(fields), mmh3.mmh3_x64_128()
            run.scratch.require(
                sum(len(array) * array.dtype.itemsize for array in state), "a worker's result"
            )
            path = Path(folder, f"share-{share[0]}-{secrets.token_hex(8)}")
            with path.open("xb") as file:
                for part in state_bytes(state):
                    hasher.update(part)
                    file.write(part)
            return {"path": str(path), "digest": hasher.digest()} | run.cost()
