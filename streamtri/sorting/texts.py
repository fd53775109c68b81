"""An external sort of (64-bit key, string) records that drops repeats, comparing the bytes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.jit.arrays import compare_bytes
from streamtri.jit.compiler import I64, U8, U64, OutI64, helper, kernel
from streamtri.sorting.workspace import Workspace
from streamtri.store.texts import Texts, offsets_of

_RECORD_BYTES = 48  # what merging holds for a record, beside its text


class TextSorter:
    def __init__(self, run: Run, work: Workspace) -> None:
        self._run = run
        self._keys, self._texts = work.column(np.uint64), work.texts()
        # For each record: its row before sorting, and the number of its distinct value after merging.
        self._rows, self._places = work.column(np.uint32), work.column(np.uint32)
        self._runs: list[Span] = []

    def add_run(self, keys: np.ndarray, texts: Texts) -> None:
        start, order = len(self._keys), np.argsort(keys)
        average = 1 + int(texts.offsets[-1]) // max(1, len(keys))
        step = max(1, LIMITS.window_bytes // (average + _RECORD_BYTES))
        blocks = (order[first : first + step] for first in range(0, len(order), step))
        for rows, some_keys, some_texts in self._run.map(
            lambda rows: (rows, keys[rows], texts.take(rows)), blocks
        ):
            self._keys.append(some_keys)
            self._rows.append(rows)
            self._texts.append(some_texts)
        self._runs.append((start, len(self._keys)))

    def merged(self) -> Iterator[tuple[np.ndarray, Texts]]:
        """The distinct records in order of key, in parts."""
        distinct = 0
        with self._run.progress(len(self._keys), "merging names") as advance:
            for spans, places, keys, texts in self._run.map(self._merge_slice, self._slices()):
                advance(len(places))
                for start, stop in spans:
                    self._places.write(start, places[: stop - start] + distinct)
                    places = places[stop - start :]
                distinct += len(keys)
                yield keys, texts

    def _merge_slice(self, spans: list[Span]) -> tuple[list[Span], np.ndarray, np.ndarray, Texts]:
        """The spans, each record's place among the slice's distinct ones, and those records."""
        keys = np.concatenate([self._keys.read(*span) for span in spans])
        bounds = [self._texts.offsets.read(start, stop + 1) for start, stop in spans]
        texts = Texts(
            offsets_of(np.concatenate([np.diff(each) for each in bounds])),
            np.concatenate([self._texts.data.read(each[0], each[-1]) for each in bounds]),
        )
        order, places = np.argsort(keys), np.empty(len(keys), np.int64)
        firsts = order[: _number_distinct(keys, texts.offsets, texts.data, order, places)]
        return spans, places, keys[firsts], texts.take(firsts)

    def _slices(self) -> Iterator[list[Span]]:
        """A range of each run, such that together they hold all records up to some key."""

        def bytes_before(record: int) -> int:
            return _RECORD_BYTES * record + self._texts.offsets.peek(record)

        def reach(start: int, stop: int) -> int:
            """The key of the last record that a run may give to a slice."""
            return key_of(bisect_right(range(stop), bytes_before(start) + quota, start, key=bytes_before) - 1)

        key_of, begun = self._keys.peek, list[Span]()
        waiting = sorted(((key_of(run[0]), run) for run in self._runs if run[0] < run[1]), reverse=True)
        # Sorted input makes many runs that do not overlap, of which a slice has only one or two.
        lasts = sorted(key_of(stop - 1) for _, (_, stop) in waiting)
        overlaps = (len(waiting) - i - bisect_left(lasts, first) for i, (first, _) in enumerate(waiting))
        quota = LIMITS.window_bytes // min(64, max(overlaps, default=1))
        while begun or waiting:
            bound = 2**64 - 1
            for run in begun:
                bound = min(bound, reach(*run)) if key_of(run[0]) < bound else bound
            while waiting and waiting[-1][0] <= bound:
                begun.append(waiting.pop()[1])
                bound = min(bound, reach(*begun[-1]))
            cuts = [
                bisect_right(range(stop), bound, start, key=key_of) if key_of(start) <= bound else start
                for start, stop in begun
            ]
            yield [(start, cut) for (start, _), cut in zip(begun, cuts, strict=True) if start < cut]
            begun = [(cut, stop) for (_, stop), cut in zip(begun, cuts, strict=True) if cut < stop]

    def places(self, run: int) -> np.ndarray:
        """After merging: for each row given to that call of `add_run`, the number of its distinct record."""
        start, stop = self._runs[run]
        places = np.empty(stop - start, np.uint32)
        places[self._rows.read(start, stop)] = self._places.read(start, stop)
        return places


@helper
def _compare(offsets: I64, data: U8, a: int, b: int) -> int:
    return compare_bytes(data, offsets[a], offsets[a + 1], data, offsets[b], offsets[b + 1])


@kernel
def _number_distinct(keys: U64, offsets: I64, data: U8, order: OutI64, places: OutI64) -> int:
    """Number the records, given their order by key. Leaves one row per number at the front of `order`."""
    for i in range(1, len(order)):  # Records that share a key are put in order of their bytes.
        row, j = order[i], i
        while j and keys[order[j - 1]] == keys[row] and _compare(offsets, data, order[j - 1], row) > 0:
            order[j] = order[j - 1]
            j -= 1
        order[j] = row
    count = 0
    for i in range(len(order)):
        row = order[i]
        if not count or keys[order[count - 1]] != keys[row] or _compare(offsets, data, order[count - 1], row):
            order[count] = row
            count += 1
        places[row] = count - 1
    return count
