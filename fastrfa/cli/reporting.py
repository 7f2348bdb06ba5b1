"""Writes a command's report.html, or says what to install for it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fastrfa.cli.common import say
from fastrfa.errors import MissingExtraError, warning_once

_INPUTS = ("peaks", "lmoments", "sites", "targets")


def report(write: Callable[..., None], folder: Path, *content: Any) -> None:
    """Have ``write`` make the page of the running command."""
    from fastrfa.report.page import check_extra
    from fastrfa.report.provenance import Provenance

    path, context = folder / "report.html", click.get_current_context()
    try:
        check_extra()
    except MissingExtraError as error:
        stale = ". The one there is from an earlier run" if path.exists() else ""
        say(f"No report.html was written, since {error}{stale}")
        return
    options = {name.replace("_", "-"): value for name, value in context.params.items()}
    inputs = [context.params[name] for name in _INPUTS if name in context.params]
    with warning_once() as warnings:
        write(path, Provenance(options, inputs, context.meta["command"], tuple(warnings)), *content)
