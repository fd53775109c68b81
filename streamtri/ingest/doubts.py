"""Signs, in a whole source, that what was read is not the graph that the user meant."""

import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from streamtri.errors import Doubt, InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs, edge_count
from streamtri.ingest.overlap import Overlap
from streamtri.ingest.parse.spellings import MISSING_MARKS, SPELLINGS
from streamtri.ingest.reading import Reading
from streamtri.ingest.rules import hashes_of
from streamtri.ingest.sniff.plan import Plan

_FEWEST_EDGES = 3  # to make a triangle; fewer show nothing about their columns
_COMPARED_ENDS = 100_000  # the first of a source, whose names are searched for look-alikes
_PADDED = 32  # see `plain_lines.WIDTHS`


class Checks:
    """Watches the batches go by, and warns at the end. The suspicions are those of the first table."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._edges = self._rows = 0  # in all, and in tables
        self._overlap = Overlap()
        self._highest = 0, 0  # source and target
        self._first_edge: tuple[str, str] | None = None  # until one of its names comes again
        self._watched: set[float] = set()  # a few of the values in the watched column
        self._names: set[str] = set()

    def watch(self, batches: Iterable[Batch], plan: Plan, reading: Reading) -> Iterator[Batch]:
        if (
            is_first := plan.suspicions is not None
            and self._plan is None
            and bool(plan.rows or plan.format == "rows")
        ):
            self._plan, self._first_edge = plan, plan.suspicions and plan.suspicions.first_edge
        ends_left = _COMPARED_ENDS * (is_first or (not self._edges and plan.format in ("adjacency", "sif")))
        for batch in batches:
            if not batch.declares and edge_count(batch):
                self._edges += edge_count(batch)
                if isinstance(batch, NamedPairs) and ends_left > 0:
                    distinct = np.unique(batch.hashes[:ends_left], return_index=True)[1]
                    self._names.update(batch.texts(distinct).tolist())
                    ends_left -= len(batch.hashes)
                if plan.suspicions:
                    self._look_at(batch, plan, reading)
            yield batch

    def _look_at(self, batch: Batch, plan: Plan, reading: Reading) -> None:
        self._rows += edge_count(batch)
        self._overlap.add(reading.run, batch.ids if isinstance(batch, Pairs) else batch.hashes)
        if batch.watched is not None and len(self._watched) < 3:
            low, high = np.fmin.reduce(batch.watched), np.fmax.reduce(batch.watched)  # without the blanks
            between = batch.watched[(batch.watched > low) & (batch.watched < high)][:1] if low < high else ()
            self._watched |= {float(each) for each in (low, high, *between) if each == each}
        if isinstance(batch, Pairs):
            if plan.suspicions and plan.suspicions.spares:
                self._highest = (
                    max(self._highest[0], int(batch.ids[0::2].max())),
                    max(self._highest[1], int(batch.ids[1::2].max())),
                )
            return
        if self._first_edge:
            names, edges = hashes_of(self._first_edge), batch.hashes.reshape(-1, 2)
            if np.any(np.isin(edges, names).any(1) & (edges != names).any(1)):
                self._first_edge = None
        if not plan.names and not reading.has_warned("mixed-ids"):
            _seek_stray_name(batch, plan, reading)

    def conclude(self, reading: Reading, source: str) -> None:
        given = reading.given
        if not self._edges:
            reading.warn(
                Doubt(
                    "no-edges",
                    f"{source} holds no edges; if it should, check the file, --format and --comments",
                )
            )
        elif given.has_values and not reading.found.weighed:
            raise InputError(
                f"no edge of {source} has a {str(given.value_column or 'weight')!r} attribute; "
                f"name another with {given.value_flag}, or leave out --weighted"
            )
        if self._plan:
            reading.warn(*self._about_columns(self._plan, reading))
        if not given.ids:
            reading.warn(*_look_alikes(self._names))
            _report_leading_zeros(reading)

    def _about_columns(self, plan: Plan, reading: Reading) -> Iterator[Doubt]:
        assert plan.suspicions
        ends, advice, spares, _, counted_edges = plan.suspicions
        if self._overlap.edges >= _FEWEST_EDGES and not self._overlap.found():
            scope = (
                ""
                if self._overlap.edges == self._rows
                else f" in the {self._overlap.edges:,} rows that were searched"
            )
            yield Doubt(
                "no-shared-ids", f"{ends} share no id{scope}, so those edges can form no triangle; {advice}"
            )
        else:
            yield from [
                doubt
                for spare in spares
                for doubt, odd, kept in zip(spare.doubts, self._highest, self._highest[::-1], strict=True)
                if 0.8 * kept <= spare.highest <= 1.1 * kept and not 0.7 * kept <= odd <= 1.15 * kept
            ][:1]
        if (
            plan.watch
            and plan.watch.doubt
            and self._watched == {each for each in SPELLINGS[plan.watch.spelling].values() if each == each}
        ):
            yield plan.watch.doubt
        first, settle = (
            f"the first row of {plan.name} was read as an edge, but",
            "if so, pass --header, and if not, --no-header",
        )
        if self._first_edge and not reading.has_warned("header"):
            a, b = (name[:40] for name in self._first_edge)
            yield Doubt(
                "header", f"{first} {a!r} and {b!r} occur nowhere else, so it may be a header; {settle}"
            )
        if self._rows > 9 and counted_edges == self._rows - 1:
            yield Doubt("header", f"{first} may be a header that counts the nodes and edges; {settle}")


def _seek_stray_name(batch: NamedPairs, plan: Plan, reading: Reading) -> None:
    """In typed columns, one name among integers makes them all names. In text it is a bad line."""
    from streamtri.ingest.parse.spans import read_integers

    causes = read_integers(batch.data, batch.spans[0::2], batch.spans[1::2])[1]
    if causes.any() and (name := batch.texts(np.flatnonzero(causes)[:1]).tolist()[0]) not in MISSING_MARKS:
        text = (
            f"the ids of {plan.name} are mostly integers, but {name[:40]!r} is not, so all were read as names; "
            "pass --ids integers --skip-bad-lines to drop such rows, or --ids names to confirm that"
        )
        reading.warn(Doubt("mixed-ids", text))


def _look_alikes(names: set[str]) -> Iterator[Doubt]:
    """The paths of URLs may rightly differ in case."""
    kinds = {
        "unicode-form": ("Unicode form", lambda name: unicodedata.normalize("NFKC", name)),
        "name-case": ("case", lambda name: name if "/" in name else name.casefold()),
    }
    for code, (what, plain) in kinds.items():
        if len(set(map(plain, names))) < len(names):
            seen: dict[str, str] = {}
            a, b = next(
                (other, name)
                for name in sorted(names)
                if (other := seen.setdefault(plain(name), name)) != name
            )
            yield Doubt(
                code,
                f"{a[:40]!r} and {b[:40]!r} differ only in {what}, and were read as two nodes; if they are one, "
                "spell all such names one way, and if not, pass --ids names",
            )


def _report_leading_zeros(reading: Reading) -> None:
    """Ids that are all padded to one width stay apart. One that is narrower than a padded one may be its double."""
    widths = reading.found.id_widths
    padded = [width for width in range(2, _PADDED) if widths >> (_PADDED + width) & 1]
    if padded and (widths | widths >> _PADDED) & ((1 << padded[-1]) - 1):
        text = "leading zeros were dropped, so ids like 01 and 1 are one node; pass --ids names to keep them apart, or --ids integers to confirm that"
        reading.warn(Doubt("leading-zeros", text))
    elif padded:
        reading.note("leading zeros in ids were dropped; pass --ids names to keep them")
