"""`report`: one self-contained HTML page about a graph."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from streamtri.analysis import charts
from streamtri.analysis.laws import fit_laws
from streamtri.analysis.report_page import REPORT_NEED, report_page
from streamtri.analysis.separation import Study
from streamtri.analysis.urls import url_files
from streamtri.api.analysis_job import AnalysisJob
from streamtri.api.options import AddOptions, public
from streamtri.api.result import Result
from streamtri.api.separate import label_table
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import UsageError, check_range
from streamtri.ingest.sources.paths import as_paths
from streamtri.system.atomic import PathLike, replacing
from streamtri.tables.writers import is_stdout


@public
def report(
    graph: Any,
    output: PathLike,
    *,
    labels: Any = None,
    classes: str | Sequence[object] | None = None,
    urls: PathLike | list[PathLike] | None = None,
    by_host: bool = False,
    top: int = 10,
    method: str = "exact",
    result: Result | PathLike | None = None,
    **options: Unpack[AddOptions],
) -> Result:
    """Write the page, and return the counts behind it. Options are as for `separate`, `laws` and `count`.

    With `urls`, the listed nodes are shown by those. `columns` are those of `labels` where that is given, and else those of the source.
    """
    check_range("top", top, 1, 10_000)
    if labels is None and (classes is not None or by_host):
        raise UsageError("--classes and --by-host describe labels, so they need --labels")
    charts.load("report")
    study = None
    if labels is not None:
        table, options = label_table(graph, labels, options)
        study = Study(table, classes, urls, by_host)

    def steps(job: AnalysisJob, outline: Outline, threads: int) -> list[Need]:
        counting = job.counting_steps(outline, threads)
        return [
            *(study.needs(outline, threads, job.asked.columns, counting) if study else counting),
            REPORT_NEED,
        ]

    with AnalysisJob(
        graph, options, method, result, labels, urls, output=output, steps=steps, takes_measures=True
    ) as job:
        run, store = job.run, job.store
        files = url_files(store, urls)
        marked = study.read_labels(run, store, job.asked.columns) if study else None
        counts, nodes = job.counts()
        tests = study.test(run, marked, nodes) if study and marked else None
        name = Path((as_paths(getattr(graph, "path", graph)) or ["a graph"])[0]).name
        laws = fit_laws(run, store, nodes.triangles, top)
        _write(output, report_page(run, name, store, counts, laws, tests, nodes, files))
        if counts is not result:
            counts._take_cost(run)
            counts.warnings += marked.warnings if marked else []
        return counts


def _write(output: PathLike, page: str) -> None:
    if is_stdout(output):
        sys.stdout.write(page.encode("ascii", "xmlcharrefreplace").decode())
        return
    with replacing(output) as partial:
        partial.write_text(page, "utf-8", "replace")
