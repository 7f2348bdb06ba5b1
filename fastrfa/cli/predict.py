"""``fastrfa predict``: a saved model at new sites."""

from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import (
    deliver,
    level_option,
    running,
    say,
    table_and_folder,
    table_out_option,
)
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import check_level
from fastrfa.io.writing import check_outputs


@click.command()
@click.argument("model")
@click.argument("sites", nargs=-1, required=True)
@level_option
@table_out_option("estimates.csv")
@running
@reader_options
def predict(
    model: str, sites: tuple[str, ...], level: float, out: Path | None, reading: Reading
) -> None:
    """Apply a saved MODEL to the descriptors in SITES."""
    from fastrfa.job.analysis import tally
    from fastrfa.job.columns import spelt_as

    out, _ = table_and_folder(out, "estimates.csv")
    check_outputs([out] if out else [], [model, sites])
    predictor = rfa.load(model).predictor_
    targets = spelt_as(reading.sites(sites), predictor.encoding.columns)
    floods, index = predictor.at(targets, check_level(level))
    deliver(floods.table(index, units := predictor.encoding.layout.units), out)
    say(tally(floods))
    if units:
        say(f"Flows are in {units}")
