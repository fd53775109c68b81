"""How close per-node estimates are to the exact counts, which wait on disk meanwhile."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.methods.estimate import NodeCounts

MEASURES = ("pearson", "spearman", "mean_relative_error")
Values = Callable[[Span], np.ndarray]


class Truth:
    def __init__(self, run: Run, by_rank: NodeCounts) -> None:
        run.scratch.require(16 * len(by_rank), "the exact counts")
        self._run, self._nodes, self._spans = run, len(by_rank), steps(len(by_rank), 48)
        self._counts, self._ranks = run.scratch.column(np.float64), run.scratch.column(np.float64)
        for span, ranks in zip(self._spans, run.map(self._mid_ranks(by_rank), self._spans), strict=True):
            self._counts.append(by_rank[span[0] : span[1]])
            self._ranks.append(ranks)
        self._mean = float(by_rank.sum()) / max(1, len(by_rank))

    def _mid_ranks(self, values: NodeCounts) -> Values:
        """Ranks about their mean, where ties share the middle one."""
        self._run.budget.require(8 * len(values), "Spearman's correlation")
        ordered = zeros(len(values), values.dtype)
        for start, stop in self._spans:
            ordered[start:stop] = values[start:stop]
        ordered.sort()

        def ranks(span: Span) -> np.ndarray:
            distinct, places = np.unique(values[span[0] : span[1]], return_inverse=True)
            return (
                (ordered.searchsorted(distinct) + ordered.searchsorted(distinct, "right") - len(values)) / 2
            )[places]

        return ranks

    def _correlation(self, left: Values, right: Values) -> float | None:
        """Of values whose means are 0. None where either is constant."""

        def sums(span: Span) -> np.ndarray:
            a, b = left(span), right(span)
            return np.array([(a * b).sum(), (a * a).sum(), (b * b).sum()])

        both, first, second = sum(self._run.map(sums, self._spans), np.zeros(3))
        return min(1.0, float(both / math.sqrt(first * second))) if first and second else None

    def measure(self, estimates: NodeCounts) -> dict[str, float | None]:
        """The mean relative error is over the nodes that have a triangle."""
        mean, counts = float(estimates.sum()) / max(1, self._nodes), self._counts

        def errors() -> Iterator[np.ndarray]:
            for span in self._spans:
                exact = counts.read(*span)
                shares = np.abs(estimates[span[0] : span[1]] - exact)[exact > 0] / exact[exact > 0]
                yield np.array([shares.sum(), len(shares)])

        error, counted = sum(errors(), np.zeros(2))
        pearson = self._correlation(
            lambda s: estimates[s[0] : s[1]] - mean, lambda s: counts.read(*s) - self._mean
        )
        spearman = self._correlation(self._mid_ranks(estimates), lambda span: self._ranks.read(*span))
        return dict(
            zip(MEASURES, (pearson, spearman, float(error / counted) if counted else None), strict=True)
        )
