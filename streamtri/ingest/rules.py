"""What holds for every batch, whatever its container.

- White space around an id is dropped. A row that lacks an id, or whose weight is not a finite number, is bad.
  So is one without a time, where times are read.
- If either end holds names, or names have come before, all ids are names.
- A name like NA is suspect, and among integers it is a missing id.
- So is a row that repeats headings like source and target. (The parser of text passes over it, as where files were joined.)
- With --lowercase, names are put in lower case after those checks.
- An edge that lacks the attribute of the weights weighs 1.
- In a matrix, an entry that is missing is no edge.
- A matrix or lists that are symmetric, but for rounding, give each edge twice, and its weight counts once. In a
  two-mode graph those are two edges.
- A two-mode graph cannot be read from edges that go both ways, since neither of their ends is the first.

The compiled parsers of text apply the first with the same helpers, as they go.
"""

import functools
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import IO, Any, NamedTuple

import numpy as np

from streamtri.errors import Doubt, InputError
from streamtri.ingest import cells
from streamtri.ingest.batches import B, Batch, NamedPairs, Pairs, edge_count, interleave, select_edges
from streamtri.ingest.cells import ROWS, Values
from streamtri.ingest.lower_case import lower_batch
from streamtri.ingest.parse import problems
from streamtri.ingest.parse.spellings import MISSING_MARKS, TimeForm
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.headings import names_ends
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.symmetry import COMPARED_EDGE_BYTES, asymmetry, compare_weights, ends_of
from streamtri.store.texts import Texts
from streamtri.units import MIB

SIDELESS_NODES = (
    "any nodes without an edge were left out, since the source does not say which side they are on"
)


class Origin(NamedTuple):
    """Where some cells come from."""

    place: str  # for messages, before a row's number
    numbers: Sequence[int] | np.ndarray
    are_whole: bool = False  # the cells are all that their rows hold


def edges_of(columns: Sequence[Values], plan: Plan, reading: Reading, rows: Origin) -> Batch:
    """The edges in typed columns: the two ends, then any values, then any watched column, and then any others."""
    batch, causes = _pair_up(columns[0], columns[1], plan, reading)
    if plan.watch:
        watched = columns[2 + (plan.value is not None)]
        batch.watched = watched_values(*cells.as_numbers(watched, plan.watch.spelling))
    if plan.value is not None:
        given = columns[2]
        if plan.value_key and isinstance(given, np.ndarray):
            key = plan.value_key
            given = cells.object_array(each.get(key) if hasattr(each, "get") else each for each in given)
        causes = np.where(causes, causes, _set_values(batch, given, plan, reading))
    return _without_bad(batch, causes, columns, plan, reading, rows)


def with_attribute(batch: Pairs, values: Iterable[Any], plan: Plan, reading: Reading, before: int) -> Pairs:
    """The edges of a graph, after so many others, with their values. An edge that lacks the attribute has None."""
    column, rows = cells.object_array(values), Origin(f"{plan.name}, edge", range(before + 1, 2**62))
    return _without_bad(batch, _set_values(batch, column, plan, reading), [column], plan, reading, rows)


def _set_values(batch: Batch, column: Values, plan: Plan, reading: Reading) -> np.ndarray:
    if reading.given.time is not None:
        from streamtri.ingest.parse.times import times_in_column

        is_typed = isinstance(column, np.ndarray) and column.dtype.kind in "iufM"
        typed = column if is_typed else cells.as_texts(column)
        batch.values, causes = times_in_column(typed, time_form(plan, reading))
        return causes
    batch.values, causes = cells.as_numbers(column, reading.given.value_kind, plan.decimal_mark)
    if plan.value_key and isinstance(column, np.ndarray):
        causes[np.equal(column, np.array(None))] = problems.NO_KEY
    return check_values(batch.values, causes, reading)


def time_form(plan: Plan, reading: Reading) -> TimeForm:
    return TimeForm(plan.dates, reading.given.time_decimals, plan.decimal_mark)


