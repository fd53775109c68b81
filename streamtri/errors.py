"""The failures that a user can mend. Each message names the cause and the fix."""

import importlib
from types import ModuleType


class StreamtriError(Exception):
    """Base of every error that streamtri raises on purpose."""


class UsageError(StreamtriError, ValueError):
    """An option is unknown, out of range, or does not go with another."""


class InputError(StreamtriError, ValueError):
    """A source cannot be read as a graph."""


class StoreError(StreamtriError):
    """A store is cut, corrupt, foreign or too new."""


class BudgetError(StreamtriError):
    """The memory budget or the free disk space is too small for the job."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise StreamtriError(
            f"{purpose} needs {module.partition('.')[0]}, from the '{extra}' extra: "
            f"run pip install '.[{extra}]' in the streamtri folder"
        ) from error


def check_range(option: str, value: float | None, low: float, high: float, *, above: bool = False) -> None:
    """Refuse a value outside low..high; with `above`, low itself is outside. None passes."""
    if value is not None and not (low <= value <= high and not (above and value == low)):
        lower = f"above {low}" if above else f"at least {low}"
        raise UsageError(f"--{option} must be {lower} and at most {high}, not {value}")
