"""The command line: arguments and printing only.

Its modules import the library inside their commands, so that ``--help`` needs only click.
"""

import shlex
from importlib import import_module

import click

from fastrfa import __version__

# Each is the module that defines the command, under the same name.
_COMMANDS = ["estimate", "at_site", "regions", "compare", "predict", "simulate", "warmup"]


class _Group(click.Group):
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
