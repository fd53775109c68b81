"""CSV and TSV, to a plain or compressed file or to standard output."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from xopen import xopen

from streamtri.tables.blocks import Block, Mapper
from streamtri.tables.text import format_rows

# Quick levels, whose memory fits in the budget's reserve: xz's default takes 94 MB.
_LEVELS = {"gz": 1, "zst": 3, "xz": 1, "bz2": 9}


def write(
    path: Path, blocks: Iterable[Block], mapper: Mapper, *, separator: str, compression: Any, escape: bool
) -> None:
    with contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if compression:
            packer = xopen(file, "wb", compresslevel=_LEVELS[compression], threads=0, format=compression)
            file = stack.enter_context(packer)
        for lines in _lines(blocks, separator, mapper, True, escape):
            file.write(lines)


def write_to_stdout(blocks: Iterable[Block], mapper: Mapper, header: bool, escape: bool) -> None:
    sys.stdout.flush()
    for lines in _lines(blocks, "\t", mapper, header, escape):
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(lines)
        else:  # as in a notebook
            sys.stdout.write(str(lines, "utf-8", "replace"))
    sys.stdout.flush()


def _lines(
    blocks: Iterable[Block], separator: str, mapper: Mapper, header: bool, escape: bool
) -> Iterator[bytes]:
    for names, rows in mapper(
        lambda block: (list(block), format_rows(list(block.values()), separator, escape)), blocks
    ):
        if header:
            yield f"{separator.join(names)}\n".encode()
            header = False
        yield rows.data
