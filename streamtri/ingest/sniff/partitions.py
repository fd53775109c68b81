"""The columns that a partitioned table keeps in the names of its folders."""

import itertools
import re
import urllib.parse
from collections.abc import Sequence
from pathlib import PurePath

from streamtri.ingest.sniff.headings import is_attribute, names_ends

_GROUPING = re.compile(r"(?i)month|week|day|hour|dt|part(ition)?|shard|bucket|batch|split|crawl")


def partitions_of(path: str) -> dict[str, str]:
    """The columns and values that the folders just above a file name."""
    folders = itertools.takewhile(lambda name: "=" in name, reversed(PurePath(path).parent.parts))
    pairs = (folder.split("=", 1) for folder in list(folders)[::-1])
    return {urllib.parse.unquote(name): urllib.parse.unquote(text) for name, text in pairs}


def possible_end(path: str, headings: Sequence[str]) -> str | None:
    """A column in the folders' names that could be one end of the edges, given the file's own headings."""
    names = [] if names_ends(headings) else [name for name in partitions_of(path) if name not in headings]
    return next((name for name in names if not is_attribute(name) and not _GROUPING.fullmatch(name)), None)


def partitions_lead(headings: Sequence[str]) -> bool:
    """Whether they come before a file's own columns, since those cannot be both ends."""
    return sum(not is_attribute(heading) for heading in headings) < 2
