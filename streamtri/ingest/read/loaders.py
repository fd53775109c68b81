"""Libraries that a damaged file can crash. Each runs in a process of its own, which prints JSON."""

import json
import os
import re
import subprocess
import sys
from typing import Any


def run_loader(kind: str, name: str, *arguments: str) -> bytes:
    """`name` is what messages call the file. The `arguments` are the loader's."""
    from streamtri.errors import InputError

    command = [sys.executable, "-P", "-W", "ignore", __file__, kind, *arguments]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if done.returncode or re.search(rb"(?m)^Error", done.stderr):  # Graphviz may give part of a graph.
        cause = (
            done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "its library crashed"
        )
        raise InputError(f"{name} cannot be loaded; it may be cut short, damaged or absurdly large ({cause})")
    return done.stdout


def _load_matlab(path: str, folder: str) -> Any:
    """Saves each matrix in the folder. Gives its name, its file, and whether it is sparse and square."""
    import numpy as np
    import scipy.io
    import scipy.sparse

    variables = scipy.io.loadmat(path, appendmat=False)
    for name, value in list(variables.items()):  # SuiteSparse's matrix is Problem.A.
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            variables |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
    found = {}
    for number, (name, value) in enumerate(variables.items()):
        shape, is_sparse = list(getattr(value, "shape", ())), scipy.sparse.issparse(value)
        if len(shape) == 2 and min(shape) > 1 and value.dtype.kind in "biufc":
            saved = os.path.join(folder, f"{number}.np{'z' if is_sparse else 'y'}")
            if is_sparse:
                scipy.sparse.save_npz(saved, value, compressed=False)
            else:
                np.save(saved, value)
            found[name] = saved, is_sparse and shape[0] == shape[1]
    return found


def _load_dot(path: str, memory: str, value: str) -> Any:
    """Gives node-link data."""
    import pygraphviz

    from streamtri.system import native

    native.limit_own_memory(int(memory))
    try:
        graph = pygraphviz.AGraph(filename=path)
    except pygraphviz.DotError:  # Graphviz has said why.
        sys.exit(1)
    links, keys = [], [key for key in graph.edge_attr if key.lower() in (value.lower(), "value")]
    for edge in graph.edges_iter():
        values = {key: text for key in keys if (text := edge.attr.get(key))}
        source, target = reversed(edge) if edge.attr.get("dir") == "back" else edge
        both_ways = not graph.is_directed() or edge.attr.get("dir") in ("both", "none")
        links.append(values | {"source": source, "target": target, "undirected": both_ways})
    return {"nodes": [{"id": node} for node in graph.nodes_iter()], "links": links}


if __name__ == "__main__":
    print(json.dumps((_load_matlab if sys.argv[1] == "matlab" else _load_dot)(*sys.argv[2:])))
