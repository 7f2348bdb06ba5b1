"""``fastrfa at-site``: a frequency curve at each gauged station."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fastrfa as rfa
from fastrfa.cli.common import periods_option, running, say, seed_option, table_or_folder
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import report
from fastrfa.errors import counted
from fastrfa.io.writing import check_outputs, csv_text, write_csv

if TYPE_CHECKING:
    import pandas as pd


def _min_years(context: click.Context, flag: click.Parameter, text: str) -> int | dict[float, int]:
    try:
        if text.isdecimal():
            return int(text)
        entries = [entry.rpartition(":") for entry in text.split(",")]
        return {float(period or 1 + 1e-12): int(years) for period, _, years in entries}
    except ValueError:
        raise click.BadParameter("give years, or PERIOD:YEARS in a list: 10,50:15") from None


def _settings(context: click.Context, flag: click.Parameter, texts: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"give NAME=VALUE, such as bandwidth=5, not {text!r}")
        settings[name] = {"true": True, "false": False}.get(value.lower(), value)
        with suppress(ValueError):
            settings[name] = int(value) if value.isdecimal() else float(value)
    return settings


@click.command("at-site")
@click.argument("peaks", nargs=-1, required=True)
@periods_option()
@click.option(
    "--method",
    "--at-site",
    default="gev",
    show_default=True,
    metavar="METHOD",
    help="gev, glo, gpa, gumbel, ln2, ln3, pe3, lp3, kappa, wakeby, tcev, kernel or locpoly.",
)
@click.option("--estimator", type=click.Choice(["lmoments", "moments", "ml"]))
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="Fix a parameter or choose an option of the method: skew=0.2, kernel=gumbel.",
)
@click.option(
    "--min-years",
    default="10",
    show_default=True,
    metavar="YEARS",
    callback=_min_years,
    help="Shortest record to fit. 10,50:15 asks for 15 years from Q50 upwards.",
)
@click.option("--level", type=float, help="Add bootstrap intervals of this probability: 0.9.")
@click.option("--resamples", type=int, help="Of the intervals, which it implies.  [default: 1000]")
@seed_option
@click.option("--shape", is_flag=True, help="Add the density's shape and Silverman's test.")
@click.option("--seasons", is_flag=True, help="Add floods by season, and their mean date.")
@click.option("--screen", is_flag=True, help="Add tests of trend, change, dependence, outliers.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    callback=table_or_folder,
    help="A .csv file, or a folder for at_site.csv and report.html.  [default: standard output]",
)
@running
@reader_options
def at_site(
    peaks: tuple[str, ...],
    settings: dict[str, Any],
    resamples: int | None,
    shape: bool,
    seasons: bool,
    screen: bool,
    out: Path | None,
    reading: Reading,
    **choices: Any,
) -> None:
    """Design floods at each station of PEAKS: files, folders or patterns."""
    from fastrfa.atsite.methods import choose_method
    from fastrfa.io.records import as_records

    folder = out if out and out.suffix.lower() != ".csv" else None
    out = folder / "at_site.csv" if folder else out
    check_outputs(filter(None, [out, folder and folder / "report.html"]), [peaks])
    method = choose_method(choices["method"], choices["estimator"], **settings)
    if resamples is not None:
        choices |= {
            "resamples": resamples,
            "level": 0.9 if choices["level"] is None else choices["level"],
        }
    record = reading.peaks(peaks)
    records = as_records(record)
    table = flows = rfa.at_site(records, **choices, **settings)
    if shape:
        table = _beside(table, rfa.density_shape(records, seed=choices["seed"]))
    if seasons:
        table = _beside(table, rfa.flood_seasons(records))
    if screen:
        table = _beside(table, rfa.screen(records))
    if out:
        write_csv(table, out)
    else:
        click.echo(csv_text(table), nl=False)
    if folder:
        from fastrfa.report.command_pages import write_at_site

        fitting = {"method": choices["method"], "estimator": choices["estimator"], **settings}
        report(write_at_site, folder, table, record, fitting, choices["level"] or 0.9)
    fitted = flows.iloc[:, 1:-1].notna().any(axis=1).sum()
    units = flows.attrs.get("units")
    say(
        f"{method.name}{f' by {method.estimator}' if method.estimator else ''}: "
        f"{fitted:,} of {counted(len(table), 'station')} fitted, "
        f"{(table['note'] != '').sum():,} with a note"
        + (f"; flows are in {units}" if units else "")
    )


def _beside(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """Two tables by site as one, with each note said once."""
    notes = [
        "; ".join(dict.fromkeys(filter(None, f"{first}; {second}".split("; "))))
        for first, second in zip(table["note"], more["note"], strict=True)
    ]
    return table.iloc[:, :-1].join(more.iloc[:, 1:-1]).assign(note=notes)
