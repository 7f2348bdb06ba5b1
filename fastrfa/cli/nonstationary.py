"""``fastrfa nonstationary``: floods that change with time, at each gauged station."""

from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import (
    Listed,
    deliver,
    destination,
    out_option,
    periods_option,
    running,
    say,
)
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import counted


def _at(context: click.Context, flag: click.Parameter, texts: list[str]) -> dict[str, float]:
    pairs = [text.rpartition("=") for text in texts]
    try:
        values = {name.strip() or "year": float(value) for name, _, value in pairs}
    except ValueError:
        raise click.BadParameter("give a year, or NAME=NUMBER: 2020, nao=1.5") from None
    if len(values) < len(texts):
        raise click.BadParameter("give each covariate one value, and run once for each year")
    return values


def _life(context: click.Context, flag: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    first, _, last = text.replace(",", "-").partition("-")
    try:
        return int(first), int(last)
    except ValueError:
        raise click.BadParameter("give a first and a last year: 2030-2079") from None


@click.command()
@click.argument("peaks", nargs=-1, required=True)
@periods_option()
@click.option(
    "--varying",
    type=Listed(),
    default="location",
    show_default=True,
    help="location, scale or location,scale.",
)
@click.option(
    "--covariates",
    multiple=True,
    metavar="FILE",
    help="A table with a column year, or the word year. May be repeated.  [default: year]",
)
@click.option(
    "--at",
    multiple=True,
    metavar="[NAME=]VALUE",
    callback=_at,
    help="The year of the flows, or a covariate's value.  [default: the record's middle]",
)
@click.option("--level", type=float, help="Add profile intervals of this probability: 0.9.")
@click.option("--life", metavar="FIRST-LAST", callback=_life, help="Add the risk in these years.")
@click.option("--false-discovery-rate", default=0.05, show_default=True, help="Of the network.")
@click.option("--method", type=click.Choice(["gev", "gumbel"]), default="gev", show_default=True)
@click.option("--thresholds", metavar="FILE", help="Perception thresholds of historical floods.")
@click.option("--min-years", default=10, show_default=True, help="Fewest floods to fit.")
@out_option()
@running
@reader_options
def nonstationary(
    peaks: tuple[str, ...],
    covariates: tuple[str, ...],
    thresholds: str | None,
    out: str | None,
    reading: Reading,
    **choices: Any,
) -> None:
    """Trends, their tests and the flows of a given year at each station of PEAKS."""
    from fastrfa.atsite.methods import study_thresholds

    files = [name for name in covariates if name != "year"]
    place = destination(out, [peaks, thresholds, *files], ["nonstationary"])
    record = reading.peaks(peaks)
    thresholds = study_thresholds(peaks, thresholds, reading.flags)
    seen = reading.thresholds(thresholds) if thresholds else None
    table = rfa.nonstationary(record, covariates=covariates or None, thresholds=seen, **choices)
    deliver(place, {"nonstationary": table}, places=[record])
    units = table.attrs.get("units")
    say(
        f"{table['nll'].count():,} of {counted(len(table), 'station')} fitted, "
        f"{table['significant'].sum():,} with a trend at a false discovery rate of "
        f"{choices['false_discovery_rate']:g}" + (f"; flows are in {units}" if units else "")
    )
