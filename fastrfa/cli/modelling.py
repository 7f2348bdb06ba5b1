"""The flags that describe a network, for the commands that model one."""

import re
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
    click.option("--thresholds", metavar="FILE", help="Perception thresholds, for b17c or ml."),
    bulletin_options,
    click.option("--min-years", default=10, show_default=True, help="Shortest record to model."),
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


def job_choices(
    choices: dict[str, Any], peaks: tuple[str, ...], reading: Reading
) -> dict[str, Any]:
    """The flags as arguments of the job, with the thresholds read and a PeakFQ study's options."""
    from fastrfa.io.study import as_specified, studies_in

    choices = dict(choices)
    options, path = choices.pop("bulletin"), choices.pop("thresholds")
    refuse_unless_b17c(choices["method"], options)
    thresholds = reading.thresholds(path) if path else None
    if choices["method"] == "b17c":
        units = reading.flags.get("to_units")
        thresholds, options = as_specified(studies_in(peaks), thresholds, options, units)
    return choices | options | {"thresholds": thresholds}
