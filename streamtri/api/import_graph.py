"""`import`: any source to a store."""

import dataclasses
from pathlib import Path
from typing import Any, Unpack

from streamtri.api.foresight import guess_reading
from streamtri.api.graph import Graph, store_of, written
from streamtri.api.opening import is_store
from streamtri.api.options import Resources, SourceOptions, public
from streamtri.api.outputs import check_store_output
from streamtri.errors import UsageError
from streamtri.ingest.building import large  # noqa: F401  (so that the budget counts its kernels from the start)
from streamtri.ingest.building.target import Destination
from streamtri.ingest.importing import convert_store, import_source
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import MOST_SOURCES, take_stores
from streamtri.store.format import FORMAT_VERSION
from streamtri.store.store import is_hdf5
from streamtri.system.atomic import PathLike


@public
def import_graph(
    source: Any,
    output: PathLike,
    *,
    reverse_lists: bool = False,
    resume: bool = False,
    disk_check: bool = True,
    **options: Unpack[SourceOptions],
) -> Graph:
    """Sort a source into a store, and open it.

    Parameters
    ----------
    source
        A path or an http or https address, a list of those, "-" for standard input, an (m, 2) array, a SciPy sparse matrix,
        a NetworkX graph or a data frame. A store alone is converted to the current format. A list of
        stores and other sources gives their union, which keeps the stores' directions and weights.
    output
        The store to write. It appears only when it is whole.
    reverse_lists
        Keep each edge at both its ends, for the methods that would else sort them again each time.
    resume
        Go on from where an import of the same files to the same output stopped, if one did.
        If it finished, its store is opened.
    disk_check
        Refuse at the start if the disk space that the import is estimated to need is not free.
    scratch
        The folder for the sort's files; by default the output's.

    The other options are those of the command line.
    """
    source = [source] if is_store(source) else source
    only = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    if isinstance(source, list | tuple) and Graph in set(map(type, source[:MOST_SOURCES])):
        source = [each.path if isinstance(each, Graph) else each for each in source]
    reading, resources, path = ReadSettings.of(options), Resources.of(options), Path(output)
    force = bool(options.get("force"))
    destination = Destination(
        path, down_lists=bool(reverse_lists), check_disk=disk_check is not False, replaces=force
    )
    # An import that is resumed finds out for itself whether a store that exists is its own.
    may_be_done = resume and not force and is_hdf5(path) and store_of(path).version == FORMAT_VERSION
    check_store_output(output, force or may_be_done, source, reading.vertices)
    with resources.start(path.parent) as run:
        if is_store(only) and reading.vertices is None:
            convert_store(run, store_of(only), destination, reading)
        else:
            with run.budget.allowing_for(lambda: [guess_reading(source)]):
                import_source(run, source, destination, _losing_nothing(source, reading), bool(resume))
        return written(output, run)


def _losing_nothing(source: Any, reading: ReadSettings) -> ReadSettings:
    """If a store among the sources has directions or weights, the new one has them too."""
    stores = take_stores(source)[0]
    for kind, kept in (("directed", "directions"), ("weighted", "weights")):
        having = [path for path, header in stores if getattr(header, kind)]
        lacking = [path for path, header in stores if not getattr(header, kind)]
        if having and lacking:
            raise UsageError(
                f"{having[0]} has {kept} and {lacking[0]} has none, so joining them would lose those; "
                f"import the source of {lacking[0]} again with --{kind}"
            )
        reading = dataclasses.replace(reading, **{kind: True}) if having else reading  # type: ignore[arg-type]
    return reading
