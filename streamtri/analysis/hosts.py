"""Page-level counts summed up by host, as features for spam classifiers.

Host names are numbered on disk, as import numbers names. The sums take 16 bytes for each host and measure,
for as many hosts at a time as the budget holds.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamtri.analysis.host_names import hosts_in
from streamtri.analysis.lookup import MISSING, find_ids, find_names
from streamtri.analysis.node_table import NodeTable
from streamtri.analysis.urls import read_urls, url_files
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import Doubt, InputError, UsageError
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.building.names import number_names
from streamtri.ingest.building.needs import LEAST_NAME_TABLE
from streamtri.jit.compiler import F64, I64, U32, OutF64, OutU8, kernel
from streamtri.sorting.keys import sorter_bytes
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block

_MEASURES = ("triangles", "clustering", "degree")


class Hosts:
    """The hosts of a graph's pages, in order of their names' hashes. They can be the subjects of `Labels`."""

    noun = "host"

    @staticmethod
    def features_with(more: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{kind}_{measure}" for measure in (*_MEASURES, *more) for kind in ("mean", "max"))

    @staticmethod
    def need(graph: Outline, threads: int) -> Need:
        return Need("numbering the hosts", graph.nodes + max(sorter_bytes(threads), 2 * LEAST_NAME_TABLE))

    def __init__(self, run: Run, graph: Store, urls: Any, more: Sequence[str]) -> None:
        """`urls` are the files of URLs, or None where the nodes' names are the URLs. `more` are further columns."""
        self._measures, self.features = (*_MEASURES, *more), self.features_with(more)
        self._width = 1 + len(self.features)  # a host's sums: its pages, then each measure's sum and maximum
        if graph.sides is not None:
            raise UsageError(
                "the features of hosts would mix the two sides of a two-mode graph; "
                "first make a graph of the side that has the pages, with 'streamtri project'"
            )
        paths = url_files(graph, urls)
        if not paths and graph.names is None:
            raise UsageError("these nodes are integer ids, so their hosts are unknown; pass --urls FILE")
        self._graph, self.unmatched_urls = graph, 0
        self._positions = run.scratch.column(np.uint32)  # of the pages that have a host
        self._numbers, self._names = number_names(run, self._host_names(run, paths))  # of those pages' hosts
        self.pages = len(self._positions)
        if graph.nodes and not self.pages:
            raise InputError("no URL belongs to a node of this graph; give the URL list of the same crawl")
        left_out = {
            "URLs belong to no node": self.unmatched_urls,
            "nodes have no URL with a host": graph.nodes - self.pages,
        }
        self.warnings: list[str] = [
            Doubt("left-out", f"{count:,} {what}, and were left out")
            for what, count in left_out.items()
            if count
        ]

    def __len__(self) -> int:
        return len(self._names)

    def _urls(self, run: Run, paths: list[str]) -> Iterator[tuple[np.ndarray, Texts]]:
        graph = self._graph
        if not paths and graph.names is not None:
            for span in graph.names.spans(LIMITS.window_bytes // 64):
                yield np.arange(*span), graph.names.map(*span)
            return
        run.budget.require(graph.nodes, "matching URLs")
        named = zeros(graph.nodes, np.uint8)
        for ids, urls in read_urls(run, paths):
            positions = find_ids(graph.columns["nodes/id"], ids)
            self.unmatched_urls += int(np.count_nonzero(positions == MISSING))
            if (twice := _mark(positions, named)) >= 0:
                raise InputError(f"--urls gives id {ids[twice]} more than once; give each node one URL")
            yield positions, urls

    def _host_names(self, run: Run, paths: list[str]) -> Iterator[NamedPairs]:
        for positions, urls in self._urls(run, paths):
            data, spans = hosts_in(urls)
            usable = (positions != MISSING) & (spans[:, 1] > spans[:, 0])
            self._positions.append(positions[usable])
            yield NamedPairs(data, spans[usable].ravel())

    def find(self, keys: Texts) -> np.ndarray:
        """The position of each host, or MISSING. A key may be written as a URL, or with a port."""
        data, spans = hosts_in(keys)
        return find_names(self._names, Texts.of_spans(data, spans[:, 0], spans[:, 1]))

    def measure(self, run: Run, nodes: NodeTable) -> Iterator[dict[str, np.ndarray]]:
        """`pages` and the features of all hosts, in at least one block."""
        held = (LIMITS.window_bytes + run.budget.require(0, "the hosts' features")) // (8 * self._width) + 1
        for first in range(0, max(1, len(self)), held):
            sums = self._sums(run, nodes, first, min(held, len(self) - first))
            for start, stop in steps(len(sums), 72 * self._width) or [(0, 0)]:
                pages, *values = sums[start:stop].T.copy()
                yield {"pages": pages.astype(np.int64)} | {
                    name: each / pages if name.startswith("mean") else each
                    for name, each in zip(self.features, values, strict=True)
                }
            del sums

    def _sums(self, run: Run, nodes: NodeTable, first: int, count: int) -> np.ndarray:
        sums, spans = zeros(count * self._width, np.float64), steps(self.pages, 32 * len(self._measures))
        for span in run.track(spans, len(spans), "summing"):
            values = np.column_stack(list(nodes.take(self._measures, self._positions.read(*span)).values()))
            _add_pages(self._numbers.read(*span), first, values.reshape(-1), len(self._measures), sums)
        return sums.reshape(-1, self._width)

    def table(self, run: Run, nodes: NodeTable, with_degree: bool) -> Iterator[Block]:
        """The rows that `streamtri hosts` writes."""
        start = 0
        for block in self.measure(run, nodes):
            stop = start + len(block["pages"])
            for name in self._measures:
                block[f"max_{name}"] = block[f"max_{name}"].astype(nodes.column(name).dtype)
            if not with_degree:
                del block["mean_degree"], block["max_degree"]
            yield {"host": self._names.map(start, stop), **block}
            start = stop


@kernel
def _mark(positions: I64, marks: OutU8) -> int:
    """The index of the first position that was marked before, or -1."""
    for i in range(len(positions)):
        if positions[i] != MISSING:
            if marks[positions[i]]:
                return i
            marks[positions[i]] = 1
    return -1


@kernel
def _add_pages(hosts: U32, first: int, measures: F64, width: int, sums: OutF64) -> None:
    """Add each page's row of `measures` to its host's row of `sums`, which holds the hosts from `first` on."""
    for page in range(len(hosts)):
        row = (np.int64(hosts[page]) - first) * (1 + 2 * width)
        if 0 <= row < len(sums):
            for column in range(width):
                value, total = measures[page * width + column], row + 1 + 2 * column
                sums[total] += value
                sums[total + 1] = max(sums[total + 1], value) if sums[row] else value
            sums[row] += 1
