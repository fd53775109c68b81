"""Running the shares of a job on a Dask cluster whose machines have a file system in common.

There is one share for each worker. Every attempt at a share writes a file of its own, and only the file
that Dask reports is added up, so a retry counts nothing twice. `engine.worker` is the other end.
"""

import contextlib
import io
import math
import os
import pickle
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import mmh3
import numpy as np

from streamtri.engine import worker
from streamtri.engine.checkpoint import State, state_parts
from streamtri.engine.fields import Field, need_of, state_of
from streamtri.engine.run import Run
from streamtri.errors import StreamtriError, import_extra
from streamtri.jit import notice
from streamtri.store.column import Column
from streamtri.store.store import Store
from streamtri.version import VERSION

T = TypeVar("T")

CONNECT_SECONDS = 5
ABANDON_SECONDS = 60  # without any worker
_POLL_SECONDS = 0.05


class _ByPath(pickle.Pickler):
    """Sends stores and scratch columns as paths."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, Store):
            return "store", value.path, value.seal
        if isinstance(value, Column) and value.file.path:
            os.fsync(value.file.fd)
            return "column", value.file.path, value.dtype.str, value.length, value.offset
        return None


class Cluster:
    def __init__(
        self, scheduler: Any, cleanup: contextlib.ExitStack, memory: int | str | None, threads: int | None
    ) -> None:
        """`scheduler` is an address or a `distributed.Client`. `memory` and `threads` are each worker's."""
        self._dask = dask = import_extra("distributed", "cluster", "--scheduler")
        self._resources, self._cleanup = (memory, threads), cleanup
        self.worker_peak_bytes = 0
        if isinstance(scheduler, dask.Client):
            self._client = scheduler
        else:
            try:
                dask.comm.get_address_host_port(str(scheduler))  # A client with a bad address fails to close.
                if (
                    str(scheduler).startswith("tls://")
                    and not dask.Security().get_connection_args("client")["ssl_context"]
                ):
                    raise ValueError("Dask's configuration has no TLS settings")
                self._client = cleanup.enter_context(
                    dask.Client(str(scheduler), timeout=CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise StreamtriError(
                    f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address, and that it runs"
                ) from None
        self.workers: list[str] = []

    def _patience(self) -> float:
        """How long to do without any worker. An adaptive cluster may wait for a batch queue, so it has no limit."""
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        return math.inf if getattr(adaptive, "periodic_callback", None) else ABANDON_SECONDS

    def _await_worker(self) -> None:
        """A task that waits is what makes an adaptive cluster start a worker."""
        if self._client.nthreads():
            return
        notice.say("waiting for the Dask scheduler to get a worker")
        bait, began = self._client.submit(int, pure=False), time.monotonic()
        self._cleanup.callback(bait.release)  # Its result keeps that worker from being retired.
        while not self._client.nthreads():
            if time.monotonic() - began > self._patience():
                raise StreamtriError("the Dask scheduler has no workers; start some with 'dask worker'")
            time.sleep(_POLL_SECONDS)

    def _ask_workers(self, question: Callable[..., T], *arguments: Any) -> dict[str, T]:
        """Each worker's answer, by its address. One that dies meanwhile is left out."""
        began = time.monotonic()
        while time.monotonic() - began <= self._patience():
            try:
                self._await_worker()
                answers = self._client.run(question, *arguments, on_error="return")
            except (OSError, RuntimeError) as error:
                if self._client.status == "running" and not isinstance(error, OSError):
                    raise
                raise StreamtriError(f"lost the Dask scheduler ({error}); run again") from None
            for address, answer in list(answers.items()):
                if isinstance(answer, OSError):
                    del answers[address]
                elif isinstance(answer, BaseException):
                    raise StreamtriError(f"worker {address} failed its check: {answer!r}")
            if answers:
                return answers
            time.sleep(_POLL_SECONDS)
        raise StreamtriError("no worker of the Dask scheduler answers; start some with 'dask worker'")

    def check(self, store: Store, folder: Path) -> None:
        """Find the workers, and refuse any that runs another release or cannot see the job's files."""

        # Nested, so that it travels as code and runs even where streamtri is missing.
        def inspect(path: str, folder: str) -> tuple[str, bool, bool]:
            import importlib
            import os

            try:
                version = importlib.import_module("streamtri").__version__
            except ImportError:
                version = "missing"
            return version, os.access(path, os.R_OK), os.access(folder, os.W_OK)

        found = self._ask_workers(inspect, store.path, str(folder))
        for address, (version, sees_store, sees_folder) in found.items():
            worker.check_release(address, version, VERSION)
            if not sees_store:
                raise worker.unseen(address, store.path)
            if not sees_folder:
                raise StreamtriError(
                    f"worker {address} cannot write in {folder.parent}; name a shared folder with --scratch"
                )
        self.workers = sorted(found)

    def add_up(
        self, run: Run, fields: Sequence[Field], task: Callable[..., None], arguments: tuple[Any, ...]
    ) -> None:
        _ByPath(call := io.BytesIO()).dump((fields, task, arguments))
        run.budget.require(need_of("", fields, 0).bytes, "the workers' results")
        for field in fields:
            field.start(run)
        futures = [
            self._client.submit(
                worker.perform,
                VERSION,
                call.getvalue(),
                (number, len(self.workers)),
                str(run.scratch.folder),
                *self._resources,
                workers=[address],
                allow_other_workers=True,
                pure=False,
            )
            for number, address in enumerate(self.workers)
        ]
        scans = 0
        try:
            with run.progress(len(futures), "shares") as advance:
                while futures:
                    # A share leaves the list as it is added, whatever Dask later does with its task.
                    report = self._next_report(futures)
                    _add_file(report, state_of(fields))
                    scans = max(scans, report["scans"])
                    self.worker_peak_bytes = max(self.worker_peak_bytes, report["peak_memory_bytes"])
                    advance(1)
        finally:
            if futures and self._client.status == "running":
                self._client.cancel(futures)
        run.scans += scans

    def _next_report(self, futures: list[Any]) -> dict[str, Any]:
        last_seen = time.monotonic()
        while True:
            for future in filter(self._dask.Future.done, futures):
                with contextlib.suppress(TimeoutError):  # Its worker died just after it finished.
                    report = self._result(future)
                    futures.remove(future)
                    return report
            time.sleep(_POLL_SECONDS)
            if (
                time.monotonic() - last_seen > ABANDON_SECONDS / 10
                and self._client.status == "running"
                and self._client.nthreads()
            ):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > (
                self._patience() if self._client.status == "running" else ABANDON_SECONDS
            ):
                raise StreamtriError("the cluster has lost all its workers; start some and run again")

    def _result(self, future: Any) -> dict[str, Any]:
        try:
            return future.result(timeout=CONNECT_SECONDS)
        except self._dask.KilledWorker:
            raise StreamtriError(
                "a share of the count killed several workers; set --memory below 60% of their --memory-limit"
            ) from None
        except self._dask.CancelledError:
            raise StreamtriError("the Dask scheduler cancelled the count or has gone; run again") from None


def _add_file(report: dict[str, Any], sums: State) -> None:
    hasher = mmh3.mmh3_x64_128()
    with open(report["path"], "rb") as file:
        for array, start, stop in state_parts(sums):
            part = np.zeros(stop - start, array.dtype)
            file.readinto(part.data)
            hasher.update(part.data)
            if isinstance(array, Column):
                array.write(start, array.read(start, stop) + part)
            else:
                array[start:stop] += part
    os.unlink(report["path"])
    if hasher.digest() != report["digest"]:
        raise StreamtriError(f"{report['path']} is not what its worker wrote; check the shared file system")
