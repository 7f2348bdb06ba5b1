"""``fastrfa predict``: a saved model at new sites."""

from pathlib import Path
from typing import Any

import click

import fastrfa as rfa
from fastrfa.cli.common import (
    at_home,
    deliver,
    destination,
    level_option,
    out_option,
    periods_option,
    running,
    say,
)
from fastrfa.cli.modelling import climate_file, climate_option
from fastrfa.cli.reading import Reading, reader_options
from fastrfa.errors import check_level


@click.command()
@click.argument("model", callback=at_home)
@click.argument("sites", nargs=-1, required=True)
@level_option
@periods_option(default=None)
@climate_option
@out_option()
@running
@reader_options
def predict(
    model: Path,
    sites: tuple[str, ...],
    level: float,
    return_periods: Any,
    climate_factor: Any,
    out: str | None,
    reading: Reading,
) -> None:
    """Apply a saved MODEL to the descriptors in SITES."""
    from fastrfa.job.analysis import tally
    from fastrfa.job.climate import Allowance
    from fastrfa.job.columns import spelt_as

    place = destination(out, [model, sites, climate_file(climate_factor)], ["estimates"])
    allowance = None if climate_factor is None else Allowance.of(climate_factor)
    predictor = rfa.load(model).predictor_.for_periods(return_periods)
    targets = spelt_as(reading.sites(sites, targets=True), predictor.encoding.columns)
    floods, index = predictor.at(targets, check_level(level))
    if return_periods is not None:
        pairs = zip(floods.names, predictor.encoding.layout.periods, strict=True)
        floods = floods.with_flows([name for name, period in pairs if period in return_periods])
    if allowance:
        allowance.check(list(floods.names), index)
        floods = allowance.applied(floods, index)
        say(str(allowance))
    units = predictor.encoding.layout.units
    coords = projection.columns if (projection := predictor.encoding.projection) else None
    deliver(place, {"estimates": floods.table(index, units)}, {}, [targets], coords)
    say(tally(floods))
    if units:
        say(f"Flows are in {units}")
