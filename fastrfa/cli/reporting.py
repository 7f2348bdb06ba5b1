"""Writes a command's report.html, or says what to install for it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fastrfa.cli.common import say
from fastrfa.errors import MissingExtraError, warning_once

_INPUTS = ("peaks", "lmoments", "sites", "targets", "thresholds")


def report(write: Callable[..., None], *content: Any) -> dict[str, Callable[[Path], None]]:
    """The page of the running command, as ``deliver`` takes it. ``write`` will make it."""
    from fastrfa.report.page import check_extra
    from fastrfa.report.provenance import Provenance

    context = click.get_current_context()
    try:
        check_extra()
    except MissingExtraError as error:
        say(f"No report.html was written, since {error}")
        return {}
    options = {name.replace("_", "-"): value for name, value in context.params.items()}
    inputs = [context.params[name] for name in _INPUTS if name in context.params]

    def page(path: Path) -> None:
        with warning_once() as warnings:
            provenance = Provenance(options, inputs, context.meta["command"], tuple(warnings))
            write(path, provenance, *content)

    return {"report.html": page}
