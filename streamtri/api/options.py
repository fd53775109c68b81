"""The groups of options that public functions share, and the decorator that spells them out.

A function names its own options as parameters, and takes the shared ones as `**options: Unpack[Group]`.
"""

import dataclasses
import functools
import inspect
import os
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, Self, TypedDict, TypeVar

from streamtri.engine.run import Run
from streamtri.errors import StreamtriError, UsageError, check_range
from streamtri.ingest.options import ReadOptions, ReadSettings
from streamtri.methods.registry import MethodOptions
from streamtri.system.atomic import PathLike

P = ParamSpec("P")
R = TypeVar("R")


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
    """Show a function's shared options in its signature, for help() and notebooks, and refuse unknown ones."""
    signature = _spelled_out(inspect.signature(function))

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            for name in [name for name in keywords if name not in signature.parameters]:
                if keywords.pop(name) is not None:  # None always means "not given"
                    raise UsageError(_unknown(function.__name__, name, signature))
            return function(*arguments, **keywords)
        except StreamtriError as error:
            error.users_texts += _texts([*arguments, *keywords.values()])
            raise

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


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
