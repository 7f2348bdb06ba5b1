"""``fastrfa simulate``: a Monte Carlo study from a TOML file."""

from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import at_home, deliver, destination, out_option, running, say
from fastrfa.errors import InputError


@click.command()
@click.argument("study", callback=at_home)
@out_option()
@click.option("--estimates", is_flag=True, help="Also write every estimate to replicates.csv.")
@click.option(
    "--checkpoint",
    metavar="PATH",
    callback=at_home,
    help="A file to save progress to, and to resume from.",
)
@click.option("--replicates", type=int, help="In place of the file's count.")
@click.option("--seed", type=int, help="In place of the file's seed.")
@running
def simulate(
    study: Path, out: str | None, estimates: bool, checkpoint: Path | None, **changes: int | None
) -> None:
    """Run the Monte Carlo study that the TOML file STUDY describes."""
    from fastrfa.simulation.studyfile import read_study

    if estimates and out is None:
        raise InputError("--estimates writes a second table: give --out, a folder for both")
    arguments, inputs = read_study(study)
    arguments |= {name: value for name, value in changes.items() if value is not None}
    place = destination(out, inputs, ["study", "replicates"])
    result = rfa.simulate(**arguments, estimates=estimates, checkpoint=checkpoint)
    tables = {"study": result.table} | ({"replicates": result.estimates} if estimates else {})
    if written := deliver(place, tables):
        click.echo(result)
        say(f"Wrote {' and '.join(map(str, written))}")
