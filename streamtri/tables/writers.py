"""Writing a table block by block. The format follows the file's name, and its module is loaded on demand."""

import functools
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from streamtri.errors import BudgetError, UsageError, import_extra
from streamtri.system.atomic import PathLike, replacing
from streamtri.tables.blocks import Block, Blocks, MapInTurns, on_one_thread, table_rows
from streamtri.units import MIB, format_size

Writer = Callable[[Path, Blocks, MapInTurns], None]
_SPARE_DISK = 32 * MIB  # that a large table leaves free


def is_stdout(path: PathLike | None) -> bool:
    return path == "-"


def table_format(path: PathLike) -> tuple[str, str | None]:
    """The format and any compression that a name asks for.

    >>> table_format("nodes.TSV.zst"), table_format("nodes.hdf5"), table_format("-")
    (('tsv', 'zst'), ('h5', None), ('tsv', None))
    """
    name = ".tsv" if is_stdout(path) else os.fspath(path).lower()
    if found := re.search(r"\.(csv|tsv)(?:\.(gz|zst|xz|bz2))?$", name):
        return found[1], found[2]
    if name.endswith((".parquet", ".h5", ".hdf5")):
        return "parquet" if name.endswith(".parquet") else "h5", None
    raise UsageError(
        f"cannot tell what to write to {path}; end its name with .csv, .tsv, .parquet or .h5. "
        "After .csv or .tsv may come .gz, .zst, .xz or .bz2"
    )


def find_writer(path: PathLike, escape: bool = True) -> Writer:
    """Also loads what the format needs, so that a job can do so before it measures its budget."""
    kind, compression = table_format(path)
    if kind == "parquet":
        import_extra("pyarrow.parquet", "parquet", "writing Parquet")
        from streamtri.tables import parquet

        return parquet.write
    if kind == "h5":
        from streamtri.tables import hdf5

        return hdf5.write
    from streamtri.tables import delimited

    return functools.partial(
        delimited.write, separator="," if kind == "csv" else "\t", compression=compression, escape=escape
    )


def writing_bytes(path: PathLike | None) -> int:
    """The memory that a job must hold back to write a file."""
    if path is None or not os.fspath(path).lower().endswith(".parquet"):
        return 0
    find_writer(path)
    from streamtri.tables.parquet import held_bytes

    return held_bytes()


def write_table(
    path: PathLike,
    blocks: Blocks,
    mapper: MapInTurns = on_one_thread,
    *,
    escape: bool = True,
    when_whole: Callable[[Path], None] | None = None,
) -> None:
    """Write at least one block, which may be empty. See `formulas` for `escape`.

    The file appears only when it is whole. Just before that, `when_whole` is given its temporary name.
    """
    if is_stdout(path):
        return print_table(blocks, mapper, escape=escape)
    with replacing(path) as partial:
        find_writer(path, escape)(partial, _while_there_is_room(blocks, partial, path), mapper)
        if when_whole:
            when_whole(partial)


def _while_there_is_room(blocks: Blocks, partial: Path, path: PathLike) -> Blocks:
    """Stop short of a full disk, which would hurt other programs too."""
    for block in blocks:
        yield block
        if (free := shutil.disk_usage(partial).free) < _SPARE_DISK and (
            size := partial.stat().st_size
        ) > free:
            raise BudgetError(
                f"{path} does not fit: after {format_size(size)} of it, {format_size(free)} of disk space is "
                "left; free some, choose another folder, or write a smaller format such as .parquet or .csv.zst"
            )


def print_table(
    blocks: Blocks, mapper: MapInTurns = on_one_thread, *, header: bool = True, escape: bool = True
) -> None:
    """Tab-separated, to standard output."""
    from streamtri.tables.delimited import write_to_stdout

    write_to_stdout(blocks, mapper, header, escape)


def print_json(blocks: Iterable[Block]) -> None:
    """One JSON array of rows, to standard output."""
    before = "["
    for block in blocks:
        if rows := list(table_rows([block])):
            print(before + json.dumps(rows)[1:-1], end="")
            before = ", "
    print("[]" if before == "[" else "]", flush=True)
