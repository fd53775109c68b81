"""The cost and the error of methods, against the exact answer."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from streamtri.analysis.accuracy import MEASURES, Truth
from streamtri.analysis.totals import Totals
from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.passes import run_together
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import BudgetError, StreamtriError, UnsuitedError, UsageError
from streamtri.jit.compiler import clock, load_declared
from streamtri.methods.estimate import Estimate
from streamtri.methods.registry import METHODS, find_method
from streamtri.methods.running import counting_need, estimate
from streamtri.store.store import Store
from streamtri.system.resident import PeakMeter, release_freed, resident_bytes

Row = dict[str, Any]  # a method's totals, cost and errors
Chosen = dict[str, dict[str, Any]]  # each method's own options
_ERRORS = ("relative_error", "signed_error", *MEASURES)
_NEIGHBORS = 8  # by its own default, `sample` would mostly be exact


def choose_methods(methods: str | Sequence[str] | None, options: dict[str, Any]) -> Chosen:
    """Hand each option to the methods that have it. With no methods named, all are chosen."""
    asked = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else methods
    chosen = {
        name: {key: options[key] for key in find_method(name, {}).options if key in options}
        for name in asked or METHODS
    }
    for key in options.keys() - {key for given in chosen.values() for key in given}:
        raise UsageError(f"none of these methods has the option --{key}")
    for name, given in chosen.items():
        find_method(name, given)
    chosen.get("sample", {}).setdefault("neighbors", _NEIGHBORS)
    return chosen


class Comparison:
    @staticmethod
    def needs(graph: Outline, threads: int, methods: Chosen) -> list[Need]:
        """Each method's counts are dropped before the next runs. Ranking them takes a sorted copy."""
        counting = [counting_need(graph, threads, *each)._replace(kept=0) for each in methods.items()]
        return [*counting, Need("Spearman's correlation", 16 * graph.nodes)]

    def __init__(self, run: Run, store: Store, seeds: Sequence[int], other_bytes: int) -> None:
        """Counts exactly. Every estimate is then averaged over the seeds.

        The process holds `other_bytes` that no method needs, and those are left out of their memory.
        """
        self._run, self._store, self._seeds, self._other_bytes = run, store, seeds, other_bytes
        self.earlier_scans = 0  # The run counts only those of the latest method.
        found, totals = self._alone("exact", 0, {})
        assert found.by_rank is not None
        self._total, self._clustering = found.triangles, totals["average_clustering"]
        self._truth = Truth(run, found.by_rank)
        self._exact = self._row(found, totals)

    def of(self, chosen: Chosen, may_skip: bool) -> dict[str, Any]:
        """The object of `compare --json`. With `may_skip`, a method that cannot run is skipped."""
        rows, skipped = self._rows(chosen, may_skip)
        return {
            "methods": [rows[name] for name in chosen if name in rows],
            "exact": self._exact,
            "baseline": self._baseline(),
            "skipped": skipped,
        }

    def _start(self) -> tuple[float, int]:
        """The time, and the scratch space that is already taken."""
        release_freed()
        self.earlier_scans, self._run.scans = self.earlier_scans + self._run.scans, 0
        self._run.checkpoint.notes.clear()
        self._run.scratch.take_peak()
        return clock(), self._run.scratch.take_peak()

    def _totals(self, name: str, seed: int, found: Estimate) -> Row:
        return Totals(self._run, self._store, name, seed if METHODS[name].seeded else None, found).to_dict()

    def _alone(self, name: str, seed: int, options: dict[str, Any]) -> tuple[Estimate, Row]:
        METHODS[name].load("plan")
        load_declared()
        began, taken = self._start()
        with PeakMeter() as meter:
            found = estimate(self._run, self._store, name, seed, options)
            row = self._totals(name, seed, found) | {
                "seconds": clock() - began,
                "peak_memory_bytes": meter.peak - self._other_bytes,
            }
        return found, row | {"scratch_bytes": self._run.scratch.take_peak() - taken}

    def _together(self, group: Chosen, seed: int) -> Iterator[Row]:
        """The time is split by each member's work, and the growth in memory by the size of its arrays."""
        algorithms = [
            METHODS[name].load("passes")(self._run, self._store, seed, **group[name]) for name in group
        ]
        load_declared()
        began, before = self._start()[0], resident_bytes()
        with PeakMeter() as meter:
            outcomes = run_together(self._run, self._store, algorithms)
            seconds, peak = clock() - began, meter.peak
        for name, outcome in zip(group, outcomes, strict=True):
            cost = {
                "seconds": seconds * outcome.busy_seconds / sum(each.busy_seconds for each in outcomes),
                "peak_memory_bytes": before
                - self._other_bytes
                + (peak - before) * outcome.held_bytes // sum(each.held_bytes for each in outcomes),
                "scans": outcome.scans,
                "scratch_bytes": 0,
                "shared_scans_with": [other for other in group if other != name],
            }
            yield self._row(outcome.answer, self._totals(name, seed, outcome.answer) | cost)

    def _errors(self, triangles: float) -> Row:
        """Of a total, as a share of the true one."""
        if not self._total:
            return dict.fromkeys(("relative_error", "signed_error"), None if triangles else 0.0)
        error = (triangles - self._total) / self._total
        return {"relative_error": abs(error), "signed_error": error}

    def _row(self, found: Estimate, totals: Row) -> Row:
        measures = dict.fromkeys(MEASURES) if found.by_rank is None else self._truth.measure(found.by_rank)
        return totals | self._errors(found.triangles) | measures

    def _averaged(self, name: str, options: dict[str, Any]) -> Row:
        return _average([self._row(*self._alone(name, seed, options)) for seed in self._seeds])

    def _rows(self, chosen: Chosen, may_skip: bool) -> tuple[dict[str, Row], dict[str, str]]:
        """In the table's order, where the methods that load large libraries come last."""
        rows, skipped = {"exact": self._exact} if "exact" in chosen else {}, {}
        group = {name: options for name, options in chosen.items() if METHODS[name].shares_scans}
        for name in (name for name in METHODS if name in chosen):
            if name in group and len(group) > 1:
                try:
                    found = [list(self._together(group, seed)) for seed in self._seeds]
                    rows |= {each[0]["method"]: _average(each) for each in zip(*found, strict=True)}
                except BudgetError:
                    pass  # They may still fit one at a time.
                group = {}
            try:
                rows[name] = rows.get(name) or self._averaged(name, chosen[name])
            except StreamtriError as error:
                if not (may_skip and type(error) in (BudgetError, StreamtriError, UnsuitedError)):
                    raise
                skipped[name] = str(error)
        return rows, skipped

    def by_passes(self, rows: Sequence[Row]) -> list[Row]:
        """The min-wise methods among the rows, again with 1, 2, 4... passes."""
        found = []
        for last in (row for row in rows if "passes" in METHODS[row["method"]].options):
            fewer = [2**power for power in range((last["parameters"]["passes"] - 1).bit_length())]
            found += [*(self._averaged(last["method"], {"passes": passes}) for passes in fewer), last]
        return found

    def _baseline(self) -> Row:
        """Becchetti's: every node has the graph's average clustering, so that only degrees matter."""
        self._run.budget.require(8 * self._store.nodes, "the baseline")
        guesses = zeros(self._store.nodes, float)
        for start, stop in steps(len(guesses), 24):
            degrees = self._store.degrees(start, stop).astype(float)
            guesses[start:stop] = self._clustering * degrees * (degrees - 1) / 2
        total = float(guesses.sum()) / 3
        return (
            {"method": "degree-only", "triangles": total} | self._errors(total) | self._truth.measure(guesses)
        )


def _average(rows: Sequence[Row]) -> Row:
    """The first run's count, with the mean time and errors of all."""
    row = dict(rows[0])
    for key in ("seconds", *_ERRORS):
        values = [each[key] for each in rows if each[key] is not None]
        row[key] = statistics.fmean(values) if values else None
    row["peak_memory_bytes"] = max(each["peak_memory_bytes"] for each in rows)
    return row | {
        "runs": [{key: each[key] for key in ("seed", "triangles", "interval", *_ERRORS)} for each in rows]
    }
