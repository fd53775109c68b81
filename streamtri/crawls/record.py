"""What earlier crawls in a folder did: how they read the store, and which files they wrote elsewhere."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from streamtri.ingest.options import ReadSettings
from streamtri.store.reader import StoreFile
from streamtri.system.atomic import replacing, stamp

# A store that was read with these also serves a crawl that leaves them out.
_EXTRAS = {
    "directed": ["directed"],
    "weighted": ["weighted", "weights", "merge"],
    "skip_bad_lines": ["skip_bad_lines"],
}


class Record:
    def __init__(self, store: Path) -> None:
        self._store, self._path = store, store.with_name(".crawl.json")
        # The options of earlier stores, by seal; and those of the last import that began, which made any other.
        self._facts: dict[str, Any] = {"earlier": {}, "last": {}, "outputs": {}}
        with contextlib.suppress(FileNotFoundError, ValueError):
            self._facts = json.loads(self._path.read_bytes())

    def has_store_for(self, reading: ReadSettings) -> bool:
        if not self._store.exists():
            return False
        wanted, (_, used) = _described(reading), self._present()
        spare = {name for extra, names in _EXTRAS.items() if extra not in wanted for name in names}
        return wanted == {name: value for name, value in used.items() if name not in spare}

    def begin_import(self, reading: ReadSettings) -> None:
        self._save(earlier=dict([self._present()] if self._store.exists() else []), last=_described(reading))

    def has_written(self, output: str) -> bool:
        return os.path.exists(output) and self._facts["outputs"].get(os.path.realpath(output)) == stamp(
            output
        )

    def add_output(self, output: str) -> None:
        self._save(outputs=self._facts["outputs"] | {os.path.realpath(output): stamp(output)})

    def _present(self) -> tuple[str, dict[str, Any]]:
        seal = StoreFile(self._store).seal
        return seal, self._facts["earlier"].get(seal, self._facts["last"])

    def _save(self, **news: Any) -> None:
        if self._facts | news != self._facts:
            self._facts |= news
            with replacing(self._path) as partial:
                partial.write_text(json.dumps(self._facts))


def _described(reading: ReadSettings) -> dict[str, Any]:
    options = {name: value for name, value in reading.given().items() if name != "escape"}
    if os.path.exists(options.get("vertices", "")):
        options["vertices"] = [reading.vertices, *stamp(reading.vertices)]
    return options
