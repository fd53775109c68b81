"""The commands and their options. Each passes its options on, by name, to the function behind it."""

import json
from collections.abc import Callable
from typing import Any

import click

import streamtri
from streamtri.cli import summaries
from streamtri.ingest.options import FORMATS, ID_KINDS
from streamtri.methods.table import METHODS

Decorator = Callable[[Any], Any]


def _all_of(*options: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


_common = _all_of(
    click.option(
        "--memory",
        metavar="SIZE",
        help="Bound on the whole process, like 512M or 4G. [default: half of what is available]",
    ),
    click.option("--threads", type=int, help="[default: all cores]"),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress."),
)
_writing = _all_of(
    click.option("--scratch", metavar="DIR", help="Folder for temporary files."),
    click.option("--force", is_flag=True, help="Replace the output if it exists."),
    _common,
)
_reading = _all_of(
    click.option("--format", type=click.Choice(FORMATS), help="[default: detected]"),
    click.option("--columns", metavar="A,B", help="The two ends of an edge, by name or position from 1."),
    click.option("--delimiter", metavar="CHARS", help="Each character separates fields; \\t is a tab."),
    click.option("--header/--no-header", default=None, help="Whether the first line is a header."),
    click.option("--vertices", metavar="FILE", help="Nodes, with or without names."),
    click.option("--ids", type=click.Choice(ID_KINDS), help="[default: detected]"),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, like cp1252."),
    click.option("--comments", metavar="CHARS", help="Characters that start a comment line."),
    click.option("--skip-bad-lines", is_flag=True, help="Skip and count bad lines."),
)
_seed = click.option("--seed", default=0, show_default=True)
_store = click.option("-o", "--output", required=True, metavar="GRAPH.h5", help="The store to write.")


def _show(facts: dict[str, Any], as_json: bool, summary: Callable[[dict[str, Any]], str]) -> None:
    click.echo(json.dumps(facts) if as_json else summary(facts))


def _show_store(graph: "streamtri.Graph", as_json: bool) -> None:
    from streamtri.methods.planning import describe

    _show(describe(graph), as_json, summaries.store)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(streamtri.__version__)
def commands() -> None:
    """Count triangles and clustering coefficients on graphs larger than memory."""


@commands.command("import")
@click.argument("source", nargs=-1, required=True)
@_all_of(_store, _reading, _writing)
def import_(source: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Sort files, folders or standard input (-) into a store."""
    _show_store(streamtri.import_graph(source, **options), as_json)


@commands.command()
@click.argument("graph")
@_common
def info(graph: str, as_json: bool, quiet: bool, **options: Any) -> None:
    """Show a store's size, and what each method would need."""
    _show(streamtri.info(graph, **options), as_json, summaries.store)


@commands.command()
@click.argument("graph")
@_common
def verify(graph: str, as_json: bool, **options: Any) -> None:
    """Check a store's checksums and structure."""
    streamtri.verify(graph, **options)
    _show({"path": graph, "ok": True}, as_json, lambda _: f"{graph}: ok")


@commands.command()
@click.argument("graph")
@click.option("--method", type=click.Choice(list(METHODS)), default="exact", show_default=True)
@click.option("-o", "--output", metavar="NODES", help="Per-node values, as .csv, .tsv, .parquet or .h5.")
@click.option("--passes", type=int, help="For the min-wise methods. [default: about 3 log2(nodes)]")
@click.option("--resume", is_flag=True, help="Continue from the checkpoint of a killed count.")
@click.option("--checkpoint-seconds", default=60.0, show_default=True, help="Least time between checkpoints.")
@_all_of(_seed, _reading, _writing)
def count(as_json: bool, **options: Any) -> None:
    """Count the triangles of a store, or of any source that import reads."""
    _show(streamtri.count(**options).to_dict(), as_json, summaries.count)


@commands.group()
def generate() -> None:
    """Write a random graph to a store."""


@generate.command()
@click.option("--scale", type=int, required=True, help="Ids are below 2^scale.")
@click.option("--edge-factor", default=16, show_default=True, help="Edges drawn for each id.")
@click.option("--a", default=0.57, show_default=True)
@click.option("--b", default=0.19, show_default=True)
@click.option("--c", default=0.19, show_default=True)
@_all_of(_store, _seed, _writing)
def rmat(as_json: bool, **options: Any) -> None:
    """An R-MAT graph, with skewed degrees."""
    _show_store(streamtri.generate("rmat", **options), as_json)


@generate.command()
@click.option("--nodes", type=int, required=True)
@click.option("--p", type=float, required=True, help="The probability of each edge.")
@_all_of(_store, _seed, _writing)
def gnp(as_json: bool, **options: Any) -> None:
    """A graph in which each pair is an edge with the same probability."""
    _show_store(streamtri.generate("gnp", **options), as_json)
