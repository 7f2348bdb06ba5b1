"""``fastrfa pot``: design floods from the peaks over a threshold."""

from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import (
    deliver,
    destination,
    out_option,
    periods_option,
    running,
    say,
    seed_option,
)
from fastrfa.cli.reading import Reading, number_or_column, reader_options
from fastrfa.cli.reporting import cover_options, report
from fastrfa.errors import counted


@click.command()
@click.argument("peaks", nargs=-1, required=True, metavar="DAILY...")
@periods_option()
@click.option("--threshold", metavar="FLOW", help="A flow, or a table of site and threshold.")
@click.option("--rate", type=float, help="In its place: floods a year, such as 2.")
@click.option("--separation", default=7, show_default=True, help="Most days apart within a flood.")
@click.option("--estimator", type=click.Choice(["lmoments", "ml"]), default="lmoments")
@click.option("--level", type=float, help="Add intervals of this probability: 0.9.")
@click.option("--min-floods", default=10, show_default=True, help="Fewest floods to fit.")
@seed_option
@out_option()
@cover_options
@running
@reader_options
def pot(
    peaks: tuple[str, ...], threshold: str | None, out: str | None, reading: Reading, **choices: Any
) -> None:
    """Design floods from all floods over a threshold, in the DAILY flows of each station."""
    flows = None if threshold is None else number_or_column("threshold", threshold)
    place = destination(out, [peaks], ["pot", "floods"], ["report.html"])
    found = rfa.peaks_over_threshold(peaks, threshold=flows, **choices, **reading.flags)
    page = {}
    if place and place.is_folder:
        from fastrfa.report.threshold_page import write_pot

        daily = rfa.read_daily(peaks, **reading.flags) if len(found.flows) == 1 else None
        page = report(write_pot, found, daily, choices)
    deliver(place, {"pot": found.flows, "floods": found.floods.set_index("site")}, page)
    units = found.flows.attrs.get("units")
    say(
        f"{counted(len(found.floods), 'flood')}; {found.flows['k'].count():,} of "
        f"{counted(len(found.flows), 'station')} fitted, {(found.flows['note'] != '').sum():,} "
        "with a note" + (f"; flows are in {units}" if units else "")
    )
