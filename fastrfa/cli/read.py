"""``fastrfa read``: how files were understood, and the tidy table that they make."""

import logging

import click

from fastrfa.cli.common import deliver, destination, out_option, running, say
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import counted, listing


@click.command()
@click.argument("peaks", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["peaks", "daily", "sites", "thresholds"]),
    default="peaks",
    show_default=True,
    help="What to read. Daily flows stay daily.",
)
@out_option()
@running
@reader_options
def read(peaks: tuple[str, ...], kind: str, out: str | None, reading: Reading) -> None:
    """Show how files are understood, and write them as one tidy table."""
    place = destination(out, [peaks], [kind])
    layouts = logging.getLogger("fastrfa.layouts")
    layouts.setLevel(logging.DEBUG if layouts.isEnabledFor(logging.INFO) else logging.NOTSET)
    try:
        table = reading.read(kind, peaks)
    finally:
        layouts.setLevel(logging.NOTSET)
    units = table.attrs.get("units")
    table = table.reset_index() if kind == "sites" else table
    sites = table["site"].unique()
    say(f"{counted(len(table), 'row')} at {counted(len(sites), 'site')}: {listing(sites, 5)}")
    if units and kind != "sites":
        table = table.assign(units=units)  # so that the table reads back with them
    deliver(place, {kind: table}, places=[table] if kind == "sites" else [])
