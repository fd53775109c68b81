"""The command line: options in, text out."""

import atexit
import errno
import gc
import io
import os
import signal
import sys

import click

from streamtri.cli.commands import commands
from streamtri.cli.help import print_notes
from streamtri.errors import StreamtriError, UsageError, flags_in_messages
from streamtri.jit import notice
from streamtri.system.interrupts import never_lost
from streamtri.system.messages import showing_warnings

_FIXES: dict[int | None, str] = {
    **dict.fromkeys(
        (errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "free some disk space, or choose another folder"
    ),
    errno.EBUSY: "close it in the program that has it open",
    errno.EIO: "check the disk or the network file system, and run again",
    errno.ENOMEM: "lower --memory",
    errno.EMFILE: "raise the limit on open files (ulimit -n)",
}


def main() -> None:
    run(commands, "streamtri")


@flags_in_messages()
def run(command: click.Command, name: str) -> None:
    """Run a command as the whole work of this process, and turn its failures into one line each."""
    notice.wanted = not {"--quiet", "-q"} & set(sys.argv)
    notice.own_process = True
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own pool takes twice the memory.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the encoding of a pipe on Windows.
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # Collecting numba's objects on the way out takes a sixth of a small count.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    try:
        with showing_warnings(prints_answers=True), never_lost():
            command(prog_name=name)
    except KeyboardInterrupt as interrupt:  # It came before click began, or after it had ended.
        print_notes(interrupt)
        sys.exit("Aborted!")
    except (StreamtriError, MemoryError, OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "can't start new thread" not in str(error):
            raise
        click.echo(f"streamtri: {describe_failure(error)}", err=True)
        print_notes(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)


def describe_failure(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the system refused more memory; lower --memory"
    if isinstance(error, RuntimeError):
        from streamtri.system.limits import no_thread

        return str(no_thread())
    if not isinstance(error, OSError):
        return str(error)
    cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"{cause}; {_FIXES[error.errno]}" if error.errno in _FIXES else cause
