"""``fastrfa estimate``: the main job."""

from functools import partial
from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import deliver, destination, out_option, running, say, settings_option
from fastrfa.cli.modelling import climate_file, climate_option, job_choices, network_options
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.cli.reporting import check_sheets, cover_options, report, sheets_option
from fastrfa.models.registry import MODEL_TABLES, MODELS, model_class
from fastrfa.runtime.compiling import compiling_ahead

_TABLES = ("estimates", "suspects", "at_site", "validation", "left_out", "short_records")


@click.command()
@network_options
@click.option(
    "--targets",
    multiple=True,
    metavar="PATH",
    help="Sites to estimate at.  [default: the sites with no peaks]",
)
@click.option(
    "--model",
    type=click.Choice(list(MODELS)),
    help="[default: hierarchical; or auto, without --peaks or with --at-site or --estimator]",
)
@climate_option
@settings_option("An argument of the model: select=stepwise, index=median, correlation=0.01,0.98.")
@out_option(required=True)
@cover_options
@sheets_option
@running
@reader_options
def estimate(
    peaks: tuple[str, ...],
    sites: tuple[str, ...],
    targets: tuple[str, ...],
    model: str | None,
    settings: dict[str, Any],
    out: str,
    reading: Reading,
    **choices: Any,
) -> None:
    """Estimate design floods at gauges and at ungauged sites.

    Fits each station, tunes and validates a regional model, and writes estimates.csv, gauged.csv,
    suspects.csv, at_site.csv, validation.csv, left_out.csv, short_records.csv, model.rfa and
    report.html. A model adds its own tables, such as the equations.csv of gls.
    """
    from fastrfa.job.analysis import default_model
    from fastrfa.report.analysis_page import write_analysis
    from fastrfa.report.doubts import about_validation

    inputs = peaks, sites, targets, choices["thresholds"], climate_file(choices["climate_factor"])
    place = destination(
        out, inputs, (*_TABLES, "gauged", *MODEL_TABLES), ["model.rfa", "report.html"]
    )
    choices = job_choices(choices, peaks, reading, [model] if model else [])
    recipe = model_class(model or default_model(bool(peaks), choices))().set_params(**settings)
    # These are slow to compile and come late: the report alone needs every family's kernels.
    with compiling_ahead(["glo", "drawn curves"] if recipe.needs.curves else ["glo"]):
        known, records = reading.sites(sites), reading.peaks(peaks) if peaks else None
        wanted = reading.sites(targets, targets=True) if targets else None
        check_sheets(known if wanted is None else wanted, known, records)
        analysis = rfa.estimate(known, records, wanted, model=recipe, **choices)
        network = analysis.network
        tables = {name: getattr(analysis, name) for name in _TABLES} | analysis.tables
        tables |= {} if analysis.gauged is None else {"gauged": analysis.gauged}
        files = report(write_analysis, analysis)
        files["model.rfa"] = partial(rfa.save, analysis.model)
        deliver(place, tables, files, [network.targets, network.sites], network.coords)
    for doubt in about_validation(analysis):
        say(f"Note: {doubt}")
    click.echo(f"{analysis.summary()}\n\nResults are in {out}")
