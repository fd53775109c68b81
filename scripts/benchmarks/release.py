"""This checkout against the last release, in turns, each on a store of its own making. Prints Markdown.

    EXTRAS=benchmark scripts/run python scripts/benchmarks/release.py PYTHON [GRAPH...] [--rmat 20 22] [--farms GRAPH]

PYTHON is the interpreter of an environment that has the release. All answers but `sample`'s must be equal.
"""

import argparse
import sys
import tempfile
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from measuring import evict, heading, row, write_text
from workloads import answer_path, farms, run_tool, summary, towns, workloads

JOBS: dict[str, tuple[str, dict[str, Any]]] = {
    "import": ("import", {}),
    "exact": ("streamtri", {}),
    "exact-cold": ("streamtri", {}),
    "minwise-external": ("streamtri", {"method": "minwise-external", "passes": 64}),
    "minwise-memory": ("streamtri", {"method": "minwise-memory", "passes": 64}),
    "sample": ("streamtri", {"method": "sample", "neighbors": 8}),
    "edges": ("edges", {}),
    "list": ("list", {}),
    "edges-unwritten": ("fact", {"function": "edges", "key": "triangles"}),
    "similarity": ("fact", {"function": "edges", "key": "triangles", "similarity": True}),
    "cores": ("fact", {"function": "cores", "key": "nodes_by_core"}),
    "truss": ("fact", {"function": "truss", "key": "edges_by_truss"}),
    "directed": ("fact", {"function": "count", "key": "triad_census", "directed": True}),
    "weighted": ("fact", {"function": "count", "key": "average_weighted_clustering", "weighted": True}),
    "signed": ("fact", {"function": "count", "key": "triangles_by_negative_edges", "signed": True}),
}
ON_ARCS = "directed", "weighted", "signed"  # These jobs get a store with directions and weights.


def as_arcs(edges: np.ndarray) -> np.ndarray:
    """Each edge gets a random direction, and three in ten the other one too. Weights are from -2 to 8."""
    random = np.random.default_rng(1)
    arcs = np.where(random.random((len(edges), 1)) < 0.5, edges, edges[:, ::-1])
    arcs = np.concatenate([arcs, arcs[random.random(len(arcs)) < 0.3, ::-1]])
    return np.column_stack([arcs, random.integers(-2, 9, len(arcs))])


def compare(
    name: str, source: Path, pythons: list[str], jobs: list[str], turns: int, memory: str | None
) -> None:
    stores, exact = [source.with_name(f"{side}.h5") for side in ("release", "checkout")], None
    kept = {"directed": True, "weighted": True} if jobs[0] in ON_ARCS else {}
    for job in ["import", *jobs]:
        (tool, options), runs, answers = JOBS[job], ([], []), {}  # type: ignore[var-annotated]
        for turn in range(1 if job == "list" or (job == "import" and kept) else turns):
            for side in (0, 1) if turn % 2 else (1, 0):
                if job == "exact-cold":
                    evict(stores[side])
                path, more = (
                    (source, {"output": str(stores[side]), **kept}) if job == "import" else (stores[side], {})
                )
                runs[side].append(run_tool(tool, path, pythons[side], None, memory=memory, **options, **more))
                answers[side] = np.load(answer_path(path), allow_pickle=True)
        exact = answers[1] if job == "exact" else exact
        old, new = map(summary, runs)
        remark = f"{old['peak']} and {new['peak']} MiB"
        if job == "import":
            sizes = [store.stat().st_size / answers[0] for store in stores]
            remark += "; stores of {:.2f} and {:.2f} bytes an edge".format(*sizes)
        if job != "sample":
            assert np.allclose(
                answers[0].astype(float), answers[1].astype(float), 1e-9 * (job == "weighted"), 0
            ), job
        elif exact is not None:
            errors = [np.abs(answers[side][exact > 0] / exact[exact > 0] - 1).mean() for side in (0, 1)]
            remark += "; clustering off by {:.3f} and {:.3f}".format(*errors)
        print(row(name, job, old["whole"], new["whole"], new["whole"] / old["whole"], remark), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("graphs", nargs="*", type=Path, help="of which copies are counted")
    parser.add_argument("--copies", type=int, default=16)
    parser.add_argument("--farms", type=Path, metavar="GRAPH", help="a crawl to plant link farms in")
    parser.add_argument("--towns", action="store_true", help="also a stand-in for friendship networks")
    parser.add_argument("--rmat", nargs="*", default=[], metavar="SCALE[,A,B]")
    parser.add_argument(
        "--whole", nargs="*", default=[], type=Path, help="sources that are counted as they are"
    )
    parser.add_argument("--jobs", nargs="+", choices=list(JOBS)[1:], default=["exact"])
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--memory")
    options = parser.parse_args()
    pythons, settings = [options.python, sys.executable], (options.turns, options.memory)
    print(heading(["Graph", "Job", "Release, s", "Checkout, s", "Ratio", "Release and checkout"]))
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        planted = farms(options.farms, Path(folder)) if options.farms else []
        for name, edges in chain(
            workloads(options.graphs, options.rmat, Path(folder), options.copies),
            planted,
            [("Towns", towns())] if options.towns else [],
        ):
            for on_arcs in (False, True):
                if jobs := [job for job in options.jobs if (job in ON_ARCS) == on_arcs]:
                    write_text(as_arcs(edges) if on_arcs else edges, text := Path(folder, "edges.txt"))
                    compare(name, text, pythons, jobs, *settings)
        for source in options.whole:
            (link := Path(folder, source.name)).symlink_to(source.absolute())
            compare(source.name, link, pythons, options.jobs, *settings)


if __name__ == "__main__":
    main()
