"""A table of nodes and their labels: a file, a dict, a pandas Series or a data frame."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamtri.errors import InputError, StreamtriError
from streamtri.ingest.node_tables import Keyed, read_rows
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.reading import Reading
from streamtri.ingest.sizes import size_of_files
from streamtri.ingest.sniff import nodes
from streamtri.ingest.sources.byte_stream import is_address


class LabelTable(NamedTuple):
    source: Any
    settings: ReadSettings

    @property
    def _is_file(self) -> bool:
        return isinstance(self.source, str | os.PathLike)

    @property
    def name(self) -> str:
        return os.fspath(self.source) if self._is_file else "the table of labels"

    def check_exists(self) -> None:
        if self._is_file and not os.path.isfile(self.name) and not is_address(self.name):
            raise InputError(f"{self.name}: no such file")

    def count_rows(self) -> int | None:
        """About how many there are, for planning memory."""
        with contextlib.suppress(TypeError, StreamtriError):  # `rows` says what is wrong.
            return size_of_files([self.name]).edges if self._is_file else len(self.source)
        return None

    def rows(self, reading: Reading) -> Iterator[Keyed]:
        return read_rows(self.source, reading, nodes.labels)
