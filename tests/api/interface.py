"""Prints, as JSON, what the installed release offers to programs. Files go to the current folder.

Each release's output is kept in released/.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner

import streamtri
import streamtri.cli
import streamtri.networkx_backend

ROOT = Path(streamtri.__file__).parents[1]
SEEDED = {
    "exact": {},
    "minwise-external": {"passes": 8},
    "minwise-memory": {"passes": 8},
    "sparsify": {"keep": 0.5, "repeats": 2},
    "sketch": {"width": 16, "depth": 1},
    "buriol-edge-3pass": {"samples": 2000},
    "buriol-edge-1pass": {"samples": 2000},
    "buriol-incidence-3pass": {"samples": 2000},
    "buriol-incidence-1pass": {"samples": 2000},
    "eigen": {"rank": 4},
    "trace": {"rank": 4, "probes": 8},
}
PROTOCOLS = ["__getitem__", "__contains__", "__arrow_c_stream__", "__enter__"]
BACKEND = ["triangles", "clustering", "average_clustering", "transitivity", "triadic_census", "k_truss"]
BACKEND += ["core_number", "k_core"]
COMMANDS = [
    "import g.txt -o cli.h5",
    "info g.h5",
    "verify g.h5",
    "count g.h5 -o nodes.csv",
    "count g.h5 --method sample --neighbors 2",
    "stream g.txt -o streamed.csv",
    "compare g.h5 --methods minwise-memory,sketch",
    "sparsify g.h5 --keep 0.5 -o kept.h5",
    "generate kronecker g.txt --power 2 -o product.h5 --per-node product.csv",
    "edges g.h5 -o edges.csv",
    "list g.h5 -o list.csv",
    "recommend g.h5 --node 1",
    "recommend g.h5 --all -o links.csv",
    "hosts g.h5 --urls urls.txt -o hosts.csv",
    "separate g.h5 --labels labels.txt",
    "laws g.h5",
    "report g.h5 -o report.html",
    "import w.txt --directed --weighted --merge max --reverse-lists --resume -o w.h5",
    "info w.h5",
    "count w.h5 --directed -o directed.csv",
    "count w.h5 --weighted -o weighted.csv",
    "count w.txt --directed --weights 3 -o both.csv",
    "hosts w.h5 --directed --urls urls.txt -o directed_hosts.csv",
    "separate g.h5 --labels host_labels.txt --urls urls.txt",
    "truss g.h5 -o truss.csv --nodes truss_nodes.csv",
    "stream signed.txt --signs 3",
    "cores g.h5 -o cores.csv",
    "subgraph g.h5 --core 3 --max-degree 30 -o part.h5",
    "count g.h5 --node 1 2",
    "count w.h5 --signed -o signed.csv",
    "edges g.h5 --similarity -o similar.csv",
    "recommend g.h5 --node 1 --score jaccard",
    "import g.h5 w.txt -o union.h5",
]
FILES = [
    "nodes", "product", "edges", "list", "links", "hosts", "directed", "weighted", "both", "directed_hosts", "truss",
    "truss_nodes", "cores", "signed",
]  # fmt: skip


def parameters(function):
    """The default of each parameter, and the place of those that may be given by position."""
    return {
        name: {"default": repr(each.default)} | ({} if each.kind == each.KEYWORD_ONLY else {"place": place})
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
        if each.kind != each.VAR_KEYWORD
    }


def names():
    found = {name: getattr(streamtri, name) for name in streamtri.__all__}
    for kind in (streamtri.Result, streamtri.Graph):
        members = (name for name in dir(kind) if name[0] != "_" or name in PROTOCOLS)
        found |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in members}
    found |= {f"backend.{name}": getattr(streamtri.networkx_backend, name) for name in BACKEND}
    return {
        name: parameters(value)
        if inspect.isfunction(value)
        else {base.__name__: True for base in getattr(value, "__mro__", ())}
        for name, value in found.items()
    }


def command_line():
    """The group that `main` would run."""
    groups = []
    click.Group.main = lambda group, *_, **__: groups.append(group)
    streamtri.cli.main()
    del click.Group.main
    return groups[0]


def flags(command):
    context = click.Context(command)
    if isinstance(command, click.Group):
        return {name: flags(command.get_command(context, name)) for name in command.list_commands(context)}
    return {
        flag: {
            "default": each.default
            if isinstance(each.default, int | float | str) and not each.is_flag
            else None,
            "required": each.required,
            "choices": dict.fromkeys(getattr(each.type, "choices", ()), True),
        }
        for each in command.params
        if isinstance(each, click.Option)
        for flag in [*each.opts, *each.secondary_opts]
    }


def script_flags(name):
    text = subprocess.check_output([sys.executable, ROOT / "scripts" / name, "--help"], text=True)
    return dict.fromkeys(re.findall(r"--[a-z-]+", text), True)


def keys(value):
    if isinstance(value, list):
        return {"[]": keys(value[0])} if value and isinstance(value[0], dict) else {}
    return {key: keys(each) for key, each in value.items()} if isinstance(value, dict) else {}


def printed_keys(group, line):
    done = CliRunner().invoke(group, [*line.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, f"{line}: {done.output}"
    return keys(json.loads(done.stdout))


def counted(graph, method):
    result = streamtri.count(graph, method, seed=7, **SEEDED[method])
    facts = {
        key: value
        for key, value in result.to_dict().items()
        if key not in ("seconds", "peak_memory_bytes", "scans")
    }
    for name in ("node_ids", "degrees", "node_triangles", "clustering"):
        facts[name] = None if (values := getattr(result, name)) is None else values[:8].tolist()
    return facts


def rows(path):
    header, *lines = Path(path).read_text().splitlines()
    return {"columns": header, "rows": len(lines), "first": sorted(lines)[:3]}


def main():
    pairs = [(u, v) for u in range(40) for v in range(u) if (u * v + u + 3 * v) % 7 < 2]
    np.savetxt("g.txt", pairs, "%d")
    Path("urls.txt").write_text("".join(f"http://h{node % 5}.org/{node}\n" for node in range(40)))
    Path("labels.txt").write_text(
        "".join(f"{node} {'spam' if node % 3 else 'normal'}\n" for node in range(40))
    )
    Path("host_labels.txt").write_text("".join(f"h{host}.org {'ab'[host % 2]}\n" for host in range(5)))
    np.savetxt("w.txt", [(u, v, 1 + u % 4) if u % 3 else (v, u, 2) for u, v in pairs], "%d")
    np.savetxt("signed.txt", [(*pair, 1) for pair in pairs] + [(*pair, -1) for pair in pairs[::5]], "%d")
    graph, group = streamtri.import_graph("g.txt", "g.h5"), command_line()
    models = {
        "rmat": {"scale": 8},
        "gnp": {"nodes": 60, "p": 0.2},
        "kronecker": {"initiator": "0.9 0.6; 0.6 0.3", "power": 7},
    }
    generated = {
        name: streamtri.generate(name, f"{name}.h5", seed=7, **given) for name, given in models.items()
    }
    facts = {
        "names": names(),
        "flags": flags(group),
        "scripts": {name: script_flags(name) for name in ("crawl.py", "minwise_experiment.py")},
        "json": {line: printed_keys(group, line) for line in COMMANDS},
        "files": {name: rows(f"{name}.csv") for name in FILES}
        | {"streamed": {"columns": rows("streamed.csv")["columns"]}},
        "results": {method: counted(graph, method) for method in SEEDED}
        | {name: [each.nodes, each.edges, each.wedges, each.triangles] for name, each in generated.items()}
        | {
            "names": streamtri.count([(f"n{u}", f"n{v}") for u, v in pairs]).node_ids[:8].tolist(),
            "separate": streamtri.separate(graph, "labels.txt"),
            "top": streamtri.count("w.h5", directed=True, weighted=True).top(2),
            "running": keys(streamtri.stream(pairs, every=50).running),
        },
    }
    for part in facts["json"].values():  # The parameters of `sample` and `stream` go with their designs.
        part.get("parameters", {}).clear()
    lines = (
        f"{json.dumps(f'{topic}: {name}')}: {json.dumps(value)}"
        for topic in facts
        for name, value in facts[topic].items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    main()
