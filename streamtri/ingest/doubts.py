"""Signs, in a whole source, that what was read is not the graph that the user meant."""

import itertools
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from streamtri.errors import Doubt, InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs, edge_count
from streamtri.ingest.options import GRAPH_FILES
from streamtri.ingest.overlap import Overlap
from streamtri.ingest.reading import Reading
from streamtri.ingest.rules import hashes_of
from streamtri.ingest.sniff.header import ADVICE
from streamtri.ingest.sniff.plan import Plan, Suspicions
from streamtri.ingest.symmetry import asymmetry, has_loop

_FEWEST_EDGES = 3  # to make a triangle; fewer show nothing about their columns
_COMPARED_ENDS = 100_000  # the first of a source, whose names are searched for look-alikes
_PADDED = 32  # see `plain_lines.WIDTHS`
_LOOK_ALIKES = {
    "unicode-form": ("Unicode form", lambda name: unicodedata.normalize("NFKC", name)),
    "name-spacing": ("spacing or a final point", lambda name: " ".join(name.split()).rstrip(".")),
    "name-case": ("case", lambda name: name if "/" in name else name.casefold()),  # In URLs it matters.
}


class Checks:
    """Watches the batches go by, and warns at the end. The suspicions are those of the first table."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._edges = self._rows = 0  # in all, and in tables
        self._overlap = Overlap()
        self._highest = [0, 0]  # source and target
        self._first_edge: tuple[str, str] | None = None  # until one of its names comes again
        self._watched: set[float] = set()  # a few of the values in the watched column
        self._names: tuple[set[str], set[str]] = set(), set()  # by side; a one-mode graph has only side 0
        self._asymmetry: int | None = (
            0  # None once the source cannot be one graph that is listed from both ends
        )

    def watch(self, batches: Iterable[Batch], plan: Plan, reading: Reading) -> Iterator[Batch]:
        is_first = not self._plan and bool(plan.suspicions and (plan.rows or plan.format == "rows"))
        if is_first and plan.suspicions:
            self._plan, self._first_edge = plan, plan.suspicions.first_edge
        is_first |= not self._edges and plan.format in ("adjacency", "sif", "graph", *GRAPH_FILES)
        ends_left = _COMPARED_ENDS * is_first
        for batch in batches:
            if not batch.declares and edge_count(batch):
                self._edges += edge_count(batch)
                if isinstance(batch, NamedPairs) and ends_left > 0:
                    self._keep_names(batch, ends_left, 2 if reading.two_mode else 1)
                    ends_left -= len(batch.hashes)
                if self._asymmetry is not None:
                    may_be_doubled = reading.given.bipartite and plan.may_mirror and not has_loop(batch)
                    self._asymmetry = self._asymmetry + asymmetry(batch) if may_be_doubled else None
                if plan.suspicions:
                    self._look_at(batch, plan, reading)
            yield batch

    def _keep_names(self, batch: NamedPairs, ends: int, sides: int) -> None:
        for side in range(sides):
            distinct = np.unique(batch.hashes[side:ends:sides], return_index=True)[1]
            self._names[side].update(batch.texts(side + sides * distinct).tolist())

    def _look_at(self, batch: Batch, plan: Plan, reading: Reading) -> None:
        self._rows += edge_count(batch)
        if not reading.two_mode:
            self._overlap.add(batch.ids if isinstance(batch, Pairs) else batch.hashes)
        if batch.watched is not None and len(self._watched) < 3:
            low, high = np.fmin.reduce(batch.watched), np.fmax.reduce(batch.watched)  # without the blanks
            between = batch.watched[(batch.watched > low) & (batch.watched < high)][:1] if low < high else ()
            self._watched |= {float(each) for each in (low, high, *between) if not np.isnan(each)}
        if isinstance(batch, Pairs):
            if plan.suspicions and plan.suspicions.spares:
                self._highest = [max(self._highest[end], int(batch.ids[end::2].max())) for end in (0, 1)]
            return
        if self._first_edge:
            first = tuple(map(str.lower, self._first_edge)) if reading.given.lowercase else self._first_edge
            names, edges = hashes_of(first), batch.hashes.reshape(-1, 2)
            if np.any(np.isin(edges, names).any(1) & (edges != names).any(1)):
                self._first_edge = None
        if not plan.names and not reading.has_warned("mixed-ids"):
            reading.report(*_stray_name(batch, plan))

    def conclude(self, reading: Reading, source: str) -> None:
        given = reading.given
        if not self._edges:
            text = f"{source} holds no edges; if it should, check the file, --format and --comments"
            reading.report(Doubt("no-edges", text))
        elif given.has_values and not reading.found.weighed:
            name, advice = given.value_column or "weight", f"name another with {given.value_flag}"
            advice += ", or leave out --weighted" * (given.time is None)
            raise InputError(f"no edge of {source} has a {name!r} attribute; {advice}")
        if given.bipartite and self._edges and self._asymmetry is not None and not self._asymmetry % 2**64:
            text = f"{source} gives every edge from both its ends, as one undirected graph does, so each node was put on both sides"
            advice = "leave out --bipartite, or give only the rows or lists of one side"
            reading.report(Doubt("both-sides", f"{text}; {advice}"))
        if self._plan and self._plan.suspicions:
            reading.report(*self._about_columns(self._plan, self._plan.suspicions, reading))
        if not given.ids:
            for names in self._names:
                reading.report(*_look_alikes(names))
            reading.report(*_leading_zeros(reading.found.id_widths))

    def _about_columns(self, plan: Plan, suspicions: Suspicions, reading: Reading) -> Iterator[str]:
        if not reading.two_mode:
            yield from self._about_shared_ids(suspicions)
        watch = plan.watch
        if watch and watch.doubt and self._watched == {1, -1 if watch.spelling == "signs" else 0}:
            yield watch.doubt
        first = f"the first row of {plan.name} was read as an edge, but may be a header, since"
        if self._first_edge and not reading.has_warned("header"):
            a, b = (name[:40] for name in self._first_edge)
            yield Doubt("header", f"{first} {a!r} and {b!r} occur nowhere else; {ADVICE}")
        if self._rows > 9 and suspicions.counted_edges == self._rows - 1:
            yield Doubt("header", f"{first} it counts the edges; {ADVICE}")

    def _about_shared_ids(self, suspicions: Suspicions) -> Iterator[str]:
        """In a one-mode graph, the two ends draw on the same ids."""
        if self._rows >= _FEWEST_EDGES and not self._overlap.found():
            text = f"{suspicions.ends} share no id{', or hardly any' * self._overlap.is_sample}"
            advice = f"if they hold two kinds of node, pass --bipartite; {suspicions.advice}"
            yield Doubt("no-shared-ids", f"{text}, so those edges can form no triangle; {advice}")
            return
        for (doubts, highest), end in itertools.product(suspicions.spares, (0, 1)):
            odd, kept = self._highest[end], self._highest[1 - end]
            if 0.8 * kept <= highest <= 1.1 * kept and not 0.7 * kept <= odd <= 1.15 * kept:
                yield doubts[end]
                break
        if suspicions.unlike_things and self._overlap.found():
            yield suspicions.unlike_things


def _stray_name(batch: NamedPairs, plan: Plan) -> Iterator[Doubt]:
    """In typed columns, one name among integers makes them all names. In text it is a bad line."""
    from streamtri.ingest.parse.spans import read_integers

    causes = read_integers(batch.data, batch.spans[0::2], batch.spans[1::2])[1]
    for name in batch.texts(np.flatnonzero(causes)[:1]).tolist():
        text = f"the ids of {plan.name} are mostly integers, but {name[:40]!r} is not, so all became names"
        advice = "pass --ids integers --skip-bad-lines to drop such rows, or --ids names to confirm that"
        yield Doubt("mixed-ids", f"{text}; {advice}")


def _look_alikes(names: set[str]) -> Iterator[Doubt]:
    for code, (what, plain) in _LOOK_ALIKES.items():
        if len(set(map(plain, names))) < len(names):
            ordered = sorted(names, key=lambda name: (plain(name), name))
            a, b = next((a, b) for a, b in itertools.pairwise(ordered) if plain(a) == plain(b))
            text = f"{a[:40]!r} and {b[:40]!r} differ only in {what}, and were read as two nodes"
            mend = "pass --lowercase" if a.lower() == b.lower() else "spell all such names one way"
            advice = f"if they are one, {mend}, and if not, pass --ids names"
            yield Doubt(code, f"{text}; {advice}")


def _leading_zeros(widths: int) -> Iterator[str]:
    """Ids that are all padded to one width stay apart. One that is narrower than a padded one may be its double."""
    padded = [width for width in range(2, _PADDED) if widths >> (_PADDED + width) & 1]
    if padded and (widths | widths >> _PADDED) & ((1 << padded[-1]) - 1):
        text = "leading zeros were dropped, so ids like 01 and 1 are one node; pass --ids names to keep them apart, or --ids integers to confirm that"
        yield Doubt("leading-zeros", text)
    elif padded:
        yield "leading zeros in ids were dropped; pass --ids names to keep them"
