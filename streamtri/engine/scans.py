"""The ways through a graph: one `sweep`, and sweeps `until_settled`. The third, held lists against scanned ones, is
in `rounds`. Each counts its scans and shows its progress.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from streamtri.engine.fields import Field, state_of
from streamtri.engine.run import R, Run
from streamtri.engine.windows import cut, steps
from streamtri.store.lists import Lists, Window


def sweep(
    run: Run,
    lists: Lists,
    visit: Callable[[Window], R],
    label: str,
    entry_bytes: int = 4,
    stop: int | None = None,
) -> list[R]:
    """Visit the windows, up to the rank `stop`, on all threads. `entry_bytes` is what a visit takes for each entry."""
    run.scans += 1
    spans = list(cut([lists], 0, lists.nodes if stop is None else stop, entry_bytes=entry_bytes))
    return run.each(lambda span: visit(lists.window(*span)), spans, label)


def until_settled(run: Run, fields: Sequence[Field], work: Callable[[Any], Iterator[Any]]) -> None:
    """Run work of many sweeps, and checkpoint it between them.

    `work` is a generator. Wherever it could go on from the fields alone, it yields a JSON value that says how far it
    is. It is called with None, or when it resumes with the last such value that was saved. Until its first yield
    it may keep checkpoints of its own.
    """
    checkpoint = run.checkpoint
    for field in fields:
        field.start(run)
    places = work(checkpoint.restore(state_of(fields)) if "settling" in checkpoint.notes else None)
    place = next(places, None)
    checkpoint.notes["settling"] = True
    with run.without_checkpoints():
        while place is not None:
            if checkpoint.due():
                checkpoint.save(place, state_of(fields))
            place = next(places, None)
    run.stage = ""


def histogram(run: Run, read: Callable[[int, int], np.ndarray], length: int, greatest: int) -> np.ndarray:
    """How many of `length` values are 0, 1... up to `greatest`, which none passes. `read` gives a range of them."""
    counts = np.zeros(greatest + 1, np.int64)
    for found in run.map(lambda span: np.bincount(read(*span)), steps(length, 8)):
        counts[: len(found)] += found
    return counts
