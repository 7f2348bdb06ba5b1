"""``fastrfa estimate``: the main job."""

from pathlib import Path
from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import running, say
from fastrfa.cli.modelling import network_options
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import report
from fastrfa.io.writing import check_outputs, write_csv
from fastrfa.models.registry import MODELS

_TABLES = ("at_site", "validation", "left_out", "short_records", "estimates")


@click.command()
@network_options
@click.option(
    "--targets",
    multiple=True,
    metavar="PATH",
    help="Sites to estimate at.  [default: the sites with no peaks]",
)
@click.option("--model", type=click.Choice(list(MODELS)), default="auto", show_default=True)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the results.",
)
@running
@reader_options
def estimate(
    peaks: tuple[str, ...],
    sites: tuple[str, ...],
    targets: tuple[str, ...],
    out: Path,
    reading: Reading,
    **choices: Any,
) -> None:
    """Estimate design floods at ungauged sites.

    Fits each station, tunes and validates a regional model, and writes estimates.csv, at_site.csv,
    validation.csv, left_out.csv, short_records.csv, model.rfa and report.html.
    """
    from fastrfa.report.analysis_page import write_analysis
    from fastrfa.report.doubts import about_validation

    names = [*(f"{name}.csv" for name in _TABLES), "model.rfa", "report.html"]
    check_outputs([out / name for name in names], [peaks, sites, targets])
    analysis = rfa.estimate(
        reading.sites(sites),
        reading.peaks(peaks) if peaks else None,
        reading.sites(targets) if targets else None,
        **choices,
    )
    for name in _TABLES:
        write_csv(getattr(analysis, name), out / f"{name}.csv")
    rfa.save(analysis.model, out / "model.rfa")
    report(write_analysis, out, analysis)
    for doubt in about_validation(analysis):
        say(f"Note: {doubt}")
    click.echo(f"{analysis.summary()}\n\nResults are in {out}")
