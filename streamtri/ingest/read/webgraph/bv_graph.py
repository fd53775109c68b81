"""WebGraph BV graphs, from NAME.graph and NAME.properties alone, keeping only the last few lists.

A list may copy from those just before it, and nothing marks where it starts, so the lists are decoded in order,
on a thread of their own. With NAME.offsets, stretches are decoded on all threads: see `bv_stretches`.
"""

import contextlib
import itertools
import os
from collections.abc import Generator, Iterator
from typing import IO

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import Recycler, zeros
from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, Pairs
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.webgraph import bv_decoder as bv
from streamtri.ingest.read.webgraph.bv_properties import Properties, read_properties
from streamtri.ingest.read.webgraph.bv_stretches import Position, arcs_of, decode_stretches, has_stretches
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.byte_stream import beside, damage_explained, open_raw, raw_size, read_ahead
from streamtri.ingest.sources.kinds import refuse_other_files, webgraph_basename

_FEWEST_THREADS = 3  # for stretches, which take a third more work in all
_SMALL_BYTES = 1 << 16  # Such a file is not worth a thread.


def open_webgraph(path: str, reading: Reading) -> Container:
    """`path` names either file, or their basename."""
    if path == "-":
        raise InputError("bv cannot be read from a pipe; save it to a file")
    basename, files = webgraph_basename(path) or path.removesuffix(".graph"), []
    for needed in (f"{basename}.graph", f"{basename}.properties"):
        if (found := beside(path, needed)) is None:
            raise InputError(
                f"{needed} is missing; a BV graph is a .graph and a .properties file, side by side"
            )
        files.append(found)
    with open_raw(files[0]) as file:
        if (head := file.read(512)).isascii():  # A BV graph may start with any two bytes.
            refuse_other_files(files[0], head, binary=False)
    properties = read_properties(files[1])
    if (size := raw_size(files[0])) is not None and properties.nodes > 8 * size:
        raise InputError(
            f"{files[0]} is cut short: {size:,} bytes cannot hold {properties.nodes:,} nodes. Download it again"
        )
    plan = Plan(files[0], "bv", nodes=range(properties.nodes))
    return Container(plan, lambda _: _read_arcs(files[0], properties, reading))


