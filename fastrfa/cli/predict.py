"""``fastrfa predict``: a saved model at new sites."""

from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import (
    at_home,
    deliver,
    destination,
    level_option,
    out_option,
    running,
    say,
)
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import check_level


@click.command()
@click.argument("model", callback=at_home)
@click.argument("sites", nargs=-1, required=True)
@level_option
@out_option()
@running
@reader_options
def predict(
    model: Path, sites: tuple[str, ...], level: float, out: str | None, reading: Reading
) -> None:
    """Apply a saved MODEL to the descriptors in SITES."""
    from fastrfa.job.analysis import tally
    from fastrfa.job.columns import spelt_as

    place = destination(out, [model, sites], ["estimates"])
    predictor = rfa.load(model).predictor_
    targets = spelt_as(reading.sites(sites), predictor.encoding.columns)
    floods, index = predictor.at(targets, check_level(level))
    units = predictor.encoding.layout.units
    coords = projection.columns if (projection := predictor.encoding.projection) else None
    deliver(place, {"estimates": floods.table(index, units)}, {}, [targets], coords)
    say(tally(floods))
    if units:
        say(f"Flows are in {units}")
