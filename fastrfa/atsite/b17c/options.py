"""The choices of a Bulletin 17C analysis, for all stations at once or for each its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastrfa.atsite.base import check_number, check_options
from fastrfa.data.by_site import at_sites, by_site
from fastrfa.errors import InputError, argument, check_choice
from fastrfa_kernels.jit import Bools, Floats

_REGIONAL = ("regional_skew", "regional_skew_mse")
_WEIGHTS = {"station": 0.0, "weighted": np.nan, "regional": 1.0}  # of the regional skew
_LARGEST_SKEW = 3.0  # far past any region's: a larger one is a slip


class Choices(NamedTuple):
    """Each station's options, as the kernels take them."""

    regional: Floats  # its skew, the mean square error of that, and its weight (NaN: by the errors)
    threshold: Floats  # of low outliers: NaN asks for the test, and 0 for none
    by_information: Bools  # HWN weighting, or else INV
    lacking: Bools  # a regional skew is asked for and not given


class Options:
    """Each option as a number, or as a Series of numbers by site."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        check_options("b17c", given, tuple(_CHECKS))
        has_skew = given.get("regional_skew") is not None
        option = given.get("skew_option")
        if option is None:
            option = "weighted" if has_skew else "station"
        values = {"low_outliers": "mgbt", **given, "skew_option": option}
        self.values = {
            name: by_site(argument(name), values.get(name), check)
            for name, check in _CHECKS.items()
        }
        missing = [argument(name) for name in _REGIONAL if given.get(name) is None]
        if missing and np.any(self.values["skew_option"] != 0.0):
            raise InputError(
                f"a weighted or regional skew needs {' and '.join(missing)}. Give "
                f"{'them' if missing[1:] else 'it'}, or {argument('skew_option', 'station')}"
            )
        if missing == [argument("regional_skew")] and "skew_option" not in given:
            raise InputError(f"{argument('regional_skew_mse')} needs {argument('regional_skew')}")

    def at(self, sites: pd.Index | None, count: int) -> Choices:
        """The choices of some sites, or of samples that have no names."""
        weight, skew, mse, threshold, information = (
            self._by_station(name, sites, count) for name in _CHECKS
        )
        lacking = (weight != 0.0) & np.isnan(skew + mse)
        weight = np.where(lacking, 0.0, np.where(np.isnan(weight) & (mse == 0.0), 1.0, weight))
        return Choices(np.column_stack([skew, mse, weight]), threshold, information != 0.0, lacking)

    def _by_station(self, name: str, sites: pd.Index | None, count: int) -> Floats:
        """NaN stands for the default, which a site that a Series leaves out gets."""
        value = self.values[name]
        if sites is not None:
            return at_sites(value, sites, argument(name))
        if isinstance(value, pd.Series):
            raise InputError(
                f"{name} is given by site, and these samples have none: give one value"
            )
        return np.full(count, value)


def _word(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _skew_weight(name: str, value: Any) -> float:
    return _WEIGHTS[check_choice(name, _word(value), _WEIGHTS)]


def _skew(name: str, value: Any) -> float:
    if value is None:
        return np.nan
    if abs(skew := check_number(name, value)) > _LARGEST_SKEW:
        raise InputError(f"{name} must lie from -3 to 3, not {value!r}")
    return skew


def _mse(name: str, value: Any) -> float:
    if value is None:
        return np.nan
    if (mse := check_number(name, value)) < 0.0:
        raise InputError(f"{name} must be 0 or more, not {value!r}")
    return mse


def _threshold(name: str, value: Any) -> float:
    if value is None or (isinstance(value, str) and _word(value) in ("mgbt", "none")):
        return np.nan if _word(value) == "mgbt" else 0.0
    if isinstance(value, str | bool) or (flow := check_number(name, value)) < 0.0:
        raise InputError(f"{name} must be 'mgbt', 'none' or a flow of 0 or more, not {value!r}")
    return flow


def _by_information(name: str, value: Any) -> float:
    word = "hwn" if value is None else _word(value)
    return float(check_choice(name, word, ("hwn", "inv")) == "hwn")


# Each option, and what turns it into a number.
_CHECKS = {
    "skew_option": _skew_weight,
    "regional_skew": _skew,
    "regional_skew_mse": _mse,
    "low_outliers": _threshold,
    "weighting": _by_information,
}
