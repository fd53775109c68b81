"""`laws`: how triangles are spread over the nodes."""

from typing import Any, Unpack

from streamtri.analysis.laws import fit_laws
from streamtri.api.analysis_job import AnalysisJob
from streamtri.api.answers import Answer, table_of_rows
from streamtri.api.options import CountOptions, public
from streamtri.api.result import Result
from streamtri.errors import check_range
from streamtri.system.atomic import PathLike


@public
def laws(
    graph: Any,
    *,
    top: int = 10,
    method: str = "exact",
    result: Result | PathLike | None = None,
    **options: Unpack[CountOptions],
) -> Answer:
    """The object of `laws --json`: binned distributions, fitted slopes, and the `top` nodes furthest from the law.

    `result` is a `Result` or a per-node file, in place of counting. The answer's table has the mean triangles
    and clustering by degree. Other options are as for `count`.
    """
    check_range("top", top, 1, 10_000)
    with AnalysisJob(graph, options, method, result, needs_triangles="'laws'") as job:
        counts, table = job.counts()
        laws = fit_laws(job.run, job.store, table.triangles, top)
        by_degree = table_of_rows(
            laws["degree_triangle"]["bins"], ["degree", "nodes", "mean_triangles", "mean_clustering"]
        )
        return job.answer(laws, by_degree, counts.warnings)
