"""Two classes of nodes or of hosts, from a table of labels."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from streamtri.analysis.label_tables import LabelTable
from streamtri.analysis.lookup import MISSING, find_nodes
from streamtri.analysis.node_table import NodeTable
from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import Doubt, InputError
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.building.name_table import NameTable, batch_bytes
from streamtri.ingest.reading import Reading
from streamtri.jit.compiler import I64, U8, OutU8, kernel
from streamtri.measures.table import WEIGHTED_COLUMNS
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.units import MIB

_NO_CLASS = {"undecided", "borderline", "unknown", "-", "na", "<na>", "n/a", "nan", "null", "none", ""}
_MOST_LABELS = 250
_CONFLICT = 255
_LOOKUP_BYTES = 8 * MIB  # of keys for one scan of the store's names


class Subjects(Protocol):
    """What labels are about: a graph's nodes, or their hosts."""

    noun: str
    features: tuple[str, ...]

    def __len__(self) -> int: ...

    def find(self, keys: Texts) -> np.ndarray:
        """The position of each, or MISSING."""

    def measure(self, run: Run, nodes: NodeTable) -> Iterator[dict[str, np.ndarray]]:
        """The features of them all, in blocks in the order of their positions."""


class NodeSubjects:
    noun = "node"

    @staticmethod
    def features_with(more: Sequence[str]) -> tuple[str, ...]:
        return "triangles", "clustering", "degree", *more

    def __init__(self, graph: Store, more: Sequence[str]) -> None:
        self._graph, self.features = graph, self.features_with(more)

    def __len__(self) -> int:
        return self._graph.nodes

    def find(self, keys: Texts) -> np.ndarray:
        fix = (
            "a label cannot say which is meant, so 'streamtri project' the labelled side, and test that graph"
        )
        return find_nodes(self._graph, keys, None, fix)

    def measure(self, run: Run, nodes: NodeTable) -> Iterator[dict[str, np.ndarray]]:
        for span in steps(len(self), 16 * len(self.features)):
            yield nodes.values(self.features, span)


