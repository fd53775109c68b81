"""`separate`: how well the counts tell two classes of nodes, or of hosts, apart."""

from collections.abc import Sequence
from typing import Any, Unpack, cast

from streamtri.analysis.label_tables import LabelTable
from streamtri.analysis.separation import Study
from streamtri.api.analysis_job import AnalysisJob
from streamtri.api.answers import Answer, table_of_rows
from streamtri.api.opening import is_store
from streamtri.api.options import AddOptions, public
from streamtri.api.result import Result
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.ingest.options import ReadSettings
from streamtri.system.atomic import PathLike

_TEXT_OPTIONS = ("delimiter", "header", "encoding", "comments", "skip_bad_lines")


@public
def separate(
    graph: Any,
    labels: Any,
    *,
    classes: str | Sequence[object] | None = None,
    urls: PathLike | list[PathLike] | None = None,
    by_host: bool = False,
    method: str = "exact",
    result: Result | PathLike | None = None,
    **options: Unpack[AddOptions],
) -> Answer:
    """The object of `separate --json`: a Kolmogorov-Smirnov and a chi-squared test for each feature.

    Parameters
    ----------
    labels
        A file, a dict from node to label, a pandas Series, or a data frame.
    columns
        The node's and the label's, in the file or the frame.
    classes
        Two of the labels, where there are more.
    by_host
        The nodes are pages, and the labels are their hosts'.
    urls
        The pages' URLs, as for `hosts`, unless they are the nodes' names. It implies `by_host`.
    result
        A `Result` or a per-node file, in place of counting.

    Other options are as for `count`; the columns of `directed`, `weighted` and `add` are features too. The answer's
    table has a row for each feature.
    """
    table, options = label_table(graph, labels, options)
    study = Study(table, classes, urls, by_host)

    def steps(job: AnalysisJob, outline: Outline, threads: int) -> list[Need]:
        return study.needs(outline, threads, job.asked.columns, job.counting_steps(outline, threads))

    with AnalysisJob(graph, options, method, result, steps=steps, takes_measures=True) as job:
        marked = study.read_labels(job.run, job.store, job.asked.columns)
        counts, nodes = job.counts()
        facts = study.test(job.run, marked, nodes).facts
        rows = [{"feature": name} | facts[name] for name in facts["features"]]
        tests = table_of_rows(
            rows, ["feature", "ks", "p_value", "chi_squared", "chi_squared_p_value", "rank"]
        )
        return job.answer(facts, tests, counts.warnings + marked.warnings, marked.notes)


def label_table(graph: Any, labels: Any, options: AddOptions) -> tuple[LabelTable, AddOptions]:
    """The table with its reading options, and the options that are left for the graph.

    `columns` are the table's. So are the other options for text, where the graph is a store and needs none.
    """
    names = ("columns", *_TEXT_OPTIONS) if is_store(graph) else ("columns",)
    table = LabelTable(labels, ReadSettings.of({name: options.get(name) for name in (*names, "escape")}))
    return table, cast(AddOptions, {name: value for name, value in options.items() if name not in names})
