"""What a count may measure beyond plain triangles. Imports no kernels."""

from collections.abc import Sequence
from typing import NamedTuple

from streamtri.errors import UsageError
from streamtri.store.format import Header

DIRECTED_COLUMNS = (
    "in_degree", "out_degree", "reciprocal_degree", "cycle", "middleman", "in", "out", "directed_clustering",
    "ldbc_clustering",
)  # fmt: skip
WEIGHTED_COLUMNS = ("strength", "weighted_clustering", "barrat_clustering")
FLOAT_COLUMNS = ("directed_clustering", "ldbc_clustering", *WEIGHTED_COLUMNS)


class Measures(NamedTuple):
    directed: bool = False
    weighted: bool = False

    @property
    def names(self) -> list[str]:
        return [name for name, wanted in self._asdict().items() if wanted]

    @property
    def adjective(self) -> str:
        return " and ".join(self.names)

    @property
    def flags(self) -> str:
        return " and ".join(f"--{name}" for name in self.names)

    @property
    def columns(self) -> tuple[str, ...]:
        """The further per-node columns."""
        return DIRECTED_COLUMNS * self.directed + WEIGHTED_COLUMNS * self.weighted

    def check_method(self, method: str) -> None:
        if any(self) and method != "exact":
            raise UsageError(f"--method {method} cannot use {self.flags}; use --method exact")

    def check_store(self, header: Header) -> None:
        for name, kept in (("directed", "directions"), ("weighted", "weights")):
            if name in self.names and not getattr(header, name):
                raise UsageError(
                    f"this store has no {kept}; import its source again with {self.flags}, or leave out --{name}"
                )

    def check_counted(self, columns: Sequence[str], what: str) -> None:
        """Refuse an earlier count with these `columns`, if it is not of the kind that is asked for."""
        if not set(self.columns) <= set(columns):
            raise UsageError(f"{what} lacks the {self.adjective} columns; count again with {self.flags}")
        if self.weighted and not self.directed and "directed_clustering" in columns:
            raise UsageError(
                f"{what} has the directed form of weighted clustering; pass --directed too, or count again without it"
            )


PLAIN = Measures()
