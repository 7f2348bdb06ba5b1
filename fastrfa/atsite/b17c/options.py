"""The choices of a Bulletin 17C analysis, for all stations at once or for each its own."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastrfa.atsite.base import check_number, check_options
from fastrfa.data.matching import match_sites, site_index
from fastrfa.errors import InputError, argument, check_choice, listing, warn
from fastrfa_kernels.jit import Bools, Floats

OPTIONS = ("skew_option", "regional_skew", "regional_skew_mse", "low_outliers", "weighting")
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
        check_options("b17c", given, OPTIONS)
        has_skew = given.get("regional_skew") is not None
        option = given.get("skew_option")
        if option is None:
            option = "weighted" if has_skew else "station"
        self.values = {
            "skew_option": _coded(option, _skew_weight),
            "regional_skew": _coded(given.get("regional_skew"), _skew),
            "regional_skew_mse": _coded(given.get("regional_skew_mse"), _mse),
            "low_outliers": _coded(given.get("low_outliers", "mgbt"), _threshold),
            "weighting": _coded(given.get("weighting"), _by_information),
        }
        missing = [argument(name) for name in OPTIONS[1:3] if given.get(name) is None]
        if missing and np.any(self.values["skew_option"] != 0.0):
            raise InputError(
                f"a weighted or regional skew needs {' and '.join(missing)}. Give "
                f"{'them' if missing[1:] else 'it'}, or {argument('skew_option', 'station')}"
            )
        if (
            not has_skew
            and given.get("regional_skew_mse") is not None
            and "skew_option" not in given
        ):
            raise InputError(f"{argument('regional_skew_mse')} needs {argument('regional_skew')}")

    def at(self, sites: pd.Index | None, count: int) -> Choices:
        """The choices of some sites, or of samples that have no names."""
        weight, skew, mse, threshold, information = (
            self._by_station(name, sites, count) for name in OPTIONS
        )
        lacking = (weight != 0.0) & np.isnan(skew + mse)
        weight = np.where(lacking, 0.0, np.where(np.isnan(weight) & (mse == 0.0), 1.0, weight))
        return Choices(np.column_stack([skew, mse, weight]), threshold, information != 0.0, lacking)

    def _by_station(self, name: str, sites: pd.Index | None, count: int) -> Floats:
        """NaN stands for the default, which a site that a Series leaves out gets."""
        value = self.values[name]
        if not isinstance(value, pd.Series):
            return np.full(count, value)
        if sites is None:
            raise InputError(
                f"{name} is given by site, and these samples have none: give one value"
            )
        if value.index.has_duplicates:
            twice = listing(value.index[value.index.duplicated()].unique(), 3)
            raise InputError(f"{argument(name)} names a site twice ({twice}): keep one value")
        found = match_sites(sites, value.index)
        if (found < 0).all():
            cause = (
                f"{argument(name)}: none of its sites ({listing(value.index, 3)}) is among "
                f"those of the peaks ({listing(sites, 3)})"
            )
            if count > 1:
                raise InputError(f"{cause}. Index it by site")
            warn(cause)  # one station of a network may well be left out
        return np.append(value.to_numpy(), np.nan)[found]


def _coded(value: Any, code: Callable[[Any], float]) -> Any:
    if not isinstance(value, pd.Series | Mapping):
        return code(value)
    cells = dict(value.items()).values() if isinstance(value, Mapping) else value.tolist()
    blank = [cell is pd.NA or cell != cell for cell in cells]
    numbers = [np.nan if gap else code(cell) for cell, gap in zip(cells, blank, strict=True)]
    return pd.Series(numbers, site_index(list(value.keys())), dtype=float)


def _word(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _skew_weight(value: Any) -> float:
    return _WEIGHTS[check_choice(argument("skew_option"), _word(value), _WEIGHTS)]


def _skew(value: Any) -> float:
    if value is None:
        return np.nan
    if abs(skew := check_number(argument("regional_skew"), value)) > _LARGEST_SKEW:
        raise InputError(f"{argument('regional_skew')} must lie from -3 to 3, not {value!r}")
    return skew


def _mse(value: Any) -> float:
    if value is None:
        return np.nan
    if (mse := check_number(argument("regional_skew_mse"), value)) < 0.0:
        raise InputError(f"{argument('regional_skew_mse')} must be 0 or more, not {value!r}")
    return mse


def _threshold(value: Any) -> float:
    name = argument("low_outliers")
    if value is None or (isinstance(value, str) and _word(value) in ("mgbt", "none")):
        return np.nan if _word(value) == "mgbt" else 0.0
    if isinstance(value, str | bool) or (flow := check_number(name, value)) < 0.0:
        raise InputError(f"{name} must be 'mgbt', 'none' or a flow of 0 or more, not {value!r}")
    return flow


def _by_information(value: Any) -> float:
    word = "hwn" if value is None else _word(value)
    return float(check_choice(argument("weighting"), word, ("hwn", "inv")) == "hwn")
