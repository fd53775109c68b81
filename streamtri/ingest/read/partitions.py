"""A partitioned table, with the columns that it keeps in the names of its folders."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamtri.errors import Doubt
from streamtri.ingest.cells import row_count
from streamtri.ingest.labels import spells_integer
from streamtri.ingest.read.tables import Table
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.headings import names_ends
from streamtri.ingest.sniff.partitions import partitions_lead, partitions_of, possible_end


def with_partitions(table: Table, reading: Reading) -> Table:
    """The table in a file like src=7/part-0.parquet, with the column src."""
    found, stored = partitions_of(table.name), table.headings or []
    values = {name: _partition_value(text) for name, text in found.items() if name not in stored}
    if not values:
        return table
    is_first = partitions_lead(stored)
    headings = [*values, *stored] if is_first else [*stored, *values]
    name = possible_end(table.name, stored)
    if name and not (is_first or reading.given.columns or names_ends(headings)):
        text = f"the column {name!r}, in the names of folders, may be an end of the edges; name both ends, as in --columns {name},{stored[0]}"
        reading.report(Doubt("ends", text))
    own = {i: i - len(values) * is_first for i, heading in enumerate(headings) if heading not in values}

    def head(rows: int) -> list[list[Any]]:
        cells = table.head(rows)
        rows = len(cells[0])
        return [cells[own[i]] if i in own else [values[name]] * rows for i, name in enumerate(headings)]

    def read(chosen: Sequence[int]) -> Iterator[list[Any]]:
        wanted = [own[i] for i in chosen if i in own] or [0]
        for parts in table.read(wanted):
            rows = row_count(parts[0])
            stored = dict(zip(wanted, parts, strict=True))
            yield [stored[own[i]] if i in own else np.full(rows, values[headings[i]]) for i in chosen]

    # With no count of rows, since a shard's are not all that there are.
    return Table(table.name, headings, len(headings), None if table.rows else table.rows, head, read)


def _partition_value(text: str) -> Any:
    return None if text == "__HIVE_DEFAULT_PARTITION__" else int(text) if spells_integer(text) else text
