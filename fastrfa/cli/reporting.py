"""Writes a command's report.html, or says what to install for it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fastrfa.cli.common import Decorator, Listed, say, together
from fastrfa.errors import MissingExtraError, warning_once

_INPUTS = ("peaks", "lmoments", "sites", "targets", "thresholds")


def _to_cover(context: click.Context, flag: click.Parameter, value: Any) -> None:
    context.meta.setdefault("cover", {})[flag.name] = value


def _cover_option(*names: str, **settings: Any) -> Decorator:
    return click.option(*names, expose_value=False, callback=_to_cover, **settings)


cover_options = together(
    _cover_option("--title", help="The study's title, for the report."),
    _cover_option("--author", help="Its author."),
)
sheets_option = _cover_option(
    "--report-sheets",  # --sheet is a workbook's
    "sheets",
    type=Listed(),
    help="The sites that get a sheet in the report.  [default: all]",
)


def check_sheets(targets: Any, sites: Any, peaks: Any) -> None:
    """Refuse a mistyped site of ``sheets_option`` before the job, and not after it."""
    if wanted := click.get_current_context().meta.get("cover", {}).get("sheets"):
        from fastrfa.data.matching import site_index
        from fastrfa.report.sheets import chosen

        gauges = sites.index if peaks is None else site_index(peaks["site"].unique())
        chosen(wanted, targets.index, gauges, (), 0)


def report(write: Callable[..., None], *content: Any) -> dict[str, Callable[[Path], None]]:
    """The page of the running command, as ``deliver`` takes it. ``write`` will make it."""
    from fastrfa.report.page import Cover, check_extra
    from fastrfa.report.provenance import Provenance

    context = click.get_current_context()
    try:
        check_extra()
    except MissingExtraError as error:
        say(f"No report.html was written, since {error}")
        return {}
    flags = {flag.name: max(flag.opts, key=len).lstrip("-") for flag in context.command.params}
    options = {flags[name]: value for name, value in context.params.items()}
    inputs = [context.params[name] for name in _INPUTS if name in context.params]

    def page(path: Path) -> None:
        with warning_once() as warnings:
            command, cover = context.meta["command"], Cover(**context.meta.get("cover", {}))
            provenance = Provenance(options, inputs, command, tuple(warnings), cover)
            write(path, provenance, *content)

    return {"report.html": page}
