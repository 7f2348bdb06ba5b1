"""The flags that describe a network, for the commands that model one."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from fastrfa.cli.bulletin import bulletin_options, refuse_unless_b17c
from fastrfa.cli.common import (
    Listed,
    estimator_option,
    level_option,
    periods_option,
    seed_option,
    together,
)
from fastrfa.cli.reading import Reading


def _folds(context: click.Context, flag: click.Parameter, text: str) -> int | str:
    if re.fullmatch(r"[-+]\d+|[-+]?\d*\.\d+", text):
        raise click.BadParameter(f"give 2 or more folds, loo, spatial or a column, not {text}")
    return int(text) if text.isdecimal() else text


def _coords(context: click.Context, flag: click.Parameter, names: Any) -> Any:
    return [] if [name.lower() for name in names or ()] == ["none"] else names


def _joined(context: click.Context, flag: click.Parameter, lists: Any) -> list[str] | None:
    return [name for names in lists for name in names] or None


_STATIONS: dict[str, Any] = {"type": Listed(), "multiple": True, "callback": _joined}

descriptor_options = together(
    click.option(
        "--descriptors", type=Listed(), help="Columns to model on.  [default: chosen and printed]"
    ),
    click.option(
        "--coords",
        type=Listed(),
        callback=_coords,
        help="The two columns of the location, or none.  [default: found by name]",
    ),
    click.option(
        "--transform",
        type=click.Choice(["auto", "none"]),
        default="auto",
        show_default=True,
        help="Of the descriptors: log or square root as their values allow, or as given.",
    ),
)

network_options = together(
    click.option(
        "--peaks",
        multiple=True,
        metavar="PATH",
        help="Annual peaks or daily flows: a file, folder or pattern; may be repeated. "
        "Without it, the sites' own columns (Q2, q100, ...) are the flows.",
    ),
    click.option(
        "--sites",
        multiple=True,
        required=True,
        metavar="PATH",
        help="Catchment descriptors, a row a site; may be repeated.",
    ),
    descriptor_options,
    click.option("--flows", type=Listed(), help="Without --peaks: the columns of flows."),
    periods_option(default=None),
    click.option(
        "--at-site",
        "method",
        default="gev",
        show_default=True,
        metavar="METHOD",
        help="Frequency curve at the stations: a method of `fastrfa at-site`.",
    ),
    estimator_option,
    click.option(
        "--thresholds", metavar="FILE", help="Perception thresholds, for hierarchical, b17c or ml."
    ),
    bulletin_options,
    click.option(
        "--min-years",
        default=10,
        help="Shortest record to model.  [default: 10; 1 for hierarchical]",
    ),
    click.option("--exclude", **_STATIONS, help="Stations to leave out; may be repeated."),
    click.option(
        "--exclude-failing",
        type=Listed(click.Choice(["trend", "change", "dependence", "outliers", "any"])),
        help="Leave out the stations that fail these tests of the screening: trend, change, "
        "dependence, outliers or any.",
    ),
    click.option("--keep", **_STATIONS, help="Stations to use although suspect, or all."),
    click.option(
        "--folds",
        default="10",
        show_default=True,
        callback=_folds,
        help="Of the nested validation: a count, loo, spatial, or a column of groups.",
    ),
    level_option,
    seed_option,
)


def _climate(context: click.Context, flag: click.Parameter, text: str | None) -> Any:
    """A number, factors by return period, or else a file."""
    if text is None or Path(text).expanduser().is_file():
        return text
    try:
        if "=" not in text:
            return float(text)
        pairs = [pair.split("=") for pair in text.split(",")]
        factors = {float(period.strip().lstrip("Qq")): float(factor) for period, factor in pairs}
    except ValueError:
        raise click.BadParameter(
            f"give a number such as 1.2, factors such as 2=1.1,100=1.3, or a file; not {text}"
        ) from None
    if len(factors) < len(pairs):
        raise click.BadParameter(f"{text} gives a return period twice")
    return factors


def climate_file(factor: Any) -> str | None:
    return factor if isinstance(factor, str) else None


climate_option = click.option(
    "--climate-factor",
    metavar="FACTOR",
    callback=_climate,
    help="Multiplies the design floods: 1.2; by return period, 2=1.1,100=1.3; or a file by site.",
)


def job_choices(
    choices: dict[str, Any], peaks: tuple[str, ...], reading: Reading, models: Sequence[str] = ()
) -> dict[str, Any]:
    """The flags as arguments of the job, with the thresholds read and a PeakFQ study's options."""
    from fastrfa.atsite.methods import study_thresholds, with_study
    from fastrfa.job.analysis import default_model
    from fastrfa.models.registry import as_model

    choices = dict(choices)
    options, path = choices.pop("bulletin"), choices.pop("thresholds")
    refuse_unless_b17c(choices["method"], options)
    fitting = choices["method"], choices.get("estimator")
    path, options = with_study(peaks, *fitting, path, options, reading.flags)
    context = click.get_current_context()
    for name in ("method", "min_years"):  # the job's own defaults depend on the model
        if context.get_parameter_source(name) is click.core.ParameterSource.DEFAULT:
            del choices[name], context.params[name]  # the report would list it as if given
    if any(as_model(name).needs.curves for name in models or [default_model(bool(peaks), choices)]):
        path = study_thresholds(peaks, path, reading.flags)
    return choices | options | {"thresholds": reading.thresholds(path) if path else None}
