"""The command line: arguments and printing only.

Its modules import the library inside their commands, so that ``--help`` needs only click.
"""

import atexit
import codecs
import gc
import io
import shlex
import sys
from importlib import import_module
from typing import Any

import click

from fastrfa import __version__
from fastrfa.runtime.memory import keep_freed_pages

# Each is the module that defines the command, under the same name.
_COMMANDS = [
    "estimate",
    "read",
    "at_site",
    "pot",
    "nonstationary",
    "regions",
    "compare",
    "predict",
    "simulate",
    "warmup",
]


def _take_any_name(stream: object) -> None:
    """A station's name may lie outside the code page. Redirected output is therefore UTF-8."""
    if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
        stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


class _Group(click.Group):
    def main(self, *arguments: Any, **named: Any) -> Any:
        if not arguments and named.get("args") is None:  # the process is the command's own
            # Imports make 200,000 objects that last: searching them for cycles is time lost.
            gc.set_threshold(300_000)
            atexit.register(gc.freeze)
            keep_freed_pages()
        for stream in (sys.stdout, sys.stderr):
            _take_any_name(stream)
        # On Windows click would expand even a quoted pattern, and --sheet "*". We expand paths.
        return super().main(*arguments, **{"windows_expand_args": False, **named})

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command"] = shlex.join(["fastrfa", *args])  # for the report
        return super().parse_args(ctx, args)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="fastrfa")
def main() -> None:
    """Design floods, with intervals, at gauged and ungauged sites."""


for _name in _COMMANDS:
    main.add_command(getattr(import_module(f"fastrfa.cli.{_name}"), _name))
