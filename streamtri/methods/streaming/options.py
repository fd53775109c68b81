"""What a pass over a stream is asked to do, and what it says along the way."""

from dataclasses import dataclass

from streamtri.errors import UsageError, check_choice, check_range
from streamtri.methods.registry import STREAM_METHODS

RESERVOIR, BURIOL_EDGE, BURIOL_INCIDENCE = "reservoir", "buriol-edge-1pass", "buriol-incidence-1pass"
_OPTIONS_OF = {
    RESERVOIR: {"sample-edges", "filter-size", "signs", "every", "output"},
    BURIOL_EDGE: {"samples", "filter-size"},
    BURIOL_INCIDENCE: {"samples"},
}


@dataclass(frozen=True)
class StreamSettings:
    """None means that the user did not say."""

    method: str
    seed: int
    threads: int  # as asked for; a tight budget runs on fewer
    sample_edges: int | None = None
    samples: int | None = None
    filter_size: int | None = None
    signs: str | int | None = None
    every: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, STREAM_METHODS)
        for name in ("sample_edges", "samples", "filter_size", "signs", "every"):
            self.check_applies(name.replace("_", "-"), getattr(self, name))
        check_range("sample-edges", self.sample_edges, 2, 2**29)
        check_range("samples", self.samples, 1, 2**30)
        check_range("every", self.every, 1, 2**62)

    def check_applies(self, option: str, value: object) -> None:
        if value is not None and option not in _OPTIONS_OF[self.method]:
            raise UsageError(f"stream --method {self.method} has no option --{option}")


@dataclass(frozen=True)
class RunningEstimate:
    """The graph after `edges_read` lines. The fields mean what they do in a `Result`."""

    edges_read: int
    nodes: int
    edges: int
    triangles: int | float
    exact: bool
    interval: tuple[float, float] | None
    wedges: int
    transitivity: float
    warnings: list[str]
    warning_codes: list[str]
    partial: bool = True
