"""The options that say how sources are read. Imports nothing heavy, so that --help is quick."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

FORMATS = ("edgelist", "bv", "mtx", "metis", "adjacency", "parquet", "npy")
ID_KINDS = ("integers", "names")


class ReadOptions(TypedDict, total=False):
    format: str | None
    columns: str | Sequence[str | int] | None
    delimiter: str | None
    header: bool | None
    vertices: Any
    skip_bad_lines: bool
    ids: str | None
    encoding: str | None
    comments: str | None


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The reading options that were given, and all the others."""
    reading = {key: value for key, value in options.items() if key in ReadOptions.__annotations__}
    others = {key: value for key, value in options.items() if key not in reading}
    given = {key: value for key, value in reading.items() if value is not None}
    return {key: value for key, value in given.items() if value or key != "skip_bad_lines"}, others
