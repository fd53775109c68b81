"""What a measure is to the code that runs it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.fields import Field, need_of
from streamtri.engine.narrow import NarrowArray
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.measures.table import Asked
from streamtri.store.column import Column
from streamtri.store.lists import Window

# A value for each node: an array by rank, a function of the ranks asked about, or a column by position.
NodeValues = np.ndarray | NarrowArray | Callable[[np.ndarray], np.ndarray] | Column
_SLOW = 3  # times the scans of an ample budget, from which on the user is told of one


@dataclass(kw_only=True)
class Findings:
    columns: dict[str, NodeValues] = field(default_factory=dict)
    edge_columns: Callable[[Window], dict[str, np.ndarray]] | None = None  # for a window's entries
    details: dict[str, Any] = field(default_factory=dict)  # keys of the result
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "Findings") -> None:
        """Take over the columns, the totals and the warnings of another measure."""
        self.columns |= other.columns
        self.details |= other.details
        self.warnings += other.warnings


class Measure:
    """A subclass gives its `purpose`, declares its fields, and has a `compute`.

    Making one does no work and takes no memory, so `info` and the budget ask the very object that would run.
    """

    purpose: str  # as in "--memory 200M is too little for ..."

    def __init__(self, graph: Outline, asked: Asked) -> None:
        self.graph, self.asked = graph, asked
        self.declare(graph)

    def declare(self, graph: Outline) -> None:
        """Make the fields, as attributes. The graph may be only a guess."""

    @property
    def fields(self) -> list[Field]:
        return [value for value in vars(self).values() if isinstance(value, Field)]

    def need(self, threads: int) -> Need:
        """Its least memory."""
        return need_of(self.purpose, self.fields, threads)

    def ample_need(self, threads: int) -> Need:
        """The memory in which it is quick, if less can make it several times slower."""
        return self.need(threads)

    def scratch_bytes(self) -> int:
        return sum(each.scratch_bytes for each in self.fields)

    def scans(self, run: Run, spare: int) -> int:
        """How many it is likely to take, with so many bytes beyond its `need`."""
        return 1

    def compute(self, run: Run, spare: int) -> Findings:
        raise NotImplementedError

    def find(self, run: Run) -> Findings:
        """Refuse unless it fits the budget, and else compute it."""
        spare, scans_before = run.budget.plan(self.need), run.scans
        ample = self.ample_need(run.threads)
        is_tight = ample.bytes - self.need(run.threads).bytes > spare
        advice = run.budget.advice(ample) if is_tight else None  # now, before the job holds anything
        found = self.compute(run, spare)
        scans, fewest = run.scans - scans_before, self.scans(run, ample.bytes)
        if advice and scans > _SLOW * fewest:
            run.note(
                f"{self.purpose} took {scans:,} scans in this budget, and would take about {fewest} {advice}"
            )
        return found
