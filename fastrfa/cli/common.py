"""What every command shares: where work runs, where messages go, and how it fails."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastrfa.errors import DataWarning, InputError, MissingExtraError, spelt_as, warning_once
from fastrfa.io.writing import csv_text, write_csv
from fastrfa.runtime.settings import options

if TYPE_CHECKING:
    import pandas as pd

Decorator = Callable[[Any], Any]
_OTHER_TABLES = (".xlsx", ".xls", ".ods", ".txt", ".tsv", ".parquet", ".json")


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


level_option = click.option(
    "--level", default=0.9, show_default=True, help="Probability of the intervals."
)
estimator_option = click.option("--estimator", type=click.Choice(["lmoments", "moments", "ml"]))
seed_option = click.option("--seed", default=0, show_default=True, help="Seed of random draws.")


def table_out_option(files: str) -> Decorator:
    """An ``--out`` that is one table, or a folder for these files."""
    text = f"A .csv file, or a folder for {files}.  [default: standard output]"
    return click.option("--out", type=click.Path(path_type=Path), callback=_checked_out, help=text)


def _checked_out(context: click.Context, flag: click.Parameter, out: Path | None) -> Path | None:
    """Refuse other kinds of table, lest results.xlsx become a folder."""
    if out and out.suffix.lower() in _OTHER_TABLES and not out.is_dir():
        raise click.BadParameter(f"tables are written as CSV: name it {out.with_suffix('.csv')}")
    return out


def table_and_folder(out: Path | None, name: str) -> tuple[Path | None, Path | None]:
    """The file that such an ``--out`` gives the main table, and the folder if it is one."""
    return (out / name, out) if out and out.suffix.lower() != ".csv" else (out, None)


def deliver(table: "pd.DataFrame", path: Path | None) -> None:
    """Write a table to its file, or else to standard output."""
    if path:
        write_csv(table, path)
    else:
        click.echo(csv_text(table), nl=False)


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
