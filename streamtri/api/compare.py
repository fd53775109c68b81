"""`compare`: the cost and the error of methods, against the exact answer."""

from collections.abc import Sequence
from typing import Any, Unpack

from streamtri.analysis import charts
from streamtri.analysis.accuracy import MEASURES
from streamtri.analysis.comparison import Chosen, Comparison, choose_methods
from streamtri.analysis.comparison_chart import COMPARISON_PLOT_NEED, save_comparison
from streamtri.api.answers import Answer, table_of_rows
from streamtri.api.job import Job
from streamtri.api.opening import name_of
from streamtri.api.options import JobOptions, public
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import check_range
from streamtri.jit.compiler import compile_apart
from streamtri.methods.registry import METHODS, MethodOptions, given_options
from streamtri.system.atomic import PathLike
from streamtri.system.resident import resident_bytes


class CompareOptions(JobOptions, MethodOptions, total=False):
    """Every method's options, but no cluster."""


class _Job(Job):
    def _open(self) -> None:
        """The compiler never gives its memory back, which would then count as the methods'."""
        compile_apart(self.run.budget.limit)
        super()._open()


@public
def compare(
    graph: Any,
    methods: str | Sequence[str] | None = None,
    *,
    runs: int = 1,
    plot: PathLike | None = None,
    **options: Unpack[CompareOptions],
) -> Answer:
    """Run methods, by default all, and return the object of `compare --json`, whose table has a row for each.

    `runs` is how many seeds to average over, from `seed` on. A method's own option, such as `passes`, goes to
    each method that has it. `plot` is a .png, .svg or .pdf file. Other options are as for `count`.
    """
    check_range("runs", runs, 1, 10**6)
    chosen = choose_methods(methods, given_options(options))
    before = resident_bytes()
    if plot is not None:
        charts.check_picture(plot)
    plotting_bytes = max(0, resident_bytes() - before)
    # Of the default list, what cannot run is skipped.
    required: Chosen = {"exact": {}, **(chosen if methods else {})}
    for name in required:  # so that the budget sees their libraries
        METHODS[name].load("plan")
    down_lists = any(METHODS[name].reads_down_lists for name in chosen)

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return Comparison.needs(outline, threads, required) + [COMPARISON_PLOT_NEED] * bool(plot)

    with _Job(
        graph, options, output=plot, down_lists=down_lists, steps=steps, needs_triangles="'compare'"
    ) as job:
        comparison = Comparison(
            job.run, job.store, [(job.seed + number) % 2**64 for number in range(runs)], plotting_bytes
        )
        facts = comparison.of(chosen, may_skip=not methods)
        if plot is not None:
            facts["by_passes"] = comparison.by_passes(facts["methods"])
            save_comparison(plot, name_of(graph), facts)
        job.run.scans += comparison.earlier_scans
        columns = [
            "method",
            "triangles",
            "relative_error",
            "signed_error",
            *MEASURES,
            "seconds",
            "scans",
            "peak_memory_bytes",
        ]
        return job.answer(facts, table_of_rows(facts["methods"], columns))
