"""The files of --urls: a URL on each line, for the ids from 0, or an id and a URL."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streamtri.engine.run import Run
from streamtri.errors import InputError, UsageError
from streamtri.ingest.node_tables import read_vertices
from streamtri.ingest.pipeline import list_files
from streamtri.ingest.reading import Reading
from streamtri.ingest.sources.paths import as_paths
from streamtri.store.store import Store
from streamtri.store.texts import Texts


def url_files(graph: Store, urls: Any) -> list[str]:
    """What the user gave, checked."""
    paths = [] if urls is None else as_paths(urls)
    if paths is None:
        raise UsageError("--urls takes the path of a file, or a list of paths")
    if paths and graph.sides is not None:
        raise UsageError(
            "--urls cannot say which side of a two-mode graph an id is on; "
            "leave it out, or make a graph of one side with 'streamtri project'"
        )
    if paths and graph.ids is None:
        raise UsageError("--urls gives URLs to integer ids, but these nodes have names; leave it out")
    return paths


def read_urls(run: Run, paths: list[str]) -> Iterator[tuple[np.ndarray, Texts]]:
    """Ids and their URLs."""
    files = list_files(paths, reading := Reading(run, any_bytes=True, may_skip=False))
    for ids, urls in read_vertices(files.edges + files.vertices, reading):
        if urls is None:
            raise InputError("--urls holds only numbers; give a URL on each line, or an id and a URL")
        yield ids, urls


def urls_of(run: Run, paths: list[str], nodes: Iterable[int]) -> dict[int, str]:
    """Of those of a few ids that have one."""
    wanted, found = (
        np.array([node for node in set(nodes) if -(2**63) <= node < 2**63], np.int64),
        dict[int, str](),
    )
    for ids, urls in read_urls(run, paths):
        places = np.flatnonzero(np.isin(ids, wanted))
        found.update(zip(ids[places].tolist(), urls.take(places).tolist(), strict=True))
    return found
