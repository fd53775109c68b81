"""The files behind what the user named: folders, and lists of shards."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

from streamtri.errors import InputError
from streamtri.ingest.sources.byte_stream import open_bytes
from streamtri.ingest.sources.kinds import webgraph_basename
from streamtri.units import MIB

_PATHS_LIST = re.compile(r"\.paths(\.\w+)?$")
_NOT_DATA = re.compile(
    r"(?i)[._].*|(readme|licen[cs]e|meta\.|citing|release_v\d).*|.*\.(md|crc|md5|md5sums|sha\d+|stats|h5|part)"
)
_MOST_LIST_BYTES = 16 * MIB


def as_paths(source: Any) -> list[str] | None:
    """The paths that a source is made of, or None where it is a Python object."""
    parts = source if isinstance(source, list | tuple) and source else [source]
    are_paths = all(isinstance(part, str | os.PathLike) for part in parts)
    return list(map(os.fspath, parts)) if are_paths else None


def data_files(files: dict[str, Any]) -> dict[str, Any]:
    """Those of a folder or an archive, by name, that are neither hidden nor a README, licence or checksum."""
    return {name: each for name, each in files.items() if not any(map(_NOT_DATA.fullmatch, name.split("/")))}


def folder_files(folder: str) -> dict[str, str]:
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): str(path) for path in files}


def listed_files(path: str) -> list[str]:
    """A .paths list gives each shard's path on the server; any tail of that path may exist beside the list."""
    if not _PATHS_LIST.search(path):
        return [path]
    with open_bytes(path) as stream:
        lines = stream.read(MIB)
        while not stream.ended and len(lines) < _MOST_LIST_BYTES:
            lines += stream.read(MIB)
        if not stream.ended or b"\0" in lines:
            raise InputError(f"{path} is not a list of paths; rename it")
    files = []
    for entry in filter(None, map(str.strip, os.fsdecode(lines).removeprefix("\ufeff").splitlines())):
        parts = Path(entry).parts
        tails = (Path(path).parent.joinpath(*parts[i:]) for i in range(len(parts)))
        found = next(filter(os.path.isfile, (*tails, Path(entry))), None)
        if found is None:
            raise InputError(f"{path} lists {entry[:200]}, which is not beside it; download that shard")
        files.append(str(found))
    return files


def files_behind(source: Any) -> list[str]:
    """Every existing file that belongs to a source, which no output may replace."""
    files = []
    for path in as_paths(source) or []:
        if os.path.isdir(path):
            files += sorted(data_files(folder_files(path)).values())
        elif basename := webgraph_basename(path):
            files += [f"{basename}.{suffix}" for suffix in ("graph", "properties", "offsets")]
        else:
            files.append("/dev/stdin" if path == "-" else path)
            if _PATHS_LIST.search(path) and os.path.isfile(path):
                with contextlib.suppress(InputError, OSError):
                    files += listed_files(path)
    return list(filter(os.path.isfile, files))
