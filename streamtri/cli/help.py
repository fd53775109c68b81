"""The class of every command: its --help has options in sections, then examples."""

import os
import shlex
from collections.abc import Sequence
from typing import Any

import click

from streamtri.cli.text import quiet_when_unread

_SECTIONS = ("Options", "Method", "Reading a source", "Resources", "Output")
SEVERAL = "ID..."  # the metavar of an option that takes any number of words


class Option(click.Option):
    """An option under a heading. A plain `click.option` goes under the first."""

    def __init__(self, *arguments: Any, section: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.section = section


class Command(click.Command):
    def __init__(self, *arguments: Any, examples: Sequence[str] = (), **settings: Any) -> None:
        """Each example is what follows `streamtri`."""
        super().__init__(*arguments, **settings)
        self.examples = examples

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Words that the command's arguments have no room for are further values of its option that takes several."""
        several = [each for each in self.params if each.metavar == SEVERAL]
        ctx.allow_extra_args = bool(several)
        rest = super().parse_args(ctx, args)
        if rest and not ctx.resilient_parsing:
            if not ctx.params[name := str(several[0].name)]:
                advice = f"did you mean {several[0].opts[0]} {rest[0]}?"
                if os.path.exists(rest[0]) or "://" in rest[0]:
                    sources = shlex.join([str(ctx.params.get("graph", "GRAPH")), *rest[:3]]) + " ..." * (
                        len(rest) > 3
                    )
                    advice = f"to read several files as one graph, first run 'streamtri import {sources} -o GRAPH.h5'"
                ctx.fail(f"Got unexpected extra argument ({rest[0]}); {advice}")
            ctx.params[name] += tuple(rest)
        return []

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with quiet_when_unread():
                return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:  # click turns it into an exit that says only "Aborted!".
            print_notes(interrupt)
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _SECTIONS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections[getattr(option, "section", _SECTIONS[0])].append(record)
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples" if len(self.examples) > 1 else "Example"):
            for example in self.examples:
                formatter.write(f"  streamtri {example}\n")


def print_notes(error: BaseException | None) -> None:
    """Such as how to resume. A second Ctrl-C may have come while the first was handled, so earlier errors count too."""
    while error and not hasattr(error, "__notes__"):
        error = error.__context__
    for note in getattr(error, "__notes__", ()):
        click.echo(f"streamtri: {note}", err=True)
