"""When to ask a server again, and when to give up."""

import contextlib
import email.utils
import random
import time
from datetime import UTC

from streamtri.errors import StreamtriError
from streamtri.system.messages import warn_now

_FIRST_PAUSE, _LONGEST_PAUSE = 1, 600  # seconds
_UNREACHED_SECONDS = 90  # for a server that has never answered, since its address is probably wrong


def seconds_asked(retry_after: str | None) -> float:
    """The wait in a Retry-After header, which holds seconds or a date; 0 if it is absent or unreadable.

    >>> seconds_asked("120"), seconds_asked("Wed, 21 Oct 2015 07:28:00 GMT"), seconds_asked("soon")
    (120.0, 0, 0)
    """
    if (text := (retry_after or "").strip()).isdecimal():
        return float(text)
    with contextlib.suppress(ValueError, OverflowError):
        date = email.utils.parsedate_to_datetime(text)
        return max(0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time())
    return 0


class Patience:
    """Pauses that double, for up to `minutes` in a row without progress."""

    def __init__(self, minutes: float, quiet: bool, has_flags: bool) -> None:
        """`has_flags` says whether the command takes --wait-minutes."""
        self._seconds, self._quiet, self._has_flags = 60 * minutes, quiet, has_flags
        self.server_answered = False
        self.progressed()

    def progressed(self) -> None:
        self._pause, self._waited = _FIRST_PAUSE, 0.0

    def wait(self, address: str, cause: object, asked: float = 0) -> None:
        """Pause for at least the `asked` seconds, or raise if that would be too long."""
        # The random part keeps jobs that failed together from coming back together.
        seconds = max(asked, self._pause * random.SystemRandom().uniform(1, 1.25))
        most = self._seconds if self.server_answered else min(self._seconds, _UNREACHED_SECONDS)
        if self._waited + seconds > most:
            request = f", and asks for a wait of {asked:,.0f} s" if asked else ""
            fix = "run again to resume, or raise --wait-minutes" if self._has_flags else "try again later"
            fix = fix if self.server_answered else "check the address and the network"
            raise StreamtriError(f"cannot download {address}: {cause}{request}; {fix}")
        if not self._quiet:
            until = time.strftime("%H:%M:%S", time.localtime(time.time() + seconds))
            warn_now(f"{address}: {cause}; trying again in {seconds:,.0f} s, at {until}")
        time.sleep(seconds)
        self._pause, self._waited = min(2 * self._pause, _LONGEST_PAUSE), self._waited + seconds
