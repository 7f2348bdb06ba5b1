"""``fastrfa at-site``: a frequency curve at each gauged station."""

from dataclasses import replace
from typing import Any

import click

from fastrfa.cli.bulletin import bulletin_analysis
from fastrfa.cli.common import (
    deliver,
    destination,
    estimator_option,
    out_option,
    periods_option,
    running,
    say,
    seed_option,
    settings_option,
)
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import cover_options, report, sheets_option
from fastrfa.errors import counted


def _min_years(context: click.Context, flag: click.Parameter, text: str) -> int | dict[float, int]:
    try:
        if text.isdecimal():
            return int(text)
        entries = [entry.rpartition(":") for entry in text.split(",")]
        return {float(period or 1 + 1e-12): int(years) for period, _, years in entries}
    except ValueError:
        raise click.BadParameter("give years, or PERIOD:YEARS in a list: 10,50:15") from None


@click.command("at-site")
@click.argument("peaks", nargs=-1, required=True)
@periods_option()
@click.option(
    "--method",
    "--at-site",
    default="gev",
    show_default=True,
    metavar="METHOD",
    help="gev, glo, gpa, gumbel, ln2, ln3, pe3, lp3, kappa, wakeby, tcev, b17c, kernel, locpoly.",
)
@estimator_option
@settings_option("Fix a parameter or choose an option of the method: skew=0.2, kernel=gumbel.")
@click.option(
    "--min-years",
    default="10",
    show_default=True,
    metavar="YEARS",
    callback=_min_years,
    help="Shortest record to fit. 10,50:15 asks for 15 years from Q50 upwards.",
)
@click.option("--level", type=float, help="Add intervals of this probability: 0.9.")
@click.option(
    "--interval",
    metavar="KIND",
    help="pivotal, profile or bootstrap. Implies intervals.  [default: the method's best]",
)
@click.option("--resamples", type=int, help="Of the intervals, which it implies.  [default: 1000]")
@seed_option
@click.option("--se-log", is_flag=True, help="Add the standard error of each flow's natural log.")
@click.option("--expected", is_flag=True, help="Add the flow with a true chance of 1 in T.")
@click.option("--parameters", is_flag=True, help="Add the fitted parameters.")
@click.option("--thresholds", metavar="FILE", help="Perception thresholds, for b17c or ml.")
@click.option("--shape", is_flag=True, help="Add the density's shape and Silverman's test.")
@click.option("--seasons", is_flag=True, help="Add floods by season, and their mean date.")
@click.option("--screen", is_flag=True, help="Add tests of trend, change, dependence, outliers.")
@click.option(
    "--sites", multiple=True, metavar="PATH", help="Names and places, for a report or map."
)
@out_option()
@cover_options
@sheets_option
@running
@reader_options
@bulletin_analysis
def at_site(
    peaks: tuple[str, ...],
    settings: dict[str, Any],
    resamples: int | None,
    parameters: bool,
    thresholds: str | None,
    shape: bool,
    seasons: bool,
    screen: bool,
    sites: tuple[str, ...],
    out: str | None,
    reading: Reading,
    **choices: Any,
) -> None:
    """Design floods at each station of PEAKS: files, folders, patterns or a PeakFQ .psf."""
    from fastrfa.atsite.annual import fit_stations
    from fastrfa.atsite.methods import choose_method, with_study
    from fastrfa.atsite.screening import screening_columns
    from fastrfa.atsite.seasons import season_columns
    from fastrfa.atsite.shape import shape_columns
    from fastrfa.data.notes import merged
    from fastrfa.io.records import as_records
    from fastrfa.runtime.seeds import check_seed

    place = destination(out, [peaks, sites, thresholds], ["at_site"], ["report.html"])
    fitting = choices.pop("method"), choices.pop("estimator")
    thresholds, settings = with_study(peaks, *fitting, thresholds, settings, reading.flags)
    method = choose_method(*fitting, **settings)
    if thresholds:
        method.check_history()
    if resamples is not None:
        choices["resamples"] = resamples
    if choices["level"] is None and (resamples is not None or choices["interval"]):
        choices["level"] = 0.9
    record = reading.peaks(peaks)
    records = as_records(record, thresholds=reading.thresholds(thresholds) if thresholds else None)
    known = reading.sites(sites) if sites else None
    estimates, fitted_parameters = fit_stations(records, method=method, **choices)
    parts = [(estimates.columns(), estimates.notes)]
    if parameters:
        if shape and "bandwidth" in fitted_parameters:  # the density of --shape has its own
            fitted_parameters = {"kernel_bandwidth": fitted_parameters["bandwidth"]}
        parts.append((fitted_parameters, {}))
    if shape:
        parts.append(shape_columns(records, check_seed(choices["seed"])))
    if seasons:
        parts.append(season_columns(records))
    if screen:
        parts.append(screening_columns(records))
    columns = {name: column for part, _ in parts for name, column in part.items()}
    table = replace(records, notes={}).table(columns, merged(*(notes for _, notes in parts)))
    page = {}
    if place and place.files:
        from fastrfa.report.at_site_page import write_at_site

        how = {name: choices[name] for name in ("interval", "resamples", "seed") if name in choices}
        page = report(write_at_site, table, records, known, method, choices["level"] or 0.9, how)
    deliver(place, {"at_site": table}, page, [known])
    fitted = table[list(parts[0][0])].notna().any(axis=1).sum()
    say(
        f"{method.title}: {fitted:,} of {counted(len(table), 'station')} fitted, "
        f"{(table['note'] != '').sum():,} with a note"
        + (f"; flows are in {records.units}" if records.units else "")
    )