def _without_bad(
    batch: B, causes: np.ndarray, columns: Sequence[Values], plan: Plan, reading: Reading, rows: Origin
) -> B:
    if not len(bad := np.flatnonzero(causes)):
        return batch
    if rows.are_whole:  # Blank rows are passed over.
        bad = bad[sum(np.diff(cells.as_texts(each.take(bad)).offsets) - 1 for each in columns) > 0]
    if len(bad):
        shown = ", ".join(cells.text_of(column.take(bad[:1]).tolist()[0]) for column in columns)
        place = f"{rows.place} {rows.numbers[bad[0]]}"
        message = problems.bad_row(place, shown, causes[bad[0]], advice=plan.bad_row_advice)
        reading.reject(len(bad), message, are_all=len(bad) == len(causes) > 1)
    return select_edges(batch, causes == 0)


def _pair_up(sources: Values, targets: Values, plan: Plan, reading: Reading) -> tuple[Batch, np.ndarray]:
    are_names = plan.names or cells.holds_names(sources) or cells.holds_names(targets)
    if are_names and reading.given.ids != "integers":
        from streamtri.ingest.parse.spans import trimmed

        first, second = cells.as_texts(sources), cells.as_texts(targets)
        spans = np.column_stack([*trimmed(first), *(each + len(first.data) for each in trimmed(second))])
        short = (spans[:, 0] == spans[:, 1]) | ((spans[:, 2] == spans[:, 3]) & (plan.format != "nodes"))
        causes = short * np.uint8(problems.SHORT)
        for floats in (
            each for each in (sources, targets) if isinstance(each, np.ndarray) and each.dtype.kind == "f"
        ):
            causes[cells.as_integers(floats)[1] == problems.ROUNDED] = problems.ROUNDED
        data = np.concatenate([first.data, second.data])
        return NamedPairs(data, spans.ravel()), causes
    (a, a_causes), (b, b_causes) = cells.as_integers(sources), cells.as_integers(targets)
    unsigned = any(ids.dtype.kind == "u" and ids.itemsize == 8 and ids.max() >= 2**63 for ids in (a, b))
    if unsigned and min(int(a.min()), int(b.min())) < 0:
        raise InputError(f"{plan.name} has both negative ids and ids of 2^63 or more; pass --ids names")
    ids = interleave(a, b, np.uint64 if unsigned else np.int64)
    return Pairs(ids), np.where(a_causes, a_causes, b_causes)


def check_values(values: np.ndarray, causes: np.ndarray, reading: Reading) -> np.ndarray:
    """What is wrong with each weight or sign, given why its parser found none. Those that are absent become 1."""
    absent = causes == problems.NO_KEY
    values[absent] = 1
    if not absent.all():
        reading.found.weighed = True
    if reading.given.signs is None:
        return ~np.isfinite(values) * np.uint8(problems.BAD_WEIGHT)
    return (np.abs(values) != 1) * np.uint8(problems.BAD_SIGN)


