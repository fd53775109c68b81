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


class _Resender(threading.Thread):
    """Sends a signal to the main thread after a moment, unless it is called off first."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self._main, self._number = threading.get_ident(), number
        self._called_off = threading.Event()
        self.may_send = False
        self.sent = False

    def run(self) -> None:
        while not self.sent and not self._called_off.wait(_SECONDS):
            if self.may_send:
                self.sent = True
                native.interrupt(self._main, self._number)

    def call_off(self) -> None:
        self._called_off.set()
        self.join()


@contextlib.contextmanager
def never_lost() -> Iterator[None]:
    """Within the block, a lost interrupt is sent again, and an error that an interrupt caused gives way to it.

    No signal is sent after the block, where it would cut short the clean-up or Python's exit. An interrupt that is
    still owed by then is raised at the block's end.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = sys.unraisablehook
    resender: _Resender | None = None  # of the latest lost interrupt

    def send_again(lost: Any) -> None:
        nonlocal resender
        numbers = [each for each in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(each))]
        if not issubclass(lost.exc_type, KeyboardInterrupt) or not numbers:
            before(lost)
        elif resender is None or resender.sent:  # Several that are lost in a row are sent as one.
            (started := _Resender(numbers[0])).start()
            resender = started
            resender.may_send = True  # Last, since a signal that came within this hook would be lost too.

    # The caller may have started this job from its handler of an earlier Ctrl-C.
    handled = sys.exception()
    is_interrupted = False
    sys.unraisablehook = send_again
    try:
        yield
    except BaseException as error:
        is_interrupted = _follows_interrupt(error, handled)
        is_foreign = isinstance(error, Exception) and not isinstance(error, StreamtriError)
        if is_foreign and (is_interrupted or resender):
            is_interrupted = True
            raise KeyboardInterrupt from None
        raise
    finally:
        if sys.unraisablehook is send_again:
            sys.unraisablehook = before
        if resender:
            resender.call_off()
            if not resender.sent and not is_interrupted:
                raise KeyboardInterrupt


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
