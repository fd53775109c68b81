"""The checks on a file that a command is about to write. They come before any work."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from streamtri.api.graph import Graph
from streamtri.engine.scratch import default_scratch, require_disk
from streamtri.errors import StreamtriError, UsageError
from streamtri.system import native
from streamtri.system.atomic import PathLike, check_destination, replacing, stamp
from streamtri.system.temporary import remove
from streamtri.tables.writers import is_stdout, table_format

_STDIN, _STDOUT = 0, 1


def check_output(output: PathLike, force: bool, *inputs: object) -> None:
    """Refuse a destination that cannot be written, that exists, or even with --force one that the job reads.

    An input is whatever the user gave: a `Graph`, a source, a list of sources, or None.
    """
    written = _status(_STDOUT if is_stdout(output) else output)
    if written is not None and any(os.path.samestat(written, read) for read in _files_read(inputs)):
        name = "standard output" if is_stdout(output) else output
        raise StreamtriError(f"{name} is an input of this job; write to another file")
    if not is_stdout(output):
        check_destination(output, force)


def check_store_output(output: PathLike, force: bool, *inputs: object) -> None:
    if is_stdout(output):
        raise UsageError("a store cannot go to standard output; name a file, like graph.h5")
    check_output(output, force, *inputs)


def require_room(output: PathLike, rows: int, columns: int, purpose: str) -> None:
    """Refuse a table that cannot fit on its disk. Packed formats may be tiny, so they are checked as they grow."""
    kind, compression = table_format(output)
    if not is_stdout(output) and not compression and kind != "parquet":
        require_disk(Path(output).absolute().parent, rows * columns * (8 if kind == "h5" else 2), purpose)


class EarlyOutput:
    """A table that may appear before its job has ended. A record beside the checkpoints lets --resume write it again."""

    def __init__(self, output: PathLike, scratch: PathLike | None) -> None:
        name = hashlib.sha256(os.fsencode(f"{native.user()} {os.path.realpath(output)}")).hexdigest()[:16]
        self._output, self._record = output, Path(scratch or default_scratch()) / f"streamtri-{name}.written"
        self._job: dict[str, Any] | None = None
        self._earlier: dict[str, Any] = {}

    def is_unchanged(self) -> bool:
        """Whether the file is still as some unfinished job of this user wrote it."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            recorded = json.loads(self._record.read_bytes())
            if recorded["stamp"] == stamp(self._output) and native.owner(self._record) in (
                native.user(),
                native.owner(Path(self._output)),  # On some mounts, a user's new files have another owner.
            ):
                self._earlier = recorded
        return bool(self._earlier)

    def begin(self, job: dict[str, Any], force: bool) -> None:
        """Once the graph is open, `job` can say what is computed. A file that another job wrote is then refused."""
        self._job = job
        if self._earlier and self._earlier.get("job") != job:
            check_destination(self._output, force)

    def record(self, whole: Path) -> None:
        """The table is worth more than this record, so a failure to write it is passed over."""
        if self._job is not None:
            with contextlib.suppress(OSError), replacing(self._record) as partial:
                partial.write_text(json.dumps({"job": self._job, "stamp": stamp(whole)}))

    def finish(self) -> None:
        remove(self._record)


def _status(file: PathLike | int) -> os.stat_result | None:
    """Of a regular file; a pipe or a terminal cannot be destroyed."""
    with contextlib.suppress(OSError, ValueError):
        return os.stat(file) if os.path.isfile(file) else None
    return None


def _files_read(inputs: tuple[object, ...]) -> Iterator[os.stat_result]:
    from streamtri.ingest.sources.paths import as_paths, files_behind

    for each in inputs:
        sources: Sequence[object] = as_paths(each) or [each]
        for source in sources:
            path = source.path if isinstance(source, Graph) else source
            if isinstance(path, str | os.PathLike) and path != "":
                files: list[PathLike | int] = [_STDIN if path == "-" else path, *files_behind(path)]
                yield from filter(None, map(_status, files))