class Labels:
    """Which class each subject is in, at a byte for each."""

    @staticmethod
    def need(subjects: int) -> Need:
        return Need("the labels", subjects + 3 * _LOOKUP_BYTES, subjects)

    def __init__(self, run: Run, subjects: Subjects, table: LabelTable, wanted: Sequence[str] | None) -> None:
        """`wanted` are the two labels to compare, where the user named them."""
        run.budget.require(self.need(len(subjects)).bytes, "the labels")
        self.subjects, self._table, self._wanted = subjects, table, wanted
        self._numbers: dict[str, int] = {}  # of the labels, from 1
        self._marks = zeros(len(subjects), np.uint8)  # for each position: a label's number, 0 or _CONFLICT
        self.facts: dict[str, Any] = dict.fromkeys(("read", "unmatched", "in_neither_class"), 0)
        reading, looks_wrong = Reading(run, table.settings), False
        for keys, numbers in self._batches(reading):
            positions = subjects.find(keys)
            self.facts["read"] += len(keys)
            missing = np.flatnonzero(positions == MISSING)
            self.facts["unmatched"] += len(missing)
            # A few labels of absent nodes are usual. These may be another Unicode form, or no labels at all.
            looks_wrong |= bool(keys.take(missing).data.max(initial=0) > 127 or 0 in numbers[missing])
            self.facts["in_neither_class"] += _mark(positions, numbers, self._marks)
        sizes = sum(
            (np.bincount(self._marks[a:b], minlength=256) for a, b in steps(len(subjects), 8)),
            np.zeros(256, int),
        )
        self.classes = wanted or sorted(name for name, number in self._numbers.items() if sizes[number])
        self.sizes = [
            int(sizes[self._numbers[name]]) if name in self._numbers else 0 for name in self.classes
        ]
        self.facts |= {
            "bad_lines": reading.found.bad_lines,
            "conflicting": int(sizes[_CONFLICT]),
            "classes": dict(zip(self.classes, self.sizes, strict=True)),
        }
        self.warnings, self.notes = reading.found.warnings, reading.found.notes
        if 10 * (unmatched := self.facts["unmatched"]) > self.facts["read"] or looks_wrong:
            text = f"{unmatched:,} labels match no {subjects.noun}, and were left out; check their spelling"
            self.warnings.append(Doubt("left-out", text))
        if len(self.classes) != 2 or not all(self.sizes):
            raise self._not_two_classes()

    def _not_two_classes(self) -> InputError:
        noun, unmatched, read = self.subjects.noun, self.facts["unmatched"], self.facts["read"]
        hint = ". If the labels are for the hosts of pages, pass --urls or --by-host"
        return InputError(
            f"{self._table.name} must put {noun}s in two classes, but gives {_shown(self.facts['classes'])}, and "
            f"{unmatched:,} of its {read:,} labels match no {noun}; check --columns and --classes"
            + (hint if noun == "node" and unmatched == read else "")
        )

    def _number(self, label: str) -> int:
        if label not in self._wanted if self._wanted else label.lower() in _NO_CLASS:
            return 0
        if len(self._numbers) == _MOST_LABELS and label not in self._numbers:
            raise InputError(
                f"{self._table.name} has hundreds of different labels; name its label column with --columns"
            )
        return self._numbers.setdefault(label, len(self._numbers) + 1)

    def _batches(self, reading: Reading) -> Iterator[tuple[Texts, np.ndarray]]:
        """Keys and their labels' numbers. Batches are large, because each may take a scan of the names."""
        keys: list[np.ndarray] = []
        numbers: list[np.ndarray] = []
        for some_keys, labels, _ in self._table.rows(reading):
            batch = NamedPairs.of(labels)
            table = NameTable(batch_bytes(batch))
            codes = table.add(batch)
            distinct = table.texts.take(np.arange(table.count)).tolist()
            keys.append(some_keys.data)
            numbers.append(np.array([self._number(label) for label in distinct], np.uint8)[codes])
            if sum(map(len, keys)) + 32 * sum(map(len, numbers)) > _LOOKUP_BYTES:
                yield Texts.split(np.concatenate(keys)), np.concatenate(numbers)
                keys, numbers = [], []
        if keys:
            yield Texts.split(np.concatenate(keys)), np.concatenate(numbers)

    def values(self, run: Run, nodes: NodeTable) -> dict[str, list[np.ndarray]]:
        """For each feature, its values in each class."""
        found = {name: [zeros(size, np.float64) for size in self.sizes] for name in self.subjects.features}
        for classes in found.values():  # The budget sees only memory that has been written to.
            classes[0][:] = classes[1][:] = 0
        position, filled = 0, [0, 0]
        for block in self.subjects.measure(run, nodes):
            marks = self._marks[position : position + len(block[self.subjects.features[0]])]
            position += len(marks)
            for side, label in enumerate(self.classes):
                members = np.flatnonzero(marks == self._numbers[label])
                for name, values in found.items():
                    some = block[name][members]
                    some = _rounded(some) if name.endswith(WEIGHTED_COLUMNS) else some
                    values[side][filled[side] : filled[side] + len(members)] = some
                filled[side] += len(members)
        return found


def _rounded(values: np.ndarray) -> np.ndarray:
    """To about 11 digits, so that sums that differ only by the order of their terms count as ties."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(fractions * 2**36), exponents - 36)


def _shown(sizes: dict[str, int]) -> str:
    return ", ".join(f"{size:,} to {name[:30]!r}" for name, size in Counter(sizes).most_common(5)) or "none"


@kernel
def _mark(positions: I64, numbers: U8, marks: OutU8) -> int:
    """Returns how many matched labels are of no class."""
    ignored = 0
    for i in range(len(positions)):
        if positions[i] != MISSING:
            old = marks[positions[i]]
            ignored += numbers[i] == 0
            if numbers[i]:
                marks[positions[i]] = numbers[i] if old == 0 or old == numbers[i] else _CONFLICT
    return ignored
