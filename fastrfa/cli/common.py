"""What every command shares: where work runs, where messages go, and how it fails."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastrfa.data.location import LOCATION
from fastrfa.errors import (
    DataWarning,
    InputError,
    MissingExtraError,
    listing,
    spelt_as,
    warning_once,
)
from fastrfa.io.paths import Paths, expanded
from fastrfa.runtime.settings import options

if TYPE_CHECKING:
    import pandas as pd

    from fastrfa.io.results import Destination, Writer

Decorator = Callable[[Any], Any]


class BadInput(click.ClickException):
    exit_code = 2


class Listed(click.ParamType):
    """Values with commas between them."""

    name = "list"

    def __init__(self, item: click.ParamType = click.STRING) -> None:
        self.item = item

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        items = value.split(",") if isinstance(value, str) else value
        return [self.item.convert(str(item).strip(), param, ctx) for item in items]


def at_home(context: click.Context, flag: click.Parameter, text: str | None) -> Path | None:
    """A flag's path, with its ~ expanded."""
    return None if text is None else expanded(text)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, shown in this order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def periods_option(default: str | None = "2,10,100") -> Decorator:
    text = "Return periods in years.  [default: 2,10,100]"
    kind = Listed(click.FLOAT)
    return click.option("-T", "--return-periods", type=kind, default=default, help=text)


def settings_option(text: str) -> Decorator:
    """--set NAME=VALUE, which may be repeated. The command gets them as ``settings``."""

    def value_of(word: str) -> Any:
        with suppress(ValueError):
            return int(word) if word.isdecimal() else float(word)
        return {"true": True, "false": False}.get(word.lower(), word)

    def parse(context: click.Context, flag: click.Parameter, texts: list[str]) -> dict[str, Any]:
        settings = {}
        for text in texts:
            name, _, words = (part.strip() for part in text.partition("="))
            if not name or not words:
                raise click.BadParameter(f"give NAME=VALUE, such as bandwidth=5, not {text!r}")
            values = tuple(value_of(word.strip()) for word in words.split(","))
            settings[name] = values if len(values) > 1 else values[0]
        return settings

    how: dict[str, Any] = {"multiple": True, "metavar": "NAME=VALUE", "callback": parse}
    return click.option("--set", "settings", help=text, **how)


level_option = click.option(
    "--level", default=0.9, show_default=True, help="Probability of the intervals."
)
estimator_option = click.option("--estimator", type=click.Choice(["lmoments", "moments", "ml"]))
seed_option = click.option("--seed", default=0, show_default=True, help="Seed of random draws.")


def out_option(default: str = "standard output", required: bool = False) -> Decorator:
    text = "A folder, or a .csv, .parquet, .json or .gpkg file."
    text += "" if required else f"  [default: {default}]"
    return click.option("--out", metavar="PATH", required=required, help=text)


def destination(
    out: str | None,
    inputs: Iterable[Paths | None],
    tables: Sequence[str],
    files: Sequence[str] = (),
) -> "Destination | None":
    """Where ``--out`` puts these tables and files, checked before any work is done."""
    from fastrfa.io.results import Destination

    if out is None:
        return None
    context = click.get_current_context()
    # Any flag's word may name a file, as --regional-skew's does if it is no number.
    words = [
        word for name, word in context.params.items() if isinstance(word, str) and name != "out"
    ]
    named = filter(os.path.isfile, map(os.path.expanduser, words))
    place = Destination.of(str(context.command.name), [*inputs, *named], out, tables, files)
    place.check()
    ending = place.path.suffix
    if place.is_folder and ending and out.endswith(ending) and not place.path.exists():
        say(f"Note: {ending} is no format of tables, so {out} will be a folder")
    return place


def deliver(
    place: "Destination | None",
    tables: Mapping[str, "pd.DataFrame"],
    files: Mapping[str, "Writer"] | None = None,
    places: Iterable["pd.DataFrame | None"] = (),
    coords: Sequence[str] | None = None,
) -> list[Path]:
    """Write a run's results, all or none; with nowhere to go, print the first table.

    ``places`` are the tables of sites that say where the rows are: in the columns ``coords``, or
    else in those that are named like a location.
    """
    from fastrfa.io.writing import csv_text

    if place is None:
        text = csv_text(next(iter(tables.values())))
        # Without the mark, Excel takes a redirected table for the code page.
        marked = sys.platform == "win32" and not (text.isascii() or sys.stdout.isatty())
        click.echo("\ufeff" + text if marked else text, nl=False)
        return []
    located = [table.copy(deep=False) for table in places if table is not None]
    for table in located if coords else ():
        table.attrs[LOCATION] = list(coords or ())
    written = place.write(tables, files or {}, located)
    if left := [path.name for path in place.paths if path not in written and path.exists()]:
        say(f"Note: Left from an earlier run, and no part of these results: {listing(left)}")
    return written


def running(command: Callable[..., None]) -> Any:
    """Give a command the run-time flags, notes on standard error, and exit code 2 on bad input."""

    @wraps(command)
    def run(
        threads: int | None, scheduler: str | None, progress: bool | None, quiet: bool, **given: Any
    ) -> None:
        from fastrfa.runtime.compiling import announce_compiling
        from fastrfa.runtime.remote import connect

        progress = sys.stderr.isatty() and not quiet if progress is None else progress
        try:
            with ExitStack() as stack:
                stack.enter_context(_messages(quiet))
                stack.enter_context(spelt_as(_flags(click.get_current_context().command)))
                client = stack.enter_context(connect(scheduler)) if scheduler else None
                stack.enter_context(options(threads=threads, progress=progress, executor=client))
                stack.enter_context(announce_compiling())
                command(**given)
        except (InputError, MissingExtraError) as error:
            raise BadInput(str(error)) from None
        except KeyboardInterrupt:
            say("Interrupted")
            sys.exit(130)

    return together(
        click.option("--threads", type=int, help="Threads to use.  [default: every CPU]"),
        click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on."),
        click.option("--progress/--no-progress", default=None, help="[default: on a terminal]"),
        click.option("--quiet", "-q", is_flag=True, help="Report no steps. Notes still show."),
    )(run)


def _flags(command: click.Command) -> dict[str, str]:
    """A command's flags, each under its argument's name and under its own."""
    flags = {}
    for option in command.params:
        if spellings := [flag for flag in option.opts if flag.startswith("--")]:
            flags[str(option.name)] = spellings[0]
            flags.update({flag[2:].replace("-", "_"): flag for flag in spellings})
    return flags


def say(message: str) -> None:
    """A line on standard error, which leaves standard output to the results."""
    click.echo(message, err=True)


class _Steps(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _messages(quiet: bool) -> Iterator[None]:
    log, handler = logging.getLogger("fastrfa"), _Steps()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        with warnings.catch_warnings(), warning_once():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *where, **how: say(f"Note: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
