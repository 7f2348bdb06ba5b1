"""``fastrfa estimate``: the main job."""

from functools import partial
from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import deliver, destination, out_option, running, say
from fastrfa.cli.modelling import network_options
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import report
from fastrfa.models.registry import MODELS

_TABLES = ("estimates", "suspects", "at_site", "validation", "left_out", "short_records")


@click.command()
@network_options
@click.option(
    "--targets",
    multiple=True,
    metavar="PATH",
    help="Sites to estimate at.  [default: the sites with no peaks]",
)
@click.option("--model", type=click.Choice(list(MODELS)), default="auto", show_default=True)
@out_option(required=True)
@running
@reader_options
def estimate(
    peaks: tuple[str, ...],
    sites: tuple[str, ...],
    targets: tuple[str, ...],
    out: str,
    reading: Reading,
    **choices: Any,
) -> None:
    """Estimate design floods at ungauged sites.

    Fits each station, tunes and validates a regional model, and writes estimates.csv, suspects.csv,
    at_site.csv, validation.csv, left_out.csv, short_records.csv, model.rfa and report.html.
    """
    from fastrfa.report.analysis_page import write_analysis
    from fastrfa.report.doubts import about_validation

    place = destination(out, [peaks, sites, targets], _TABLES, ["model.rfa", "report.html"])
    analysis = rfa.estimate(
        reading.sites(sites),
        reading.peaks(peaks) if peaks else None,
        reading.sites(targets) if targets else None,
        **choices,
    )
    network = analysis.network
    tables = {name: getattr(analysis, name) for name in _TABLES} | analysis.model.tables()
    files = report(write_analysis, analysis)
    files["model.rfa"] = partial(rfa.save, analysis.model)
    deliver(place, tables, files, [network.targets, network.sites], network.coords)
    for doubt in about_validation(analysis):
        say(f"Note: {doubt}")
    click.echo(f"{analysis.summary()}\n\nResults are in {out}")
