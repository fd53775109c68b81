"""The ids of a source that lists its nodes, such as a dict, a graph object or a graph file.

A *label* is what such a source calls a node. It becomes an id by the `rules` for a cell of a table: white space around
it is dropped, 1.0 is 1, and NaN is no id. So two labels may be one node.
"""

import itertools
import numbers
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest import cells, rules
from streamtri.ingest.batches import Pairs, select_edges
from streamtri.ingest.cells import Values
from streamtri.ingest.parse.spellings import MISSING_MARKS, as_label
from streamtri.ingest.reading import Reading


class Missing(NamedTuple):
    """The nodes whose labels are no ids."""

    mask: np.ndarray  # by position
    problem: str  # the message for an edge of one

    def dropped_from(self, batch: Pairs, reading: Reading) -> Pairs:
        """An edge of such a node is a bad row. The node alone is passed over, as an empty row is."""
        bad = self.mask[batch.ids].reshape(-1, 2).any(1)
        if bad.any() and not batch.declares:
            reading.reject(int(bad.sum()), self.problem)
        return select_edges(batch, ~bad)


class NodeIds(NamedTuple):
    ids: Values | None = None  # by position; None where the positions are the ids
    missing: Missing | None = None


def node_ids(labels: list[Any], reading: Reading, source: str, *, parse: bool = False) -> NodeIds:
    """With `parse`, text that spells an integer is one."""
    if _are_all(labels, numbers.Integral):
        return NodeIds(ids_of(labels, reading, source))
    texts = list(map(str.strip, map(cells.text_of, labels)))
    absent = {"", *(() if reading.given.ids == "names" else MISSING_MARKS)}.intersection(texts)
    if marks := sorted(absent - {""}):
        others = list(itertools.compress(labels, ~_among(texts, absent)))
        are_names = not others or _as_integers(others, reading, parse) is None
        if rules.keeps_missing_mark(marks[0], are_names, source, reading):
            absent &= {""}
    if not absent:
        return NodeIds(ids_of(labels, reading, source, parse=parse), None)
    mask = _among(texts, absent)
    first = int(np.argmax(mask))
    advice = "pass --ids names if it is a name" if texts[first] else "mend it"
    problem = f"an edge of {source} lacks an id: it has {labels[first]!r} in place of one; {advice}"
    # Those positions are never looked up, so any other label can fill them.
    filled = cells.object_array(labels)
    filled[mask] = filled[~mask][:1] if not mask.all() else 0
    return NodeIds(ids_of(filled.tolist(), reading, source, parse=parse), Missing(mask, problem))


def ids_of(labels: list[Any], reading: Reading, source: str, *, parse: bool = False) -> Values:
    """For labels of which none is missing."""
    if (integers := _as_integers(labels, reading, parse)) is not None:
        column = cells.object_array(integers)
        return cells.as_texts(column) if cells.holds_names(column) else cells.as_integers(column)[0]
    names = list(map(cells.text_of, labels))
    if len(set(names)) < len(names) and len(set(names)) < len(set(labels)):
        raise InputError(f"two nodes of {source}, such as 1 and '1', have the same text; relabel one")
    texts = cells.as_texts(cells.object_array(map(str.strip, names)))
    if reading.given.ids != "integers":
        return texts
    ids, causes = cells.as_integers(texts)
    if causes.any():
        raise InputError(
            f"the node {names[np.argmax(causes)][:40]!r} of {source} is no integer; leave out --ids integers"
        )
    return ids


def _as_integers(labels: list[Any], reading: Reading, parse: bool) -> list[Any] | None:
    """None unless all are whole numbers."""
    if _are_all(labels, numbers.Integral):
        return labels
    if not parse and not _are_all(labels, numbers.Number):
        return None
    spelled = str.strip if reading.given.ids == "names" else as_label
    texts = list(itertools.takewhile(spells_integer, map(spelled, map(cells.text_of, labels))))
    return list(map(int, texts)) if len(texts) == len(labels) else None


def _are_all(labels: list[Any], kind: type) -> bool:
    return all(issubclass(each, kind) for each in set(map(type, labels)))


def _among(texts: list[str], wanted: set[str]) -> np.ndarray:
    return np.fromiter(map(wanted.__contains__, texts), bool, len(texts))


def spells_integer(text: str) -> bool:
    return text.isascii() and len(text) < 21 and text.removeprefix("-").isdigit() and str(int(text)) == text
