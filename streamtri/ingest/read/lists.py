"""Lists of neighbours as text. A line starts with its node, or where the plan states the nodes, line i is node i's."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs, interleave
from streamtri.ingest.parse import fields, problems
from streamtri.ingest.read.words import Words, read_words, whole_pairs
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import TextStream
from streamtri.jit.compiler import U8, OutI64, OutU8, kernel


def read_lists(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    dialect, nodes = plan.dialect, plan.nodes
    weighted, chunks = reading.given.weighted and dialect.paired, read_words(stream, dialect)
    chunks = _one_line_each(chunks) if dialect.multiline else chunks
    chunks = whole_pairs(chunks, dialect.leading) if weighted else chunks
    entries = rows = 0
    for words in _with_owners(chunks, stream.name) if nodes is None else chunks:
        if nodes is not None and len(words) and words.row[-1] >= len(nodes):
            line = words.line[np.searchsorted(words.row, len(nodes))]
            raise InputError(
                f"{stream.name}, line {line}: the header states only {len(nodes):,} nodes; check --format"
            )
        is_owner = (words.index == 0) & (nodes is None)
        listed = words.neighbours(dialect.leading, dialect.paired)
        ids, causes = _names(words, is_owner) if plan.names else words.integers(nodes)
        if not plan.names and ":" in dialect.separators:
            causes[listed & ((words.data[words.stop] == ord(":")) != dialect.paired)] = problems.UNPAIRED
        causes[~(is_owner | listed)] = 0
        weights = words.following_weights(listed, causes) if weighted else None
        words.reject(reading, causes, nodes)
        entries, rows = entries + int(listed.sum()), words.rows_ended
        good = causes == 0
        if nodes is None:
            owners = np.flatnonzero(is_owner)[np.cumsum(is_owner) - 1]
            good, sources = good & good[owners], ids[owners]
            yield _batch(words, ids[good & is_owner], ids[good & is_owner], declares=True)
        else:
            sources = words.row + nodes.start
        good &= listed if weights is None else listed & np.isfinite(weights)
        batch = _batch(words, sources[good], ids[good])
        batch.values = None if weights is None else weights[good]
        yield batch
    # In METIS, the empty line of a last, isolated node is easily lost, and the edges show that nothing else is.
    is_miscounted = plan.entries and entries not in plan.entries
    if nodes is not None and (rows < len(nodes) - bool(plan.entries) or is_miscounted):
        stated = f" and {plan.entries[0]:,} entries" if plan.entries else ""
        header = f"{stream.name}, line {dialect.skip.number}: the header"
        found = f"{rows:,} lines with {entries:,} entries"
        reading.miscounted(f"{header} states {len(nodes):,} nodes{stated} but {found} follow")


def _batch(words: Words, sources: np.ndarray, targets: np.ndarray, declares: bool = False) -> Batch:
    if sources.ndim == 1:
        return Pairs(interleave(sources, targets), declares=declares)
    return NamedPairs(words.data, np.hstack([sources, targets]).ravel(), declares=declares)


def _names(words: Words, is_owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The span of each word, without a colon after a line's node, and what is wrong with it."""
    starts, causes = words.start.copy(), np.empty(len(words), np.uint8)
    stops = words.stop - (is_owner & (words.data[words.stop - 1] == ord(":")) & (words.stop - starts > 1))
    _check_names(words.data, starts, stops, causes)
    return np.column_stack([starts, stops]), causes


def _one_line_each(chunks: Iterable[Words]) -> Iterator[Words]:
    """NetworkX's multiline lists, as if each node's neighbours, which a dictionary follows, were on its line."""
    for words in chunks:
        is_dictionary = (words.index == 1) & (words.data[words.start] == ord("{"))
        before_dictionary = np.append(is_dictionary[1:], False)
        firsts = np.flatnonzero(words.index == 0)
        words = words.take(firsts)
        words.index = before_dictionary[firsts].astype(np.int64)
        yield words


def _with_owners(chunks: Iterable[Words], source: str) -> Iterator[Words]:
    """Chunks that each start with a line's first word, which is repeated where the line began in an earlier one."""
    owner = None
    for words in filter(len, chunks):
        if words.index[0]:
            if owner is None:
                raise InputError(
                    f"{source}, line {words.line[0]}: expected a node before its neighbours; check --format"
                )
            words = words.after(owner)
        owner = words.take(np.flatnonzero(words.index == 0)[-1:])
        yield words


@kernel
def _check_names(data: U8, starts: OutI64, stops: OutI64, causes: OutU8) -> None:
    for i in range(len(causes)):
        starts[i], stops[i] = fields.trim(data, starts[i], stops[i])
        causes[i] = problems.FINE if fields.is_text(data, starts[i], stops[i]) else problems.NOT_TEXT
        causes[i] = causes[i] if starts[i] < stops[i] else problems.SHORT
