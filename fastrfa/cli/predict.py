"""``fastrfa predict``: a saved model at new sites."""

from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import level_option, running, say, table_or_folder
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import check_level
from fastrfa.io.writing import check_outputs, csv_text, write_csv


@click.command()
@click.argument("model")
@click.argument("sites", nargs=-1, required=True)
@level_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    callback=table_or_folder,
    help="A .csv file, or a folder for estimates.csv.  [default: standard output]",
)
@running
@reader_options
def predict(
    model: str, sites: tuple[str, ...], level: float, out: Path | None, reading: Reading
) -> None:
    """Apply a saved MODEL to the descriptors in SITES."""
    from fastrfa.job.analysis import tally
    from fastrfa.job.columns import spelt_as

    if out and out.suffix.lower() != ".csv":
        out = out / "estimates.csv"
    check_outputs([out] if out else [], [model, sites])
    predictor = rfa.load(model).predictor_
    floods, index = predictor.at(
        spelt_as(reading.sites(sites), predictor.encoding.columns), check_level(level)
    )
    estimates = floods.table(index, units := predictor.encoding.layout.units)
    if out:
        write_csv(estimates, out)
    else:
        click.echo(csv_text(estimates), nl=False)
    say(tally(floods))
    if units:
        say(f"Flows are in {units}")
