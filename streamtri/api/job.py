"""What every command on a graph starts with: checked options, a run, and the open store."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

from streamtri.api.answers import Answer, Answering, Table
from streamtri.api.foresight import guess_outline, guess_reading
from streamtri.api.graph import reuse_of
from streamtri.api.opening import is_store, open_source
from streamtri.api.options import (
    CHECKPOINT_SECONDS,
    Resources,
    seed_of,
)
from streamtri.api.outputs import EarlyOutput, check_output
from streamtri.engine.budget import Need
from streamtri.engine.checkpoint import Checkpoint, FileCheckpoint
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scratch import default_scratch
from streamtri.engine.watch import StoreWatch
from streamtri.errors import Doubt, UsageError, check_range, warning_keys
from streamtri.ingest.options import ReadSettings
from streamtri.jit import notice
from streamtri.measures.table import Asked
from streamtri.store.store import Store
from streamtri.system import native
from streamtri.system.atomic import PathLike
from streamtri.system.messages import printable, warn
from streamtri.tables.blocks import Blocks
from streamtri.tables.writers import find_writer, write_table, writing_bytes

_MADE_DOWN_LISTS = (
    "the store has no reverse lists, so they were made in scratch space; "
    "'streamtri import --reverse-lists' writes a store that keeps them"
)

# The needs of a command's steps, in their order, on a graph and a number of threads.
Steps = Callable[[Any, Outline, int], Sequence[Need]]  # The first argument is the job.


def first_steps(graph: Outline, threads: int, reverses: bool) -> list[Need]:
    """What a job does before its command: it makes the `down` lists, if it `reverses`."""
    if not reverses:
        return []
    from streamtri.ingest.building.reversing import reversing_need

    return [reversing_need(graph, threads)]


class Job:
    """Checks its options when made, and opens or imports the graph when entered."""

    run: Run
    store: Store

    def __init__(
        self,
        graph: Any,
        options: Any,
        *,
        steps: Steps | None = None,
        tables: Sequence[PathLike | None] = (),
        output: PathLike | None = None,
        inputs: Sequence[object] = (),
        takes_measures: bool = False,
        down_lists: bool = False,
        needs_triangles: str | None = None,
    ) -> None:
        """`options` are the user's. The rest says what the command needs.

        Its `steps` are planned as soon as the graph is open, and on a guess if the import is refused. It may write
        `tables` and some other `output`, and read further `inputs`. Unless it `takes_measures`, it refuses
        --directed and --weighted. `needs_triangles` names the command or the option, if there is one, that makes
        no sense on a two-mode graph.
        """
        self.resources, self.reading, self.asked = (
            Resources.of(options),
            ReadSettings.of(options),
            Asked.of(options),
        )
        self.seed, self.force = seed_of(options), options.get("force", False)
        self._graph, self._own_steps, self._down_lists = graph, steps, down_lists
        if self.asked.flagged and not takes_measures:
            raise UsageError(
                f"this command uses neither directions nor weights, so leave out {self.asked.flags}; "
                "count, subgraph, hosts, separate and report use them"
            )
        self._needs_triangles = needs_triangles
        if self.asked.signed:
            self.reading = dataclasses.replace(self.reading, weighted=True)
        self._resume, self._checkpoint_seconds = options.get("resume"), options.get("checkpoint_seconds")
        check_range("checkpoint-seconds", self._checkpoint_seconds, 0, 10**9)
        paths = [path for path in tables if path is not None]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise UsageError("--output and --nodes name the same file; give each its own")
        for path in paths:
            find_writer(path)
        # A job with several tables may be stopped between them.
        self._early = {path: EarlyOutput(path, self.resources.scratch) for path in paths if len(paths) > 1}
        for path in paths if output is None else [*paths, output]:
            may_be_own = self._resume and path in self._early and self._early[path].is_unchanged()
            check_output(path, self.force or may_be_own, graph, self.reading.vertices, *inputs)
        self._writing_bytes = max(map(writing_bytes, paths), default=0)
        self.notes: list[str] = []  # what was guessed or done on the user's behalf
        self.warnings: list[str] = []  # about the job itself, and not its graph
        self._caveats_taken = False
        self._scratch = self.resources.scratch
        self._new_checkpoint: Callable[[str], FileCheckpoint] | None = None
        self._checkpoints: list[FileCheckpoint] = []

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._import_modules()
            self.run = stack.enter_context(self.resources.start(self._scratch))
            self.run.budget.hold_back(self._writing_bytes)
            self._open()
            self._watch = stack.enter_context(StoreWatch(self.store))
            self._plan()
            self._stack = stack.pop_all()
        return self

    def _import_modules(self) -> None:
        """The budget makes room for the modules that are imported when it is measured."""
        if not is_store(self._graph):
            import streamtri.ingest.importing
        elif self._down_lists:
            import streamtri.ingest.building.reversing  # noqa: F401

    def _open(self) -> None:
        with self.run.budget.allowing_for(self._guess_steps):
            self.store = open_source(self.run, self._graph, self.reading, self._down_lists)
        if self.store.sides is not None:
            self._refuse_work_on_triangles()
        self.asked.check_store(self.store.header)
        if not is_store(self._graph):
            self.notes += self.store.header.origin.get("notes", [])

    def _refuse_work_on_triangles(self) -> None:
        """For a graph that is two-mode."""
        work = self._needs_triangles
        if self.asked.signed:
            work = "--signed"
        elif "truss" in self.asked.added:
            work = "the measure 'truss'"
        if work is not None:
            raise UsageError(
                f"{work} is about triangles, and a two-mode graph has none. Use 'streamtri count' for its squares, "
                "'streamtri groups --by core' for its dense blocks, "
                "or 'streamtri project' for a graph of one side, which has triangles"
            )

    def _steps(self, graph: Outline, threads: int) -> Sequence[Need]:
        return self._own_steps(self, graph, threads) if self._own_steps else []

    def _guess_steps(self) -> list[Need]:
        return [
            guess_reading(self._graph),
            *self._steps(guess_outline(self.run, self._graph, self.reading), 1),
        ]

    def _plan(self) -> None:
        """Refuse now unless all the steps fit. Then make any `down` lists."""
        graph, reverses = Outline.of(self.store), self._down_lists and not self.store.has_down_lists
        if not (reverses or self._steps(graph, 1)):  # as in `info`, which is never refused
            return
        self.run.budget.plan(
            lambda threads: [*first_steps(graph, threads, reverses), *self._steps(graph, threads)]
        )
        if reverses:
            from streamtri.ingest.building.reversing import with_down_lists

            self.store = reuse_of(self._graph).with_down_lists = with_down_lists(self.run, self.store)
            self.notes += [_MADE_DOWN_LISTS] * is_store(self._graph)

    def spare_bytes(self) -> int:
        """What the budget has now beyond the fullest of the steps."""
        return self.run.budget.offer(partial(self._steps, Outline.of(self.store))).spare

    def __exit__(self, *exception: Any) -> None:
        try:
            if exception[0] is None:
                for checkpoint in self._checkpoints:
                    checkpoint.finish()
                for table in self._early.values():
                    table.finish()
        finally:
            warn(self.warnings)
            self._stack.__exit__(*exception)
        if exception[0] is None or native.is_broken_pipe(exception[1]):
            warn(self.store.warnings)
            if not self._caveats_taken:
                self._print_notes()

    def caveats(self, warnings: Sequence[str] = (), notes: Sequence[str] = ()) -> dict[str, list[str]]:
        """The keys `warnings`, `warning_codes` and `notes` of a command's answer: the job's own, then these.

        A job that does not ask for them prints its notes on standard error when it ends.
        """
        self._caveats_taken = True
        distinct = dict.fromkeys([*self.store.warnings, *self.warnings, *warnings])
        return warning_keys(list(distinct)) | {"notes": [*self.notes, *self.run.notes, *notes]}

    def answer(
        self, facts: dict[str, Any], table: Table, warnings: Sequence[str] = (), notes: Sequence[str] = ()
    ) -> Answer:
        """The facts with the job's cost and caveats."""
        answer = Answer(facts | self.run.cost() | self.caveats(warnings, notes))
        return answer.with_table(self.run, table, self.store.nodes + self.store.edges)

    def answer_as(self, value: Answering, facts: dict[str, Any], table: Table, rows: int) -> Any:
        """The same for a value that does not show its notes, which are therefore printed too."""
        self._print_notes()
        value._facts = facts | self.run.cost() | self.caveats()
        return value.with_table(self.run, table, self.store.nodes + self.store.edges + rows)

    def _print_notes(self) -> None:
        # A program that calls in a loop is not told each time how an ordinary source was read.
        notes = self.notes + self.run.notes if notice.own_process else self.notes * is_store(self._graph)
        for text in [] if self.resources.quiet else notes:
            print(f"streamtri: note: {printable(text)}", file=sys.stderr)

    def keep_checkpoints(self, name: str, parameters: dict[str, Any]) -> None:
        """In each `step`. `name` is the method's or the measure's. A resumed job must have the same `parameters`."""
        store = self.store
        path = store.path if is_store(self._graph) else self._graph

        # It must not refer to the job: that cycle would keep the job's files open until Python collects garbage.
        def identify() -> tuple[str, dict[str, Any]]:
            name = os.path.realpath(path) if isinstance(path, str | os.PathLike) else store.seal
            return name, {"graph": store.seal, **parameters}

        folder = Path(self._scratch or default_scratch())
        seconds = CHECKPOINT_SECONDS if self._checkpoint_seconds is None else self._checkpoint_seconds
        self._new_checkpoint = partial(FileCheckpoint, folder, name, identify, seconds, self.warnings)
        for table in self._early.values():
            table.begin({"method": name, **identify()[1]}, self.force)

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        """A part of the work that has a checkpoint of its own, if the job keeps any."""
        if self._new_checkpoint:
            self.run.checkpoint = checkpoint = self._new_checkpoint(name)
            if self._resume and not checkpoint.resume() and not self._checkpoints:
                text = "there was no checkpoint to resume, so the count ran from the start"
                self.warnings.append(Doubt("no-checkpoint", text))
            self._checkpoints.append(checkpoint)
        yield
        self.run.checkpoint = Checkpoint()

    def write(self, path: PathLike, blocks: Blocks) -> None:
        when_whole = self._early[path].record if path in self._early else None
        write_table(path, blocks, self.run.map_in_turns, escape=self.reading.escape, when_whole=when_whole)
