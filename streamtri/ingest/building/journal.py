"""The files and checkpoints of an import, in a folder that outlasts a kill.

The folder is named after the output, so that the next import finds it. A checkpoint is a pickle of the import's
state. Its files only grow, so it names each with its length and checksum, and they are kept until the next.
"""

import contextlib
import hashlib
import io
import json
import os
import pickle
import secrets
import time
import weakref
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamtri.engine.checkpoint import CheckpointError
from streamtri.engine.run import Run
from streamtri.errors import ChangedError, InputError, StreamtriError, UsageError
from streamtri.ingest.sources.byte_stream import is_address
from streamtri.sorting.workspace import ClosedFile, Workspace
from streamtri.store.column import GATHER_BYTES
from streamtri.store.files import File
from streamtri.system.temporary import exclusively, is_own, remove
from streamtri.version import VERSION

KEPT_DAYS = 7
LEAST_SECONDS = 0.05  # between checkpoints
_NOTABLE_BYTES = 1 << 24
WORTH_KEEPING_SECONDS = 5.0  # An import that fails or is interrupted sooner leaves nothing.
_PREFIX = ".streamtri-import-"
_JOB, _STATE, _LOCK = "job.json", "state", "lock"
_UNCHECKED = -1, 0  # in place of a file's length and checksum


class ResumeError(CheckpointError, UsageError):
    """What an earlier import left cannot be used."""


def _refusal(cause: str) -> ResumeError:
    return ResumeError(f"the earlier import cannot be resumed: {cause}; leave out --resume to start again")


def journal_folder(scratch: Path, output: Path) -> Path:
    return scratch / (_PREFIX + hashlib.sha256(os.fsencode(os.path.realpath(output))).hexdigest()[:16])


def describe_job(inputs: Sequence[str], options: dict[str, Any]) -> dict[str, Any]:
    """What must be unchanged for an import to be resumed."""
    files = list(map(_describe_file, inputs))
    return json.loads(json.dumps({"release": VERSION, "options": options, "files": files}, default=str))


def _describe_file(path: Any) -> list[Any]:
    if is_address(path):
        return [path, path.facts.size, path.facts.version]
    return [os.path.realpath(path), (status := os.stat(path)).st_size, status.st_mtime_ns]


def _size(file: File | ClosedFile) -> int:
    return file.size if isinstance(file, ClosedFile) else os.fstat(file.fd).st_size