def watched_values(values: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """A cell that is neither a number nor one of the column's words is infinite."""
    values[causes != 0] = np.inf
    return values


def relabelled(batches: Iterable[Pairs], labels: Values | None) -> Iterator[Batch]:
    """Batches whose ids are positions in `labels`, with those labels instead. Without labels, ids become their digits."""
    step = 4 * ROWS if isinstance(labels, np.ndarray) else ROWS
    for batch in batches:
        for start in range(0, edge_count(batch), step):
            some = select_edges(batch, slice(start, start + step))
            ids = cells.as_texts(some.ids) if labels is None else labels.take(some.ids)
            part = NamedPairs.of(ids) if isinstance(ids, Texts) else Pairs(ids)
            vars(part).update({name: value for name, value in vars(some).items() if name != "ids"})
            yield part


def present_entries(
    batches: Iterable[Pairs], rows: Sized, size: int, plan: Plan, reading: Reading
) -> Iterator[Pairs]:
    """The edges among the entries of a matrix, which come with their values unless those are surely finite."""
    listed, missing, infinite = 0, False, False
    for batch in batches:
        listed += edge_count(batch)
        if batch.values is not None and not (finite := np.isfinite(batch.values)).all():
            endless = np.isinf(batch.values)
            if reading.given.weighted and endless.any():
                reading.reject(int(endless.sum()), f"{plan.name} has an infinite entry; mend it")
            infinite |= endless.any() and not reading.given.weighted
            missing |= bool(np.any(np.isnan(batch.values) & np.not_equal(*ends_of(batch))))
            batch = select_edges(batch, finite)
        batch.values = batch.values if reading.given.weighted else None
        yield batch
    # Where no zero stands for "no edge", a blank surely does.
    if infinite or (missing and listed < len(rows) * size - min(len(rows), size)):
        text = f"entries of {plan.name} that are missing or infinite were taken for no edge; set them to 0, or to a weight"
        reading.report(Doubt("missing-entries", text))


class Held:
    """Batches that wait in scratch space."""

    def __init__(self, reading: Reading) -> None:
        self._run, self.count = reading.run, 0

    @functools.cached_property
    def _file(self) -> IO[bytes]:
        return self._run.cleanup.enter_context(tempfile.TemporaryFile(dir=self._run.scratch.folder))

    def add(self, batch: Batch) -> None:
        pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
        self.count += 1

    def read(self) -> Iterator[Any]:
        """The batches, which stay."""
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))

    def release(self) -> Iterator[Any]:
        if self.count:
            with self._file:
                yield from self.read()
            self.count = 0


class Mirror(Held):
    """Weighted edges that wait until it is known whether each is listed from both its ends."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._reading, self._edges = reading, 0
        self._of_ends = self._of_weights = 0  # the `asymmetry` without the weights, and with them

    def add(self, batch: Batch) -> None:
        super().add(batch)
        self._edges += edge_count(batch)
        self._of_ends += asymmetry(batch)
        self._of_weights += asymmetry(batch, batch.values)

    def release(self) -> Iterator[Batch]:
        return map(_one_direction, super().release()) if self._is_symmetric() else super().release()

    def _is_symmetric(self) -> bool:
        if not self.count or not self._of_weights % 2**64:
            return True
        if self._of_ends % 2**64:
            return False
        room = max(4 * MIB, self._run.budget.free() // 2)
        likeness = compare_weights(self.read, 1 + COMPARED_EDGE_BYTES * self._edges // room)
        if likeness == "close" and not self._reading.given.merge:
            text = "every edge is given from both its ends, with weights that are nearly equal, and the two were added"
            advice = "pass --merge mean to count each once, or --merge sum to confirm that"
            self._reading.report(Doubt("weights", f"{text}; {advice}"))
        return likeness == "equal"


def _one_direction(batch: Batch) -> Batch:
    batch.both_ways = True
    return select_edges(batch, np.less_equal(*ends_of(batch)))


def once_each(batches: Iterable[Batch], plan: Plan, reading: Reading, lists: Mirror) -> Iterator[Batch]:
    """Each weighted edge once, if all are listed from both ends. Lists may go on in other shards, so they wait in `lists`."""
    given, mirror = reading.given, lists if plan.format == "adjacency" else Mirror(reading)
    for batch in batches:
        if batch.declares or not given.weighted or reading.two_mode:
            yield batch
        elif plan.format == "metis":
            yield _one_direction(batch)
        elif plan.may_mirror and (plan.both_ways or not given.directed):
            mirror.add(batch)
        else:
            yield batch
    if mirror is not lists:
        yield from mirror.release()


def applied(batches: Iterable[Batch], plan: Plan, reading: Reading) -> Iterator[Batch]:
    """One container's batches under the rules."""
    reading.found.weighed |= not plan.value_key
    for batch in of_one_kind(batches, reading):
        if not plan.cells:  # The reader of a dense matrix does this, once it has seen all the labels.
            reading.settle_mode(plan.name, plan.two_mode)
        batch.both_ways |= plan.both_ways
        if reading.two_mode and (batch.both_ways or plan.format == "metis") and not batch.declares:
            raise InputError(
                f"{plan.name} is undirected, so it does not say which end of an edge is on which side; "
                "leave out --bipartite, or give a table with a column for each side"
            )
        if reading.given.time is not None and not batch.declares:
            if batch.values is None or batch.values.dtype.kind == "f":  # Only weights are floats.
                raise InputError(f"{plan.name} has no times; give a table with a row for each edge")
            reading.found.weighed = True
        if reading.given.has_values and batch.values is None and not batch.declares:
            raise InputError(
                f"{plan.name} has no weights; leave out --weighted, or give a file that has them"
            )
        if isinstance(batch, NamedPairs) and plan.has_ends and reading.given.ids != "names":
            batch = _without_headings(_without_missing(batch, plan, reading), plan, reading)
        if reading.given.lowercase:
            batch = lower_batch(batch)
        if plan.watch and plan.watch.spelling == "directions" and batch.watched is not None:
            undirected = select_edges(batch, batch.watched == 0)
            undirected.both_ways = True
            yield undirected
            batch = select_edges(batch, batch.watched != 0)
        yield batch


