"""`rewire`: a random graph with the same degrees, as a store."""

from pathlib import Path
from typing import Any, Unpack

from streamtri.api.chance import check_count
from streamtri.api.graph import Graph, written
from streamtri.api.job import Job
from streamtri.api.options import JobOptions, public
from streamtri.api.outputs import check_store_output
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.ingest.building.delivery import deliver
from streamtri.ingest.building.target import Destination, made_origin
from streamtri.methods.rewiring.rewired import rewired, rewiring_needs
from streamtri.sorting.workspace import Workspace
from streamtri.system.atomic import PathLike


@public
def rewire(
    graph: Any, output: PathLike, *, rounds: int | None = None, **options: Unpack[JobOptions]
) -> Graph:
    """Write a store of a random simple graph in which every node keeps its degree, its id or name, and its side.

    All such graphs are equally likely. Directions and weights are ignored, and are not kept. The same `seed` gives
    the same graph, in any budget and on any number of threads.

    Parameters
    ----------
    rounds
        How long to mix. A round tries as many switches of two edges as there are edges. The default is about 20 to 30,
        and more where few of the trials succeed.

    Other options are as for `count`.
    """
    check_count("rounds", rounds)
    check_store_output(output, options.get("force", False), graph, options.get("vertices"))

    def steps(job: Job, outline: Outline, threads: int) -> list[Need]:
        return rewiring_needs(outline, threads)

    with Job(graph, options, steps=steps, takes_measures=True) as job:
        run, store = job.run, job.store
        if store.header.directed or store.header.weighted:
            job.notes.append("rewiring ignores directions and weights, so the new store has none")
        new = rewired(run, work := Workspace(run), store, job.seed, rounds)
        note = f"this is a random graph with the degrees of another; seed: {job.seed}; rounds: {new.rounds:,}"
        origin = made_origin("rewired", note, store.edges, nodes_of=store)
        new.graph.header.origin = origin | job.caveats(new.warnings, [note])
        deliver(run, work, new.graph, Destination(Path(output)))
        return written(output, run)
