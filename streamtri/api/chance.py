"""The options `null` and `rounds`, and what they go with. This module loads no kernel."""

from collections.abc import Mapping
from typing import Any, TypedDict

from streamtri.errors import UsageError, check_range


class NullOptions(TypedDict, total=False):
    null: int | None
    rounds: int | None


def check_count(option: str, value: Any) -> None:
    """Refuse what is not a whole number from 1 on. None passes."""
    if value is not None and (isinstance(value, bool) or not hasattr(value, "__index__")):
        raise UsageError(f"--{option} must be an integer, not {value!r}")
    check_range(option, value, 1, 10**9)


def check_null(options: Mapping[str, Any], method: str) -> None:
    check_count("null", options.get("null"))
    check_count("rounds", options.get("rounds"))
    if options.get("null") is None:
        if options.get("rounds") is not None:
            raise UsageError("--rounds says how long random graphs are mixed, so it needs --null")
    elif method != "exact":
        raise UsageError(
            f"--null needs exact counts, since an estimate's error would pass for chance; leave out --method {method}"
        )
    elif options.get("scheduler") is not None:
        raise UsageError("--null works on one machine, so leave out --scheduler")
    elif options.get("resume"):
        raise UsageError("--null keeps no checkpoints of its random graphs, so leave out --resume")
