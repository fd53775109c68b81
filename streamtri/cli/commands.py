"""The table of commands. Each has a module here, whose `command` is loaded when it is needed."""

import importlib

import click

from streamtri.version import VERSION

# heading in --help: {command: module}
COMMANDS = {
    "Count": {"count": "count", "stream": "stream", "compare": "compare"},
    "Analyse": {
        "report": "report",
        "timeline": "timeline",
        "laws": "laws",
        "edges": "edges",
        "list": "list_triangles",
        "groups": "groups",
        "cores": "cores",
        "truss": "truss",
        "recommend": "recommend",
        "hosts": "hosts",
        "separate": "separate",
    },
    "Make and check stores": {
        "import": "import_graph",
        "info": "info",
        "verify": "verify",
        "generate": "generate",
        "subgraph": "subgraph",
        "project": "project",
        "rewire": "rewire",
        "sparsify": "sparsify",
    },
    "Get data and set up": {"crawl": "crawl", "compile": "compile_kernels"},
}
_MODULES = {name: module for family in COMMANDS.values() for name, module in family.items()}


def _load(name: str) -> click.Command:
    command = importlib.import_module(f"{__package__}.{_MODULES[name]}").command
    command.name = name
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in _MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _MODULES))
        for heading, family in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(width), _load(name).get_short_help_str(80)) for name in family]
                )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(VERSION)
def commands() -> None:
    """Count triangles and clustering coefficients on graphs larger than memory.

    A source is a graph as you have it, such as an edge list. A store is streamtri's own file (.h5), which
    holds a graph sorted for counting. Commands take either as their GRAPH; importing a large source into a
    store once saves sorting it each time.

    \b
    For example:
      streamtri count edges.txt
      streamtri import edges.txt -o graph.h5
      streamtri count graph.h5 -o nodes.csv

    'streamtri COMMAND --help' shows a command's options.
    """
