"""The groups of options that public functions share, and the decorator that spells them out.

A function names its own options as parameters, and takes the shared ones as `**options: Unpack[Group]`.
"""

import contextlib
import dataclasses
import functools
import inspect
import os
import sys
import typing
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, Self, TypedDict, TypeVar

from streamtri.api.graph import Graph, store_of
from streamtri.engine.run import Run
from streamtri.errors import Doubt, StreamtriError, UsageError, check_range, in_python
from streamtri.ingest.options import ReadOptions, ReadSettings
from streamtri.methods.registry import MethodOptions
from streamtri.system.atomic import PathLike, own_claims
from streamtri.system.messages import pass_over, showing_warnings, warn

P = ParamSpec("P")
R = TypeVar("R")

_warned_of = weakref.WeakSet[Graph]()  # open graphs whose import's warnings have been shown


class ResourceOptions(TypedDict, total=False):
    memory: int | str | None
    threads: int | None
    scratch: PathLike | None
    quiet: bool


class WriteOptions(ResourceOptions, total=False):
    force: bool


class SourceOptions(WriteOptions, ReadOptions, total=False):
    """For a function that reads a source."""


class JobOptions(SourceOptions, total=False):
    """For a function that starts a `Job`."""

    seed: int


class CountOptions(JobOptions, MethodOptions, total=False):
    """For a function that counts by any method."""

    scheduler: Any


class AddOptions(CountOptions, total=False):
    """For a function that takes further measures."""

    add: str | Iterable[str] | None


class ResumeOptions(TypedDict, total=False):
    resume: bool
    checkpoint_seconds: float


class MeasureOptions(SourceOptions, ResumeOptions, total=False):
    """For a function that runs one measure."""


@dataclasses.dataclass(frozen=True)
class Resources:
    """What a job may use of the machine."""

    memory: int | str | None = None
    threads: int | None = None
    scratch: PathLike | None = None
    quiet: bool = False

    @classmethod
    def of(cls, options: ResourceOptions) -> Self:
        return cls(
            options.get("memory"), options.get("threads"), options.get("scratch"), options.get("quiet", False)
        )

    def start(self, default_scratch: PathLike | None = None) -> Run:
        return Run(self.memory, self.threads, self.scratch or default_scratch, self.quiet)


def seed_of(options: Mapping[str, Any]) -> int:
    check_range("seed", options.get("seed"), 0, 2**64 - 1)
    return int(options.get("seed") or 0)


CHECKPOINT_SECONDS = 60
_DEFAULTS = {"force": False, "seed": 0, "resume": False, "checkpoint_seconds": CHECKPOINT_SECONDS}
_DEFAULTS |= vars(Resources()) | vars(ReadSettings())  # The others' are None.


def public(function: Callable[P, R]) -> Callable[P, R]:
    """What every public function passes through.

    It spells out the shared options in the signature, for help() and notebooks, refuses unknown ones, and shows the
    call's warnings. Where streamtri calls itself, as its command line and its NetworkX backend do, the caller decides
    whether those are shown.
    """
    signature = _spelled_out(inspect.signature(function))

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        given = [*arguments, *keywords.values()]
        is_users_call = not _calling_module().startswith("streamtri.")
        showing = showing_warnings(lambda text: in_python(text, _texts(given)))
        with showing if is_users_call else contextlib.nullcontext(), own_claims():
            try:
                for name in [name for name in keywords if name not in signature.parameters]:
                    if keywords.pop(name) is not None:  # None always means "not given"
                        raise UsageError(_unknown(function.__name__, name, signature))
                answer = function(*arguments, **keywords)
            except StreamtriError as error:
                error.users_texts += _texts(given)
                raise
            # The command line prints no summary of a list or a number.
            warn(_warnings_in(answer), in_answer=not isinstance(answer, list | int))
            if is_users_call:
                _warn_once_of_graphs([*given, answer])
            return answer

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def _calling_module() -> str:
    """Of whoever called the function that asks. A thread that was started from C has no such caller."""
    caller = sys._getframe(1).f_back
    return str(caller.f_globals.get("__name__")) if caller else ""


def _warnings_in(answer: Any) -> list[str]:
    if isinstance(answer, Graph):
        return store_of(answer).warnings
    return list(map(Doubt, getattr(answer, "warning_codes", ()), getattr(answer, "warnings", ())))


def _warn_once_of_graphs(values: list[Any]) -> None:
    """A program that asks many things of one open graph is told only once what its import doubted."""
    graphs = [each for each in values if isinstance(each, Graph) and not each._closed]
    for graph in graphs:
        if graph in _warned_of:
            pass_over(_warnings_in(graph))
    _warned_of.update(graphs)


def _spelled_out(signature: inspect.Signature) -> inspect.Signature:
    named = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
    for rest in signature.parameters.keys() - named.keys():
        (group,) = typing.get_args(signature.parameters[rest].annotation)
        for name, kind in group.__annotations__.items():
            keyword = inspect.Parameter.KEYWORD_ONLY
            named.setdefault(
                name, inspect.Parameter(name, keyword, default=_DEFAULTS.get(name), annotation=kind)
            )
    return signature.replace(parameters=list(named.values()))


def _unknown(function: str, option: str, signature: inspect.Signature) -> str:
    import difflib

    near = difflib.get_close_matches(option, signature.parameters, 1)
    return f"{function} has no option {option}" + "".join(f"; did you mean {name}?" for name in near)


def _texts(values: list[Any]) -> tuple[str, ...]:
    """The strings and paths among arguments, and in short lists of them."""
    parts = (part for each in values for part in (each[:1000] if isinstance(each, list | tuple) else [each]))
    return tuple(str(part) for part in parts if isinstance(part, str | os.PathLike))
