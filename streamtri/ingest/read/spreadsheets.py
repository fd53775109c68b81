"""Excel workbooks, through openpyxl. A sheet is loaded whole."""

import contextlib
import itertools
import re
import warnings
from typing import Any

import numpy as np

from streamtri.errors import Doubt, InputError, import_extra
from streamtri.ingest.cells import text_of
from streamtri.ingest.read.arrays import open_grid
from streamtri.ingest.read.container import Container
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.headings import names_ends
from streamtri.ingest.sources.archives import open_zip
from streamtri.ingest.sources.byte_stream import LocalFile
from streamtri.units import MIB

_BYTES_PER_XML_BYTE = 5
_EDGE_SHEET = re.compile(r"(?i).*(edge|link|arcs|ties|adjacency|matrix).*")


def open_xlsx(file: LocalFile, reading: Reading, cleanup: contextlib.ExitStack) -> Container:
    with open_zip(file.path, file.name, reading.run) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    reading.run.budget.require(24 * MIB + _BYTES_PER_XML_BYTE * size, f"loading {file.name}")
    openpyxl = import_extra("openpyxl", "formats", "reading a workbook")
    with warnings.catch_warnings(action="ignore"), open(file.path, "rb") as opened:
        book = openpyxl.load_workbook(opened, read_only=True, data_only=True, keep_links=False)
        rows = _cells(_choose_sheet(book.worksheets, reading, file.name), size, file.name)
    columns = list(itertools.zip_longest(*rows.values()))
    filled = [each for each in columns if each.count(None) < len(each)]
    # A matrix may stand anywhere on its sheet. In a longer table, empty columns count for --columns.
    columns = filled if len(filled) >= len(rows) - 2 else columns
    grid = np.array(columns, object).reshape(len(columns), len(rows)).T
    return open_grid(grid, reading, file.name, None, list(rows))


def _choose_sheet(sheets: list[Any], reading: Reading, source: str) -> Any:
    filled = [
        each for each in sheets if any(map(any, each.iter_rows(max_row=50, max_col=50, values_only=True)))
    ]
    filled = filled or sheets[:1]
    named = [sheet for sheet in filled if _EDGE_SHEET.fullmatch(sheet.title)]
    headed = [sheet for sheet in filled if names_ends(list(map(text_of, next(sheet.values, ()))))]
    likely = named or headed or filled
    if len(likely) > 1:
        text = (
            f"of the sheets of {source}, only {likely[0].title!r} was read; save another alone to read that"
        )
        reading.report(Doubt("unread-file", text))
    elif len(filled) > 1:
        reading.report(f"the edges are in the sheet {likely[0].title!r}; the others were not read")
    return likely[0]


def _cells(sheet: Any, xml_bytes: int, source: str) -> dict[int, tuple[Any, ...]]:
    """The rows that are not empty, by their numbers."""
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows, width = {}, 0
    for number, row in enumerate(sheet.values, 1):
        if row.count(None) < len(row):
            rows[number], width = row, max(width, len(row))
        if number > 1 << 20 or len(rows) * width > xml_bytes // 4 + (1 << 20):
            raise InputError(f"{source} has cells scattered far apart; save its edges as CSV")
    return rows
