"""How well triangles, clustering, degree and any further columns tell two classes of nodes, or of hosts, apart."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis.hosts import Hosts
from streamtri.analysis.label_tables import LabelTable
from streamtri.analysis.labels import Labels, NodeSubjects
from streamtri.analysis.node_table import NodeTable
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.errors import UsageError, import_extra
from streamtri.ingest.cells import text_of
from streamtri.store.store import Store

_BINS = 10
_TEST_BYTES = 64  # for each labelled subject, in SciPy's test


class Separation(NamedTuple):
    labels: Labels
    values: dict[str, list[np.ndarray]]  # of each feature, in each class
    facts: dict[str, Any]  # the object of `separate --json`


class Study:
    """The steps of a test. Labels are read before the count, so that a mistake in them shows early."""

    def __init__(
        self, table: LabelTable, classes: str | Sequence[object] | None, urls: Any, by_host: bool
    ) -> None:
        _statistics()
        table.check_exists()
        names = [name.strip() for name in classes.split(",")] if isinstance(classes, str) else classes
        self._classes = None if names is None else [text_of(name) for name in names]
        if self._classes is not None and not len(self._classes) == len(set(self._classes)) == 2:
            raise UsageError("--classes takes two different labels, like spam,normal")
        self._table, self._urls, self._by_host = table, urls, by_host or urls is not None

    @functools.cached_property
    def _rows(self) -> int | None:
        return self._table.count_rows()

    def needs(self, graph: Outline, threads: int, more: Sequence[str], counting: list[Need]) -> list[Need]:
        """The memory of `read_labels`, the count and `test`. `more` are the count's further columns."""
        hosts = [Hosts.need(graph, threads)] if self._by_host else []
        features = (Hosts if self._by_host else NodeSubjects).features_with(more)
        labelled = min(graph.nodes, self._rows or graph.nodes)
        return [*hosts, Labels.need(graph.nodes), *counting, self._test_need(labelled, features)]

    def _test_need(self, labelled: int, features: Sequence[str]) -> Need:
        values = 8 * labelled * len(features)
        return Need(f"tests on {labelled:,} labels", values + _TEST_BYTES * labelled, values)

    def read_labels(self, run: Run, graph: Store, more: Sequence[str]) -> Labels:
        hosts = Hosts(run, graph, self._urls, more) if self._by_host else None
        labels = Labels(
            run, NodeSubjects(graph, more) if hosts is None else hosts, self._table, self._classes
        )
        labels.warnings += [] if hosts is None else hosts.warnings
        return labels

    def test(self, run: Run, labels: Labels, nodes: NodeTable) -> Separation:
        need = self._test_need(sum(labels.sizes), labels.subjects.features)
        run.budget.require(need.bytes, need.purpose)
        values = labels.values(run, nodes)
        tests = {feature: _tests(*classes) for feature, classes in values.items()}
        for rank, feature in enumerate(sorted(tests, key=lambda name: -tests[name]["chi_squared"]), 1):
            tests[feature]["rank"] = rank
        about = {"features": list(tests), "by_host": self._by_host, "labels": labels.facts}
        return Separation(labels, values, tests | about)


def _statistics() -> Any:
    return import_extra("scipy.stats", "stats", "comparing classes")


def _tests(first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    """Chi-squared is over the deciles of both classes together; tied deciles merge."""
    stats = _statistics()
    distance = stats.ks_2samp(first, second)
    cuts = np.unique(
        np.quantile(np.concatenate([first, second]), np.arange(1, _BINS) / _BINS, method="lower")
    )
    table = np.array(
        [np.bincount(cuts.searchsorted(values), minlength=len(cuts) + 1) for values in (first, second)]
    )
    spread = stats.chi2_contingency(table[:, table.any(axis=0)], correction=False)
    return {
        "ks": float(distance.statistic),
        "p_value": float(distance.pvalue),
        "chi_squared": float(spread.statistic),
        "chi_squared_p_value": float(spread.pvalue),
        "medians": [float(np.median(first)), float(np.median(second))],
    }
