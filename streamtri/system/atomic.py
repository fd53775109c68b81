"""Files that appear whole or not at all, and that replace another only if the user allows it.

A job *claims* the name of an output when it finds that name free and has no --force. If the name is taken by the
time the output is whole, the other file stays, and the output is kept under a new name beside it.
"""

import contextlib
import os
import secrets
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from streamtri.errors import ChangedError, StreamtriError
from streamtri.system import native
from streamtri.system.temporary import remove, temporary

PathLike = str | os.PathLike[str]

_claims: ContextVar[frozenset[str]] = ContextVar("claims", default=frozenset())  # real paths


@contextlib.contextmanager
def own_claims() -> Iterator[None]:
    """The block starts with no claims, and its own end with it."""
    token = _claims.set(frozenset())
    try:
        yield
    finally:
        _claims.reset(token)


def check_destination(path: PathLike, force: bool) -> None:
    """Refuse, before any work, a destination that could not or should not be written. Without `force`, claim it.

    A name that is claimed already is not refused again, since the work would then be lost.
    """
    target, real, claims = Path(path), os.path.realpath(path), _claims.get()
    if target.exists() and not target.is_file():
        raise StreamtriError(f"{target} is not a regular file; name a file to write")
    if target.exists() and not force and real not in claims:
        raise StreamtriError(f"{target} exists; pass --force to replace it")
    if not target.parent.is_dir():
        raise StreamtriError(f"the folder {target.parent} does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise StreamtriError(f"the folder {target.parent} is not writable; choose another")
    _claims.set(claims - {real} if force else claims | {real})


@contextlib.contextmanager
def replacing(path: PathLike, *, durable: bool = True, begun: Path | None = None) -> Iterator[Path]:
    """Yield a hidden name to write to, or the file that is `begun`. On success it is synced and renamed to `path`."""
    target = Path(os.path.realpath(path))
    is_claimed = str(target) in _claims.get()
    _claims.set(_claims.get() - {str(target)})
    try:
        with contextlib.nullcontext(begun) if begun else _partial_beside(target) as partial:
            yield partial
            if durable:
                native.sync(partial)
            if is_claimed:
                _rename_unless_taken(partial, target, path)
            elif former := native.replace(partial, target):
                remove(former)
    except OSError as error:  # The user knows the file by its final name.
        if error.errno and (error.filename is None or str(error.filename).endswith((".partial", str(begun)))):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    if durable:
        with contextlib.suppress(OSError):  # Not every file system can sync a folder.
            native.sync(target.parent)


def _rename_unless_taken(partial: Path, target: Path, name: PathLike) -> None:
    try:
        native.rename_new(partial, target)
    except FileExistsError:
        # The end of the name says the format. The start is cut where the whole might be too long.
        kept = target.with_name(f"kept-{secrets.token_hex(4)}-{target.name[-60:]}")
        native.rename_new(partial, kept)
        refusal = ChangedError(
            f"{name} appeared while this job ran, and was not replaced. This job's output is whole, in {kept}; "
            "rename it, or next time pass --force"
        )
        refusal.users_texts = (str(kept),)
        raise refusal from None


def stamp(path: PathLike) -> list[int]:
    """It changes when the file is written to, and not when it is renamed."""
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns]


def _partial_beside(path: PathLike) -> contextlib.AbstractContextManager[Path]:
    return temporary(Path(os.path.realpath(path)).parent, ".streamtri-", ".partial")


def can_rename(source: PathLike, target: PathLike) -> bool:
    """It is tried with an empty file, because two mounts of one disk look alike but do not allow it."""
    probe = Path(f"{source}.probe")
    with contextlib.suppress(OSError), _partial_beside(target) as empty:
        empty.replace(probe).unlink()
        return True
    return False
