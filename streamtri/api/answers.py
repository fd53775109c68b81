"""What the functions return that is no `Result`: a dictionary, a list or an integer that answers as a `Result` does."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streamtri.api.frames import Frames, detached
from streamtri.engine.run import Run
from streamtri.errors import import_extra
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block

Table = Callable[[Run], Iterable[Block]]  # makes at least one block, each time that it is called
COST_KEYS = "scans", "seconds", "peak_memory_bytes"
_SMALL = 1 << 17  # nodes, edges and rows
_MOST_SHOWN = 20  # rows in a repr


class Answering(Frames):
    """It has an attribute for each key of `to_dict`, and a table.

    A small table is made at once, so that any number of answers can be kept. A large one is made when it is asked
    for, and until the answer is dropped that holds the store and some scratch files open.
    """

    _facts: dict[str, Any]

    def with_table(self, run: Run, table: Table, size: int) -> Any:
        self._threads, self._table = run.threads, table
        _introduce_to_yaml()
        if size <= _SMALL:
            blocks = list(map(detached, table(run)))
            self._table = lambda run: blocks
        return self

    def _blocks(self) -> Iterator[Block]:
        with Run(threads=self._threads) as run:
            yield from self._table(run)

    def to_dict(self) -> dict[str, Any]:
        """The object that the command prints with --json."""
        return self._facts.copy()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._facts:
            raise AttributeError(f"this answer has no {name!r}")
        return self._facts[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._facts]

    def _summary(self) -> str:
        numbers = (
            f"{key} {value:,.{4 if value % 1 else 0}f}"
            for key, value in self._facts.items()
            if type(value) in (int, float) and key not in COST_KEYS
        )
        shown = ", ".join(numbers) or f"keys {', '.join(list(self._facts)[:4])}..."
        seconds = f"; {self.seconds:.2f} s" if "seconds" in self._facts else ""
        return f"<streamtri answer: {shown}{seconds}{'; see .warnings' * bool(self._facts.get('warnings'))}>"


def _table_for_polars(method: Any) -> Any:
    """polars asks whether its `data` is a dictionary before it asks for an Arrow stream, and then reads it as one of
    columns. So to polars alone, an `Answer` shows the columns of its table."""

    def read(answer: "Answer", *key: str) -> Any:
        caller = sys._getframe(1)
        is_polars = caller.f_globals.get("__name__", "").startswith(("polars.dataframe", "polars._utils"))
        return method(
            answer._columns if is_polars and caller.f_locals.get("data") is answer else answer, *key
        )

    return read


def _without_cost(facts: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in facts.items() if key not in COST_KEYS}


class Answer(dict[str, Any], Answering):
    """The object that a command prints with --json. Two are equal if they differ only in their cost.

    A copy or a pickle is a plain dictionary.
    """

    keys, values, items = map(_table_for_polars, (dict.keys, dict.values, dict.items))
    __iter__, __getitem__ = map(_table_for_polars, (dict.__iter__, dict.__getitem__))
    __repr__ = Answering._summary

    @property
    def _facts(self) -> dict[str, Any]:  # type: ignore[override]
        return self

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return import_extra("polars", None, "polars").from_arrow(self.to_arrow()).to_dict()

    def __str__(self) -> str:
        """`print` shows all of it but the cost."""
        return str(_without_cost(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, dict) and _without_cost(self) == _without_cost(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __or__(self, other: Any) -> Any:
        vars(joined := Answer({**self, **other})).update(vars(self))
        return joined

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class RowList(list[dict[str, Any]], Answering):
    """The rows of a table."""

    __str__ = list.__repr__

    def __repr__(self) -> str:
        return str(self) if len(self) <= _MOST_SHOWN else self._summary()

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class RowCount(int, Answering):
    """How many rows a table has."""

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


def _introduce_to_yaml() -> None:
    """PyYAML, if the program uses it, knows `dict`, `list` and `int`, but not their subclasses."""
    representer = sys.modules.get("yaml.representer")
    for each in (representer.SafeRepresenter, representer.Representer) if representer else ():
        for kind, plain in {Answer: dict, RowList: list, RowCount: int}.items():
            each.add_representer(kind, each.yaml_representers[plain])


def table_of_rows(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> Table:
    """For a few rows of names and numbers. A missing number is NaN."""

    def column(name: str) -> np.ndarray | Texts:
        values = [row.get(name) for row in rows]
        if values and isinstance(values[0], str):
            return Texts.of(map(str, values))
        return np.array(values, float if None in values else None)

    return lambda run: [{name: column(name) for name in columns}]
