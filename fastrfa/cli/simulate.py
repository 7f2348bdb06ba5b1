"""``fastrfa simulate``: a Monte Carlo study from a TOML file."""

import os
from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import running, say, table_or_folder
from fastrfa.errors import InputError
from fastrfa.io.writing import check_outputs, csv_text, write_csv

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("study", type=_PATH)
@click.option(
    "--out",
    type=_PATH,
    callback=table_or_folder,
    help="A .csv file, or a folder for study.csv.  [default: standard output]",
)
@click.option("--estimates", is_flag=True, help="Also write every estimate to replicates.csv.")
@click.option("--checkpoint", type=_PATH, help="A file to save progress to, and to resume from.")
@click.option("--replicates", type=int, help="In place of the file's count.")
@click.option("--seed", type=int, help="In place of the file's seed.")
@running
def simulate(
    study: Path, out: Path | None, estimates: bool, checkpoint: Path | None, **changes: int | None
) -> None:
    """Run the Monte Carlo study that the TOML file STUDY describes."""
    from fastrfa.simulation.studyfile import read_study

    folder = out if out and out.suffix.lower() != ".csv" else None
    if estimates and folder is None:
        raise InputError("--estimates writes a second table: give --out, a folder for both")
    arguments, inputs = read_study(study)
    arguments |= {name: value for name, value in changes.items() if value is not None}
    names = ["study.csv", "replicates.csv"][: 1 + estimates]
    outputs = [folder / name for name in names] if folder else [out] if out else []
    check_outputs(outputs, inputs)
    if out:
        _check_folder(outputs[0].parent)
    result = rfa.simulate(**arguments, estimates=estimates, checkpoint=checkpoint)
    if not out:
        click.echo(csv_text(result.table), nl=False)
        return
    write_csv(result.table, outputs[0])
    if estimates:
        write_csv(result.estimates, outputs[1])
    click.echo(result)
    say(f"Wrote {' and '.join(map(str, outputs))}")


def _check_folder(out: Path) -> None:
    """Find out now, not after hours of work, that the results would have nowhere to go."""
    nearest = next(folder for folder in [out, *out.absolute().parents] if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{out}: is not a folder that can be written. Choose another place")