def _read_arcs(path: str, properties: Properties, reading: Reading) -> Iterator[Batch]:
    run, size = reading.run, raw_size(path)
    label = f"reading {os.path.basename(path)}"
    with open_raw(path) as file, run.progress(properties.arcs, label) as advance:
        settings = _choose_settings(path, properties, run)
        decoder = _Decoder(file, path, settings, properties.arcs, run)
        if run.threads >= _FEWEST_THREADS and has_stretches(path, properties):
            arcs = _on_all_threads(decoder, path, properties, settings, run)
        else:
            arcs = decoder.decode(properties.nodes)
            arcs = read_ahead(arcs, file) if run.threads > 1 and (size or 0) > _SMALL_BYTES else arcs
        with contextlib.closing(arcs):
            for ids in arcs:
                advance(len(ids) // 2)
                yield Pairs(ids if reading.for_import else ids.astype(np.int64))
    if decoder.arcs != properties.arcs:
        raise InputError(
            f"{path} holds {decoder.arcs:,} arcs but its properties state {properties.arcs:,}. Download both again"
        )


def _choose_settings(path: str, properties: Properties, run: Run) -> np.ndarray:
    """Of two that fit the flags, the first under which the start of the graph is valid."""
    for settings in properties.choices[:-1]:
        with contextlib.suppress(InputError), open_raw(path) as file:
            decoder = _Decoder(file, path, settings, properties.arcs, run)
            for _ in itertools.islice(decoder.decode(properties.nodes), 16):
                pass
            return settings
    return properties.choices[-1]


class _Decoder:
    """Decodes in order. Arcs come as source, target, source, target..."""

    def __init__(self, file: IO[bytes], path: str, settings: np.ndarray, most_arcs: int, run: Run) -> None:
        self._file, self._path, self._settings = file, path, settings
        self._most_arcs, self._run = most_arcs, run
        self._state = np.zeros(bv.STATE, np.int64)
        self._starts = np.zeros(settings[bv.WINDOW] + 2 + LIMITS.window_bytes // 32, np.int64)
        self._lists = zeros(LIMITS.window_bytes // 4, np.uint32)
        self._data, self._first_byte = np.zeros(8, np.uint8), 0  # The data ends with eight bytes of padding.
        self._recycler = Recycler()
        self.arcs = 0

    @property
    def position(self) -> Position:
        return Position.of(self._settings, self._state, self._starts, self._lists, self._first_byte)

    def move_to(self, position: Position) -> None:
        self._first_byte, self._data = position.bit >> 3, np.zeros(8, np.uint8)
        self._file.seek(self._first_byte)
        self._state[bv.BIT], self._state[bv.NODE] = position.bit & 7, position.node
        self._hold(position)

    def decode(self, stop: int) -> Generator[np.ndarray, None, None]:
        """The arcs of the nodes from here up to `stop`."""
        state, starts = self._state, self._starts
        while state[bv.NODE] < stop:
            kept, first_node = int(state[bv.HELD]), int(state[bv.NODE])
            status = bv.decode(self._data, self._settings, state, starts, self._lists, stop)
            held = int(state[bv.HELD])
            self.arcs += int(starts[held] - starts[kept])
            wanted = state[bv.WANTED] if status == bv.NEEDS_ROOM else 0
            if status == bv.CORRUPT or self.arcs + wanted > self._most_arcs:
                raise InputError(
                    f"{self._path} is damaged at node {state[bv.NODE]:,}, or is not a BV graph. Download it again"
                )
            yield from arcs_of(starts[kept : held + 1], self._lists, first_node, self._recycler)
            self._hold(self.position)
            if status == bv.NEEDS_INPUT:
                self._read_more()

    def _hold(self, position: Position) -> None:
        """Keep only the lists that later ones may copy from, and make room for the next."""
        degree = int(self._state[bv.WANTED])
        if (wanted := len(position.lists) + 2 * degree) > len(self._lists):
            self._run.budget.require(6 * wanted, f"a node with {degree:,} successors in {self._path}")
            self._lists = zeros(wanted * 3 // 2, np.uint32)
        self._state[bv.HELD] = len(position.starts) - 1
        self._starts[: len(position.starts)] = position.starts
        self._lists[: len(position.lists)] = position.lists

    def _read_more(self) -> None:
        used = int(self._state[bv.BIT]) >> 3
        rest = self._data[used:-8].tobytes()
        if len(rest) > LIMITS.text_bytes:
            self._run.budget.require(4 * len(rest), f"a long list in {self._path}")
        with damage_explained(self._path):
            more = self._file.read(max(LIMITS.text_bytes, len(rest)))
        if not more:
            place = f"node {self._state[bv.NODE]:,} of {self._settings[bv.NODES]:,}"
            raise InputError(f"{self._path} is cut short at {place}. Download it again")
        self._data = np.frombuffer(rest + more + bytes(8), np.uint8)
        self._first_byte += used
        self._state[bv.BIT] &= 7


def _on_all_threads(
    decoder: _Decoder, path: str, properties: Properties, settings: np.ndarray, run: Run
) -> Generator[np.ndarray, None, None]:
    """A stretch is taken only if it starts just as the lists before it end. All others are decoded in order."""
    for stretch in decode_stretches(path, properties, settings, run):
        yield from decoder.decode(stretch.start.node)
        if decoder.position.equals(stretch.start):
            decoder.move_to(stretch.end)
            decoder.arcs += sum(map(len, stretch.arcs)) // 2
            yield from stretch.arcs
    yield from decoder.decode(properties.nodes)
