"""``fastrfa regions``: homogeneous regions and their growth curves."""

from typing import Any

import click

from fastrfa.cli.common import (
    deliver,
    destination,
    level_option,
    out_option,
    periods_option,
    running,
    seed_option,
)
from fastrfa.cli.modelling import descriptor_options
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import cover_options, report
from fastrfa.errors import InputError
from fastrfa.models.registry import MODELS

_TABLES = ("regions", "stations", "growth", "flows", "targets", "comparison")
_TABLES_OF_STEPS = ("at_site", "regressions")


@click.command()
@click.option("--peaks", multiple=True, metavar="PATH", help="Annual peaks; may be repeated.")
@click.option("--lmoments", metavar="PATH", help="A ready table of L-moments, in place of peaks.")
@click.option("--sites", multiple=True, metavar="PATH", help="Descriptors, locations and labels.")
@click.option(
    "--by",
    type=click.Choice(["cluster", "shape", "three-step"]),
    help="How to form regions.  [default: one region]",
)
@click.option("--column", metavar="NAME", help="Or the column of the sites that names them.")
@click.option("--count", type=int, help="Of the clusters.  [default: chosen by H1]")
@descriptor_options
@click.option("--targets", multiple=True, metavar="PATH", help="Sites to assign to the regions.")
@periods_option()
@click.option(
    "--distribution",
    metavar="NAME",
    help="Of the growth curves: gev, glo, gpa, gumbel, ln2, ln3, pe3, lp3, kappa or wakeby.  "
    "[default: chosen by Z]",
)
@click.option("--correlation", type=float, help="Between stations.  [default: from the peaks]")
@click.option(
    "--compare",
    type=click.Choice(list(MODELS)),
    help="Validate this model region by region and over the whole network.",
)
@click.option("--simulations", default=500, show_default=True, help="Of each region's tests.")
@level_option
@seed_option
@out_option("no files")
@cover_options
@running
@reader_options
def regions(
    peaks: tuple[str, ...],
    lmoments: str | None,
    sites: tuple[str, ...],
    targets: tuple[str, ...],
    out: str | None,
    reading: Reading,
    **choices: Any,
) -> None:
    """Form and test regions, and fit their growth curves.

    With --out, writes report.html, regions.csv, stations.csv, growth.csv and flows.csv; and where
    they apply, targets.csv, comparison.csv, at_site.csv and regressions.csv.
    """
    from fastrfa.job.regions import analyse_regions
    from fastrfa.regions.moments import is_ready_table, without_moments
    from fastrfa.report.command_pages import write_regions

    if bool(peaks) == bool(lmoments):
        raise InputError("give either --peaks or --lmoments")
    if lmoments and (choices["by"] in ("shape", "three-step") or choices["compare"]):
        raise InputError("--by shape, --by three-step and --compare need --peaks, not --lmoments")
    inputs = [peaks, lmoments, sites, targets]
    place = destination(out, inputs, _TABLES + _TABLES_OF_STEPS, ["report.html"])
    data = reading.sites(lmoments) if lmoments else reading.peaks(peaks)
    if lmoments and not is_ready_table(data):
        raise InputError(f"{lmoments}: has no L-moments: name its columns years, l1, lcv, t3, t4")
    # A table of L-moments may carry its own descriptors and labels.
    described = reading.sites(sites) if sites else without_moments(data) if lmoments else None
    wanted = reading.sites(targets) if targets else None
    analysis = analyse_regions(data, described, wanted, **choices)
    if place:
        page = report(write_regions, analysis, choices["level"])
        deliver(place, analysis.tables, page, [wanted, described], choices["coords"])
    click.echo(f"{analysis.summary()}" + (f"\n\nResults are in {out}" if out else ""))
