"""The methods. A module is imported only when its method is used, since that loads its kernels."""

import importlib
from typing import Any, NamedTuple

from streamtri.errors import UsageError


class Method(NamedTuple):
    module: str
    suffix: str = ""  # of its `count` and `plan` functions, where a module has several
    options: tuple[str, ...] = ()
    seeded: bool = True
    reads_down_lists: bool = True

    def load(self, function: str) -> Any:
        return getattr(importlib.import_module(f"{__package__}.{self.module}"), function + self.suffix)


METHODS = {
    "exact": Method("exact", seeded=False, reads_down_lists=False),
    "minwise-external": Method("minwise", "_external", ("passes",)),
    "minwise-memory": Method("minwise", "_memory", ("passes",)),
}


def find_method(name: str, options: dict[str, Any]) -> Method:
    if name not in METHODS:
        raise UsageError(f"--method must be one of {', '.join(METHODS)}, not {name!r}")
    for option in options:
        if option not in METHODS[name].options:
            raise UsageError(f"--method {name} has no option --{option}")
    return METHODS[name]
