"""The failures that a user can mend, and the warnings. Each message names the cause and the fix.

Messages are written with the command line's flags, like `--force`. Python callers see `force=True`.
"""

import contextlib
import importlib
import re
from collections.abc import Collection, Iterator, Sequence
from types import ModuleType
from typing import Any, Self

_SWITCHES = {
    "all", "bipartite", "by-host", "cumulative", "directed", "force", "header", "hosts", "lowercase", "quiet", "resume",
    "reverse-lists", "skip-bad-lines", "weighted",
}  # fmt: skip
_CHOICES = {"encoding", "format", "ids", "merge", "method"}  # options whose value is a word
_PROSE = re.compile(
    "and|are|as|can|cannot|does|for|gives|has|if|in|is|needs|of|on|or|says|takes|to|was|with|"
)
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_FLAG = rf"(?<![^\s(])(?:--(?P<name>[a-z]+(?:-[a-z]+)*)|-o)(?![\w/-]|\.\w)(?: (?P<value>{_QUOTED}|\w(?:[\w,.-]*\w)?))?"
_on_command_line = False


class StreamtriError(Exception):
    """Base of every error that streamtri raises on purpose."""

    users_texts: tuple[
        str, ...
    ] = ()  # such as file names, which may look like flags and must stay as they are

    def __str__(self) -> str:
        message = super().__str__()
        return message if _on_command_line else in_python(message, self.users_texts)


class UsageError(StreamtriError, ValueError):
    """An option is unknown, out of range, or does not go with another."""


class InputError(StreamtriError, ValueError):
    """A source cannot be read as a graph."""


class ChangedError(StreamtriError):
    """A file on a server is no longer the one that was begun, or another job has taken an output's name."""


class StoreError(StreamtriError):
    """A store is cut, corrupt, foreign or too new."""


class UnsuitedError(StreamtriError):
    """A method cannot run on a graph, whatever the budget."""


class BudgetError(StreamtriError):
    """The memory budget or the free disk space is too small for the job."""


class Doubt(str):
    """The text of a warning, with a short word that programs can test for. The manual lists those."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        doubt = super().__new__(cls, text)
        doubt.code = code
        return doubt

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Doubt, (self.code, str(self))


def warning_keys(warnings: Sequence[str]) -> dict[str, Any]:
    """The keys `warnings` and `warning_codes` of a command's answer."""
    codes = [getattr(each, "code", "other") for each in warnings]  # A user may add warnings to a result.
    return {"warnings": list(map(str, warnings)), "warning_codes": codes}


@contextlib.contextmanager
def flags_in_messages() -> Iterator[None]:
    """For the command line: errors keep their flags."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def in_python(message: str, users_texts: Sequence[str] = ()) -> str:
    """A message with its flags as keywords. Quoted text stays as it is.

    >>> in_python("a--b.txt exists; pass --force, --ids names or --memory 2G, and check --filter-size")
    "a--b.txt exists; pass force=True, ids='names' or memory='2G', and check filter_size="
    """
    kept = [re.escape(text) for text in users_texts if re.search(r"(^|[\s(])-[-o]", text)]
    return re.sub("|".join([f"(?P<kept>{'|'.join([*kept, _QUOTED])})", _FLAG]), _keyword, message)


def _keyword(found: re.Match[str]) -> str:
    if found["kept"]:
        return found["kept"]
    flag, word = found["name"] or "output", found["value"] or ""
    name, after = flag.replace("-", "_"), f" {word}" if word else ""
    if word == "must":
        return name + after
    if flag in _SWITCHES or flag.startswith("no-"):
        return f"{name.removeprefix('no_')}={flag in _SWITCHES}{after}"
    if word.startswith(("'", '"')) or re.fullmatch(r"[\d.]+", word):
        return f"{name}={word}"
    if word[:1].isdigit() or "," in word or (flag in _CHOICES and not _PROSE.fullmatch(word)):
        return f"{name}={word!r}"
    return f"{name}={'...' if word.isupper() else after}"


def import_extra(module: str, extra: str | None, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        fix = (
            f", from the '{extra}' extra: run pip install 'streamtri[{extra}]'"
            if extra
            else f": run pip install {package}"
        )
        raise StreamtriError(f"{purpose} needs {package}{fix}") from error


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices. None passes."""
    if value is not None and value not in tuple(choices):
        raise UsageError(f"--{option} must be one of {', '.join(choices)}, not {value!r}")


def check_range(option: str, value: float | None, low: float, high: float, *, above: bool = False) -> None:
    """Refuse a value outside low..high; with `above`, low itself is outside. None passes."""
    if value is not None and not (low <= value <= high and not (above and value == low)):
        lower = f"above {low}" if above else f"at least {low}"
        raise UsageError(f"--{option} must be {lower} and at most {high}, not {value}")