class Journal(Workspace):
    """Set `state` to what a checkpoint is to save. It may refer to the run, the journal and their files."""

    keeps_checkpoints = True

    def __init__(self, run: Run, folder: Path) -> None:
        super().__init__(run)
        self.folder = folder
        self.state: Any = None
        self._sums: dict[str, tuple[int, int]] = {}  # each file's length and checksum at the last checkpoint
        self._kept: dict[str, File | ClosedFile] = {}  # so that they are not deleted
        self._live = weakref.WeakValueDictionary[Path, File | ClosedFile]()
        self._finalizers: list[Any] = []
        self._began = self._saved = time.monotonic()
        self._pause = LEAST_SECONDS

    def _open(self, name: str, closed: bool, size: int = 0) -> Any:
        path = self.folder / name
        file = ClosedFile(path, size) if closed else File(path, os.O_RDWR | os.O_CREAT)
        if isinstance(file, File):
            self._own.add(file)
        self._live[path] = file
        self._finalizers.append(weakref.finalize(file, remove, path))
        return file

    def file(self) -> ClosedFile:
        return self._open(secrets.token_hex(8), True)

    def _new_file(self) -> File:
        return self._open(secrets.token_hex(8), False)

    def let_go(self) -> None:
        """Drop the files without deleting them. The journal is part of cycles, which would keep them open."""
        while self._finalizers:
            self._finalizers.pop().detach()
        self.state, self._kept = None, {}

    def seconds(self) -> tuple[float, float]:
        """Since the start, and since the last checkpoint."""
        return time.monotonic() - self._began, time.monotonic() - self._saved

    def is_due(self) -> bool:
        return self.seconds()[1] >= self._pause

    def _has_grown(self) -> bool:
        """Files that are used up stay until the next checkpoint, so that must come before the disk fills."""
        before = sum(size for size, _ in self._sums.values())
        files = [ref() for ref in self._live.valuerefs()]  # a copy, since other threads may make files
        return sum(_size(file) for file in files if file is not None) - before > max(
            _NOTABLE_BYTES, before // 16
        )

    def checkpoint(self, *, always: bool = False, last: bool = False) -> None:
        if not (always or self.is_due() or self._has_grown()):
            return
        began, files = time.thread_time(), dict[str, File | ClosedFile]()

        def reference(value: Any) -> Any:
            if isinstance(value, File | ClosedFile):
                files[name := os.path.basename(value.path)] = value
                return name, isinstance(value, ClosedFile)
            return "run" if value is self._run else "journal" if value is self else None

        class Pickler(pickle.Pickler):
            persistent_id = staticmethod(reference)

        Pickler(state := io.BytesIO()).dump(self.state)
        sums = dict.fromkeys(files, _UNCHECKED) if last else self._checksums(files)
        content = pickle.dumps((sums, state.getvalue()))
        self.write(_STATE, zlib.crc32(content).to_bytes(4) + content)
        # The cost leaves out deleting the used files: else a long pause would lead to a longer one, and a fuller disk.
        self._pause = LEAST_SECONDS and max(
            LEAST_SECONDS, 50 * (time.thread_time() - began), self.seconds()[0] / 200
        )
        self._sums, self._kept, self._saved = sums, files.copy(), time.monotonic()
        files.clear()  # The class above is freed only by the garbage collector.

    def write(self, name: str, content: bytes) -> None:
        """Whole or not at all. Nothing is synced: what a power cut loses fails its checksum."""
        partial = self.folder / "partial"
        File(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC).write(0, memoryview(content))
        partial.replace(self.folder / name)

    def _checksums(self, files: dict[str, File | ClosedFile]) -> dict[str, tuple[int, int]]:
        sums = {name: self._sums.get(name, (0, 0)) for name in files}
        sizes = {name: _size(file) for name, file in files.items()}
        grown = [name for name in files if sizes[name] != sums[name][0]]
        found = self._run.map(lambda name: self._checksum(name, sizes[name]), grown, len(grown))
        return sums | dict(zip(grown, found, strict=True))

    def _checksum(self, name: str, size: int) -> tuple[int, int]:
        done, checksum = self._sums.get(name, (0, 0))
        if done < size:
            file, buffer = File(self.folder / name), np.empty(min(size - done, GATHER_BYTES), np.uint8).data
            for start in range(done, size, len(buffer)):
                file.read_into(start, buffer[: size - start])
                checksum = zlib.crc32(buffer[: size - start], checksum)
        return size, checksum

    def damaged(self) -> ResumeError:
        return _refusal(f"its work in {self.folder} is damaged")

    def restore(self) -> None:
        """Set `state` from the last checkpoint, if any, and delete what was written after that."""
        sums, state = dict[str, tuple[int, int]](), pickle.dumps(None)
        damaged = self.damaged()
        if (path := self.folder / _STATE).exists():
            content = path.read_bytes()
            if zlib.crc32(content[4:]).to_bytes(4) != content[:4] or len(content) <= 4:
                raise damaged
            sums, state = pickle.loads(content[4:])

        def is_whole(name: str) -> bool:
            path, size = self.folder / name, sums[name][0]
            return path.exists() and path.stat().st_size >= size and self._checksum(name, size) == sums[name]

        if not all(self._run.each(is_whole, list(sums), "checking earlier work")):
            raise damaged
        for path in self.folder.iterdir():
            if path.name not in sums and path.name not in (_JOB, _STATE, _LOCK):
                path.unlink()
            elif sums.get(path.name, _UNCHECKED) != _UNCHECKED:
                os.truncate(path, sums[path.name][0])

        def resolve(reference: Any) -> Any:
            if isinstance(reference, str):
                return self._run if reference == "run" else self
            name, closed = reference
            if name not in self._kept:
                self._kept[name] = self._open(name, closed, sums[name][0])
            return self._kept[name]

        class Unpickler(pickle.Unpickler):
            persistent_load = staticmethod(resolve)

        try:
            self._sums, self.state = sums, Unpickler(io.BytesIO(state)).load()
        except (ImportError, AttributeError, TypeError):
            raise _refusal("it was made by another version") from None


