"""Ctrl-C that is never lost.

Python raises KeyboardInterrupt wherever the main thread happens to be. In a finalizer or a callback from C, nothing
can catch it, so it is only printed, and the job goes on. A library that was stopped in mid-step, as the compiler
may be, can also fail with an error of its own in place of the interrupt.
"""

import contextlib
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from streamtri.errors import StreamtriError
from streamtri.system import native

T = TypeVar("T")

_SECONDS = 0.01  # for the finalizer to return


@contextlib.contextmanager
def never_lost() -> Iterator[None]:
    """Within the block, a lost interrupt is sent again, and an error that an interrupt caused gives way to it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before, main = sys.unraisablehook, threading.get_ident()
    resent: list[threading.Timer] = []

    def send_again(lost: Any) -> None:
        numbers = [each for each in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(each))]
        if issubclass(lost.exc_type, KeyboardInterrupt) and numbers:
            resent.append(threading.Timer(_SECONDS, native.interrupt, (main, numbers[0])))
            resent[-1].start()
        else:
            before(lost)

    # The caller may have started this job from its handler of an earlier Ctrl-C.
    handled = sys.exception()
    sys.unraisablehook = send_again
    try:
        yield
    except Exception as error:
        if isinstance(error, StreamtriError) or not (resent or _follows_interrupt(error, handled)):
            raise
        for timer in resent:
            timer.cancel()
        raise KeyboardInterrupt from None
    finally:
        if sys.unraisablehook is send_again:
            sys.unraisablehook = before


def _follows_interrupt(error: BaseException | None, handled: BaseException | None) -> bool:
    while error is not None and error is not handled:
        if isinstance(error, KeyboardInterrupt):
            return True
        error = error.__context__
    return False


def interruptibly(wait: Callable[[float | None], T]) -> T:
    """Wait without limit. `wait` takes a timeout, since on Windows Ctrl-C does not end a wait that has none."""
    while True:
        try:
            return wait(native.WAIT_SECONDS)
        except (TimeoutError, queue.Empty):
            continue
