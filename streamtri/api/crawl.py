"""`crawl`: from a data set's name to a store, counts and a report."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from streamtri.analysis import charts
from streamtri.analysis.report_page import REPORT_NEED
from streamtri.api.count import count
from streamtri.api.graph import Graph, open_graph, store_of
from streamtri.api.import_graph import import_graph
from streamtri.api.measuring import adding_needs
from streamtri.api.options import ResourceOptions, seed_of
from streamtri.api.outputs import check_output
from streamtri.api.report import report
from streamtri.crawls.catalogue import size_doubts
from streamtri.crawls.data_set import DataSet, Files
from streamtri.crawls.disk import DiskPlan, Shape
from streamtri.crawls.download import Download
from streamtri.crawls.record import Record
from streamtri.engine.budget import Budget
from streamtri.engine.checkpoint import CheckpointError
from streamtri.engine.outline import Outline
from streamtri.engine.scratch import check_scratch, folder_bytes
from streamtri.errors import BudgetError, ChangedError, InputError, UsageError, warning_keys
from streamtri.ingest.building.journal import journal_folder
from streamtri.ingest.building.needs import check_node_limit, ranking_need
from streamtri.ingest.building.target import EdgeData
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sources.byte_stream import is_address
from streamtri.measures.table import Asked
from streamtri.methods.registry import OPTIONS, find_method, names_of
from streamtri.methods.running import counting_need
from streamtri.system.atomic import own_claims
from streamtri.system.messages import warn_now
from streamtri.tables.writers import find_writer, is_stdout, writing_bytes
from streamtri.units import format_size

T = TypeVar("T")


class Wishes(NamedTuple):
    """The options that only `crawl` has."""

    method: str = "exact"
    hosts: bool = False
    output: str | None = None
    keep_downloads: bool | None = None  # None keeps them if they fit.
    disk_check: bool = True


def crawl(data: DataSet, wishes: Wishes, **options: Any) -> dict[str, Any]:
    """Fill the data set's folder. Each step goes on from where an interrupted run left it."""
    with data.locked(), _telling_how_to_resume():
        job = _Crawl(data, wishes, options)
        return job.count(job.stored(counts=True))


def stored(data: DataSet, **options: Any) -> Graph:
    """Only download and import, unless the store is there."""
    with data.locked(), _telling_how_to_resume():
        return _Crawl(data, Wishes(), options).stored(counts=False)


@contextlib.contextmanager
def _telling_how_to_resume() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.__notes__ = ["Run the same command again to resume"]
        raise


def _resuming(step: Callable[..., T], *arguments: Any, **options: Any) -> T:
    try:
        return step(*arguments, resume=True, **options)
    except CheckpointError:
        warn_now("the saved work is damaged, or is for other files or options; this step starts again")
        return step(*arguments, **options)