def of_one_kind(batches: Iterable[Batch], reading: Reading) -> Iterator[Batch]:
    """Those that are not empty, with names for integers where the user or earlier batches call for that."""
    for batch in filter(edge_count, batches):
        reading.found.named |= isinstance(batch, NamedPairs) or reading.given.ids == "names"
        yield from relabelled([batch], None) if reading.found.named and isinstance(batch, Pairs) else [batch]


@functools.lru_cache(4)
def hashes_of(names: tuple[str, ...]) -> np.ndarray:
    import mmh3

    return np.array([mmh3.hash64(name.encode(errors="replace"), signed=False)[0] for name in names], "u8")


def keeps_missing_mark(mark: str, among_names: bool, source: str, reading: Reading) -> bool:
    """Whether a word like NA is read as a node, of which this warns. If not, its rows are bad."""
    if not among_names or reading.given.skip_bad_lines:
        return False
    text = f"{mark} in {source} was read as a node, but it usually marks a missing id; pass --skip-bad-lines to drop those rows, or --ids names if it is a name"
    reading.report(Doubt("missing-id", text))
    return True


def _without_missing(batch: NamedPairs, plan: Plan, reading: Reading) -> NamedPairs:
    """A node like NA would join all the rows that lack an id."""
    if batch.shortest > (longest := max(map(len, MISSING_MARKS))):
        return batch
    short = np.flatnonzero(batch.spans[1::2] - batch.spans[0::2] <= longest)
    missing = short[np.isin(batch.hashes[short], hashes_of(MISSING_MARKS))]
    if not len(missing):
        return batch
    mark = batch.texts(missing[:1]).tolist()[0]
    if keeps_missing_mark(mark, plan.names, plan.name, reading):
        return batch
    kept = np.ones(edge_count(batch), bool)
    kept[missing // 2] = False
    message = f"a row of {plan.name} has {mark} in place of an id; pass --ids names if it is a name"
    reading.reject(int(np.sum(~kept)), message)
    return select_edges(batch, kept)


def _without_headings(batch: NamedPairs, plan: Plan, reading: Reading) -> NamedPairs:
    """A data frame that was read from joined files has their headers among its rows."""
    headings = tuple(plan.headings[i] for i in plan.ends if i < len(plan.headings))
    if len(headings) < 2 or min(map(len, headings)) < 2 or not names_ends(headings):
        return batch
    (sources, targets), (source, target) = ends_of(batch), hashes_of(headings)
    if not (repeats := (sources == source) & (targets == target)).any():
        return batch
    problem = f"a row of {plan.name} repeats the headings {headings[0]} and {headings[1]}"
    if reading.given.skip_bad_lines:
        reading.reject(int(repeats.sum()), problem)
        return select_edges(batch, ~repeats)
    advice = "pass --skip-bad-lines to drop such rows, or --ids names if those are names"
    reading.report(Doubt("header", f"{problem}, and was read as an edge; {advice}"))
    return batch
