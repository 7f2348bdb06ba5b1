"""``fastrfa compare``: several models on one network."""

from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import Listed, deliver, destination, out_option, running
from fastrfa.cli.modelling import job_choices, network_options
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import cover_options, report
from fastrfa.models.registry import MODELS

_SHOWN = ["rmse_log", "r2_log", "rrmse", "rbias", "coverage", "difference", "difference_se"]


@click.command()
@network_options
@click.option(
    "--models",
    "--model",
    type=Listed(click.Choice(list(MODELS))),
    default="loglinear,additive,gam,roi,kriging,auto",
    show_default=True,
    help=f"Any of {', '.join(MODELS)}.",
)
@click.option("--baseline", metavar="MODEL", help="Of the differences.  [default: the best]")
@out_option("no files")
@cover_options
@running
@reader_options
def compare(
    peaks: tuple[str, ...],
    sites: tuple[str, ...],
    models: list[str],
    out: str | None,
    reading: Reading,
    **choices: Any,
) -> None:
    """Score models by jackknife and by nested cross-validation."""
    from fastrfa.job.analysis import describe
    from fastrfa.job.assembly import assemble
    from fastrfa.report.command_pages import write_comparison
    from fastrfa.summary import Summary

    place = destination(out, [peaks, sites, choices["thresholds"]], ["comparison"], ["report.html"])
    how = {name: choices.pop(name) for name in ("folds", "level", "seed", "baseline")}
    tables = reading.sites(sites), reading.peaks(peaks) if peaks else None
    network = assemble(
        *tables, tables[0][:0], models=models, **job_choices(choices, peaks, reading, models)
    )
    how |= {"folds": network.folds(how["folds"]), "peaks": network.records}
    chosen = {name: network.model(name) for name in models}
    table = rfa.compare(chosen, network.X, network.Q_with_errors, network.years, **how)
    table = table[table.index.isin(network.asked, level="flow")]
    if place:
        page = report(write_comparison, table, network) if place.files else {}
        deliver(place, {"comparison": table}, page)
    sections = {
        "Data": describe(network, table["stations"].max()),
        "Scores (a difference in rmse_log under two standard errors may be chance)": table[_SHOWN],
    }
    click.echo(Summary("Models compared", sections))
