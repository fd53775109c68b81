"""One job: its budget, threads, scratch space and progress.

Kernels are short and release the GIL, so the main thread stays free for Ctrl-C and the progress bar.
"""

import contextlib
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from streamtri.engine.budget import Budget
from streamtri.engine.checkpoint import Checkpoint
from streamtri.engine.progress import Progress
from streamtri.engine.scratch import Scratch, check_scratch
from streamtri.engine.windows import Span, cut
from streamtri.errors import check_range
from streamtri.jit import notice
from streamtri.jit.compiler import clock
from streamtri.store.lists import Lists
from streamtri.system.atomic import PathLike
from streamtri.system.interrupts import interruptibly, never_lost
from streamtri.system.limits import no_thread, usable_cores
from streamtri.system.resident import PeakMeter

if TYPE_CHECKING:
    from streamtri.engine.fields import Field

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


class Turn:
    """`with turn:` waits until each earlier task of `Run.map_in_turns` has had its turn, or has ended."""

    def __init__(self, before: "Turn | None") -> None:
        self._open: threading.Lock = threading.Lock()
        self._before = before._open if before else None
        self._open.acquire()
        self._is_over = False

    def __enter__(self) -> None:
        if self._before:
            self._before.acquire()
            self._before = None

    def __exit__(self, *exception: object) -> None:
        if not self._is_over:
            self._is_over = True
            self._open.release()


class Share(NamedTuple):
    """Which of `of` equal parts of a job a run does."""

    number: int = 0
    of: int = 1

    def take(self, items: Any) -> Any:
        return items[self.number :: self.of]


class Run:
    def __init__(
        self,
        memory: int | str | None = None,
        threads: int | None = None,
        scratch: PathLike | None = None,
        quiet: bool = True,
    ) -> None:
        check_range("threads", threads, 1, 4096)
        if scratch is not None:
            check_scratch(scratch)
        self._began, self._meter = clock(), PeakMeter()
        self.budget = Budget(memory, threads or usable_cores())
        self.scans, self.quiet = 0, quiet
        self.stage = ""  # how far a job of many steps is, shown before each bar
        self.notes: list[str] = []  # for the job's answer
        self.checkpoint = Checkpoint()
        self.share = Share()
        self.cluster: Any = None  # an `engine.cluster.Cluster`
        self._scratch_parent = scratch
        self._scratch: Scratch | None = None
        self._progress = Progress(quiet)
        self.cleanup = contextlib.ExitStack()
        self._pool, self._pool_size = ThreadPoolExecutor(self.threads, "streamtri"), self.threads
        self._uses_pool = True

    def __enter__(self) -> Self:
        self.cleanup.enter_context(never_lost())
        self.cleanup.enter_context(self._meter)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.cleanup.__exit__(*exception)

    @property
    def scratch(self) -> Scratch:
        if self._scratch is None:
            self._scratch = Scratch(self._scratch_parent, self.cleanup)
        return self._scratch

    @property
    def threads(self) -> int:
        return self.budget.threads

    def _submit(self, task: Callable[[T], R], item: T) -> Future[R]:
        if self._pool_size != self.threads:  # The budget has given some up.
            self._pool.shutdown()
            self._pool, self._pool_size = ThreadPoolExecutor(self.threads, "streamtri"), self.threads
        try:
            return self._pool.submit(task, item)
        except RuntimeError:
            raise no_thread() from None

    def do_without_threads(self) -> None:
        """For a job so small that starting threads would take longer than its work."""
        self._uses_pool = False

    def map(self, task: Callable[[T], R], items: Iterable[T], ahead: int | None = None) -> Iterator[R]:
        """Run tasks on the pool and yield their results in order, with at most `ahead` unfinished or unread."""
        return (
            self._in_order((self._submit(task, item) for item in items), ahead)
            if self._uses_pool
            else map(task, items)
        )

    def map_in_turns(self, task: Callable[[T, Turn], R], items: Iterable[T]) -> Generator[R, None, None]:
        """Like `map`, for tasks that have a short part which must run in their order, such as placing their output."""

        def in_turn(item: T, turn: Turn) -> R:
            try:
                return task(item, turn)
            finally:
                with turn:
                    pass

        def submitted() -> Iterator[Future[R]]:
            turn = None
            for item in items:
                future = self._submit(partial(in_turn, turn=(turn := Turn(turn))), item)
                future.add_done_callback(turn.__exit__)  # also if it is cancelled
                yield future

        return (
            self._in_order(submitted(), None)
            if self._uses_pool
            else (task(item, Turn(None)) for item in items)
        )

    def _in_order(self, futures: Iterator[Future[R]], ahead: int | None) -> Generator[R, None, None]:
        pending: deque[Future[R]] = deque()

        def oldest() -> R:
            # It stays pending while it runs, so that it is also waited for after Ctrl-C.
            interruptibly(pending[0].exception)
            return pending.popleft().result()

        try:
            for future in futures:
                pending.append(future)
                del future
                while len(pending) >= (ahead or self.threads + 1):
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            wait([future for future in reversed(pending) if not future.cancel()])

    def each(self, task: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
        """Run tasks whose results are small, with a progress bar."""
        return list(self.track(self.map(task, items, 8 * self.threads), len(items), label))

    def add_up(self, fields: Sequence["Field"], task: Callable[..., None], *arguments: Any) -> None:
        """Let `task(run, *arguments)` fill in some unused fields, which it finds among its arguments.

        On a cluster each worker does its `share` with a copy of them, and the copies are added up. So the task
        must be one that can be pickled, such as a module's function.
        """
        if self.cluster:
            self.cluster.add_up(self, fields, task, arguments)
        else:
            task(self, *arguments)

    @contextlib.contextmanager
    def without_checkpoints(self) -> Iterator[None]:
        """For work whose progress cannot be saved."""
        checkpoint, self.checkpoint = self.checkpoint, Checkpoint()
        try:
            yield
        finally:
            self.checkpoint = checkpoint

    def note(self, text: str) -> None:
        """A command prints its answer's notes. A program's user, who may never look at them, is told at once."""
        self.notes.append(text)
        if not (self.quiet or notice.own_process):
            print(f"streamtri: note: {text}", file=sys.stderr)

    def cost(self) -> dict[str, Any]:
        """What the run has taken so far, as the keys of an answer."""
        return {"scans": self.scans, "seconds": clock() - self._began, "peak_memory_bytes": self._meter.peak}

    def spans(self, *lists: Lists, entry_bytes: int = 4) -> list[Span]:
        """The node ranges of one scan, which is counted."""
        self.scans += 1
        return list(cut(lists, 0, lists[0].nodes, entry_bytes=entry_bytes))

    def track(self, items: Iterable[T], total: int, label: str) -> Iterator[T]:
        with self.progress(total, label) as advance:
            for item in items:
                yield item
                advance(1)

    def progress(
        self, total: int | None, label: str, unit: str = ""
    ) -> contextlib.AbstractContextManager[Callable[[int], Any]]:
        """Gives a function that advances a bar by an amount of work. With a total, the bar shows the time left."""
        return self._progress.bar(total, self.stage + label, unit)
