"""Showing warnings, through the logger "streamtri".

A call of a public function, or a whole command, gathers its warnings and shows each of them once when it ends.
"""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar

_LOGGER = logging.getLogger("streamtri")


class _Gathered:
    def __init__(self, prints_answers: bool) -> None:
        self.prints_answers = prints_answers
        self.found: list[str] = []
        self.shown: set[str] = set()


_current: ContextVar[_Gathered | None] = ContextVar("warnings", default=None)


def printable(text: str) -> str:
    """A message may quote a file, which may hold what a terminal would obey."""
    return text if text.isprintable() else ascii(text)


def warn_now(text: str, code: str = "other") -> None:
    """For what cannot wait until the job ends, such as a pause in a download."""
    # Where a program has set up no logging, Python prints the bare message, which must then say whose it is.
    layout = "%s" if _LOGGER.hasHandlers() else "streamtri: warning: %s"
    _LOGGER.warning(layout, printable(text), extra={"code": code})


@contextlib.contextmanager
def showing_warnings(spell: Callable[[str], str] = str, *, prints_answers: bool = False) -> Iterator[None]:
    """Show the block's warnings when it ends, even in a failure. `spell` may reword them for the reader.

    The command line `prints_answers`, and so has shown the warnings that those hold.
    """
    token = _current.set(gathered := _Gathered(prints_answers))
    try:
        yield
    finally:
        _current.reset(token)
        for text in dict.fromkeys(gathered.found):
            if text not in gathered.shown:
                warn_now(spell(text), getattr(text, "code", "other"))


def warn(texts: Iterable[str], *, in_answer: bool = False) -> None:
    """Add to the warnings of the enclosing `showing_warnings`. The NetworkX backend has none, and so shows none."""
    if gathered := _current.get():
        if in_answer and gathered.prints_answers:
            gathered.shown.update(texts)
        else:
            gathered.found += texts


def pass_over(texts: Iterable[str]) -> None:
    """Leave out warnings that the user has seen already."""
    if gathered := _current.get():
        gathered.shown.update(texts)
