"""Saved progress of a long count.

A checkpoint is one file in the scratch folder, named after the graph's path, the method and the step: a line
of JSON, the raw arrays, and a hash of both. It is replaced atomically. Each step of a job has its own, and all stay
until the job ends, so a job that resumes repeats only the end of each step that it had finished.
"""

import contextlib
import json
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import mmh3
import numpy as np

from streamtri.engine.scratch import require_disk
from streamtri.errors import BudgetError, Doubt, StreamtriError
from streamtri.store.column import GATHER_BYTES, Column
from streamtri.system import native
from streamtri.system.atomic import replacing
from streamtri.version import VERSION

State = Sequence[np.ndarray | Column]
_MOST_OVERHEAD = 0.05  # Slow checkpoints are spaced out, so that they take at most this share of the time.
_DIGEST_BYTES = 16


def state_parts(state: State) -> Iterator[tuple[np.ndarray | Column, int, int]]:
    for array in state:
        step = GATHER_BYTES // array.dtype.itemsize
        for start in range(0, len(array), step):
            yield array, start, min(start + step, len(array))


def state_bytes(state: State) -> Iterator[memoryview]:
    for array, start, stop in state_parts(state):
        yield (array.read(start, stop) if isinstance(array, Column) else array[start:stop]).data


class CheckpointError(StreamtriError):
    """A checkpoint is damaged, or is another job's."""


class Checkpoint:
    """The checkpoint of a job that keeps none."""

    def __init__(self) -> None:
        # What a job has decided so far, as JSON values. They are saved with it, and there when it resumes.
        self.notes: dict[str, Any] = {}
        self._next = math.inf

    def due(self) -> bool:
        return time.monotonic() >= self._next

    def save(self, cursor: Any, state: State) -> None:
        """Record a JSON value that says how far the job is, and the arrays that go with it."""

    def restore(self, state: State) -> Any:
        """Fill the arrays and return the cursor, or None if there is nothing to resume."""
        return None


class FileCheckpoint(Checkpoint):
    def __init__(
        self,
        folder: Path,
        method: str,
        identify: Callable[[], tuple[str, dict[str, Any]]],
        seconds: float,
        warnings: list[str],
        step: str,
    ) -> None:
        """`identify` gives the graph's name, and all that must be equal for a later run to continue this one.

        It may take a scan, so it is called only if a checkpoint is read or written. `warnings` are the job's.
        """
        super().__init__()
        self._folder, self._method, self._step, self._identify = folder, method, step, identify
        self._seconds, self._warnings = seconds, warnings
        self._next = time.monotonic() + seconds
        self._resuming = self._owned = False

    @cached_property
    def _identity(self) -> tuple[str, dict[str, Any]]:
        """How the names of the graph's checkpoints start, and the job."""
        name, job = self._identify()
        family = mmh3.hash128(os.fsencode(f"{native.user()} {name}")) >> 64
        return f"streamtri-{family:016x}", {"release": VERSION, "method": self._method, **job}

    @property
    def _path(self) -> Path:
        return self._folder / f"{self._identity[0]}.{self._method}.{self._step}.checkpoint"

    def resume(self) -> bool:
        """Arrange for `restore` to load any checkpoint of this step. Returns whether some step of the job has one.

        If the graph has only another job's, that is an error.
        """
        family = self._identity[0]
        patterns = self._path.name, f"{family}.{self._method}.*.checkpoint", f"{family}.*.checkpoint"
        path = next((path for pattern in patterns for path in sorted(self._folder.glob(pattern))), None)
        if path is None:
            return False
        try:
            with path.open("rb") as file:
                head = json.loads(file.readline(1 << 24))
            saved, notes = dict(head["job"]), dict(head.get("notes", {}))
        except (ValueError, KeyError, TypeError):
            raise _refusal(path, "is damaged") from None
        for key, value in self._identity[1].items():
            if saved.get(key) != value:
                cause = (
                    "another graph"
                    if key == "graph"
                    else f"other parameters ({key} {saved.get(key)}, not {value})"
                )
                raise _refusal(path, f"belongs to {cause}")
        if path == self._path:
            self.notes, self._resuming, self._owned = notes, True, True
        return True

    def save(self, cursor: Any, state: State) -> None:
        """A failure only warns: the count is worth more than its checkpoint, and the last one is still good."""
        began = time.monotonic()
        try:
            self._write(cursor, state)
        except (OSError, BudgetError) as error:
            cause = error.strerror if isinstance(error, OSError) else "too little disk space"
            text = f"a checkpoint could not be saved in {self._folder} ({cause}); the count went on"
            if text not in self._warnings:
                self._warnings.append(Doubt("checkpoint-failed", text))
        now = time.monotonic()
        self._next = now + (max(self._seconds, (now - began) / _MOST_OVERHEAD) if self._seconds else 0)

    def _write(self, cursor: Any, state: State) -> None:
        size = sum(len(array) * array.dtype.itemsize for array in state)
        require_disk(self._path.parent, size, "a checkpoint")
        line = json.dumps({"job": self._identity[1], "cursor": cursor, "notes": self.notes}).encode() + b"\n"
        hasher = mmh3.mmh3_x64_128(line)
        with replacing(self._path) as partial, partial.open("wb") as file:
            file.write(line)
            for part in state_bytes(state):
                hasher.update(part)
                file.write(part)
            file.write(hasher.digest())
        self._owned = True

    def restore(self, state: State) -> Any:
        if not self._resuming:
            return None
        self._resuming = False
        with self._path.open("rb") as file:
            line = file.readline()
            hasher = mmh3.mmh3_x64_128(line)
            for array, start, stop in state_parts(state):
                part = np.zeros(stop - start, array.dtype)
                file.readinto(part.data)
                hasher.update(part.data)
                if isinstance(array, Column):
                    array.write(start, part)
                else:
                    array[start:stop] = part
            if file.read(_DIGEST_BYTES + 1) != hasher.digest():
                raise _refusal(self._path, "is damaged")
        return json.loads(line)["cursor"]

    def finish(self) -> None:
        """The job has ended well. Remove the checkpoint, also one that a killed run of this job left. Another job's stays."""
        with contextlib.suppress(StreamtriError, OSError):
            if not self._owned and any(name.endswith(".checkpoint") for name in os.listdir(self._folder)):
                self.resume()
            if self._owned:
                self._path.unlink()


def _refusal(path: Path, cause: str) -> CheckpointError:
    return CheckpointError(f"the checkpoint {path} {cause}; run without --resume to start again")