@contextlib.contextmanager
def open_journal(
    run: Run, folder: Path, job: dict[str, Any], resume: bool, downloads: bool
) -> Iterator[Journal]:
    """A journal that is removed when the block ends, unless it ends in a failure that a resumed import may get past.

    Where the import `downloads` its input, any finished file is worth keeping, and bad input may be whole next time.
    """
    _sweep(folder)
    folder.mkdir(0o700, exist_ok=True)
    with _locked(folder):
        journal, resumed = Journal(run, folder), resume and (folder / _JOB).exists()
        keep = resumed
        try:
            if resumed:
                _check_unchanged(folder, job)
                journal.restore()
            else:
                for path in sorted(
                    {*folder.iterdir()} - {folder / _LOCK}, key=lambda path: path.name != _JOB
                ):
                    remove(path)
                journal.write(_JOB, json.dumps(job).encode())
            yield journal
            keep = False
        except BaseException as error:
            is_long = downloads or journal.seconds()[0] >= WORTH_KEEPING_SECONDS
            keep = resumed or (is_long and (folder / _STATE).exists())
            keep = keep and (downloads or not isinstance(error, InputError))
            keep = keep and not isinstance(error, ChangedError)
            if keep and not isinstance(error, ResumeError):
                _tell_of_resuming(error, folder)
            elif isinstance(error, KeyboardInterrupt):
                error.add_note(
                    "No work was worth keeping yet; run the command again, with or without --resume"
                )
            raise
        finally:
            journal.let_go()
            if not keep:
                (folder / _JOB).unlink(missing_ok=True)
                remove(folder)


def _tell_of_resuming(error: BaseException, folder: Path) -> None:
    note = f"The work so far is kept in {folder} for {KEPT_DAYS} days; add --resume to go on from it"
    if isinstance(error, InputError):
        note += " if the file was only damaged on its way. With other options, start again"
    if isinstance(error, StreamtriError):
        error.args = (f"{error.args[0]}. {note}",)
    else:
        error.add_note(note)


def _locked(folder: Path) -> contextlib.AbstractContextManager[None]:
    if not is_own(folder):  # Loading a pickle can run code.
        raise StreamtriError(f"{folder} belongs to another user; choose another folder with --scratch")
    return exclusively(folder / _LOCK, "another import is writing the same store; wait for it, or stop it")


def _sweep(own: Path) -> None:
    """Remove the journals of other outputs that have lain unused for too long."""
    for folder in own.parent.glob(_PREFIX + "[0-9a-f]" * 16):
        with contextlib.suppress(OSError, StreamtriError):
            if folder != own and time.time() - folder.lstat().st_mtime > KEPT_DAYS * 86400:
                with _locked(folder):
                    remove(folder)


def _check_unchanged(folder: Path, job: dict[str, Any]) -> None:
    try:
        before = json.loads((folder / _JOB).read_bytes())
    except ValueError:
        raise _refusal(f"its work in {folder} is damaged") from None
    if before == job:
        return
    old, new = before["options"], job["options"]
    if before["release"] != job["release"]:
        change = f"it was made by release {before['release']}"
    elif old != new:
        option = min(name for name in old.keys() | new.keys() if old.get(name) != new.get(name))
        change = f"--{option.replace('_', '-')} is not as it was"
    elif [file[0] for file in before["files"]] != [file[0] for file in job["files"]]:
        change = "it read other files"
    else:
        change = f"{next(file[0] for file in job['files'] if file not in before['files'])} has changed"
    raise _refusal(change)