class _Crawl:
    def __init__(self, data: DataSet, wishes: Wishes, options: dict[str, Any]) -> None:
        """What would fail after hours of downloading is refused here, or in `_plan`."""
        self._data, self._wishes, self._reading = data, wishes, ReadSettings.of(options)
        self._resources: Any = {name: options.get(name) for name in ResourceOptions.__annotations__}
        self._own = {name: options[name] for name in OPTIONS if options.get(name) is not None}
        self._seed, self._force = seed_of(options), bool(options.get("force"))
        self._add, self._asked = options.get("add"), Asked.of(options)
        if not find_method(wishes.method, self._own).per_node:
            raise UsageError(
                f"--method {wishes.method} gives no per-node values; use one of {names_of('per_node')}"
            )
        self._asked.check_method(wishes.method)
        if self._reading.bipartite and data.entry.layout != "file":
            raise UsageError(
                f"the links of {data.name} join nodes of one kind, so it is not two-mode; leave out --bipartite"
            )
        self._output = wishes.output or str(data.folder / "nodes.csv")
        self._outside = bool(wishes.output) and not is_stdout(wishes.output)  # a file that may be the user's
        self._record = Record(data.store)
        find_writer(self._output)
        charts.load("the report")
        if scratch := self._resources["scratch"]:
            check_scratch(scratch)
        self._scratch, self._budget = Path(scratch or data.folder), Budget(self._resources["memory"], 1)
        self._urls: Download | None = None
        self._streamed: list[Download] = []  # the files that the import reads as they arrive
        self._notes: list[str] = []

    def stored(self, counts: bool) -> Graph:
        if self._outside:
            with own_claims():  # The count claims the name for itself.
                check_output(self._output, self._may_replace(), self._data.store)
        try:
            return self._stored(counts)
        except ChangedError:
            pass
        except InputError:  # A file that was damaged on its way is fetched once more, as a download is.
            if not self._streamed:
                raise
        self._data.start_again()
        return self._stored(counts)

    def _may_replace(self) -> bool:
        return not self._outside or self._force or self._record.has_written(self._output)

    def _stored(self, counts: bool) -> Graph:
        data = self._data
        self._urls = data.urls() if self._wishes.hosts else None
        suits_urls = self._urls is None or data.check_urls()
        if suits_urls and data.is_confirmed() and self._record.has_store_for(self._reading):
            self._plan(None, counts)
            return open_graph(data.store)
        self._plan(files := data.files(), counts)
        self._record.begin_import(self._reading)
        graph = self._import(files)
        data.confirm()
        return graph

    def _import(self, files: Files) -> Graph:
        edges, vertices = [file.source for file in files.edges], [file.source for file in files.vertices]
        options = {"vertices": vertices or None} | self._reading.given() | self._resources
        self._streamed = [file for file in files.edges + files.vertices if is_address(file.source)]
        step = partial(import_graph, edges, self._data.store, force=True, disk_check=False, **options)
        # Earlier work on a file whose server does not say its version may be of another one.
        return _resuming(step) if all(file.remote.facts.version for file in self._streamed) else step()

    def _plan(self, files: Files | None, counts: bool) -> None:
        """Check the memory and the disk, and download what is to be kept. Without `files` there is a store."""
        data, plan = self._data, DiskPlan(self._data.folder, self._scratch)
        downloads, begun = [self._urls] if self._urls else [], 0
        if files:
            shape, downloads = Shape.of(files, data.entry), downloads + files.vertices + files.edges
            check_node_limit(shape.nodes if files.properties else 0, self._reading.directed)
            begun = folder_bytes(journal_folder(self._scratch, data.store))
            plan.add_import(
                shape, EdgeData(self._reading.directed, "sum" if self._reading.weighted else None), begun
            )
        else:
            header = store_of(data.store).header
            shape = Shape(header.nodes, header.edges, name_bytes=header.name_bytes or 0)
        if counts:
            if files:
                self._check_memory(shape)
            plan.add_count(shape, Path(self._output), len(self._asked.columns), self._wishes.hosts)
        keeps = self._keeps(plan, [file for file in downloads if not file.path.exists()], bool(begun))
        for file in downloads:
            file.save() if keeps else file.discard_part()

    def _check_memory(self, shape: Shape) -> None:
        """Before any download. The count's need is only guessed, so it raises a refusal's figure but causes none."""
        graph, method = Outline.guess(shape.nodes, shape.arcs), self._wishes.method
        self._budget.hold_back(writing_bytes(self._output))
        with self._budget.allowing_for(
            lambda: [
                *adding_needs(self._asked, self._asked.added, graph, 1),
                counting_need(graph, 1, method, self._own, self._asked),
                REPORT_NEED,
            ]
        ):
            self._budget.plan(lambda threads: [ranking_need(shape.nodes, shape.arcs, threads), REPORT_NEED])

    def _keeps(self, plan: DiskPlan, missing: list[Download], has_begun: bool) -> bool:
        """Whether the `missing` files are to be saved. An import that `has_begun` without them goes on so."""
        wish, checks = self._wishes.keep_downloads, self._wishes.disk_check
        whole, parts = sum(file.size() for file in missing), sum(file.held() for file in missing)
        size = format_size(whole)
        if checks and (shortage := plan.shortage(-parts)):
            raise self._refusal(
                shortage, "even with no download kept", "choose another --folder or --scratch"
            )
        shortage = plan.shortage(whole - parts)
        if checks and wish and shortage:
            raise self._refusal(shortage, f"with its {size} of downloads", "pass --no-keep-downloads instead")
        if wish is None and missing and (shortage or has_begun):
            cause = "would not fit beside the work" if shortage else "were not kept when this import began"
            self._notes.append(
                f"the {size} of downloads {cause}, so they are read as they arrive and not kept. After an interruption, an unfinished file is read again from its start"
            )
            print(f"streamtri: {self._notes[-1]}", file=sys.stderr)
            return False
        return wish is not False

    def _refusal(self, shortage: tuple[Path, int, int], case: str, fix: str) -> BudgetError:
        folder, needed, free = shortage
        return BudgetError(
            f"{self._data.name}, {case}, needs {format_size(needed)} of disk space in {folder}, which has "
            f"{format_size(free)}; free some, or {fix}. This is an estimate; --no-disk-check tries anyway"
        )

    def count(self, graph: Graph) -> dict[str, Any]:
        data, page = self._data, self._data.folder / "report.html"
        shared = (
            self._resources
            | dict.fromkeys(self._asked.flagged, True)
            | {"add": self._add, "scratch": self._scratch, "force": True}
        )
        shared["escape"], files = self._reading.escape, [graph.path, Path(self._output), page]
        own = self._own | {"output": self._output, "seed": self._seed, "force": self._may_replace()}
        result = _resuming(count, graph, self._wishes.method, **shared | own)
        if self._outside:
            self._record.add_output(self._output)
        result.warnings = [each for each in result.warnings if getattr(each, "code", "") != "no-checkpoint"]
        result.warnings += size_doubts(data.entry, store_of(graph).header)
        report(graph, page, result=result, urls=self._urls and self._urls.source, **shared)
        warnings = warning_keys(result.warnings)
        if self._urls:
            from streamtri.api.hosts import hosts

            files.append(data.folder / "hosts.csv")
            by_host = hosts(graph, files[-1], urls=self._urls.source, result=result, **shared)
            warnings = {key: by_host[key] for key in warnings}
        facts = result.to_dict() | {
            "name": data.name,
            "credit": data.entry.credit,
            "files": list(map(str, files)),
        }
        return facts | warnings | {"notes": facts["notes"] + list(dict.fromkeys(self._notes))}
