"""The flags of Bulletin 17C, for every command that fits at-site curves."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from fastrfa.cli.reading import number_or_column
from fastrfa.errors import InputError, argument

_METHOD = "b17c"
_PERIODS, _EXTENDED = [2, 5, 10, 25, 50, 100, 200, 500], [1000, 10_000]  # of a PeakFQ study


def _flag(name: str, text: str, **settings: Any) -> Any:
    return click.option(name, help=f"b17c: {text}", **settings)


def _one_of(*words: str) -> Any:
    return click.Choice(words, case_sensitive=False)


_FLAGS = {
    "skew_option": _flag(
        "--skew-option",
        "which skew.  [default: weighted if there is a regional one]",
        type=_one_of("station", "weighted", "regional"),
    ),
    "regional_skew": _flag(
        "--regional-skew", "a number, or a table of site and regional_skew.", metavar="SKEW"
    ),
    "regional_skew_mse": _flag(
        "--regional-skew-mse", "its mean square error, or such a table.", metavar="MSE"
    ),
    "low_outliers": _flag(
        "--low-outliers", "mgbt, none, a flow, or such a table.  [default: mgbt]", metavar="RULE"
    ),
    "weighting": _flag(
        "--weighting", "of the two skews.  [default: hwn]", type=_one_of("hwn", "inv")
    ),
}


def bulletin_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets those that were given as options: ``bulletin``."""

    @wraps(command)
    def run(*args: Any, **arguments: Any) -> Any:
        texts = {name: arguments.pop(name) for name in _FLAGS}
        given = {name: _value(name, text) for name, text in texts.items() if text is not None}
        return command(*args, bulletin=given, **arguments)

    for flag in reversed(_FLAGS.values()):
        flag(run)
    return run


def bulletin_analysis(command: Callable[..., Any]) -> Callable[..., Any]:
    """For ``at-site``: the flags become settings, and a PeakFQ study sets what no flag has."""

    @bulletin_options
    @wraps(command)
    def run(bulletin: dict[str, Any], **arguments: Any) -> Any:
        from fastrfa.io.study import studies_in

        studies = studies_in(arguments["peaks"], arguments["reading"].flags.get("encoding"))
        if studies and not _given("method"):
            arguments["method"] = _METHOD
        refuse_unless_b17c(arguments["method"], bulletin)
        if studies and arguments["method"] == _METHOD:
            arguments |= _as_peakfq_reports(studies)
        arguments["settings"] |= bulletin
        return command(**arguments)

    return run


def _given(name: str) -> bool:
    source = click.get_current_context().get_parameter_source(name)
    return source != click.core.ParameterSource.DEFAULT


def _as_peakfq_reports(studies: list[Any]) -> dict[str, Any]:
    if len({study.level for study in studies}) > 1 and not _given("level"):
        raise InputError("the studies differ in their ConfInterval: choose one with --level")
    rarer = _EXTENDED if any(study.extended for study in studies) else []
    own = {"level": studies[0].level, "return_periods": _PERIODS + rarer}
    unset = {name: value for name, value in own.items() if not _given(name)}
    return unset | {"parameters": True}


def refuse_unless_b17c(method: str, bulletin: dict[str, Any]) -> None:
    """The flags would do nothing for another method."""
    if bulletin and method != _METHOD:
        raise InputError(
            f"{argument(next(iter(bulletin)))} is for b17c: give {argument('method')} b17c"
        )


def _value(name: str, text: str) -> Any:
    """A word, a number, or a file's column of that name, by site."""
    if name in ("skew_option", "weighting") or text.lower() in ("mgbt", "none"):
        return text.lower()
    return number_or_column(name, text)
