"""`hosts`: the counts of a crawl's pages, summed up by host."""

from functools import partial
from typing import Any, Unpack

from streamtri.analysis.hosts import Hosts
from streamtri.api.analysis_job import AnalysisJob
from streamtri.api.answers import Answer
from streamtri.api.options import AddOptions, public
from streamtri.api.result import Result
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.system.atomic import PathLike
from streamtri.tables.writers import write_table


@public
def hosts(
    graph: Any,
    output: PathLike,
    *,
    urls: PathLike | list[PathLike] | None = None,
    method: str = "exact",
    result: Result | PathLike | None = None,
    **options: Unpack[AddOptions],
) -> Answer:
    """Write each host's pages, and their mean and maximum triangles and clustering. Returns what was matched.

    `urls` has a URL on each line, for the ids from 0, or `id URL` lines. Without it, the nodes' names are the
    URLs. `result` is a `Result` or a per-node file, in place of counting. Other options are as for `count`;
    `directed`, `weighted` and `add` give the mean and maximum of their columns too. With `add`, or a `result` that
    has such columns, the degree is among them.
    """

    def steps(job: AnalysisJob, outline: Outline, threads: int) -> list[Need]:
        return [Hosts.need(outline, threads), *job.counting_steps(outline, threads)]

    with AnalysisJob(
        graph, options, method, result, urls, tables=[output], steps=steps, takes_measures=True
    ) as job:
        found = Hosts(job.run, job.store, urls, job.asked.columns)
        counts, nodes = job.counts()
        table = partial(found.table, nodes=nodes, with_degree=bool(job.asked.added or options.get("add")))
        write_table(output, table(job.run), escape=job.reading.escape)
        facts = {
            "path": str(output),
            "hosts": len(found),
            "pages": found.pages,
            "method": counts.method,
            "unmatched_urls": found.unmatched_urls,
        }
        return job.answer(facts, table, counts.warnings + found.warnings)
