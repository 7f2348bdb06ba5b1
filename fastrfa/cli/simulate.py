"""``fastrfa simulate``: a Monte Carlo study from a TOML file."""

import os
from pathlib import Path

import click

import fastrfa as rfa
from fastrfa.cli.common import deliver, running, say, table_and_folder, table_out_option
from fastrfa.errors import InputError
from fastrfa.io.writing import check_outputs

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("study", type=_PATH)
@table_out_option("study.csv")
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

    out, folder = table_and_folder(out, "study.csv")
    if estimates and folder is None:
        raise InputError("--estimates writes a second table: give --out, a folder for both")
    arguments, inputs = read_study(study)
    arguments |= {name: value for name, value in changes.items() if value is not None}
    outputs = [out] if out else []
    if folder and estimates:
        outputs.append(folder / "replicates.csv")
    check_outputs(outputs, inputs)
    if out:
        _check_folder(out.parent)
    result = rfa.simulate(**arguments, estimates=estimates, checkpoint=checkpoint)
    deliver(result.table, out)
    if estimates:
        deliver(result.estimates, outputs[1])
    if out:
        click.echo(result)
        say(f"Wrote {' and '.join(map(str, outputs))}")


def _check_folder(out: Path) -> None:
    """Find out now, not after hours of work, that the results would have nowhere to go."""
    nearest = next(folder for folder in [out, *out.absolute().parents] if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{out}: is not a folder that can be written. Choose another place")
