"""Options that several commands share. Each is passed on, by name, to the function behind the command."""

import functools
from collections.abc import Callable
from typing import Any

import click

from streamtri.cli.help import SEVERAL, Option
from streamtri.ingest.options import FORMATS, ID_KINDS, MERGES
from streamtri.measures.table import ADDABLE
from streamtri.methods.registry import METHODS, OPTIONS

Decorator = Callable[[Any], Any]


def all_of(*options: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


_resource = functools.partial(click.option, cls=Option, section="Resources")
_printing = functools.partial(click.option, cls=Option, section="Output")
_reading = functools.partial(click.option, cls=Option, section="Reading a source")
_method = functools.partial(click.option, cls=Option, section="Method")

common = all_of(
    _resource(
        "--memory",
        metavar="SIZE",
        help="Bound on the whole process, like 512M or 4G. [default: half of what is available]",
    ),
    _resource("--threads", type=int, help="How many cores work. [default: all]"),
    _printing("--json", "as_json", is_flag=True, help="Print one JSON object."),
    _printing("-q", "--quiet", is_flag=True, help="Show no progress."),
)
working = all_of(common, _resource("--scratch", metavar="DIR", help="Folder for temporary files."))
force = _printing("--force", is_flag=True, help="Replace the output if it exists.")
writing = all_of(force, working)
_parsing = all_of(
    _reading(
        "--format",
        type=click.Choice(FORMATS),
        metavar="NAME",
        help=f"{', '.join(FORMATS)}. [default: detected]",
    ),
    _reading("--columns", metavar="A,B", help="The two ends of an edge, by name or by position from 1."),
    _reading(
        "--bipartite",
        is_flag=True,
        help="The graph is two-mode: the two columns hold different kinds of node, even where ids are equal.",
    ),
    _reading("--delimiter", metavar="CHARS", help="Each character separates fields; \\t is a tab."),
    _reading("--header/--no-header", default=None, help="Whether the first line is a header."),
    _reading("--vertices", metavar="FILE", help="Nodes, with or without names."),
    _reading("--ids", type=click.Choice(ID_KINDS), help="How to read the ids. [default: detected]"),
    _reading(
        "--lowercase", is_flag=True, help="Put names in lower case, so that A.org and a.org are one node."
    ),
    _reading("--encoding", metavar="NAME", help="For text that is not Unicode, like cp1252."),
    _reading("--comments", metavar="CHARS", help="Characters that start a comment line."),
    _reading(
        "--skip-bad-lines",
        is_flag=True,
        help="Skip and count bad lines, and those with a name like NA or NULL.",
    ),
    _printing(
        "--no-escape",
        "escape",
        flag_value=False,
        default=True,
        help="Write and read names in CSV and TSV as they are, with no apostrophe before = + - or @.",
    ),
)


def _measures(hidden: bool) -> Decorator:
    option = functools.partial(_reading, hidden=hidden)
    return all_of(
        option("--directed", is_flag=True, help="Use the direction of each edge."),
        option("--weighted", is_flag=True, help="Use the weight of each edge."),
        option("--weights", metavar="COLUMN", help="The column of the weights; implies --weighted."),
        option(
            "--merge",
            type=click.Choice(MERGES),
            help="How the weights of a repeated edge combine. [default: sum]",
        ),
    )


# A command that uses no directions or weights still parses their flags, so that its refusal can say why.
reading = all_of(_parsing, _measures(hidden=True))
reading_measures = all_of(_parsing, _measures(hidden=False))
seed = _method("--seed", default=0, show_default=True, help="The same seed gives the same result.")
store = click.option("-o", "--output", required=True, metavar="GRAPH.h5", help="The store to write.")
disk_check = click.option(
    "--no-disk-check",
    "disk_check",
    flag_value=False,
    default=True,
    help="Start even if the disk looks too small.",
)
top = click.option("--top", default=10, show_default=True, help="Nodes in each list.")


add = click.option(
    "--add", metavar="NAME,NAME", multiple=True, help=f"Further columns for each node: {', '.join(ADDABLE)}."
)
only = click.option(
    "--only", metavar="FILE", help="The nodes in this file: one on each line, or a table's first column."
)


side = click.option(
    "--side",
    type=click.IntRange(0, 1),
    metavar="0|1",
    help="In a two-mode graph, the side of the named nodes.",
)


def some_nodes(name: str, text: str) -> Decorator:
    """An option that takes all the words up to the next option; see `help.Command`."""
    return click.option(
        f"--{name}",
        metavar=SEVERAL,
        multiple=True,
        callback=lambda context, option, ids: ids or None,
        help=text,
    )


def table(name: str, required: bool = False) -> Decorator:
    return click.option(
        "-o",
        "--output",
        required=required,
        metavar=name,
        help="A .csv, .tsv, .parquet or .h5 file; .csv.gz, .tsv.zst and the like; or - for standard output.",
    )


def labels(required: bool) -> Decorator:
    return all_of(
        click.option(
            "--labels",
            metavar="FILE",
            required=required,
            help="A table of nodes and labels; --columns then picks its columns.",
        ),
        click.option("--classes", metavar="A,B", help="The two labels to compare, where there are more."),
        click.option("--by-host", is_flag=True, help="The nodes are pages, and the labels are their hosts'."),
        click.option(
            "--urls",
            metavar="FILE",
            help="A URL for each id, unless the names are URLs; with labels it implies --by-host.",
        ),
    )


def own_options(*methods: str) -> Decorator:
    """The options of some methods; by default, of all."""
    used = {option for name in methods or METHODS for option in METHODS[name].options}
    return all_of(
        *(
            _method(f"--{name}", type=kind, help=text)
            for name, (kind, text) in OPTIONS.items()
            if name in used
        )
    )


def method(*methods: str) -> Decorator:
    names = methods or list(METHODS)
    choice = _method(
        "--method",
        type=click.Choice(names),
        metavar="NAME",
        default="exact",
        show_default=True,
        help=f"{', '.join(names)}.",
    )
    return all_of(choice, own_options(*methods), seed)


scheduler = _resource("--scheduler", metavar="ADDRESS", help="Count on a Dask cluster.")
counts = all_of(  # for the analyses, which start from each node's count
    click.option("--result", metavar="NODES", help="A per-node file of this graph, in place of counting."),
    method(*(name for name, each in METHODS.items() if each.per_node)),
    working,
    scheduler,
)


resuming = all_of(
    click.option("--resume", is_flag=True, help="Continue from the checkpoint of a killed run."),
    click.option(
        "--checkpoint-seconds", default=60.0, show_default=True, help="Least time between checkpoints."
    ),
)
