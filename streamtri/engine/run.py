"""One job: its budget, threads, scratch space and progress.

Kernels are short and release the GIL, so the main thread stays free for Ctrl-C and the progress bar.
"""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Generic, NamedTuple, Self, TypeVar

from streamtri.engine.budget import Budget
from streamtri.engine.checkpoint import Checkpoint
from streamtri.engine.scratch import Scratch
from streamtri.engine.windows import Span, cut
from streamtri.errors import check_range
from streamtri.store.atomic import PathLike
from streamtri.store.lists import Lists

T = TypeVar("T")
R = TypeVar("R")


class PerThread(Generic[T]):
    """A buffer for each thread that asks for one."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._made: dict[int, T] = {}

    def get(self) -> T:
        thread = threading.get_ident()
        if thread not in self._made:
            self._made[thread] = self._make()
        return self._made[thread]

    def drain(self) -> list[T]:
        """Take away all the buffers."""
        made, self._made = self._made, {}
        return list(made.values())


class Share(NamedTuple):
    """Which of `of` equal parts of a job a run does."""

    number: int = 0
    of: int = 1

    def take(self, items: Any) -> Any:
        return items[self.number :: self.of]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run:
    def __init__(
        self,
        memory: int | str | None = None,
        threads: int | None = None,
        scratch: PathLike | None = None,
        quiet: bool = True,
    ) -> None:
        check_range("threads", threads, 1, 4096)
        self.budget = Budget(memory, threads or _cores())
        self.threads = self.budget.threads
        self.scans = 0
        self.checkpoint = Checkpoint()
        self.share = Share()
        self.cluster: Any = None  # an `engine.cluster.Cluster`
        self._scratch_parent = scratch
        self._scratch: Scratch | None = None
        self._shows_progress = not quiet and sys.stderr.isatty()
        self.cleanup = contextlib.ExitStack()
        self._pool = ThreadPoolExecutor(self.threads, "streamtri")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.cleanup.__exit__(*exception)

    @property
    def scratch(self) -> Scratch:
        if self._scratch is None:
            self._scratch = Scratch(self._scratch_parent, self.cleanup)
        return self._scratch

    def map(self, task: Callable[[T], R], items: Iterable[T], ahead: int | None = None) -> Iterator[R]:
        """Run tasks on the pool and yield their results in order, with at most `ahead` unfinished or unread."""
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(self._pool.submit(task, item))
                if len(pending) >= (ahead or self.threads + 1):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            wait([future for future in pending if not future.cancel()])

    def each(self, task: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
        """Run tasks whose results are small, with a progress bar."""
        return list(self.track(self.map(task, items, 8 * self.threads), len(items), label))

    def add_up(self, task: Callable[..., R], *arguments: Any) -> R:
        """The arrays and columns of integers that `task(run, *arguments)` returns, summed over all shares.

        On one machine there is one share. The task is a module's function, so that workers can import it.
        """
        return self.cluster.add_up(self, task, arguments) if self.cluster else task(self, *arguments)

    def spans(self, *lists: Lists, entry_bytes: int = 4) -> list[Span]:
        """The node ranges of one scan, which is counted."""
        self.scans += 1
        return list(cut(lists, 0, lists[0].nodes, entry_bytes=entry_bytes))

    def track(self, items: Iterable[T], total: int, label: str) -> Iterator[T]:
        with self.progress(total, label) as advance:
            for item in items:
                yield item
                advance(1)

    @contextlib.contextmanager
    def progress(self, total: int | None, label: str, unit: str = "") -> Iterator[Callable[[int], Any]]:
        """Yield a function that advances a bar, which shows the time left when the total is known."""
        if not self._shows_progress:
            yield lambda amount: None
            return
        from tqdm import tqdm

        layout = "{l_bar}{bar}| {elapsed}, {remaining} left" if total else None
        with tqdm(
            desc=label, total=total, unit=unit, unit_scale=True, bar_format=layout, leave=False, delay=0.3
        ) as bar:
            yield bar.update
