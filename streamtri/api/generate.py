"""`generate`: a model's graph, straight to a store, with what is known of its triangles."""

import functools
import inspect
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from streamtri.analysis.node_table import save_nodes
from streamtri.api.graph import Graph, written
from streamtri.api.opening import open_source
from streamtri.api.options import Resources, WriteOptions, public
from streamtri.api.outputs import check_output, check_store_output
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.errors import UsageError, check_range
from streamtri.ingest.batches import Pairs
from streamtri.ingest.building.stages import build_store
from streamtri.ingest.building.target import Destination, made_origin
from streamtri.ingest.generators.kronecker import write_product
from streamtri.ingest.generators.random_graphs import gnp_edges, rmat_edges
from streamtri.ingest.generators.stochastic_kronecker import (
    expected_triangles,
    read_initiator,
    stochastic_edges,
)
from streamtri.ingest.options import ReadSettings
from streamtri.methods.exact import nodes as exact
from streamtri.store.format import MAX_NODES
from streamtri.store.store import Store
from streamtri.system.atomic import PathLike
from streamtri.tables.writers import find_writer

_MODELS: dict[str, Any] = {"rmat": rmat_edges, "gnp": gnp_edges, "kronecker": None}


@public
def generate(
    model: str,
    output: PathLike,
    *,
    seed: int = 0,
    factors: Any = None,
    initiator: Any = None,
    power: int | None = None,
    per_node: PathLike | None = None,
    bipartite: bool = False,
    scale: int | None = None,
    edge_factor: int | None = None,
    a: float | None = None,
    b: float | None = None,
    c: float | None = None,
    nodes: int | None = None,
    p: float | None = None,
    **options: Unpack[WriteOptions],
) -> Graph:
    """Write a model's graph, and open it.

    Parameters
    ----------
    model
        "rmat" takes `scale`, `edge_factor`, `a`, `b` and `c`. "gnp" takes `nodes` and `p`. "kronecker" takes
        `power`, and either a list of graphs, `factors`, or a matrix of probabilities, `initiator`. With
        factors, the graph's `triangles` is the closed form, and `per_node` names a file for each node's.
        If a factor is two-mode, so is the product. `bipartite` reads the first factor as a two-mode graph.
    """
    if model not in _MODELS:
        raise UsageError(f"the model must be one of {', '.join(_MODELS)}, not {model!r}")
    check_range("seed", seed, 0, 2**64 - 1)
    force, sources = (
        options.get("force", False),
        list(factors) if isinstance(factors, list | tuple) else [factors],
    )
    check_store_output(output, force, initiator, *sources)
    given = {"factors": factors, "initiator": initiator, "power": power, "per_node": per_node}
    given["bipartite"] = bipartite or None
    given |= {"scale": scale, "edge_factor": edge_factor, "a": a, "b": b, "c": c, "nodes": nodes, "p": p}
    parameters: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    try:
        inspect.signature(_MODELS[model] or _kronecker).bind(None, None, **parameters)
    except TypeError as error:
        raise UsageError(f"generate {model}: {error}") from None
    with Resources.of(options).start(Path(output).parent) as run:
        if model == "kronecker":
            _kronecker(run, (Path(output), seed, force), **parameters)
        else:
            settings = (
                f"{name.replace('_', ' ')} {value}" for name, value in {"seed": seed, **parameters}.items()
            )
            origin = made_origin(model, ", ".join(settings))
            _sort(run, _MODELS[model](run, seed, **parameters), Path(output), origin)
        return written(output, run)


def _sort(run: Run, edges: Iterator[Pairs], path: Path, origin: dict[str, Any]) -> None:
    build_store(run, edges, Destination(path), origin)


def _kronecker(
    run: Run,
    job: tuple[Path, int, bool],
    factors: Any = (),
    initiator: Any = None,
    power: int = 1,
    per_node: PathLike | None = None,
    bipartite: bool = False,
) -> None:
    path, seed, force = job
    check_range("power", power, 1, 32)
    factors = list(factors) if isinstance(factors, list | tuple) else [factors]
    if bool(factors) == (initiator is not None):
        raise UsageError("give either factors or --initiator")
    if initiator is not None:
        if per_node is not None:
            raise UsageError("--per-node needs factors: a random graph has no closed form")
        if bipartite:
            raise UsageError("--bipartite says how to read the first factor, and --initiator takes none")
        matrix = read_initiator(initiator)
        origin = made_origin("stochastic kronecker", f"seed {seed}, power {power} of {matrix.tolist()}")
        return _sort(
            run,
            stochastic_edges(run, seed, matrix, power),
            path,
            origin | expected_triangles(matrix, power),
        )
    if per_node is not None:
        if os.path.realpath(per_node) == os.path.realpath(path):
            raise UsageError("--per-node and -o name the same file; choose two")
        find_writer(per_node)
        check_output(per_node, force, *factors)
    readings = [ReadSettings(bipartite=bipartite), *[ReadSettings()] * (len(factors) - 1)]
    stores = [
        open_source(run, factor, reading, False) for factor, reading in zip(factors, readings, strict=True)
    ]
    if (nodes := math.prod(store.nodes for store in stores) ** power) > MAX_NODES:
        raise UsageError(f"the product would have {nodes:,} nodes; a graph can have at most {MAX_NODES:,}")
    if len(stores) * power < 2:
        raise UsageError("a product needs two factors, or a --power of 2 or more")
    origin = made_origin(
        "kronecker",
        f"the product of {len(stores) * power} factors",
        math.prod(2 * s.edges for s in stores) ** power // 2,
    )
    if two_mode := [place for place, store in enumerate(stores) if store.sides]:
        if per_node is not None:
            raise UsageError(
                "--per-node writes triangles, and a product with a two-mode factor has none; leave it out"
            )
        # The factor that gives the sides goes first, so that each side's nodes have consecutive ids.
        stores *= power
        stores.insert(0, stores.pop(two_mode[0]))
        _multiply(run, stores, Destination(path), origin | {"triangles": 0})
        return
    # Both 6 x triangles and, for each node, 2 x triangles multiply (Tsourakakis, theorem 3).
    walks = [2 * _node_triangles(run, store) for store in stores] * power
    origin["triangles"] = math.prod(int(each.sum()) for each in walks) // 6
    product = _multiply(run, stores * power, Destination(path), origin)
    if per_node is not None:
        save_nodes(per_node, product, functools.partial(_closed_form, walks))


def _node_triangles(run: Run, factor: Store) -> np.ndarray:
    run.budget.require(32 * factor.nodes, "the factors")
    by_rank = exact.count(run, factor).by_rank
    assert by_rank is not None
    return by_rank.take(factor.rank.map(0, factor.nodes))


def _closed_form(walks: list[np.ndarray], span: Span) -> np.ndarray:
    ids, product = np.arange(*span), np.ones(span[1] - span[0], np.int64)
    for factor in reversed(walks if len(ids) else []):
        ids, position = np.divmod(ids, len(factor))
        product *= factor[position]
    return product // 2


def _multiply(run: Run, factors: list[Store], destination: Destination, origin: dict[str, Any]) -> Store:
    """Split the factors where the larger half is smallest, since both halves are held in memory."""

    def size(some: list[Store]) -> int:
        return math.prod(factor.nodes + 2 * factor.edges for factor in some)

    def product(some: list[Store]) -> Store:
        return some[0] if len(some) == 1 else _multiply(run, some, Destination(), {})

    split = min(range(1, len(factors)), key=lambda at: max(size(factors[:at]), size(factors[at:])))
    return write_product(run, product(factors[:split]), product(factors[split:]), destination, origin)
