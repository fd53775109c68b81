"""`edges`: the triangles on each edge."""

from functools import partial
from typing import Any, Unpack

from streamtri.api.answers import Answer
from streamtri.api.measuring import measure_alone
from streamtri.api.options import JobOptions, ResumeOptions, public, seed_of
from streamtri.errors import UsageError
from streamtri.methods.registry import find_method, given_options
from streamtri.system.atomic import PathLike


class Options(JobOptions, ResumeOptions, total=False):
    """Those of `edges`."""


@public
def edges(
    graph: Any,
    output: PathLike | None = None,
    *,
    similarity: bool = False,
    method: str = "exact",
    width: int | None = None,
    depth: int | None = None,
    **options: Unpack[Options],
) -> Answer:
    """Find the triangles on each edge, exactly or by "sketch", and return the totals.

    `output` gets `source, target, triangles`, and so do the answer's `to_pandas` and `to_arrow`. `similarity` adds
    `jaccard, adamic_adar, resource_allocation`. Other options are as for `count`.

    Examples
    --------
    >>> edges([(0, 1), (1, 2), (0, 2), (2, 3)], similarity=True).to_pandas()["jaccard"].max().item()
    0.3333333333333333
    """
    if method not in ("exact", "sketch"):
        raise UsageError(f"--method must be exact or sketch for edges, not {method!r}")
    if similarity and method != "exact":
        raise UsageError(f"--similarity is exact, so leave out --method {method}")
    find_method(method, shape := given_options({"width": width, "depth": depth}))
    settings: dict[str, Any] = {}
    if method == "sketch":
        from streamtri.methods.sketch import SketchedEdges

        parameters: dict[str, Any] = {"seed": seed_of(options)} | {
            name: int(value) for name, value in shape.items()
        }
        settings = {
            "declare": partial(SketchedEdges, **parameters),
            "parameters": parameters,
            "down_lists": True,
        }
    answer = measure_alone("similarity" if similarity else "edges", graph, options, edges=output, **settings)
    answer["path"] = output and str(output)
    return answer
