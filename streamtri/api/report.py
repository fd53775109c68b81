"""`report`: one self-contained HTML page about a graph."""

import sys
from collections.abc import Sequence
from typing import Any, Unpack, cast

from streamtri.analysis import charts
from streamtri.analysis.group_tables import listing_need
from streamtri.analysis.laws import chance_laws
from streamtri.analysis.report_groups import DenseParts, dense_parts
from streamtri.analysis.report_page import REPORT_NEED, report_page
from streamtri.analysis.separation import Study
from streamtri.analysis.urls import url_files
from streamtri.api.analysis_job import AnalysisJob
from streamtri.api.chance import NullOptions
from streamtri.api.measuring import as_added
from streamtri.api.opening import name_of
from streamtri.api.options import AddOptions, public
from streamtri.api.result import Result, table_of
from streamtri.api.separate import label_table
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import UsageError, check_range
from streamtri.measures.groups import Rule, find_groups
from streamtri.measures.measure import Findings
from streamtri.measures.table import Asked, load
from streamtri.system.atomic import PathLike, replacing
from streamtri.tables.writers import is_stdout
from streamtri.units import format_size

_MOST_SCANS = 100  # for the cores of a report


class Options(AddOptions, NullOptions, total=False):
    """Those of `report`."""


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
    **options: Unpack[Options],
) -> Result:
    """Write the page, and return the counts behind it. Options are as for `separate`, `laws` and `count`.

    The page lists the densest groups by their core numbers, or by their trusses if `add` has "truss"; see `groups`.
    With `null`, or a `Result` that was counted with it, the page compares the graph with chance.
    With `urls`, the listed nodes are shown by those. `columns` are those of `labels` where that is given, and else those of the source.
    """
    check_range("top", top, 1, 10_000)
    if labels is None and (classes is not None or by_host):
        raise UsageError("--classes and --by-host describe labels, so they need --labels")
    charts.load("report")
    by = "truss" if "truss" in Asked.of(options).added else "core"
    load("core")  # before the budget is measured
    study = None
    if labels is not None:
        table, for_source = label_table(graph, labels, options)
        options = cast(Options, for_source)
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
        dense = _find_dense_parts(job, by, top, known := Findings())
        counts, nodes = job.counts(known)
        tests = study.test(run, marked, nodes) if study and marked else None
        name = name_of(graph)
        chance = chance_laws(run, table_of(counts))
        _write(output, report_page(run, name, store, counts, top, tests, nodes, files, dense, chance))
        if counts is not result:
            counts._take_cost(run)
            counts.warnings += marked.warnings if marked else []
        return counts


def _find_dense_parts(job: AnalysisJob, by: str, top: int, known: Findings) -> DenseParts | None:
    """None, with a note, if the budget is too tight for that to be quick. Any columns of --add go to `known`."""
    run, graph, rule = job.run, Outline.of(job.store), Rule(by)
    cores = Rule("core").measure(graph)

    def steps(threads: int) -> list[Need]:
        return [cores.need(threads)._replace(kept=0), *rule.needs(graph, threads), listing_need(graph)]

    spare = run.budget.offer(steps).spare
    if spare < 0 or cores.scans(run, spare) > _MOST_SCANS:
        enough = run.budget.least(
            [*steps(1), Need("", cores.ample_need(1).bytes // _MOST_SCANS * 4 + cores.need(1).bytes)]
        )
        job.notes.append(
            f"the groups and core numbers were left out; they would be quick with --memory {format_size(enough)}"
        )
        return None

    def find(name: str) -> Findings:
        found = Rule(name).measure(graph).find(run)
        if name in job.to_add:
            known.add(as_added(job, name, found))
        return found

    levels = find("core")
    nodes_by_core = levels.details["nodes_by_core"]
    if by == "truss":
        del levels
        levels = find("truss")
    return dense_parts(run, job.store, find_groups(run, graph, rule, levels), top, nodes_by_core)


def _write(output: PathLike, page: str) -> None:
    if is_stdout(output):
        sys.stdout.write(page.encode("ascii", "xmlcharrefreplace").decode())
        return
    with replacing(output) as partial:
        partial.write_text(page, "utf-8", "replace")
