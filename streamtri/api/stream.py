"""`stream`: one pass over a source, with no import and fixed memory for the edges."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Unpack

from streamtri.api.opening import is_store
from streamtri.api.options import JobOptions, Resources, public, seed_of
from streamtri.api.outputs import check_output
from streamtri.api.result import Result, save_result
from streamtri.errors import Doubt, UsageError
from streamtri.ingest.batches import Batch
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading
from streamtri.ingest.sources.paths import as_paths
from streamtri.methods.streaming.driver import estimate_stream
from streamtri.methods.streaming.options import RunningEstimate, StreamSettings
from streamtri.system.atomic import PathLike
from streamtri.system.limits import usable_cores
from streamtri.system.messages import warn
from streamtri.tables.writers import find_writer, writing_bytes
from streamtri.units import parse_size

_NO_TRIANGLES = (
    "a two-mode graph has no triangles for stream to estimate; use 'streamtri count' for its squares"
)


class StreamInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a stream. `result` describes the lines read until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


@public
def stream(
    source: Any,
    method: str = "reservoir",
    *,
    sample_edges: int | None = None,
    samples: int | None = None,
    filter_size: int | str | None = None,
    signs: str | int | None = None,
    every: int | None = None,
    on_estimate: Callable[[RunningEstimate], object] | None = None,
    output: PathLike | None = None,
    **options: Unpack[JobOptions],
) -> Result:
    """Estimate triangles in one pass over any source of `import_graph`.

    Ctrl-C raises a KeyboardInterrupt whose `result` is the result so far.

    Parameters
    ----------
    sample_edges
        Twice this many edges are held, so a stream of up to that many distinct edges is counted exactly.
    samples
        For Buriol's estimators.
    filter_size
        The memory that recognises repeated edges. A byte for each distinct edge is ample; with `signs`, sixteen.
    signs
        The column, by name or position from 1, in which + or 1 adds an edge and - or -1 deletes it.
    every
        Make an estimate after each so many lines.
    on_estimate
        Is called with each of those at once. Without it, they are kept in the result's `running`.

    Examples
    --------
    >>> stream([(0, 1), (1, 0), (1, 2), (0, 2), (0, 1)]).triangles
    1
    >>> result = stream([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)], every=2)
    >>> [estimate["triangles"] for estimate in result.running]
    [0, 1, 4]
    """
    resources, force = Resources.of(options), options.get("force", False)
    filter_bytes = None if filter_size is None else parse_size(filter_size)
    threads = resources.threads or usable_cores()
    settings = StreamSettings(
        method, seed_of(options), threads, sample_edges, samples, filter_bytes, signs, every
    )
    settings.check_applies("output", output)
    for option in ("vertices", "directed", "weighted", "weights", "merge"):
        settings.check_applies(option, None if options.get(option) is False else options.get(option))
    if options.get("bipartite"):
        raise UsageError(_NO_TRIANGLES)
    if on_estimate is not None and every is None:
        raise UsageError("on_estimate needs --every")
    if any(map(is_store, as_paths(source) or [source])):
        raise UsageError("stream reads edge lists and other sources; use 'streamtri count' for a store")
    if output is not None:
        find_writer(output)
        check_output(output, force, source)
    running: list[RunningEstimate] = []
    for_writing = writing_bytes(output)
    with resources.start() as run:
        run.budget.hold_back(for_writing)
        reading = Reading(run, dataclasses.replace(ReadSettings.of(options), signs=signs), live=True)
        opened = Source(source, reading)
        batches = _of_one_mode(opened, reading)
        seen, estimate = estimate_stream(run, batches, settings, on_estimate or running.append)
        run.scans, seen.warnings = 1, reading.found.warnings
        if every and on_estimate is None:
            estimate.details["running"] = [dataclasses.asdict(each) for each in running]
        partial = estimate.details["partial"]
        # A pipe may have no other end than Ctrl-C. Files do, and half of their result must not pass for all.
        if partial and output is not None and (opened.repeatable or not opened.shards):
            estimate.warnings.append(Doubt("not-written", f"{output} was not written"))
            output = None
        result = Result(run, seen, method, settings.seed, estimate, reading.found.notes)
        if output is not None:
            save_result(run, result, output, force, reading.given.escape)
        result._take_cost(run)
    if partial:
        warn(result.warnings, in_answer=True)
        raise StreamInterrupted(result)
    return result


def _of_one_mode(source: Source, reading: Reading) -> Iterator[Batch]:
    """A source may say that it is two-mode only once it is read."""
    for batch in source.batches():
        if reading.two_mode:
            raise UsageError(_NO_TRIANGLES)
        yield batch
